//! What is accepted, and what is said about the rest.

use super::*;
use crate::model::{NameMatch, Selector};
use crate::promql::vocabulary::FUNCTIONS;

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
        ("label_replace(m, 'a', 'b', 'c', 'd')", "function `label_replace`", "vector, time (see"),
        ("stddev_over_time(m[1m])", "function `stddev_over_time`", "rate, irate"),
        ("rat(m[1m])", "'rat'", "docs/promql.md"),
        ("topk(3, m)", "aggregation `topk`", "sum, avg, min, max, count"),
        ("max_over_time(rate(m[1m])[5m:10s])", "subquery", "range on a selector"),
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
fn the_manual_names_every_function() {
    let manual = include_str!("../../../docs/promql.md");
    for function in FUNCTIONS {
        assert!(manual.contains(&format!("`{function}`")), "{function}");
    }
}
