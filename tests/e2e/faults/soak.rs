//! Series churn, reloads and target kills under probe load, for `HEALTHGATE_SOAK_SECONDS`.

use std::env;
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::rig::{BINARY, Service, Sidecar};
use crate::support::{PATIENCE, Port, Sandbox, Signal, eventually, http, job, procfs};

const SERIES: usize = 500;
/// How many of them each scrape replaces.
const CHURN: usize = 100;
const SCRAPES_PER_LIFE: usize = 5;
/// A third of the rounds warm up, and the other two thirds are compared.
const MIN_ROUNDS: usize = 9;
/// Leaves the machine, and its ephemeral ports, to other tests too.
const PROBE_INTERVAL: Duration = Duration::from_millis(5);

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

/// One life of the service, with a reload in it. Gives resident KiB and descriptors at its height.
fn live_and_die(
    sidecar: &Sidecar,
    service: Service,
    scrapes: &AtomicUsize,
    round: usize,
) -> [usize; 2] {
    sidecar.files.write("rules.yaml", rules(round));
    sidecar.process.signal(Signal::HUP);
    let new_rule = format!("rule=\"round{round}\"");
    eventually(|| http::get(sidecar.http, "/metrics").body, |body| body.contains(&new_rule));
    let enough = scrapes.load(Ordering::SeqCst) + SCRAPES_PER_LIFE;
    eventually(|| scrapes.load(Ordering::SeqCst), |count| *count >= enough);
    sidecar.await_health("UP");

    let pid = sidecar.process.pid();
    let status = ::procfs::process::Process::new(pid.try_into().unwrap()).unwrap().status();
    let usage = [status.unwrap().vmrss.unwrap().try_into().unwrap(), procfs::descriptors(pid)];
    drop(service);
    sidecar.await_health("DOWN");
    usage
}

fn medians(rounds: &[[usize; 2]]) -> [usize; 2] {
    [0, 1].map(|column| {
        let mut values: Vec<_> = rounds.iter().map(|round| round[column]).collect();
        *values.select_nth_unstable(rounds.len() / 2).1
    })
}

#[test]
fn memory_and_descriptors_stay_flat_and_no_probe_connection_fails() {
    let seconds = env::var("HEALTHGATE_SOAK_SECONDS").map_or(10, |it| it.parse().unwrap());
    let program = env::var_os("HEALTHGATE_BIN").unwrap_or_else(|| BINARY.into());
    let (files, port, scrapes) = (Sandbox::new(), Port::reserve(), Arc::default());
    files.write("rules.yaml", rules(0));
    let config = job(port.address, "scrape_interval: 150ms") + "rule_files: [rules.yaml]";
    let mut service = Some(churning(&port, &scrapes));
    let sidecar = Sidecar::start_in(files, &std::fs::canonicalize(program).unwrap(), ":", &config);

    let (began, length) = (Instant::now(), Duration::from_secs(seconds));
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
        while began.elapsed() < length || rounds.len() < MIN_ROUNDS {
            let service = service.take().unwrap_or_else(|| churning(&port, &scrapes));
            rounds.push(live_and_die(&sidecar, service, &scrapes, rounds.len() + 1));
        }
        is_over.store(true, Ordering::SeqCst);
        probers.into_iter().map(|prober| prober.join().expect("no probe fails")).sum()
    });

    let third = rounds.len() / 3;
    let [memory, descriptors] = medians(&rounds[third..2 * third]);
    let [last_memory, last_descriptors] = medians(&rounds[2 * third..]);
    println!(
        "{:.0?}: {} reloads and kills, {} series, {probes} probes, none failed\n\
         median of the middle third -> of the last: {memory} -> {last_memory} KiB resident, \
         {descriptors} -> {last_descriptors} descriptors",
        began.elapsed(),
        rounds.len(),
        SERIES + scrapes.load(Ordering::SeqCst) * CHURN,
    );
    assert!(last_memory <= memory + memory / 20 + 1024);
    // Each prober, the scrape and this test may have a connection open.
    assert!(last_descriptors <= descriptors + PROBERS.len() + 2);
}
