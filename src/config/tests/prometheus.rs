//! Prometheus's own files.

use super::*;
use crate::model::Criticality::{Hard, Soft};
use crate::rules::Rule;

const ALERTS: &str = "groups:
  - name: shop
    interval: 0
    rules:
      - alert: Queue
        expr: label_replace(queue, 'a', '${name}', 'b', '(?P<name>.*)') > 5
        for: 0
        keep_firing_for: 1w
        labels:
        annotations:
          summary: Größe ${SECRET}
          description: |
            It is {{ $value }}.
          runbook_url: https://wiki.example/queue
      - {alert: Queue, expr: queue > 50, labels: {severity: page, code: 500, team: }}
";

fn with_alerts(main: &str, alerts: impl AsRef<[u8]>) -> Loaded {
    let main = format!("rule_files: [alerts.yml]\n{main}");
    load_files(&[("main.yaml", main.as_bytes()), ("alerts.yml", alerts.as_ref())])
}

#[track_caller]
fn rules(main: &str, alerts: impl AsRef<[u8]>) -> Vec<Rule> {
    let loaded = with_alerts(main, alerts);
    assert!(loaded.problems.sorted().is_empty(), "{:#?}", loaded.problems.sorted());
    loaded.config.unwrap().plan.rules.iter().map(|it| Rule::clone(it)).collect()
}

#[test]
fn a_rule_file_is_read_as_it_stands() {
    let [first, second] = &rules("", ALERTS)[..] else { panic!() };
    assert_eq!([&first.name, &second.name], ["Queue", "Queue#2"]);
    assert_eq!(first.description.as_deref(), Some("Größe ${SECRET}\nIt is {{ $value }}."));
    assert_eq!(first.runbook.as_deref(), Some("https://wiki.example/queue"));
    assert_eq!((first.limits.recover_for.as_secs(), first.role.criticality), (604_800, Soft));
    assert_eq!(second.limits.bounds.to_string(), "at most 50");
    assert_eq!(rules("rules: [{name: r, metric: m, below: 1}]", "groups: []").len(), 1);
}

#[test]
fn a_resource_has_the_same_rules_alone_among_others_or_in_a_list() {
    let indented = |text: &str| text.trim_end().replace('\n', "\n  ");
    let resource = format!(
        "apiVersion: monitoring.coreos.com/v1\nkind: PrometheusRule\nmetadata: {{name: x}}\nspec:\n  {}\n",
        indented(ALERTS)
    );
    let among_others = format!("apiVersion: v1\nkind: Service\n---\n{resource}");
    let list = format!("apiVersion: v1\nkind: List\nitems:\n- {}\n", indented(&resource));
    for text in [resource, among_others, list] {
        assert_eq!(rules("", &text), rules("", ALERTS), "{text}");
    }
    assert_one(&with_alerts("", "apiVersion: v1\nkind: Service\n"), Severity::Error, 1, "no rules");
}

#[test]
fn another_encoding_or_line_end_gives_the_same_rules_or_is_named() {
    let utf16 = |to_bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{ALERTS}").encode_utf16().flat_map(to_bytes).collect()
    };
    let texts =
        [ALERTS.replace('\n', "\r\n"), ALERTS.replace('\n', "\r"), format!("\u{feff}{ALERTS}")];
    for bytes in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
    {
        assert_eq!(rules("", bytes), rules("", ALERTS));
    }
    let (latin1, ..) = encoding_rs::WINDOWS_1252.encode(ALERTS);
    assert_one(&with_alerts("", latin1), Severity::Error, 11, "not UTF-8");
}

#[test]
fn an_override_is_for_all_alerts_of_a_name_or_for_one() {
    let after = |overrides: &str| -> Vec<_> {
        let rules = rules(&format!("rule_overrides: {{{overrides}}}"), ALERTS).into_iter();
        rules.map(|it| (it.role.criticality, it.limits.bounds.0[0].threshold.value)).collect()
    };
    assert_eq!(after("Queue: {criticality: hard}"), [(Hard, 5.0), (Hard, 50.0)]);
    assert_eq!(
        after("'Queue#1': {below: 9}, 'Queue#2': {expr: q > 7}"),
        [(Soft, 9.0), (Soft, 7.0)]
    );
    assert_eq!(after("Queue: {disabled: true}, 'Queue#2': {disabled: false}"), [(Soft, 50.0)]);
}

#[test]
fn an_alert_that_cannot_be_evaluated_is_named_with_the_way_out() {
    for (rules_text, reason) in [
        ("{alert: A, expr: 'avg_over_time(m[30d]) > 1'}", "24h"),
        ("{alert: A, expr: 'm >'}", "stays UNKNOWN"),
        (
            &format!(
                "{{alert: A, expr: '{}m{}'}}",
                "histogram_count(m * scalar(".repeat(9),
                "))".repeat(9)
            )[..],
            "8 functions",
        ),
        ("{alert: A, expr: ALERTS}", "only Prometheus has"),
        ("{alert: A, expr: x > 1}, {record: x, expr: m @ 1}", "in the recording rule `x`"),
        ("{alert: A, expr: x > 1}, {record: x, expr: y}, {record: y, expr: x}", "reads itself"),
    ] {
        let text = format!("groups: [{{name: g, rules: [{rules_text}]}}]");
        for part in [reason, "give `A` either `source: prometheus` or `disabled: true`"] {
            assert_one(&with_alerts("", &text), Severity::Warning, 1, part);
        }
        let own = "rules: [{name: r, metric: m, below: 1}]";
        assert_eq!(
            rules(&format!("{own}\nrule_overrides: {{A: {{disabled: true}}}}"), &text).len(),
            1
        );
    }
}

#[test]
fn recording_rules_cannot_multiply_without_bound() {
    let level = |it: u32| format!("{{record: r{it}, expr: r{0} + r{0}}}, ", it + 1);
    let levels: String = (0..25).map(level).collect();
    let text = format!("groups: [{{name: g, rules: [{levels}{{alert: A, expr: r0 > 1}}]}}]");
    assert_one(&with_alerts("", text), Severity::Warning, 1, "more than 64 recording rules");
}

#[test]
fn a_mistake_in_a_group_is_one_error_with_its_line() {
    for (rule, part) in [
        ("{alert: A, exp: m}", "did you mean `expr`?"),
        ("{expr: m}", "`alert` and `record`"),
        ("{alert: A, expr: m, for: 5}", "no unit"),
        ("{alert: A, expr: m, labels: {healthgate_criticality: high}}", "`hard` or `soft`"),
    ] {
        assert_error(&format!("groups:\n  - name: g\n    rules:\n      - {rule}\n"), 4, part);
    }
}

#[test]
fn global_gives_the_defaults_of_jobs() {
    for (global, keys, expected) in [
        ("", "scrape_timeout: 10s", (10, 10)),
        ("scrape_interval: 1m", "", (60, 10)),
        ("scrape_interval: 1m, scrape_timeout: 30s", "scrape_interval: 2s", (2, 2)),
        ("scrape_interval: 15s", "scrape_timeout: 3s", (15, 3)),
    ] {
        let config = config(&format!("global: {{{global}}}\n{}", job(keys)));
        let job = &config.plan.jobs[0];
        assert_eq!((job.interval.as_secs(), job.timeout.as_secs()), expected, "{global}; {keys}");
    }
    let text = format!("global: {{sample_limit: 5, label_limit: 7}}\n{}", job("label_limit: 9"));
    let limits = config(&text).plan.jobs[0].limits;
    assert_eq!((limits.samples, limits.labels.count), (Some(5), Some(9)));
    let text = format!("global: {{scrape_interval: 2s}}\n{}", job("scrape_timeout: 3s"));
    assert_error(&text, 5, "longer than `scrape_interval`");
}

#[test]
fn what_cannot_matter_gets_a_note_and_what_would_is_refused() {
    for text in [
        job("honor_timestamps: true"),
        job("enable_http2: true"),
        job("fallback_scrape_protocol: PrometheusText0.0.4"),
        job("") + "alerting: {alertmanagers: []}",
        job("") + "remote_write: [{url: '${UNSET}'}]",
        job("") + "storage: {tsdb: {}}",
        job("") + "global: {external_labels: {a: b}}",
    ] {
        let loaded = load(&text);
        let found = loaded.problems.sorted();
        assert!(matches!(&found[..], [it] if it.severity == Severity::Note), "{text}: {found:?}");
    }
    assert!(
        load(&job("honor_timestamps: false\nenable_http2: false")).problems.sorted().is_empty()
    );
    assert_error("scrape_config_files: [a.yml]", 1, "`scrape_config_files` is not supported");
    assert_error("global: {target_limit: 5}", 1, "`target_limit` is not supported");
}
