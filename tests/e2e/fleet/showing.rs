//! A pool in `healthgate status` and in the metrics.

use super::pool::{await_verdicts, backends, pool_job};
use crate::support::peers::promtool;
use crate::support::{BRISK, Daemon, QUEUE_RULE, Sandbox, Target, assert_mentions, assert_omits};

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
#[ignore = "needs promtool; run .ci/test"]
fn promtool_accepts_the_metrics_of_a_pool() {
    let (daemon, _pool) = watch_an_ejection();
    let metrics = daemon.get("/metrics").body;
    assert_mentions(&metrics, &["healthgate_instance_trial_timestamp_seconds"]);
    let outcome = promtool("check metrics", &metrics);
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
}
