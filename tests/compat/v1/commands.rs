//! Commands, flags, environment variables, signals and exit codes.

use super::mock::Mock;
use super::support::{Sandbox, TOKEN, await_lines, eventually, fields};

#[test]
fn eval_exits_by_the_worst_rule() {
    let sandbox = Sandbox::new();
    for (metrics, code) in
        [("queue_depth 5", 0), ("queue_depth 80", 1), ("queue_depth 200", 2), ("other 1", 3)]
    {
        sandbox.write("stdin", &format!("{metrics}\n"));
        let output = sandbox.expect("eval --target - --rules rules/queue.yaml", code);
        assert!(output.stdout.contains("queue"), "{output:?}");
    }
    sandbox.expect("eval --target - --rules no-such-file.yaml", 4);
    sandbox.expect("eval --no-such-flag", 4);
}

#[test]
fn eval_prints_diagnostics_as_json() {
    let mock = Mock::start(200);
    let (sandbox, address) = (mock.sandbox(), mock.address);
    let targets = format!("--target {address} --rules rules/queue.yaml --rules rules/example.yaml");
    let output = sandbox.expect(&format!("eval {targets} --for 100ms --json"), 2);
    await_lines("fields/eval.txt", || fields(&output.json()));
    sandbox.expect("eval configs/run-sidecar.yaml", 2);
    sandbox.expect(&format!("eval --target http://{address}/queue/5 --rules rules/queue.yaml"), 0);
}

#[test]
fn check_and_test_exit_1_on_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.write("invalid.yaml", "rules: [{name: r, metric: m, no_such_key: 1}]");
    sandbox.expect("check invalid.yaml", 1);
    sandbox.expect("run invalid.yaml --listen 127.0.0.1:0", 1);
    sandbox.expect("check --no-such-flag", 1);
    sandbox.expect("check rules/queue.yaml", 0);

    sandbox.write("unit.yaml", "rules: [{name: r, metric: wait_milliseconds, below: 1s}]");
    sandbox.expect("check unit.yaml", 0);
    sandbox.expect("check unit.yaml --deny-warnings", 1);

    let live = "check --live --target samples/service.prom --rules";
    sandbox.expect(&format!("{live} rules/queue.yaml"), 0);
    let output = sandbox.run(&format!("{live} rules/example.yaml"));
    assert!((output.stdout + &output.stderr).contains("shop_price_list_age_seconds"));

    let wrong = sandbox.read("rule-tests/application.yaml").replace("DOWN", "UP");
    sandbox.write("rule-tests/wrong.yaml", &wrong);
    sandbox.expect("test rule-tests/application.yaml rule-tests/wrong.yaml", 1);
}

#[test]
fn init_prints_a_config() {
    let mock = Mock::start(5);
    let sandbox = mock.sandbox();
    sandbox.write("stdin", &sandbox.read("samples/service.prom"));
    for target in ["samples/service.prom", "-", &format!("{} --observe 1s", mock.address)] {
        let config = sandbox.expect(&format!("init --target {target}"), 0).stdout;
        assert!(config.contains("scrape_configs"), "{config}");
        sandbox.write("new.yaml", &config);
        sandbox.expect("check new.yaml", 0);
    }
    sandbox.expect("init --target ./no-such-file.prom", 1);
}

#[test]
fn schemas_completions_help_and_version_are_printed() {
    let sandbox = Sandbox::new();
    for kind in ["config", "rules"] {
        let schema = sandbox.expect(&format!("schema {kind}"), 0).json();
        assert!(schema["$schema"].is_string(), "{schema}");
    }
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(sandbox.expect(&format!("completions {shell}"), 0).stdout.contains("healthgate"));
    }
    for flag in ["--version", "-V"] {
        assert!(sandbox.expect(flag, 0).stdout.contains(env!("CARGO_PKG_VERSION")));
    }
    // No test may use the default port, so the help stands in for it.
    for arguments in ["--help", "run -h", "help status", "override --help"] {
        assert!(sandbox.expect(arguments, 0).stdout.contains("127.0.0.1:8877"), "{arguments}");
    }
    sandbox.expect("no-such-command", 1);
}

#[test]
fn status_wait_and_override_act_on_a_running_instance() {
    let mock = Mock::start(5);
    let daemon = mock.sandbox().serve("run-sidecar");
    let (sandbox, url) = (Sandbox::new(), format!("http://{}", daemon.address));
    sandbox.expect(&format!("wait {url} --timeout 50s --stable 50ms --interval 25ms"), 0);
    assert!(sandbox.expect(&format!("status {url}"), 0).stdout.contains("queue"));
    let named = sandbox.expect(&format!("status {url} --json --name queue"), 0).json();
    assert_eq!(named["checks"].as_array().unwrap().len(), 1, "{named}");
    sandbox.expect(&format!("status {}", mock.address), 1);

    mock.set_queue(80);
    daemon.await_status("/health", 200, "DEGRADED");
    sandbox.expect(&format!("wait {url} --timeout 100ms"), 1);
    sandbox.expect(&format!("wait {} --allow-degraded", daemon.address), 0);

    sandbox.expect(&format!("override DOWN --url {url} --token wrong"), 1);
    sandbox.expect(&format!("override DOWN --url {url} --token {TOKEN}"), 0);
    daemon.await_status("/health", 503, "DOWN");
    sandbox.expect(&format!("status {url}"), 2);
    sandbox.expect(&format!("override up --url {url} --token-file token"), 0);
    daemon.await_status("/health", 200, "UP");

    let sandbox = sandbox.env("HEALTHGATE_URL", &url).env("HEALTHGATE_TOKEN", TOKEN);
    for status in ["OUT_OF_SERVICE", "out-of-service"] {
        sandbox.expect(&format!("override {status} --reason deploy --for 30m"), 0);
    }
    await_lines("fields/admin-status-set.txt", || {
        fields(&sandbox.expect("status --json", 2).json())
    });
    sandbox.expect("override clear", 0);
    daemon.await_status("/health", 200, "DEGRADED");
}

#[test]
fn status_wait_and_override_take_a_ca_file_and_a_token() {
    let daemon = Sandbox::new().serve("run-tls");
    let url = format!("https://{}", daemon.address);
    for command in ["wait", "status", "override clear --url"] {
        for token in ["--token-file token", &format!("--token {TOKEN}")] {
            daemon.files.expect(&format!("{command} {url} --ca-file cert.pem {token}"), 0);
        }
    }
}

#[test]
fn run_takes_flags_reloads_and_stops_on_sigint() {
    let mock = Mock::start(200);
    let flags = "--rules rules/queue.yaml --listen 127.0.0.1:0 --log-format json --log-level debug";
    let mut daemon = mock.sandbox().start(&format!("run --target {} {flags}", mock.address));
    let entries = fields(&daemon.await_status("/health", 503, "DOWN").json());
    assert!(entries.contains("$.checks[scrape:target]: object"), "{entries:?}");

    daemon.files.write("rules/queue.yaml", "rules: [{name: depth, metric: queue_depth, above: 1}]");
    daemon.signal("HUP");
    daemon.await_series("healthgate_rule_status{rule=\"depth\"}");
    daemon.files.write("rules/queue.yaml", "rules: [");
    daemon.signal("HUP");
    daemon.await_series("healthgate_last_reload_successful{} = 0");
    assert!(daemon.get("/health/diagnostics").json()["errors"][0].is_string());

    daemon.signal("INT");
    assert_eq!(daemon.exit_code(), 0);
}

#[test]
fn sigterm_exits_0_after_the_drain() {
    let mut daemon = Mock::start(5).sandbox().env("DRAIN_DELAY", "50ms").serve("run-sidecar");
    daemon.signal("TERM");
    assert_eq!(daemon.exit_code(), 0);
}

#[test]
fn without_a_command_it_watches_the_host() {
    let sandbox = Sandbox::new().env("HEALTHGATE_LOG_FORMAT", "json");
    let daemon = sandbox.env("HEALTHGATE_LOG_LEVEL", "info").start("--listen 127.0.0.1:0");
    let entries = || fields(&daemon.get("/health").json());
    eventually(entries, |it| it.contains("$.checks[host-memory]: object"));
}

#[test]
fn the_log_settings_are_read() {
    for level in ["error", "warn", "info", "debug"] {
        Sandbox::new().expect(&format!("run --log-format text --log-level {level} --help"), 0);
    }
    let sandbox = Sandbox::new().env("HEALTHGATE_LOG_LEVEL", "no-such-level");
    sandbox.expect("run --listen 127.0.0.1:0", 1);
}
