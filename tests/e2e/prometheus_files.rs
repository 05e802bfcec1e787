//! A prometheus.yml and its alerts, as they stand.

use std::collections::BTreeSet;
use std::fs;

use crate::support::peers::Prometheus;
use crate::support::{
    Daemon, QUEUE_RULE, Reply, Sandbox, Target, UNHURRIED, assert_mentions, assert_omits,
    eventually, job,
};

const ALERTS: &str = r#"groups:
  - name: shop
    rules:
      - record: db:used:ratio
        expr: db_used / on (instance, db) db_limit
      - alert: Queue
        expr: queue_depth > 100
        for: 1s
        keep_firing_for: 1s
        annotations:
          summary: '{{ $labels.shard }} has {{ $value | humanize }} waiting'
          runbook_url: 'https://wiki.example/queue?shard={{ $labels.shard }}'
      - {alert: QueueForAnHour, expr: queue_depth > 100, for: 1h}
      - {alert: Queue, expr: queue_depth > 5000}
      - {alert: DatabaseFull, expr: 'db:used:ratio{db="orders"} >= 0.9 unless on () maintenance == 1'}
      - {alert: RecentlyFull, expr: 'max_over_time(db:used:ratio[2s]) > 0.99'}
      - {alert: NoHeartbeat, expr: absent(heartbeat) and on () up == 1}
      - {alert: TargetDown, expr: up == 0 or db_up == 0}
"#;

const HEALTHY: &str = "legacy_queue_depth{shard=\"a&b\"} 5\ndb_used{db=\"orders\"} 10\n\
                       db_limit{db=\"orders\"} 100\nmaintenance 0\nheartbeat 1\ndb_up 1\n";

fn files_for(target: &Target) -> Sandbox {
    let files = Sandbox::new();
    let rename = "{source_labels: [__name__], regex: 'legacy_(.*)', target_label: __name__}";
    let job = job(target, &format!("metric_relabel_configs: [{rename}]"));
    let global = "global: {scrape_interval: 500ms, evaluation_interval: 500ms}";
    files.write("prometheus.yml", format!("{global}\nrule_files: [alerts.yml]\n{job}"));
    files.write("alerts.yml", ALERTS);
    files
}

/// The names of the alerts that are DOWN, as they are written.
fn firing(daemon: &Daemon) -> BTreeSet<String> {
    let diagnostics = daemon.diagnostics();
    let down = diagnostics["checks"].as_array().unwrap().iter().filter(|it| it["status"] == "DOWN");
    let names = down.map(|it| it["name"].as_str().unwrap().trim_end_matches("#2").to_owned());
    names.filter(|name| !name.starts_with("scrape:")).collect()
}

#[test]
#[ignore = "needs prometheus; run .ci/test"]
fn the_same_alerts_fire_and_clear_as_in_prometheus() {
    let target = Target::start(Reply::ok(HEALTHY));
    let prometheus = Prometheus::on_files(files_for(&target), "");
    let daemon = Daemon::start(files_for(&target), "run prometheus.yml");
    let with = |from: &str, to: &str| Reply::ok(HEALTHY.replace(from, to));
    let full = HEALTHY.replace("} 10\n", "} 100\n");
    for (reply, expected) in [
        (with("} 5\n", "} 500\n"), &["Queue"][..]),
        (with("} 10\n", "} 90\n"), &["DatabaseFull"]),
        (Reply::ok(full.clone()), &["DatabaseFull", "RecentlyFull"]),
        (Reply::ok(full.replace("maintenance 0", "maintenance 1")), &["RecentlyFull"]),
        (with("heartbeat 1\n", ""), &["NoHeartbeat"]),
        (with("db_up 1", "db_up 0"), &["TargetDown"]),
        (Reply::ok(HEALTHY), &[]),
        (Reply::ok("").status(500), &["TargetDown"]),
        (Reply::ok(HEALTHY), &[]),
    ] {
        target.reply(reply);
        let are_expected =
            |both: &[BTreeSet<String>; 2]| both.iter().all(|it| it.iter().eq(expected));
        eventually(|| [prometheus.firing(), firing(&daemon)], are_expected);
    }
    daemon.await_health("UP");
}

#[test]
fn a_firing_alert_shows_its_value_its_bound_and_its_annotations() {
    let target = Target::start(Reply::ok(HEALTHY.replace("} 5\n", "} 1500\n")));
    let daemon = Daemon::start(files_for(&target), "run prometheus.yml");
    let data = &daemon.await_entry("Queue", |it| it["status"] == "DOWN")["data"];
    assert_eq!(data["description"], "a&b has 1.5k waiting");
    assert_eq!(data["runbook"], "https://wiki.example/queue?shard=a%26b");
    assert_eq!(daemon.await_health("DEGRADED").status, 200);

    let table = daemon.files.run(&format!("status http://{}", daemon.address)).stdout;
    let row = table.lines().find(|line| line.contains("Queue ")).unwrap();
    assert_mentions(row, &["DOWN", "1500", "at most 100", "soft"]);
    assert_eq!(daemon.files.run("check --live prometheus.yml").stdout, "OK: 7 rules, 1 job\n");
}

#[test]
#[ignore = "needs Debian's prometheus package; run .ci/test"]
fn debians_own_configuration_loads_unchanged() {
    let roots = [concat!(env!("CARGO_MANIFEST_DIR"), "/target/peers/root"), ""];
    let found = roots
        .iter()
        .find_map(|root| fs::read(format!("{root}/etc/prometheus/prometheus.yml")).ok());
    let files = Sandbox::new();
    files.write("prometheus.yml", found.expect("the package's prometheus.yml"));
    let outcome = files.run("check --deny-warnings prometheus.yml");
    assert_eq!(
        (outcome.code, outcome.stdout.as_str()),
        (0, "OK: 0 rules, 2 jobs\n"),
        "{outcome:?}"
    );
    assert_mentions(outcome.stderr, &["`alerting` has no effect"]);
}

#[test]
fn a_scrape_has_the_jobs_headers_and_protocols() {
    let (target, files) = (Target::start(Reply::queue(5)), Sandbox::new());
    files.write("tenant", "s3cret\n");
    let keys = "http_headers: {X-Tenant: {values: [shop], files: [tenant]}}, \
                scrape_protocols: [PrometheusText0.0.4]";
    let diagnostics = files.scrape(&target, keys);
    let headers = &target.requests()[0].headers;
    assert!(headers.get_all("x-tenant").iter().eq(["shop", "s3cret"]), "{headers:?}");
    assert_eq!(headers["accept"], "text/plain;version=0.0.4;q=0.6,*/*;q=0.5");
    assert_omits(diagnostics, &["s3cret"]);
}

#[test]
fn check_reports_a_malformed_file_of_targets() {
    let files = Sandbox::new();
    let job =
        format!("{{job_name: api, {UNHURRIED}, file_sd_configs: [{{files: [targets.json]}}]}}");
    files.write("healthgate.yaml", format!("scrape_configs: [{job}]\n{QUEUE_RULE}"));
    files.write("targets.json", r#"[{"targets": ["127.0.0.1:1"], "labels": {"zone": null}}]"#);
    assert_eq!(files.run("check healthgate.yaml").code, 0);
    files.write("targets.json", r#"[{"targets": ["127.0.0.1:1"#);
    let outcome = files.run("check healthgate.yaml");
    assert_eq!(outcome.code, 1);
    assert_mentions(outcome.stderr, &["targets.json"]);
}
