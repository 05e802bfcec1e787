//! Configs, rule files, rule tests and target files.

use super::mock::Mock;
use super::support::{Sandbox, fields, listing};

#[test]
fn every_config_passes_check() {
    let sandbox = Sandbox::new();
    for config in listing("configs") {
        if cfg!(feature = "grpc") || !config.contains("grpc") {
            sandbox.expect(&format!("check {config}"), 0);
        }
    }
}

#[test]
fn every_rule_file_passes_check() {
    let sandbox = Sandbox::new();
    for file in listing("rules") {
        sandbox.expect(&format!("check --rules {file}"), 0);
    }
}

#[test]
fn every_rule_test_passes() {
    let sandbox = Sandbox::new();
    for file in listing("rule-tests") {
        sandbox.expect(&format!("test {file}"), 0);
    }
}

#[test]
fn the_packs_keep_the_names_of_their_rules() {
    let sandbox = Sandbox::new();
    let packs = "host process container node-exporter spring-boot go opentelemetry requests";
    for pack in packs.split(' ') {
        let eval = format!("eval --json --target samples/service.prom --rules pack:{pack}");
        let entries = fields(&sandbox.run(&eval).json());
        let released = sandbox.read(&format!("rules/{pack}.yaml"));
        let names: Vec<_> =
            released.lines().filter_map(|it| it.strip_prefix("  - name: ")).collect();
        assert!(!names.is_empty());
        for name in names {
            assert!(entries.contains(&format!("$.checks[{name}]: object")), "{pack} lacks {name}");
        }
    }
}

#[test]
fn utf_16_with_crlf_is_read() {
    let sandbox = Sandbox::new();
    let text = format!("\u{feff}{}", sandbox.read("rules/queue.yaml").replace('\n', "\r\n"));
    let bytes: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(sandbox.path("wide.yaml"), bytes).unwrap();
    sandbox.expect("eval --target samples/service.prom --rules wide.yaml", 0);
}

#[test]
fn target_lists_and_remote_rules_are_read() {
    let daemon = Mock::start(5).sandbox().serve("run-discovery");
    daemon.await_fields("/health/diagnostics", "discovery");
}

/// Not every machine has every figure. A line that names a pack's rule after its selector counts
/// only where that rule has a value.
#[cfg(target_os = "linux")]
#[test]
fn the_built_in_resources_keep_their_names() {
    use super::support::{eventually, frozen};

    let list = std::fs::read_to_string(frozen("metrics/resources.txt")).unwrap();
    let lines: Vec<_> = list.lines().map(|it| it.split_once(' ').unwrap_or((it, ""))).collect();
    let mut config = format!(
        "resources: {{process: {{pid: {}}}}}\nrule_files: [pack:host, pack:container]\nrules:\n",
        std::process::id()
    );
    for (index, (selector, _)) in lines.iter().enumerate() {
        config += &format!("  - {{name: r{index}, metric: '{selector}', at_least: 0}}\n");
    }
    let sandbox = Sandbox::new();
    sandbox.write("configs/resources.yaml", &config);
    let daemon = sandbox.serve("resources");
    let missing = || {
        let seen = fields(&daemon.get("/health/diagnostics").json());
        let has_value = |rule: &str| seen.contains(&format!("$.checks[{rule}].data.value: number"));
        let is_missing = |(index, (_, witness)): &(usize, &(&str, &str))| {
            !has_value(&format!("r{index}")) && (witness.is_empty() || has_value(witness))
        };
        lines.iter().enumerate().filter(is_missing).collect::<Vec<_>>()
    };
    eventually(missing, Vec::is_empty);
}
