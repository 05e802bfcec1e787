//! `examples/gateway.rs`.

use crate::support::http::{await_status, codes, get};
use crate::support::{Example, assert_mentions, entry, eventually};

const RULES: [&str; 2] = ["overhead-tp99", "overhead-tp95"];

fn work(gateway: &Example, query: &str) {
    std::thread::scope(|scope| {
        for _ in 0..20 {
            scope.spawn(|| assert_eq!(get(gateway.address, &format!("/work?{query}")).status, 200));
        }
    });
}

#[test]
fn slow_downstreams_leave_the_gateway_up_and_its_own_slowness_turns_it_down() {
    let gateway = Example::start("gateway");
    let idle = await_status(gateway.address, "/health", "UNKNOWN").json();
    assert_eq!(RULES.map(|rule| &entry(&idle, rule)["data"]["cause"]), ["no_traffic"; 2]);

    // Further rounds outweigh a request that a busy machine has held up.
    let round = || {
        work(&gateway, "own_ms=0&upstream_ms=300&parallel=3");
        get(gateway.address, "/health").json()
    };
    eventually(round, |body| RULES.iter().all(|rule| entry(body, rule)["status"] == "UP"));

    let round = || {
        work(&gateway, "own_ms=150&upstream_ms=100&parallel=3");
        get(gateway.address, "/health").json()
    };
    let body =
        eventually(round, |body| RULES.iter().all(|rule| entry(body, rule)["status"] == "DOWN"));
    assert_eq!(RULES.map(|rule| &entry(&body, rule)["data"]["expected"]), ["below 100ms"; 2]);
    assert_eq!(codes(gateway.address), [503, 200, 200, 200]);

    let percentiles = ["75", "95", "99"]
        .map(|it| format!("healthgate_request_overhead_percentile_seconds{{percentile=\"{it}\"}}"));
    assert_mentions(get(gateway.address, "/metrics").body, &percentiles.each_ref().map(|it| &**it));
}
