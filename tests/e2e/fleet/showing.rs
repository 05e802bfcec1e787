//! A pool in `healthgate status` and in the metrics.

use http::Version;

use super::pool::{await_verdicts, backends, pool_job};
use crate::support::http::request;
use crate::support::peers::promtool;
use crate::support::{BRISK, Daemon, QUEUE_RULE, Reply, Sandbox, Target};
use crate::support::{assert_mentions, assert_omits};

/// The second of three instances is ejected, and waits for its trial.
fn watch_an_ejection() -> (Daemon, [Target; 3]) {
    let pool = backends([5, 250, 5]);
    let config = pool_job(&pool, BRISK) + QUEUE_RULE + "ejection: {wait: 1h}\n";
    let daemon = Sandbox::new().serve(&config);
    await_verdicts(&daemon, &pool, ["UP", "DOWN", "UP"]);
    daemon.await_health("DOWN");
    (daemon, pool)
}

#[test]
fn status_lists_who_is_out_and_counts_the_rest() {
    let (daemon, pool) = watch_an_ejection();
    let outcome = daemon.files.run(&format!("status {}", daemon.address));
    let row = outcome.stdout.lines().find(|line| line.starts_with("ejected")).unwrap();
    assert_mentions(row, &[&pool[1].to_string(), "0%", "trial in", "ejected for queue"]);
    assert_mentions(&outcome.stdout, &["instances: 2 of 3 serve, 1 out", "Balancers go by each"]);
    assert_eq!((outcome.code, outcome.stdout.lines().last()), (2, Some("health: DOWN")));

    let chosen = daemon.files.run(&format!("status {} --name queue", daemon.address));
    assert_omits(chosen.stdout, &["instances:"]);
}

#[test]
fn a_large_pool_arrives_whole_over_each_protocol_or_narrowed_on_request() {
    let target = Target::start(Reply::queue(5));
    let groups: Vec<_> = (0..1000)
        .map(|index| format!("{{targets: ['{target}'], labels: {{instance: web-{index}}}}}"))
        .collect();
    let job = format!("job_name: api, scrape_interval: 1h, static_configs: [{}]", groups.join(","));
    let daemon = Sandbox::new().serve(&format!("scrape_configs: [{{{job}}}]\n{QUEUE_RULE}"));
    let length = |list: &serde_json::Value| list.as_array().unwrap().len();

    for version in [Version::HTTP_10, Version::HTTP_11, Version::HTTP_2] {
        let metrics = request(daemon.address, version, "GET", "/metrics");
        assert_eq!(metrics.headers["content-length"], metrics.body.len().to_string());
        assert_eq!(metrics.body.matches("{target=").count(), 13_000);
        let body = request(daemon.address, version, "GET", "/health/diagnostics").json();
        assert_eq!([length(&body["instances"]), length(&body["targets"])], [1000; 2]);
    }

    let body = daemon.get("/health/diagnostics?limit=3&filter=WEB-99").json();
    assert_eq!([length(&body["instances"]), length(&body["targets"])], [3; 2]);
    assert_eq!(body["totals"]["instances"]["matching"], 11);
    assert_eq!(daemon.get("/health/diagnostics?limit=-1").status, 400);

    let status = daemon.files.run(&format!("status {}", daemon.address)).stdout;
    assert_mentions(&status, &["more, which --json lists", "in all: ", " of 1000 serve"]);
    let complete = daemon.files.run(&format!("status {} --json", daemon.address)).json();
    assert_eq!(length(&complete["instances"]), 1000);
}

#[test]
#[ignore = "needs promtool; run .ci/test"]
fn promtool_accepts_the_metrics_of_a_pool() {
    let (daemon, _pool) = watch_an_ejection();
    let metrics = daemon.get("/metrics").body;
    assert_mentions(&metrics, &["healthgate_instance_trial_timestamp_seconds"]);
    let outcome = promtool("check metrics", &metrics);
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
}
