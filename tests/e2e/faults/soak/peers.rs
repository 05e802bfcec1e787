//! Sidecars that read each other, whose replicas are ejected and tried in turn.

use serde_json::json;

use super::replica::{EJECTION, Replica, SCRAPING, Stage, Tally, rules};
use super::run::{Run, Usage, reload};
use crate::faults::rig::Sidecar;
use crate::support::{Port, http, job};

const GATES: usize = 3;
const FLEET: &str = "fleet: {peers: {interval: 200ms, file_sd_configs: [{files: [peers.json]}]}}\n";

fn stage(gate: &Sidecar) -> Stage {
    match http::get(gate.http, "/health/peer").json()["summary"]["standing"].as_str() {
        Some("ejected") => Stage::Waiting,
        Some("on_trial") => Stage::Trial,
        _ => Stage::Serving,
    }
}

/// Lists the gates, and a dead peer that is a new one in each round.
fn list_peers(gates: &[Sidecar], dead: &Port, round: usize) {
    let addresses: Vec<_> = gates.iter().map(|gate| gate.http).collect();
    let labels = json!({"instance": format!("dead{round}"), "__param_round": round.to_string()});
    let list = json!([{"targets": addresses}, {"targets": [dead.address], "labels": labels}]);
    gates.iter().for_each(|gate| gate.files.write("peers.json", list.to_string()));
}

pub(super) fn soak(run: &Run) {
    let (replicas, dead) = ([(); GATES].map(|()| Replica::start()), Port::reserve());
    let start =
        |it: &Replica| run.start(&(job(it.port.address, SCRAPING) + EJECTION + FLEET), &rules(0));
    let gates = replicas.each_ref().map(start);

    let (mut tally, mut usage) = (Tally::default(), [(); GATES].map(|()| Vec::new()));
    for round in run.rounds() {
        list_peers(&gates, &dead, round);
        let (replica, stage) = (&replicas[round % GATES], || stage(&gates[round % GATES]));
        tally.eject(replica, stage);
        gates.iter().for_each(|gate| reload(gate, &rules(round), round));
        tally.begin_trial(replica, stage);
        if round % 2 == 0 {
            tally.eject(replica, stage);
            tally.begin_trial(replica, stage);
        }
        tally.pass_trial(stage);
        usage.iter_mut().zip(&gates).for_each(|(usage, gate)| usage.push(Usage::of(gate)));
    }

    for (index, usage) in usage.iter().enumerate() {
        let title = format!("peers, gate {index}: {} reloads; over all gates {tally}", usage.len());
        // A poll of each peer and one from it, the scrape, and this test.
        run.assert_flat(&title, usage, 2 * GATES + 2);
    }
    tally.assert_trials_happened();
}
