//! `/health/instances/INSTANCE`, the cap on ejections, and outliers.

use super::pool::{
    ask, await_more_requests, await_verdicts, backends, count, ejections, pool_job, set_depths,
};
use crate::support::{BRISK, Port, QUEUE_RULE, Reply, Sandbox, assert_mentions, entry, eventually};

const OUTLIER_RULE: &str =
    "rules: [{name: queue, metric: queue_depth, outlier: {at_most: 3x, floor: 20}}]\n";

#[test]
fn each_instance_has_its_own_verdict_and_a_stranger_has_none() {
    let pool = backends([5, 250]);
    let total = "  - {name: total, expr: 'sum(queue_depth)', below: 1}\n";
    let daemon = Sandbox::new().serve(&(pool_job(&pool, BRISK) + QUEUE_RULE + total));
    await_verdicts(&daemon, &pool, ["UP", "DOWN"]);

    let body = ask(&daemon, pool[1].to_string().replace(':', "%3A")).json();
    assert_eq!(entry(&body, "queue")["data"]["value"], 250.0);
    assert!(entry(&body, "total").is_null(), "{body}");
    assert_eq!(entry(&daemon.get("/health").json(), "total")["status"], "DOWN");
    for stranger in ["stranger:80", "127.0.0.1", ""] {
        assert_eq!(ask(&daemon, stranger).status, 404, "{stranger}");
    }
}

#[test]
fn the_worst_go_first_and_the_spared_say_why() {
    let pool = backends([110, 9000, 120, 1000, 130]);
    let config = pool_job(&pool, BRISK) + QUEUE_RULE;
    let daemon = Sandbox::new().serve(&config);
    await_verdicts(&daemon, &pool, ["DEGRADED", "DOWN", "DEGRADED", "DOWN", "DEGRADED"]);
    assert_eq!(entry(&ask(&daemon, &pool[0]).json(), "fleet:max_ejected")["status"], "DEGRADED");
    assert_mentions(&daemon.diagnostics()["instances"][0], &["spared", "50%"]);
    let spared = format!("healthgate_instance_spared{{target=\"{}\"}}", pool[0]);
    assert_eq!(daemon.metric(&spared), Some(1.0));

    daemon.files.write("healthgate.yaml", config + "fleet: {max_ejected: 20%}\n");
    await_verdicts(&daemon, &pool, ["DEGRADED", "DOWN", "DEGRADED", "DEGRADED", "DEGRADED"]);
}

#[test]
fn the_unreachable_are_down_beyond_the_cap_and_use_it_up() {
    let ([slow], dead) = (backends([250]), [Port::reserve(), Port::reserve()]);
    let pool = [slow.to_string(), dead[0].address.to_string(), dead[1].address.to_string()];
    let daemon = Sandbox::new().serve(&(pool_job(&pool, "scrape_interval: 500ms") + QUEUE_RULE));
    await_verdicts(&daemon, &pool, ["DEGRADED", "DOWN", "DOWN"]);
}

#[test]
fn noise_does_not_move_an_ejection_to_and_fro() {
    let (pool, mut is_high) = (backends([151, 151]), false);
    pool[0].script(move |_| {
        is_high = !is_high;
        Reply::queue(if is_high { 152 } else { 150 })
    });
    let daemon = Sandbox::new().serve(&(pool_job(&pool, BRISK) + QUEUE_RULE));
    eventually(|| count(&daemon.diagnostics(), "DEGRADED"), |spared| *spared == 1);
    await_more_requests(&pool[0], 6);

    let settled = ejections(&daemon);
    assert!(settled > 0);
    await_more_requests(&pool[0], 8);
    assert_eq!(ejections(&daemon), settled);
}

#[test]
fn an_outlier_is_out_until_its_peers_are_as_slow_or_it_is_under_the_floor() {
    let pool = backends([10, 10, 90, 10, 10]);
    let daemon = Sandbox::new().serve(&(pool_job(&pool, BRISK) + OUTLIER_RULE));
    for depths in [[80, 80, 90, 80, 80], [1, 1, 19, 1, 1]] {
        set_depths(&pool, [10, 10, 90, 10, 10]);
        await_verdicts(&daemon, &pool, ["UP", "UP", "DOWN", "UP", "UP"]);
        daemon.await_entry("queue", |it| it["data"]["expected"] == "at most 30 (3x its peers)");

        set_depths(&pool, depths);
        let values = || pool.each_ref().map(|it| ask(&daemon, it).json());
        let value = |body| entry(&body, "queue")["data"]["value"].as_f64();
        eventually(|| values().map(value), |seen| *seen == depths.map(|it| Some(it.into())));
        await_verdicts(&daemon, &pool, ["UP"; 5]);
    }
}

#[test]
fn a_slowdown_that_hits_all_at_once_ejects_none() {
    let pool = backends([10; 5]);
    let job = pool_job(&pool, "scrape_interval: 1s, fail_after: 1000");
    let daemon = Sandbox::new().serve(&(job + OUTLIER_RULE));
    await_verdicts(&daemon, &pool, ["UP"; 5]);

    set_depths(&pool, [100; 5]);
    daemon.await_entry("queue", |it| it["status"] == "UP" && it["data"]["value"] == 100.0);
    await_more_requests(&pool[0], 2);
    assert_eq!(ejections(&daemon), 0);
}
