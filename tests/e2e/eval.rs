//! `healthgate eval`.

use crate::support::{
    Outcome, Port, QUEUE_RULE, Reply, Sandbox, Target, assert_mentions, assert_omits, entry,
};

const WARNING_RULE: &str =
    "rules: [{name: queue, metric: queue_depth, below: 100, warn: {below: 50}}]";
const RATE_RULE: &str = "rules: [{name: errors, expr: 'rate(errors_total[1m])', below: 1}]";

fn eval(rules: &str, arguments: &str, input: &str) -> Outcome {
    let files = Sandbox::new();
    files.write("rules.yaml", rules);
    files.write("saved.prom", input);
    files.run_with_input(&format!("eval --rules rules.yaml {arguments}"), input)
}

#[test]
fn the_exit_code_is_the_verdict_on_a_url_a_file_or_standard_input() {
    for (metrics, code) in
        [("queue_depth 5\n", 0), ("queue_depth 60\n", 1), ("queue_depth 250\n", 2), ("a 1\n", 3)]
    {
        let target = Target::start(Reply::ok(metrics));
        for source in [&format!("http://{target}/metrics"), "saved.prom", "-"] {
            let outcome = eval(WARNING_RULE, &format!("--target {source}"), metrics);
            assert_eq!(outcome.code, code, "{source}: {outcome:?}");
        }
    }
}

#[test]
fn the_worst_rule_decides() {
    let rules = format!("{QUEUE_RULE}  - {{name: other, metric: absent, above: 0}}");
    assert_eq!(eval(&rules, "--target -", "queue_depth 5\n").code, 3);
    assert_eq!(eval(&rules, "--target -", "queue_depth 250\n").code, 2);
}

#[test]
fn an_unreachable_target_is_down() {
    let port = Port::reserve();
    let outcome = eval(QUEUE_RULE, &format!("--target {}", port.address), "");
    assert_eq!(outcome.code, 2);
    assert_mentions(outcome.stdout, &["scrape:target", "refused"]);
}

#[test]
fn bad_arguments_or_files_exit_4_and_give_no_verdict() {
    for (rules, arguments, words) in [
        (QUEUE_RULE, "--target - --frob", "--frob"),
        (QUEUE_RULE, "--target - --for 10", "--for"),
        (QUEUE_RULE, "--target - --for 10s", "standard input"),
        (QUEUE_RULE, "--target absent.prom", "absent.prom"),
        (QUEUE_RULE, "--target - --rules absent.yaml", "absent.yaml"),
        ("rules: [{name: a}]", "--target -", "rules.yaml:1"),
    ] {
        let outcome = eval(rules, arguments, "");
        assert_eq!((outcome.code, outcome.stdout.as_str()), (4, ""), "{arguments}");
        assert_mentions(outcome.stderr, &[words]);
    }
}

#[test]
fn the_table_has_a_plain_row_for_each_rule_and_the_verdict() {
    let table = eval(QUEUE_RULE, "--target -", "queue_depth 250\n").stdout;
    let row: Vec<_> = table.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!(row, ["DOWN", "queue", "250", "below", "100"]);
    assert!(table.ends_with("health: DOWN\n"), "{table}");
    assert_omits(table, &["\x1b"]);
}

#[test]
fn json_is_the_diagnostics_body() {
    let outcome = eval(QUEUE_RULE, "--target - --json", "queue_depth{shard=\"a\"} 250\n");
    let body = outcome.json();
    assert_eq!((outcome.code, body["status"].as_str()), (2, Some("DOWN")));
    let queue = &entry(&body, "queue")["data"];
    assert_eq!(queue["value"], 250);
    assert_eq!(queue["series"][0]["labels"]["shard"], "a");
}

#[test]
fn a_rate_of_one_scrape_is_unknown_and_the_table_says_what_to_do() {
    let outcome = eval(RATE_RULE, "--target -", "errors_total 1e9\n");
    assert_eq!(outcome.code, 3);
    assert_mentions(outcome.stdout, &["--for"]);
}

#[test]
fn for_scrapes_again_so_that_a_rate_has_a_value() {
    let (target, mut errors) = (Target::start(Reply::withheld()), 0);
    target.script(move |_| {
        errors += 1000;
        Reply::ok(format!("errors_total {errors}\n"))
    });
    let outcome = eval(RATE_RULE, &format!("--target {target} --for 2s --json"), "");
    assert_eq!(entry(&outcome.json(), "errors")["status"], "DOWN", "{outcome:?}");
    assert_eq!((outcome.code, target.requests().len()), (2, 2));
}

/// The range is longer than the run, as it nearly always is.
#[test]
fn a_rate_is_not_diluted_by_the_time_before_the_first_scrape() {
    let (target, start) = (Target::start(Reply::withheld()), std::time::Instant::now());
    target.script(move |_| {
        Reply::ok(format!("errors_total {}\n", 1e6 + 5.0 * start.elapsed().as_secs_f64()))
    });
    let outcome = eval(RATE_RULE, &format!("--target {target} --for 2s"), "");
    assert_ne!(outcome.code, 0, "5 errors a second pass as below 1:\n{}", outcome.stdout);
}
