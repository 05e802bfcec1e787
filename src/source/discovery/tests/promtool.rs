//! Compares discovered and relabelled targets with those of the real Prometheus.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use serde::Deserialize;
use serde_json::json;

use super::*;
use crate::source::discovery::Group;

/// Every action. The last rules copy the reserved labels, so that those are compared too.
const KEYS: &str = r#"params: {module: [first, second]}
relabel_configs:
- {source_labels: [__address__], action: hashmod, modulus: 7, target_label: shard}
- {source_labels: [zone, __address__], separator: é, action: hashmod, modulus: 18446744073709551615, target_label: wide}
- {action: hashmod, modulus: 1000, target_label: of_nothing}
- {source_labels: [shard], action: drop, regex: 3}
- {source_labels: [shard, zone], action: keep, regex: '[0-5];.*|6;eu'}
- {source_labels: [__address__], regex: '(?P<host>[^:]+):(\d+)', target_label: parts, replacement: '$host|${2}0|$2x|$9|$$|$|${1'}
- {source_labels: [__address__], regex: '.*(\d)', target_label: 'last_${1}', replacement: 'yes'}
- {source_labels: [__address__], regex: 'host', target_label: unanchored, replacement: 'yes'}
- {source_labels: [absent], target_label: doomed}
- {source_labels: [absent], regex: '(a)?', target_label: '$1', replacement: nameless}
- {source_labels: [__address__], regex: '.*(\d)', target_label: __tmp_digit}
- {source_labels: [shard], action: dropequal, target_label: __tmp_digit}
- {source_labels: [zone], action: keepequal, target_label: home}
- {source_labels: [__meta_word], action: lowercase, target_label: lower}
- {source_labels: [__meta_word, zone], action: uppercase, target_label: upper}
- {source_labels: [zone], regex: us, target_label: instance, replacement: 'renamed'}
- {source_labels: [instance, __address__], regex: 'renamed;(.*)', target_label: instance, replacement: 'us/$1'}
- {source_labels: [zone], regex: eu, target_label: __param_module, replacement: other}
- {action: labelmap, regex: '__meta_(.+)', replacement: 'meta_$1'}
- {action: labeldrop, regex: 'noise_\w+'}
- {action: labelkeep, regex: '[^x].*'}
- {action: labelmap, regex: '__(address|scheme|metrics_path)__|__(param_.+)', replacement: 'was_$1$2'}"#;

#[derive(Deserialize)]
struct Found {
    labels: BTreeMap<String, String>,
}

#[tokio::test]
#[ignore = "needs promtool; run .ci/test"]
async fn relabelling_agrees_with_prometheus() {
    let folder = tempfile::tempdir().unwrap();
    let group = |zone: &str, home: &str, extra: (&str, &str)| {
        let targets: Vec<_> = (0..100).map(|n| format!("host-{zone}{n}:{}", 9000 + n)).collect();
        let labels = json!({"zone": zone, "home": home, "doomed": "1", "noise_a": "1", "x1": "1",
            "__meta_word": "Straße ΟΔΟΣ İ", extra.0: extra.1});
        json!({"targets": targets, "labels": labels})
    };
    let groups = json!([
        group("eu", "eu", ("__scheme__", "https")),
        group("ap", "eu", ("a", "b")),
        group("us", "us", ("__metrics_path__", "/m")),
    ]);
    let list = folder.path().join("list.json");
    fs::write(&list, groups.to_string()).unwrap();

    // One at a time, since promtool 2.42 crashes on a job that has both.
    let fixed = format!("static_configs: {groups}\n{KEYS}");
    let files = format!("file_sd_configs: [{{files: [{}]}}]\n{KEYS}", json!(list));
    assert_agreement(&fixed, &job(&fixed).targets);
    assert_agreement(&files, &discoverer(&files).refresh().await.targets.unwrap());
}

fn assert_agreement(keys: &str, ours: &[Target]) {
    let main = tempfile::NamedTempFile::new().unwrap();
    fs::write(&main, job_yaml(keys)).unwrap();
    let output = Command::new("promtool")
        .args(["check", "service-discovery", "--timeout=3s"])
        .args([main.path().as_os_str(), "api".as_ref()])
        .output()
        .expect("promtool is on PATH");
    assert!(output.status.success(), "{output:?}");
    let found: Vec<Found> = serde_json::from_slice(&output.stdout).unwrap();
    let public = |found: &Found| Group::pack(&found.labels).filter(|name| !name.starts_with("__"));
    let mut theirs: Vec<_> = found.iter().filter(|it| !it.labels.is_empty()).map(public).collect();
    let mut ours: Vec<_> = ours.iter().map(|target| target.labels.clone()).collect();
    theirs.sort();
    ours.sort();
    assert!((100..200).contains(&theirs.len()), "{}", theirs.len());
    assert_eq!(ours.len(), theirs.len());
    std::iter::zip(ours, theirs).for_each(|(ours, theirs)| assert_eq!(ours, theirs));
}
