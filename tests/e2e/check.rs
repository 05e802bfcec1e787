//! `healthgate check`.

use crate::support::{Outcome, Port, QUEUE_RULE, Reply, Sandbox, Target, UNHURRIED};
use crate::support::{assert_mentions, job};

fn check(config: &str, flags: &str) -> Outcome {
    let files = Sandbox::new();
    files.write("healthgate.yaml", config);
    files.run(&format!("check healthgate.yaml {flags}"))
}

#[test]
fn good_files_pass_and_are_scraped_only_with_live() {
    let target = Target::start(Reply::queue(250));
    for (flags, scrapes) in [("", 0), ("--live", 1)] {
        let Outcome { code, stdout, stderr } =
            check(&(job(&target, UNHURRIED) + QUEUE_RULE), flags);
        assert_eq!((code, stdout.as_str(), stderr.as_str()), (0, "OK: 1 rule, 1 job\n", ""));
        assert_eq!(target.requests().len(), scrapes);
    }
}

#[test]
fn every_problem_is_reported_at_once_with_its_place_and_fix() {
    let files = Sandbox::new();
    files.write("healthgate.yaml", "evaluation_interval: 30\nrule_files: [rules.yaml]\n");
    files.write(
        "rules.yaml",
        "rules:\n  - {name: a, metric: a, belwo: 1}\n  - {name: b, expr: 'limitk(1, b)', below: 1}\n",
    );
    let outcome = files.run("check healthgate.yaml");
    assert_eq!((outcome.code, outcome.stdout.as_str()), (1, "FAILED: 3 errors\n"));
    assert_mentions(&outcome.stderr, &["healthgate.yaml:1", "30s"]);
    assert_mentions(&outcome.stderr, &["rules.yaml:2", "`below`", "rules.yaml:3", "limitk"]);
}

#[test]
fn warnings_fail_only_on_request() {
    let config = "rules: [{name: errors, metric: errors_total, below: 5}]";
    let outcome = check(config, "");
    assert_eq!(outcome.code, 0);
    assert_mentions(outcome.stderr, &["warning", "rate(errors_total[1m])"]);
    assert_eq!(check(config, "--deny-warnings").code, 1);
}

#[test]
fn live_suggests_the_nearest_real_names_and_label_values() {
    let target = Target::start(Reply::ok("queue_depth{shard=\"east\"} 5\n"));
    let rules = "rules:
  - {name: name, metric: queue_dpeth, below: 100}
  - {name: label, metric: 'queue_depth{shard=\"eats\"}', below: 100}";
    let outcome = check(&(job(&target, UNHURRIED) + rules), "--live");
    assert_eq!((outcome.code, outcome.stdout.as_str()), (1, "FAILED: 2 errors\n"));
    assert_mentions(&outcome.stderr, &["healthgate.yaml:4", "`queue_dpeth`", "`queue_depth`"]);
    assert_mentions(&outcome.stderr, &["healthgate.yaml:5", "`east`"]);
}

#[test]
fn live_names_a_target_that_it_cannot_scrape() {
    let port = Port::reserve();
    let outcome = check(&(job(port.address, UNHURRIED) + QUEUE_RULE), "--live");
    assert_eq!((outcome.code, outcome.stdout.as_str()), (1, "FAILED: 1 error\n"));
    assert_mentions(outcome.stderr, &[&port.address.to_string(), "refused"]);
}
