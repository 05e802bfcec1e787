//! The main job, among real peers.

use crate::support::peers::{Haproxy, NodeExporter, Prometheus, promtool};
use crate::support::{BRISK, QUEUE_RULE, Reply, Sandbox, Target, entry, eventually, job};

#[test]
#[ignore = "needs haproxy, prometheus and prometheus-node-exporter; run .ci/test"]
fn haproxy_and_prometheus_follow_the_verdict_on_a_node_exporter() {
    let mut exporter = NodeExporter::start("queue_depth 5\n");
    let config = job(exporter.address(), "scrape_interval: 500ms") + QUEUE_RULE;
    let daemon = Sandbox::new().serve(&config);
    let haproxy = Haproxy::start(exporter.address(), daemon.address);
    let prometheus = Prometheus::start(daemon.address);

    // Healthgate, the balancer and its customers, and the monitoring must all agree.
    let await_verdict = |rule: &str, status: &str, code: u16| {
        let series = format!("healthgate_rule_status{{rule='{rule}',status='{status}'}}");
        let look = || {
            let health = daemon.get("/health");
            let verdict = entry(&health.json(), rule)["status"].clone();
            let [server, check_code] = haproxy.stats(["status", "check_code"]);
            let (served, recorded) = (haproxy.get("/metrics").status, prometheus.query(&series));
            (verdict, health.status, server, check_code, served, recorded)
        };
        let server = if code == 200 { "UP" } else { "DOWN" }.to_owned();
        let wanted = (status.into(), code, server, code.to_string(), code, vec![1.0]);
        eventually(look, |seen| *seen == wanted);
    };
    let await_values = |values: &[f64]| {
        eventually(|| prometheus.query("healthgate_rule_value{rule='queue'}"), |it| it == values);
    };
    await_verdict("queue", "UP", 200);

    exporter.expose("queue_depth 250\n");
    await_verdict("queue", "DOWN", 503);
    await_values(&[250.0]);

    exporter.expose("queue_depth 7\n");
    await_verdict("queue", "UP", 200);
    await_values(&[7.0]);

    exporter.expose("another_metric 1\n");
    await_verdict("queue", "UNKNOWN", 200);
    daemon.await_entry("queue", |it| it["data"]["cause"] == "missing");
    await_values(&[]);

    exporter.kill();
    await_verdict("scrape:api", "DOWN", 503);
    assert_eq!(daemon.get("/health/live").status, 200);
}

#[test]
#[ignore = "needs promtool; run .ci/test"]
fn promtool_accepts_the_health_metrics() {
    let target = Target::start(Reply::queue(150));
    let rules = r#"  - {name: absent, metric: nothing, above: 0}
  - {name: 'a "b" \ ü', metric: queue_depth, below: 900, warn: {below: 9}, recover: {below: 90}}"#;
    let daemon = Sandbox::new().serve(&(job(&target, BRISK) + QUEUE_RULE + rules));
    daemon.await_health("DOWN");

    let outcome = promtool("check metrics", &daemon.get("/metrics").body);
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
    assert_eq!(daemon.metric(r#"healthgate_rule_value{rule="a \"b\" \\ ü"}"#), Some(150.0));
}
