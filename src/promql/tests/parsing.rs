//! What is accepted, and what is said about the rest.

use super::*;
use crate::model::{NameMatch, Selector};
use crate::promql::{Filter, Threshold, top_filter};

#[test]
fn wants_and_ranges_come_in_written_order() {
    let text = "predict_linear(a[1m] offset 30s, scalar(b)) / quantile_over_time(scalar(c), d[5])";
    let query = Query::parse(text).unwrap();
    let wants: Vec<_> =
        query.wants().iter().map(|it| format!("{} {:?}", it.selector, it.span)).collect();
    assert_eq!(wants, ["a 90s", "b 0ns", "c 0ns", "d 5s"]);
    assert_eq!(query.ranges(), [60, 5].map(Duration::from_secs));
}

#[test]
fn queries_are_equal_when_only_their_layout_differs() {
    let parse = |text| Query::parse(text).unwrap();
    assert_eq!(parse("sum(m{a=~'x'}) != NaN"), parse("SUM( m{a=~\"x\"} ) # it's a.b @\n!= (nan)"));
    assert_ne!(parse("m{a=~'x'}"), parse("m{a=~'y'}"));
}

#[test]
fn only_a_lone_selector_of_the_present_is_bare() {
    let bare = |text| Query::parse(text).unwrap().bare_selector().cloned();
    assert_eq!(bare("(m)"), Some(Selector::named("m")));
    assert_eq!([bare("m offset 1m"), bare("-m"), bare("1")], [None, None, None]);
}

#[test]
fn every_way_to_name_a_metric_gives_an_exact_name() {
    for text in ["a.b", " a.b { } ", r#"{"a.b"}"#, r#"{__name__="a.b"}"#] {
        assert_eq!(parse_selector(text), Ok(Selector::named("a.b")), "{text}");
    }
    assert_eq!(parse_selector(r#"{__name__=~"a.+"}"#).unwrap().name, NameMatch::Any);
    let text = r#"http.requests{a="b",c!~"5.."}"#;
    assert_eq!(parse_selector(text).unwrap().to_string(), text);
}

#[test]
fn a_metric_key_takes_nothing_but_a_plain_selector() {
    let cases = [
        ("a.b[5m]", "`window`"),
        ("rate(m[5m])", "`expr`"),
        ("topk(1, m)", "`expr`"),
        ("a.b offset 1m", "`expr`"),
        ("my-metric", r#"{"my-metric"}"#),
        (r#"m{a.b="c"}"#, r#"a label as `"a.b"`"#),
    ];
    for (text, fix) in cases {
        let error = parse_selector(text).unwrap_err();
        assert!(error.fix.contains(fix), "{text}: {error}");
    }
}

#[test]
fn what_is_outside_the_subset_is_refused_by_name_with_a_fix() {
    let cases = [
        ("sort_by_label(m, 'a')", "function `sort_by_label`", "`source: prometheus`"),
        ("mad_over_time(m[1m])", "function `mad_over_time`", "docs/promql.md"),
        ("histogram_stddev(m)", "function `histogram_stddev`", "docs/promql.md"),
        ("rat(m[1m])", "'rat'", "docs/promql.md"),
        ("limitk(3, m)", "aggregation `limitk`", "docs/promql.md"),
        ("m[5m:]", "range vector", "`rate`"),
        ("max_over_time(m[25m:1s])", "subqueries take more than 1440 steps", "lengthen the step"),
        ("max_over_time(max_over_time(m[1m:1s])[1h:])", "subqueries", "nested steps multiply"),
        ("max_over_time(m[5m:] @ 100)", "`@`", "`offset`"),
        ("max_over_time(m[5m:] offset -1m)", "negative offset", "minus"),
        ("label_join(m, '', '-', 'a')", "empty name", "quotes"),
        ("label_replace(m, 'a', 'b', 'c', '(')", "unclosed group", "RE2"),
        ("m @ 100", "`@`", "`offset`"),
        ("m offset -1m", "negative offset", "minus"),
        ("'text'", "string", "quotes"),
        ("(m[1m])", "range vector", "`rate`"),
        ("m{a='1' or b='2'}", "`or` between", "=~"),
        ("a + fill(0) b", "`fill`", "`or`"),
        ("rate(http.requests[1m])", "`http.requests`", r#"`{"http.requests"}`"#),
        ("{'a', 'b'}", "two metrics", "one name"),
        ("{a=~'.*'}", "non-empty matcher", "docs/promql.md"),
        ("rate(m)", "expected type matrix", "docs/promql.md"),
        ("rate(m[0])", "empty", "[1m]"),
        ("", "no expression", "docs/promql.md"),
        (r#"m{a=~"\d"}"#, "unknown escape", "double each backslash"),
        ("m{a=~'a)|(b'}", "unopened group", "RE2"),
        ("m{a=~'(?=a)'}", "look-around", "RE2"),
    ];
    for (text, message, fix) in cases {
        let error = Query::parse(text).unwrap_err();
        assert!(error.message.contains(message) && error.fix.contains(fix), "{text}: {error}");
    }
}

#[test]
fn range_plus_offset_may_reach_the_longest_window_but_not_pass_it() {
    assert!(Query::parse("rate(m[23h] offset 1h) + m offset 1d").is_ok());
    let too_far = [
        "rate(m[23h] offset 1h1ms)",
        "rate(m[1e99])",
        "max_over_time(rate(m[13h])[12h:1h])",
        "max_over_time(m[1m:1e99])",
        "rate(m[9999999999h1s])",
        "rate(m[0x7fffffffffffffff])",
        "m offset Inf",
        "m OFFSET # why\n - NaN",
        "m offset .1e+400",
    ];
    for text in too_far {
        let error = Query::parse(text).unwrap_err();
        assert!(error.message.contains("longest window, 24h"), "{text}: {error}");
    }
}

#[test]
fn a_subquery_adds_its_range_and_offset_to_what_its_selectors_read() {
    let query = Query::parse("rate(sum(rate(a[1m]) + b offset 5s)[5m:] offset 10s) + c").unwrap();
    let wants: Vec<_> =
        query.wants().iter().map(|it| (it.span.as_secs(), it.is_increase)).collect();
    assert_eq!(wants, [(370, true), (315, true), (0, false)]);
}

#[test]
fn only_what_reads_the_clock_changes_without_a_reading() {
    let reads_time = |text| Query::parse(text).unwrap().reads_time();
    assert!(["hour()", "timestamp(-m)", "time()"].into_iter().all(reads_time));
    assert!(!["hour(m)", "timestamp(m)", "max_over_time(m[5m:])"].into_iter().any(reads_time));
}

#[test]
fn a_filter_at_the_top_is_taken_apart() {
    let threshold = |subject: &str, dropped, number| {
        Some(Filter::Threshold(Threshold { subject: subject.to_owned(), dropped, number }))
    };
    let cases = [
        ("db_up == 0", threshold("db_up", "!=", 0.0)),
        ("5 < queue{a!='>'}", threshold("queue{a!='>'}", "<=", 5.0)),
        ("(( (a > 0) / b # why\n <= (60 * 5) ))", threshold("(a > 0) / b", ">", 300.0)),
        ("a > 0 < -1", threshold("a > 0", ">=", -1.0)),
        ("a >= on (x) b", Some(Filter::Comparison { with_bool: "a >= bool on (x) b".to_owned() })),
        ("a > 1\nand b", Some(Filter::Combined { whole: "a > 1 and b".to_owned() })),
        ("a > bool 1", None),
        ("a / b and b > 1", None),
        ("a > 0 or vector(0)", None),
        ("count(a > 0)", None),
    ];
    for (text, expected) in cases {
        assert_eq!(top_filter(&Query::parse(text).unwrap(), text), expected, "{text}");
    }
}

#[test]
fn the_manual_names_every_function() {
    let manual = include_str!("../../../docs/promql.md");
    for function in functions() {
        assert!(manual.contains(&format!("`{function}`")), "{function}");
    }
}
