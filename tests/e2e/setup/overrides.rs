//! `rule_overrides` across files.

use crate::support::{Sandbox, entry};

#[test]
fn a_rule_file_changes_a_pack_and_the_config_has_the_last_word() {
    let files = Sandbox::new();
    files.write("metrics.txt", "go_goroutines 50\ngo_threads 50\n");
    files.write(
        "team.yaml",
        "rule_overrides:\n  go-goroutines: {below: 10, for: 0s}\n  \
         go-threads: {below: 10, for: 0s}\n  go-fds: {disabled: true}",
    );
    files.write(
        "main.yaml",
        "rule_files: [team.yaml, 'pack:go']\nrule_overrides: {go-threads: {below: 60}}",
    );
    let body = files.run("eval main.yaml --target metrics.txt --json").json();
    assert_eq!(entry(&body, "go-goroutines")["status"], "DOWN");
    assert_eq!(entry(&body, "go-threads")["status"], "UP");
    assert!(entry(&body, "go-fds").is_null());
}
