//! Each limit refuses by name and in few words, within a cap on memory.

use std::io::Write;
use std::thread::sleep;
use std::time::Duration;

use super::rig::{BINARY, Confined, Service, log};
use crate::support::{Port, QUEUE_RULE, Sandbox, UNHURRIED, assert_mentions, gzip, job};

const MIB: usize = 1 << 20;

/// The exit code and the output of a command that may allocate `cap` MiB.
fn run_capped(files: &Sandbox, cap: usize, arguments: &str) -> (Option<i32>, String) {
    let setup = format!("ulimit -d {}", cap << 10);
    let code = Confined::start(BINARY.as_ref(), files, &setup, arguments).exit_code();
    (code, log(files))
}

fn check(rules: &str, cap: usize) -> (Option<i32>, String) {
    let files = Sandbox::new();
    files.write("rules.yaml", rules);
    run_capped(&files, cap, "check --rules rules.yaml")
}

#[track_caller]
fn assert_refused((code, output): (Option<i32>, String), limit: &str) {
    assert!(output.len() < 2000, "{} bytes of output", output.len());
    assert_mentions(output, &[limit]);
    assert_eq!(code, Some(1));
}

/// `head`, and as many of `item` as a file may hold.
fn largest_file(head: &str, item: impl Fn(usize) -> String) -> String {
    let mut text = head.to_owned();
    for item in (0..).map(item) {
        if text.len() + item.len() > 4 * MIB {
            break;
        }
        text += &item;
    }
    text
}

#[test]
fn a_file_without_end_is_refused() {
    assert_refused(run_capped(&Sandbox::new(), 64, "check /dev/zero"), "limit of 4 MiB");
}

#[test]
fn yaml_that_nests_to_the_end_of_the_file_is_refused() {
    let shapes = [
        ("rules: ", "["),
        ("rules: ", "{a: "),
        ("rules: [it's, ", "["),
        ("rules: ", "[ # ]\n "),
        ("rules:\n", "- "),
        ("rules:\n ", "? "),
    ];
    for (head, level) in shapes {
        let text = head.to_owned() + &level.repeat((4 * MIB - head.len()) / level.len());
        assert_refused(check(&text, 64), "limit of 64");
    }
    let indented: String = (0..2000).map(|depth| format!("{:depth$}a:\n", "")).collect();
    assert_refused(check(&indented, 64), "limit of 64");
}

#[test]
fn aliases_or_values_beyond_count_are_refused() {
    let laughs: String = (1..40).map(|n| format!(", &a{n} [*a{0}, *a{0}]", n - 1)).collect();
    let copies = format!("&a {}{}", "x".repeat(MIB), ", *a".repeat(10_000));
    for items in [format!("&a0 lol{laughs}"), copies, "a,".repeat(2 * MIB - 10)] {
        assert_refused(check(&format!("rules: [{items}]"), 128), "limit of 64 MiB");
    }
}

#[test]
fn promql_that_is_too_deep_too_long_or_looks_too_far_back_is_refused() {
    let nested = |open: &str, depth| format!("{}m{}", open.repeat(depth), ")".repeat(depth));
    for (expr, limit) in [
        (nested("(", 8000), "deeper than 64"),
        (nested("abs(", 3000), "deeper than 64"),
        (nested("(", MIB), "16 KiB"),
        ("rate(m[25h])".to_owned(), "24"),
    ] {
        assert_refused(
            check(&format!("rules: [{{name: r, expr: '{expr}', below: 1}}]"), 64),
            limit,
        );
    }
}

#[test]
fn the_largest_file_of_tiny_rules_is_refused_unless_the_limit_is_raised() {
    let rule = |n| format!("- {{name: rule_{n}, metric: queue_{n}_depth, below: 1}}\n");
    let text = largest_file("rules:\n", rule);
    let files = Sandbox::new();
    files.write("rules.yaml", &text);
    assert_refused(run_capped(&files, 512, "run --rules rules.yaml"), "rules.yaml:10002:");

    files.write("raised.yaml", "limits: {max_rules: 100000}");
    let (code, output) = run_capped(&files, 512, "check raised.yaml --rules rules.yaml");
    assert_mentions(output, &[&format!("OK: {} rules", text.lines().count() - 1)]);
    assert_eq!(code, Some(0));
}

#[test]
fn the_largest_file_of_mistakes_gets_a_hundred_errors() {
    let text = largest_file("rules:\n", |n| format!("- {{name: rule_{n}, metric: m, belw: 1}}\n"));
    let (code, output) = check(&text, 512);
    assert!(output.len() < 32 << 10, "{} bytes of output", output.len());
    assert_mentions(&output, &["there are more errors"]);
    assert_eq!((code, output.matches("unknown key").count()), (Some(1), 100));
}

/// Evaluates a target that sends one `piece` after another, for longer than any limit allows.
fn scrape_endless(
    headers: &'static str,
    config: impl Fn(&Port) -> String,
    cap: usize,
    piece: impl Fn(usize) -> Vec<u8> + Send + 'static,
) -> (Option<i32>, String) {
    let (files, port) = (Sandbox::new(), Port::reserve());
    let _service = Service::start(&port, headers, move |stream| {
        (0..4096).try_for_each(|index| stream.write_all(&piece(index)))
    });
    files.write("once.yaml", config(&port) + QUEUE_RULE);
    run_capped(&files, cap, "eval once.yaml")
}

fn by_default(port: &Port) -> String {
    job(port.address, UNHURRIED)
}

/// A MiB of lines that no rule reads.
fn filler() -> Vec<u8> {
    format!("other{{text=\"{}\"}} 1\n", "x".repeat(64 << 10)).repeat(16).into()
}

#[test]
fn a_body_without_end_is_refused_plain_or_gzipped() {
    // Above the cap on memory, yet quick to reach in a debug build.
    let config = |port: &Port| job(port.address, &format!("{UNHURRIED}, body_size_limit: 32MiB"));
    for (headers, piece) in [("", filler()), ("Content-Encoding: gzip\r\n", gzip(&filler()))] {
        let outcome = scrape_endless(headers, config, 24, move |_| piece.clone());
        assert_refused(outcome, "body_size_limit");
    }
}

#[test]
fn a_line_without_end_is_refused() {
    let outcome = scrape_endless("", by_default, 64, |_| vec![b'a'; MIB]);
    assert_refused(outcome, "longer than 1048576 bytes");
}

#[test]
fn series_without_end_are_refused() {
    let config = |port: &Port| by_default(port) + "limits: {max_series: 20000}\n";
    let series = |piece| {
        let line = |index| format!("queue_depth{{id=\"{piece}-{index}\"}} 1\n").into_bytes();
        (0..1000).flat_map(line).collect()
    };
    assert_refused(scrape_endless("", config, 64, series), "limits.max_series");
}

#[test]
fn a_body_that_trickles_is_a_timeout() {
    let config = |port: &Port| job(port.address, "scrape_timeout: 300ms");
    let (code, output) = scrape_endless("", config, 64, |_| {
        sleep(Duration::from_millis(20));
        b"other 1\n".into()
    });
    assert_mentions(output, &["timed out after 300ms"]);
    assert_eq!(code, Some(2));
}
