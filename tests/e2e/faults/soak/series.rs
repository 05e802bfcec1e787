//! Series churn, reloads and target kills under probe load.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::run::{Run, Usage, reload};
use crate::faults::rig::{Service, Sidecar};
use crate::support::{PATIENCE, Port, eventually, http, job};

const SERIES: usize = 500;
/// How many of them each scrape replaces.
const CHURN: usize = 100;
const SCRAPES_PER_LIFE: usize = 5;
/// Leaves the machine, and its ephemeral ports, to other tests too.
const PROBE_INTERVAL: Duration = Duration::from_millis(20);

fn rules(round: usize) -> String {
    format!(
        "rules:
  - {{name: queue, metric: queue_depth, below: 100}}
  - {{name: peak, expr: 'max(max_over_time(queue_depth[1s]))', below: {}}}
  - {{name: round{round}, expr: 'sum(changes(queue_depth{{id!=\"{round}\"}}[1s]))', below: 1e9}}\n",
        100 + round
    )
}

fn churning(port: &Port, scrapes: &Arc<AtomicUsize>) -> Service {
    let scrapes = Arc::clone(scrapes);
    Service::start(port, "", move |stream| {
        let first = scrapes.fetch_add(1, Ordering::SeqCst) * CHURN;
        let line = |id| format!("queue_depth{{id=\"{id}\"}} {}\n", (first + id) % 90);
        stream.write_all((first..first + SERIES).map(line).collect::<String>().as_bytes())
    })
}

/// Each opens a connection, and panics unless it gets a whole answer.
const PROBERS: [fn(&Sidecar); 4] = [
    |it| assert!([200, 503].contains(&http::get(it.http, "/health").status)),
    |it| assert_eq!(http::get(it.http, "/health/live").status, 200),
    |it| assert!(it.agent_line().ends_with('\n')),
    |it| _ = it.is_serving(),
];

/// One life of the service, with a reload in it. Gives the sidecar's usage at its height.
fn live_and_die(sidecar: &Sidecar, service: Service, scrapes: &AtomicUsize, round: usize) -> Usage {
    reload(sidecar, &rules(round), round);
    let enough = scrapes.load(Ordering::SeqCst) + SCRAPES_PER_LIFE;
    eventually(|| scrapes.load(Ordering::SeqCst), |count| *count >= enough);
    sidecar.await_health("UP");

    let usage = Usage::of(sidecar);
    drop(service);
    sidecar.await_health("DOWN");
    usage
}

pub(super) fn soak(run: &Run) {
    let (port, scrapes) = (Port::reserve(), Arc::default());
    let mut service = Some(churning(&port, &scrapes));
    let sidecar = run.start(&job(port.address, "scrape_interval: 150ms"), &rules(0));

    let (began, length) = (Instant::now(), run.length);
    let (is_over, mut rounds) = (AtomicBool::new(false), Vec::new());
    let load = |probe: fn(&Sidecar)| {
        let goes_on =
            |_: &_| !is_over.load(Ordering::SeqCst) && began.elapsed() < length + PATIENCE;
        let turns =
            (0..(length + PATIENCE).div_duration_f64(PROBE_INTERVAL) as usize).take_while(goes_on);
        turns.inspect(|_| probe(&sidecar)).inspect(|_| thread::sleep(PROBE_INTERVAL)).count()
    };
    let probes: usize = thread::scope(|scope| {
        let probers = PROBERS.map(|probe| scope.spawn(move || load(probe)));
        for round in run.rounds() {
            let service = service.take().unwrap_or_else(|| churning(&port, &scrapes));
            rounds.push(live_and_die(&sidecar, service, &scrapes, round));
        }
        is_over.store(true, Ordering::SeqCst);
        probers.into_iter().map(|prober| prober.join().expect("no probe fails")).sum()
    });

    let title = format!(
        "series: {} reloads and kills, {} series, {probes} probes, none failed",
        rounds.len(),
        SERIES + scrapes.load(Ordering::SeqCst) * CHURN,
    );
    // Each prober, the scrape and this test may have a connection open.
    run.assert_flat(&title, &rounds, PROBERS.len() + 2);
}
