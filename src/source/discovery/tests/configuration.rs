use std::time::Duration;

use super::*;
use crate::config::{MainSource, Request, Severity};

fn relabelled(group: &str, rules: &str) -> Vec<String> {
    let job = job(&format!("static_configs: [{group}]\nrelabel_configs: [{rules}]"));
    job.targets.iter().map(show).collect()
}

fn problems(keys: &str, severity: Severity) -> Vec<String> {
    let request = Request { config: Some(MainSource::Text(job_yaml(keys))), ..Request::default() };
    crate::config::load(&request).problems.lines(severity)
}

#[test]
fn reserved_labels_shape_the_url_and_are_then_dropped() {
    let job = job("params: {m: [a, b], z: [c]}\nstatic_configs:\n- targets: [db, db]\n  labels: \
        {__scheme__: https, __metrics_path__: /p, __param_m: x y, __param_a: 1, __tmp: 1, job: j}");
    let shown: Vec<_> = job.targets.iter().map(show).collect();
    assert_eq!(shown, [r#"https://db/p?a=1&m=x+y&m=b&z=c {instance="db",job="j"}"#]);
}

#[test]
fn the_exporter_pattern_moves_the_address_into_a_parameter() {
    let rules = "{source_labels: [__address__], target_label: __param_target},\
        {source_labels: [__param_target], target_label: instance},\
        {target_label: __address__, replacement: '127.0.0.1:9115'}";
    assert_eq!(
        relabelled("{targets: ['a/b']}", rules),
        [r#"http://127.0.0.1:9115/metrics?target=a%2Fb {instance="a/b",job="api"}"#]
    );
}

#[test]
fn references_to_groups_survive_the_expansion_of_variables() {
    let rules = "{source_labels: [__address__], regex: '(?P<host>\\w+):(\\d+)', target_label: x, \
        replacement: '$1-${2}0-$host-$${host}s'}";
    assert!(relabelled("{targets: ['a:1']}", rules)[0].ends_with(r#"x="a-10-a-as"}"#));
}

#[test]
fn hashmod_takes_the_last_eight_bytes_of_the_md5_sum() {
    // RFC 1321 gives 900150983cd24fb0d6963f7d28e17f72 for "abc".
    let rules =
        "{source_labels: [__address__], action: hashmod, modulus: 1000003, target_label: x}";
    let expected = format!("x=\"{}\"}}", 0xd696_3f7d_28e1_7f72_u64 % 1_000_003);
    assert!(relabelled("{targets: [abc]}", rules)[0].ends_with(&expected));
}

#[test]
fn discoveries_have_prometheuss_intervals_and_names_without_secrets() {
    let keys = "file_sd_configs: [{files: [/absent/a.json, '/absent/*.yml']}]\n\
        http_sd_configs: [{url: 'http://u:hunter2@127.0.0.1:1/sd?key=hunter2'}]\n\
        dns_sd_configs: [{names: [api.test]}]\n\
        eureka_sd_configs: [{server: 'http://127.0.0.1:1/eureka/', bearer_token: hunter2}]\n\
        params: {key: [hunter2]}\nrelabel_configs: [{action: keep, regex: a}]";
    let found = job(keys);
    let shown = found.discovery.iter().map(|it| (it.to_string(), it.refresh_interval()));
    let expected = [
        ("file_sd /absent/a.json, /absent/*.yml", 1),
        ("http_sd http://127.0.0.1:1/sd", 60),
        ("dns_sd api.test", 30),
        ("eureka_sd http://127.0.0.1:1/eureka/apps", 30),
    ];
    let expected = expected.map(|(name, seconds)| (name.to_owned(), Duration::from_secs(seconds)));
    assert_eq!(shown.collect::<Vec<_>>(), expected);
    assert!(!format!("{found:?}").contains("hunter2"));
    assert_eq!(found, job(keys));
    assert_ne!(found.discovery[0], job(&keys.replace("regex: a", "regex: b")).discovery[0]);
}

#[test]
fn a_mistake_is_one_error_with_its_fix() {
    let rule = |rule| format!("static_configs: [{{targets: ['a:1']}}]\nrelabel_configs: [{rule}]");
    let group = |group| format!("static_configs: [{group}]");
    for (keys, part) in [
        ("scrape_interval: 1s".to_owned(), "has no targets"),
        ("consul_sd_configs: []".into(), "`consul_sd_configs` is not supported"),
        ("file_sd_configs: [{files: []}]".into(), "`files` is empty"),
        ("file_sd_configs: [{files: [a.txt]}]".into(), ".json, .yml or .yaml"),
        ("file_sd_configs: [{files: ['[.json']}]".into(), "pattern is not valid"),
        ("http_sd_configs: [{url: 'a:1'}]".into(), "http://"),
        ("eureka_sd_configs: [{}]".into(), "`server` is missing"),
        ("dns_sd_configs: [{names: [a], type: A}]".into(), "`port: 8080`"),
        ("dns_sd_configs: [{names: [a], type: MX}]".into(), "`SRV`, `A`, `AAAA`"),
        ("dns_sd_configs: [{names: ['a:80']}]".into(), "not a DNS name"),
        ("dns_sd_configs: [{names: [a], servers: [consul]}]".into(), "127.0.0.1:8600"),
        (rule("{action: kep}"), "did you mean `keep`?"),
        (rule("{regex: a}"), "`replace` needs `target_label`"),
        (rule("{action: hashmod, target_label: a}"), "needs `modulus`"),
        (rule("{action: labeldrop, source_labels: [a]}"), "takes no `source_labels`"),
        (rule("{action: keep, regex: '(?=a)'}"), "RE2"),
        (rule("{action: drop}"), "drop them all"),
        (rule("{action: labeldrop, regex: __address__}"), "no address"),
        (rule("{target_label: a, regex: '(?P<other>)', replacement: '${unset_g}'}"), "`$${`"),
        (group("{targets: ['a:1'], labels: {__scheme__: ftp}}"), "neither http nor https"),
        (group("{targets: ['a:1', 'b:1'], labels: {instance: x}}"), "same labels"),
        (group("{targets: ['a:']}"), "`host:port`"),
    ] {
        let found = problems(&keys, Severity::Error);
        assert!(matches!(&found[..], [it] if it.contains(part)), "{keys}: {found:#?}");
    }
}

#[test]
fn what_would_silently_do_nothing_is_warned_of() {
    for (keys, part) in [
        ("file_sd_configs: [{files: [absent.json]}]", "no file matches absent.json"),
        ("static_configs: [{targets: [a], labels: {__scrape_interval__: 1s}}]", "no effect"),
    ] {
        let found = problems(keys, Severity::Warning);
        assert!(matches!(&found[..], [it] if it.contains(part)), "{keys}: {found:#?}");
    }
}

#[test]
fn the_manuals_examples_load() {
    let blocks = include_str!("../../../../docs/discovery.md").split("```yaml\n").skip(1);
    let examples: Vec<_> = blocks.filter_map(|block| block.split("```").next()).collect();
    assert!(!examples.is_empty());
    for example in examples {
        assert!(!config(example).plan.jobs.is_empty());
    }
}
