//! A watcher whose discovered instances come, are ejected and tried, and go.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use serde_json::{Value, json};

use super::replica::{EJECTION, Replica, SCRAPING, Stage, Tally, rules};
use super::run::{Run, Usage, reload};
use crate::faults::rig::{Service, Sidecar};
use crate::support::{Port, eventually, http};

/// How many instances are listed at a time. Those of round `n` are numbered from `n`.
const LISTED: usize = 4;
/// One more, so that a newcomer has another address than the instance that leaves, and is not
/// taken for that one under a new name.
const REPLICAS: usize = LISTED + 1;

fn name(number: usize) -> String {
    format!("replica{number}")
}

fn registry(port: &Port, replicas: &[Replica], first: &Arc<AtomicUsize>) -> Service {
    let addresses: Vec<_> = replicas.iter().map(|it| it.port.address).collect();
    let first = Arc::clone(first);
    Service::start(port, "Content-Type: application/json\r\n", move |stream| {
        let group =
            |n| json!({"targets": [addresses[n % REPLICAS]], "labels": {"instance": name(n)}});
        let groups: Value = (first.load(SeqCst)..).take(LISTED).map(group).collect();
        stream.write_all(groups.to_string().as_bytes())
    })
}

fn stage(watcher: &Sidecar, number: usize) -> Stage {
    let diagnostics = http::get(watcher.http, "/health/diagnostics").json();
    let mut instances = diagnostics["instances"].as_array().unwrap().iter();
    match instances.find(|it| it["instance"] == name(number)).and_then(|it| it["state"].as_str()) {
        Some("ejected") => Stage::Waiting,
        Some("trial") => Stage::Trial,
        _ => Stage::Serving,
    }
}

pub(super) fn soak(run: &Run) {
    let (replicas, first) = ([(); REPLICAS].map(|()| Replica::start()), Arc::default());
    let port = Port::reserve();
    let _registry = registry(&port, &replicas, &first);
    let discovery =
        format!("http_sd_configs: [{{url: 'http://{}', refresh_interval: 100ms}}]", port.address);
    // An instance that leaves while ejected is remembered for the hold.
    let config =
        format!("hold: 3s\nscrape_configs: [{{job_name: api, {discovery}, {SCRAPING}}}]\n");
    let watcher = run.start(&(config + EJECTION), &rules(0));

    let (mut tally, mut usage) = (Tally::default(), Vec::new());
    for round in run.rounds() {
        first.store(round, SeqCst);
        let newcomer = format!("/health/instances/{}", name(round + LISTED - 1));
        eventually(|| http::get(watcher.http, &newcomer).status, |status| *status == 200);
        replicas[(round - 1) % REPLICAS].cure();

        // The oldest instance leaves with the next round: readmitted, or else ejected once more.
        let (replica, stage) = (&replicas[round % REPLICAS], || stage(&watcher, round));
        tally.eject(replica, stage);
        reload(&watcher, &rules(round), round);
        tally.begin_trial(replica, stage);
        match round % 2 {
            0 => tally.eject(replica, stage),
            _ => tally.pass_trial(stage),
        }
        usage.push(Usage::of(&watcher));
    }

    let title = format!("pool: {} reloads and instances replaced, {tally}", usage.len());
    // Each scrape, the discovery and this test.
    run.assert_flat(&title, &usage, LISTED + 2);
    tally.assert_trials_happened();
}
