//! `dashboards/`, against a real Prometheus. `tests/web` holds it against Grafana's types.

use std::process::Command;

use healthgate::HealthGate;
use serde_json::Value;

use crate::support::peers::Prometheus;
use crate::support::{BRISK, Embedded, Port, QUEUE_RULE, Reply, Target, eventually, job};

const DIRECTORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/dashboards");

/// What Grafana would put in for "All". The harness scrapes twice a second.
const VARIABLES: [(&str, &str); 4] =
    [("$job", ".+"), ("$instance", ".+"), ("$rule", ".+"), ("$__rate_interval", "10s")];

fn read(name: &str) -> String {
    std::fs::read_to_string(format!("{DIRECTORY}/{name}")).unwrap()
}

/// The PromQL of every panel, annotation and variable.
fn queries(json: &Value) -> Vec<String> {
    match json {
        Value::Array(items) => items.iter().flat_map(queries).collect(),
        Value::Object(fields) => fields
            .iter()
            .flat_map(|(key, value)| match (key.as_str(), value.as_str()) {
                ("expr", Some(query)) => vec![query.to_owned()],
                ("query", Some(query)) => Vec::from_iter(label_values(query)),
                _ => queries(value),
            })
            .collect(),
        _ => Vec::new(),
    }
}

/// Grafana's `label_values(SELECTOR, LABEL)` as PromQL that is empty whenever that is.
fn label_values(query: &str) -> Option<String> {
    let arguments = query.strip_prefix("label_values(")?.strip_suffix(')')?;
    let (selector, label) = arguments.rsplit_once(", ")?;
    Some(format!("{selector} and on ({label}) {{job='api', {label}!=''}}"))
}

/// Watches services that have something for every panel, until each query has given a number.
fn await_data(queries: &[String]) {
    let (target, closed) = (Target::start(Reply::queue(150)), Port::reserve());
    let state = tempfile::tempdir().unwrap();
    let config = job(&target, BRISK)
        + &format!(
            "  - {{job_name: pool, scrape_interval: 250ms, static_configs: [{{targets: ['{target}', '{0}']}}]}}
rules:
  - {{name: queue, metric: queue_depth, below: 100, warn: {{below: 50}}}}
  - {{name: misspelt, metric: queue_dept, below: 100}}
checks:
  - {{name: db, tcp: '{0}'}}
actions:
  - {{name: restart, command: ['true'], dry_run: true, down_for: 1s, jitter: 0s}}
state_dir: {1}",
            closed.address,
            state.path().display()
        );
    let service = Embedded::start(HealthGate::builder().config_yaml(config));
    let _waiting = service.gate.queue("mail").enter();
    // Only a gate that is no watcher has an ejection of its own.
    let ejected = job(&target, BRISK) + QUEUE_RULE + "ejection: {wait: 1h}\n";
    let ejected = Embedded::start(HealthGate::builder().config_yaml(ejected));
    let servers = [service.address, ejected.address].map(Prometheus::start);

    let find_empty = || {
        drop(service.gate.request());
        let is_empty =
            |query: &&String| servers.iter().flat_map(|it| it.query(query)).all(f64::is_nan);
        queries.iter().filter(is_empty).collect::<Vec<_>>()
    };
    eventually(find_empty, Vec::is_empty);
}

#[test]
#[ignore = "needs prometheus; run .ci/test"]
fn every_dashboard_query_returns_data() {
    let fill =
        |query: String| VARIABLES.iter().fold(query, |it, (name, value)| it.replace(name, value));
    let all = ["fleet.json", "instance.json"].map(|name| {
        let found = queries(&serde_json::from_str(&read(name)).unwrap());
        assert!(found.len() > 10, "{name} has only {found:?}");
        found.into_iter().map(fill).collect::<Vec<_>>()
    });
    await_data(&all.concat());
}

/// promtool's tests make their series up, so they would not notice a metric being renamed.
#[test]
#[ignore = "needs prometheus; run .ci/test"]
fn every_selector_in_the_alerts_matches_a_real_series() {
    let selector = regex::Regex::new(r"healthgate_[a-z_]+(\{[^}]*\})?").unwrap();
    // That rule exists only while evaluation has stopped.
    let alerts = read("alerts.yml").replace("healthgate:evaluator", "queue");
    let found: Vec<_> = selector.find_iter(&alerts).map(|it| it.as_str().to_owned()).collect();
    assert!(found.len() > 10, "{found:?}");
    await_data(&found);
}

#[test]
#[ignore = "needs promtool; run .ci/test"]
fn the_alerts_pass_their_tests() {
    for arguments in ["check rules --lint-fatal alerts.yml", "test rules alerts.test.yml"] {
        let mut promtool = Command::new("promtool");
        let output = promtool.args(arguments.split(' ')).current_dir(DIRECTORY).output().unwrap();
        let said = [output.stdout, output.stderr].concat();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&said));
    }
}
