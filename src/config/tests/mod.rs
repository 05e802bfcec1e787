//! Files as users write them, and what they are told.

mod prometheus;
mod size_limits;

use std::fs;
use std::time::Duration;

use super::loader::load_with_variables;
use super::{Config, Loaded, Request, Severity, packs};

/// Loads `files`, of which the first is the configuration.
fn load_files(files: &[(&str, &[u8])]) -> Loaded {
    let directory = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = directory.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    let request = Request {
        config: Some(super::MainSource::File(directory.path().join(files[0].0))),
        ..Request::default()
    };
    let variable = |name: &str| match name {
        "LIMIT" => Some("250ms".to_owned()),
        "SECRET" => Some("hunter2".to_owned()),
        _ => None,
    };
    load_with_variables(&request, &variable)
}

fn load(text: &str) -> Loaded {
    load_files(&[("main.yaml", text.as_bytes())])
}

#[track_caller]
pub(crate) fn config(text: &str) -> Config {
    let loaded = load(text);
    loaded.config.unwrap_or_else(|| panic!("{:#?}", loaded.problems.sorted()))
}

/// The line and the text of each problem.
fn problems(loaded: &Loaded, severity: Severity) -> Vec<(usize, String)> {
    let found = loaded.problems.sorted().into_iter().filter(|problem| problem.severity == severity);
    found
        .map(|it| (it.place.map_or(0, |place| place.line), format!("{}; {}", it.why, it.fix)))
        .collect()
}

#[track_caller]
fn assert_one(loaded: &Loaded, severity: Severity, line: usize, part: &str) {
    let found = problems(loaded, severity);
    assert!(
        matches!(&found[..], [(at, text)] if *at == line && text.contains(part)),
        "{part}: {found:#?}"
    );
    assert_eq!(loaded.config.is_none(), severity == Severity::Error);
}

#[track_caller]
pub(super) fn assert_error(text: &str, line: usize, part: &str) {
    assert_one(&load(text), Severity::Error, line, part);
}

/// A rule whose further keys begin on line 4.
fn rule(keys: &str) -> String {
    format!("rules:\n  - name: r\n    metric: m\n    {}\n", keys.replace('\n', "\n    "))
}

/// A job whose further keys begin on line 4.
fn job(keys: &str) -> String {
    let head = "scrape_configs:\n  - job_name: api\n    static_configs: [{targets: ['a:1']}]";
    format!("{head}\n    {}\n", keys.replace('\n', "\n    "))
}

fn thresholds(config: &Config) -> Vec<f64> {
    config
        .plan
        .rules
        .iter()
        .flat_map(|rule| &rule.limits.bounds.0)
        .map(|it| it.threshold.value)
        .collect()
}

#[test]
fn thresholds_read_as_people_write_them() {
    for (keys, value) in [
        ("below: 1e3", 1000.0),
        ("below: \"100\"", 100.0),
        ("below: 250 ms", 0.25),
        ("below: 90 %", 0.9),
        ("below: 010", 10.0),
        ("below: ${LIMIT}", 0.25),
        ("operator: less_than\nthreshold: 5", 5.0),
        ("operator: '<='\nthreshold: 5", 5.0),
    ] {
        assert_eq!(thresholds(&config(&rule(keys))), [value], "{keys}");
    }
}

#[test]
fn a_mistake_in_a_rule_is_one_error_with_its_line_and_fix() {
    for (keys, line, part) in [
        ("below: 0,5", 4, "comma"),
        ("below: 1\nwarn: {below: 0,5}", 5, "comma"),
        ("operator: >\nthreshold: 5", 4, "quote it"),
        ("operator: >=\nthreshold: 5", 4, "quote the value"),
        ("operator: !=\nthreshold: 5", 4, "quote the value"),
        ("operator: below", 2, "go together"),
        ("belwo: 5", 4, "did you mean `below`?"),
        ("below: 5\nbelow: 6", 5, "given twice"),
        ("above: 1\nbelow:", 5, "give it one"),
        ("below: 5\nfor: 30", 5, "`30s`"),
        ("below: ${NOPE}", 4, "`NOPE` is not set"),
        ("description: x", 2, "no bound"),
        ("above: 10\nbelow: 5", 2, "no value is above 10 and below 5"),
        ("below: 5\nrecover: {above: 9}", 5, "never recover"),
        ("below: 5\nwindow: 1m", 5, "without `percentile`"),
        ("below: 5\npercentile: 0.99", 5, "write 99"),
        ("below: 5\npercentile: 999", 5, "not a percentile"),
        ("below: 5\npercentile: 99\nwindow: 25h", 6, "limit of 24h"),
        ("below: 5\ntolerate: 20", 5, "percent sign"),
        ("below: 5\nprobes: [liveness]", 5, "`live`"),
        ("below: 5\nexpr: m", 5, "not both"),
    ] {
        assert_error(&rule(keys), line, part);
    }
}

#[test]
fn a_mistake_in_a_job_is_one_error_with_its_line_and_fix() {
    for (keys, part) in [
        ("scrape_interval: 30", "`30s`"),
        ("scrape_interval: 0s", "above zero"),
        ("scrape_timeout: 6s\nscrape_interval: 5s", "longer than `scrape_interval`"),
        ("fail after: 3", "did you mean `fail_after`?"),
        ("fail_after: 0", "at least 1"),
        ("target_limit: 5", "Prometheus's `target_limit` is not supported"),
        ("http_headers: {Authorization: {values: [x]}}", "is set by healthgate"),
        ("tls_config: {max_version: TLS11}", "neither TLS12 nor TLS13"),
        ("scrape_protocols: [PrometheusText0.0.5]", "did you mean `PrometheusText0.0.4`"),
        ("kubernetes_sd_configs: []", "Prometheus's `kubernetes_sd_configs` is not supported"),
        ("basic_auth: {password: x}", "`username` is missing"),
        ("tls_config: {cert: x}", "`key` is missing"),
        ("metrics_path: /m?a=b", "`params`"),
    ] {
        assert_error(&job(keys), 4, part);
    }
    assert_error(&job("").replace("a:1", "http://a:1/metrics"), 3, "`host:port`");
    assert_error(&job("").replace("api", "local"), 2, "built-in");
}

#[test]
fn broken_yaml_is_explained() {
    assert_error("rules:\n\t- name: r\n", 2, "tab");
    assert_error("rules:\n  - name: r\n\tmetric: m\n", 3, "tab");
    assert_error("rules:\n  - name: 'r\n", 3, "not valid YAML");
    assert_error("rules:\n  name: r\n", 1, "begin each item with `- `");
    assert_error("rules:\n  - {name: r, below: 1, metric: {job=\"a\"}}\n", 2, "quote it");
    assert_error("# nothing yet\n", 1, "empty");
    assert_error(&format!("{}---\nlisten: ':1'\n", rule("below: 1")), 6, "second YAML document");
}

#[test]
fn every_problem_is_reported_and_none_is_made_up() {
    let text = "evaluation_interval: 5\nrules:\n  - {name: a, metric: m, below: x, fro: 1s}\n  \
                - {name: b, expr: 'limitk(1, m)', below: 1}\n  - {metric: m, below: 1}\n  \
                - {name: c, metric: m, below: 1}\n  - {name: c, metric: m, below: 2}\n";
    let found = problems(&load(text), Severity::Error);
    let expected = [
        (1, "no unit"),
        (3, "`x`"),
        (3, "`fro`"),
        (4, "limitk"),
        (5, "`name`"),
        (7, "main.yaml:6"),
    ];
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for ((line, text), (expected_line, part)) in std::iter::zip(&found, expected) {
        assert!(*line == expected_line && text.contains(part), "{found:#?}");
    }
}

#[test]
fn likely_mistakes_are_warned_of() {
    for (text, line, part) in [
        (rule("below: 250ms").replace(": m\n", ": latency_milliseconds\n"), 3, "in milliseconds"),
        (rule("below: 90%").replace(": m\n", ": cpu_percent\n"), 3, "in percent"),
        (rule("below: 90").replace(": m\n", ": cpu_ratio\n"), 3, "`90%`"),
        (rule("below: 90").replace(": m\n", ": errors_total\n"), 3, "rate(errors_total[1m])"),
        (rule("below: 5\nwarn: {below: 6}"), 5, "no effect"),
        (rule("below: 5").replace("metric: m", "expr: rate(m[5s])") + &job(""), 3, "two scrapes"),
    ] {
        assert_one(&load(&text), Severity::Warning, line, part);
    }
}

#[test]
fn no_problem_repeats_a_secret() {
    for keys in [
        "basic_auth: {username: u, password: hunter2, typo: 1}",
        "basic_auth:\n  username: u\n  pasword: hunter2",
        "basic_auth: {username: u, password:hunter2}",
        "bearer_token: 'hunter2",
        "proxy_url: socks5://u:hunter2@proxy",
        "fail_after: ${SECRET}",
        "scheme: ${SECRET}",
    ] {
        let loaded = load(&job(keys));
        let shown = format!("{:?}", loaded.problems.sorted());
        assert!(loaded.config.is_none() && !shown.contains("hunter2"), "{shown}");
    }
}

#[test]
fn no_problem_quotes_a_webhook_a_command_or_a_header() {
    for keys in [
        "- {name: a, webhook: 'https://h/hunter2', timeout: 5}",
        "- {name: a, webhok: h/hunter2}",
        "- {name: a, cmd: [curl, hunter2], timeout: 5}",
        "- name: a\n  command: curl -H hunter2",
        "- name: a\n  command:\n  - curl\n  - {hunter2: x}",
        "- name: a\n  command: [curl,\n    -H, # why\n\n    @hunter2]",
        "- name: a\n  headers:\n    A: b\n    X Id: hunter2",
        "- name: a\n  headers:\n    A: b\n    X-Id: [hunter2]",
        "- name: a\n  headers:\n    A: b\n   X-Id: hunter2",
        "- name: a\n  headers: {X-Id hunter2}",
        "- name: a\n  headers:\n    A: b\n    C: d\n X-Id: hunter2",
        "- name: a\n  command: [curl,\n  -x,\n  hunter2, {a: b}]",
        "- name: a\n  headers: {X-Id:hunter2, X-Id:hunter2}",
        "- name: a\n  basic_auth: {username: a, password: b,hunter2==}",
        "- name: a\n  headers: {X-Id: a,hunter2}",
        "- {name: a, http: 'http://h', headers: {'X-Id: hunter2': a}}",
        "- name: a\n  basic_auth: {username: a, password: b,hunter2}",
        "- name: a\n  basic_auth: {username: a, password hunter2}",
    ] {
        for section in ["checks", "actions"] {
            let loaded = load(&format!("{section}:\n{keys}\n"));
            let shown = format!("{:?}", loaded.problems.sorted());
            assert!(loaded.config.is_none() && !shown.contains("hunter2"), "{shown}");
        }
    }
    let harmless = load(&rule("below: five")).problems.sorted().remove(0);
    assert_eq!(harmless.place.unwrap().quote.unwrap().0, "    below: five");
}

#[test]
fn encodings_and_line_ends_give_the_clean_result() {
    let clean = format!("# café\n{}", rule("below: 250ms"));
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    for bytes in [
        windows.clone().into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        clean.trim_end().into(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(&clean, u16::to_le_bytes),
        clean.chars().map(|char| char as u8).collect(),
    ] {
        assert_eq!(load_files(&[("main.yaml", &bytes)]).config, Some(config(&clean)), "{bytes:?}");
    }
    let latin1_value: Vec<_> =
        rule("below: 1\ndescription: café").chars().map(|char| char as u8).collect();
    assert_one(&load_files(&[("main.yaml", &latin1_value)]), Severity::Error, 5, "UTF-8");
}

#[test]
fn oversized_and_endless_files_are_refused_by_name() {
    assert_error(&"#".repeat((4 << 20) + 1), 0, "4 MiB");
    assert_error(&format!("rules: {}", "[".repeat(3 << 20)), 1, "limit of 64");
    assert_error(&format!("rules: {}{}", "[".repeat(64), "]".repeat(64)), 1, "limit of 64");
    assert_error("rules: &loop [*loop]", 1, "limit of 64");
    let laughs: String = (1..30).map(|n| format!(", &a{n} [*a{0}, *a{0}, *a{0}]", n - 1)).collect();
    assert_error(&format!("rules: [&a0 lol{laughs}]"), 1, "expands past");
}

#[test]
fn anchors_and_merge_keys_work() {
    let text = "rules:\n  - &base {name: a, metric: m, below: 1}\n  - {<<: *base, name: b, below: 2}\n  - {<<: *base, name: c}";
    assert_eq!(thresholds(&config(text)), [1.0, 2.0, 1.0]);
}

#[test]
fn rule_files_are_relative_to_the_configuration_and_must_hold_rules() {
    let with = |patterns: &str, content: &str| {
        let main = format!("rule_files: {patterns}");
        load_files(&[
            ("a[1]/main.yaml", main.as_bytes()),
            ("a[1]/rules/one.yaml", content.as_bytes()),
        ])
    };
    let good = rule("below: 1");
    assert_eq!(thresholds(&with("['rules/*.yaml', rules/one.yaml]", &good).config.unwrap()), [1.0]);
    assert_one(&with("['rules/*.yml']", &good), Severity::Error, 1, "no file matches");
    assert_one(&with("[rules/two.yaml]", &good), Severity::Error, 1, "cannot read");
    assert_one(&with("['pack:hots']", &good), Severity::Error, 1, "`host`");
    assert_one(&with("[rules/one.yaml]", "rules: []"), Severity::Error, 1, "no rules");
}

#[test]
fn criterias_are_found_within_an_application_yml() {
    let application = "spring:\n  datasource: {url: '${DB_URL}'}\napp:\n  health:\n    criterias:\n      \
        - {metric-name: jvm.threads, threshold-or-saturation-level: '${MAX:100}', operator: LESS_THAN}\n\
        ---\nserver: {port: 8080}\n";
    let loaded = load_files(&[
        ("main.yaml", b"rule_files: [application.yml]"),
        ("application.yml", application.as_bytes()),
    ]);
    assert_eq!(loaded.config, Some(config(application)));
    let config = loaded.config.unwrap();
    assert_eq!(
        (config.plan.rules[0].name.as_str(), thresholds(&config)),
        ("jvm.threads", vec![100.0])
    );
}

#[test]
fn a_prometheus_job_can_be_pasted_in() {
    let keys = "scheme: https\nmetrics_path: /probe\nparams: {module: ['a&b']}\nscrape_interval: 1m\nbody_size_limit: 10MB";
    let config = config(&job(keys).replace("]}]", "], labels: {version: 1.10}}]"));
    let job = &config.plan.jobs[0];
    let crate::source::scrape::Location::Http(endpoint) = &job.targets[0].location else {
        panic!()
    };
    assert_eq!(endpoint.expose().as_str(), "https://a:1/probe?module=a%26b");
    assert_eq!(job.targets[0].labels.to_string(), r#"{instance="a:1",job="api",version="1.10"}"#);
    assert_eq!((job.timeout, job.limits.body_bytes), (Duration::from_secs(60), 10 << 20));
}

#[test]
fn every_pack_loads_without_a_warning() {
    for (name, _) in packs::PACKS {
        let loaded = load(&format!("rule_files: ['pack:{name}']"));
        assert!(
            loaded.config.is_some() && loaded.problems.sorted().is_empty(),
            "{:#?}",
            loaded.problems.sorted()
        );
    }
}

#[test]
fn an_alerts_expression_is_answered_with_the_rule_that_was_meant() {
    for (keys, meant) in [
        ("expr: db_up == 0, below: 1", "`expr: db_up` with `not_equals: 0`"),
        ("expr: queue > 5, above: 5", "`expr: queue` with `at_most: 5`"),
        ("expr: (q > 5) * on () group_left i, below: 5", "`expr: count((q > 5) * on"),
        ("expr: used > limit, below: 1", "`expr: used > bool limit` with `equals: 0`"),
        ("expr: a > 1 and b, below: 1", "`expr: count(a > 1 and b) or vector(0)` with `equals: 0`"),
    ] {
        assert_one(
            &load(&format!("rules:\n  - {{name: r, {keys}}}\n")),
            Severity::Warning,
            2,
            meant,
        );
    }
}

#[test]
fn a_test_file_for_promtool_is_told_from_ours() {
    let text = "rule_files: [alerts.yml]\ntests:\n  - interval: 1m\n    alert_rule_test: []\n";
    assert_error(text, 4, "test file for promtool; ours have the same `input_series`");
}

#[test]
fn a_harmless_special_space_is_not_blamed_for_an_error_elsewhere() {
    let text = "# Note:\u{a0}this\nrules:\n  - name: 'a:\u{a0}b'\n    metric: m\n   below: 1\n";
    assert_error(text, 5, "not valid YAML");
}

#[test]
fn a_null_label_in_a_list_of_targets_is_no_label() {
    let text = br#"[{"targets": ["a:1"], "labels": {"zone": null, "team": "x"}}]"#;
    for name in ["targets.json", "targets.yaml"] {
        let groups = super::target_file::parse(name.as_ref(), text).unwrap();
        assert_eq!(groups[0].labels.to_string(), r#"{team="x"}"#, "{name}");
    }
}
