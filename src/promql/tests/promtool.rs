//! Compares results with those of the real Prometheus engine on the same samples.
//!
//! `promtool test rules` compares floats exactly, so that NaN never passes. It is therefore told
//! to expect a series that cannot exist, and the result that it prints instead is compared here.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use promql_parser::parser as ast;
use promql_parser::util::{ExprVisitor, walk_expr};
use regex::Regex;
use serde_json::json;

use super::*;
use crate::promql::vocabulary::{Infix, OPERATORS};

/// promtool 2 lacks these, or cannot load native histograms for them. `evaluation` has the first
/// two, and the others are compared with a running Prometheus.
const NOT_IN_PROMTOOL: [&str; 5] =
    ["first_over_time", "histogram_fraction", "histogram_count", "histogram_sum", "histogram_avg"];

const ROWS: &[Row<'static>] = &[
    (r#"m{case="steady",kind="counter"}"#, "500 510 520 530 540 550 560 570 580 590"),
    (r#"m{case="resets",kind="counter"}"#, "900 930 970 400 425 460 300 310 390 0"),
    (r#"m{case="from_zero",kind="counter"}"#, "0 0 0 1 30 70 75 140 141 200"),
    (r#"m{case="starts_late",kind="counter"}"#, "_ _ _ _ _ 800 807 820 821 850"),
    (r#"m{case="starts_at_zero",kind="counter"}"#, "_ _ _ _ _ 0 7 20 21 50"),
    (r#"m{case="goes_stale",kind="counter"}"#, "700 705 711 730 731 760"),
    (r#"m{case="gaps",kind="counter"}"#, "600 610 _ _ 650 _ 661 690 _ 699"),
    (r#"m{case="flat",kind="gauge"}"#, "0.1 0.1 0.1 0.1 0.1 0.1 0.1 0.1 0.1 0.1"),
    (r#"m{case="signed",kind="gauge"}"#, "-2.5 -1.5 -7.25 -0.5 -3 -1 -2.5 -8 -0.5 2.5"),
    (r#"m{case="nan",kind="odd"}"#, "NaN 400 NaN NaN 402 401 NaN 409 NaN NaN"),
    (r#"m{case="inf",kind="inf"}"#, "Inf Inf Inf 5 Inf 3 -Inf 2 -Inf -Inf"),
    (r#"m{case="once",kind="odd"}"#, "_ _ _ _ _ _ 42"),
    (r#"n{case="steady",kind="counter"}"#, "500 3 2 530 1 0 560 7 -3 600"),
    (r#"n{case="signed",kind="gauge"}"#, "2 3 2 -0.5 0 -4 NaN 0.5 2 2.5"),
    (r#"n{case="inf",kind="inf"}"#, "Inf 0 1 2 -Inf 0 2 2 3 0"),
    (r#"n{case="alone",kind="gauge"}"#, "1 1 1 1 1 1 1 1 1 1"),
    (r#"info{kind="counter",team="a"}"#, "2 2 2 2 2 2 600 600 600 600"),
    (r#"info{kind="gauge",case="any"}"#, "1 1 1 1 1 1 1 1 1 1"),
    ("date", "0 951782400 1709251199 -1.5 4107542400 1e9 1735689599 -1e10 1e11 1703980800"),
    (r#"h{case="plain",le="0.1"}"#, "0 10 20 35 50 50 60 70 75 80"),
    (r#"h{case="plain",le="0.5"}"#, "0 15 40 65 80 90 110 140 150 170"),
    (r#"h{case="plain",le="2"}"#, "0 20 45 75 95 110 135 170 180 205"),
    (r#"h{case="plain",le="+Inf"}"#, "0 20 46 80 100 120 150 185 200 230"),
    (r#"h{case="broken",le="-1"}"#, "5 5 5 5 5 5 5 5 5 NaN"),
    (r#"h{case="broken",le="1"}"#, "4 4 4 4 6 6 6 6 6 6"),
    (r#"h{case="broken",le="1e0"}"#, "0 0 0 0 1 1 1 1 1 1"),
    (r#"h{case="broken",le="junk"}"#, "9 9 9 9 9 9 9 9 9 9"),
    (r#"h{case="broken",le="+Inf"}"#, "8 8 8 8 8 8 _ 8 8 8"),
];

/// On readings and between them.
const TIMES: [u64; 7] = [0, 14, 30, 55, 60, 77, 90];

/// At none of `TIMES` does a range here start on a reading, where versions 2 and 3 differ.
const EXPRESSIONS: &str = r#"
    m
    m offset 20s
    m{case=~"s.*",kind!="gauge"} offset 7s
    {__name__=~"m|n",case!~"s.*|.*s",missing=""}
    -m
    -{__name__=~"m|n"}
    -2 ^ 2 * 3 % 5 - 2 ^ 3 ^ 2 / -time()
    predict_linear(m[43s], 60)
    predict_linear(m[33s] offset 10s, -time())
    round(m)
    round(m, 0.2)
    round(m, 25)
    round(m, 0)
    clamp(m, -1, 600)
    clamp(m, 1, 0)
    clamp(m, NaN, 1)
    clamp_min(m, 0)
    clamp_min(m, Inf)
    clamp_max(m, 0)
    clamp_max(m, NaN)
    absent(m{case="once"})
    absent(none{a="1",b!="2",c=~"3",d="4",d="5",e=""})
    absent(sum(none{a="1"}))
    scalar(m{case="gaps"})
    scalar(m)
    vector(time())
    rate({__name__=~"m|n"}[43s])
    sum by (__name__) ({__name__=~"m|n",kind="counter"})
    sum(rate(m{case="resets"}[43s])) / sum(rate(m{kind="counter"}[43s]))
    m + on(kind) info
    m > on(kind) info
    info + on(kind) m
    none + on(kind) m
    m + on(kind) group_left(case) info
    m * on(kind) group_left(__name__) info
    m == on(__name__, case) m
    pi()
    minute()
    timestamp(m)
    timestamp(-m)
    sort(m)
    sort_desc(m)
    topk(3, m)
    topk(0, m)
    topk by (kind) (1.9, m)
    bottomk(100, m)
    bottomk without (case) (2, m)
    count_values("value", m)
    count_values by (kind) ("value", ceil(m / 1000))
    count_values without (kind) ("case", sgn(m))
    label_replace(m, "short", "$2-${1}x$1x", "case", "(s|f)(.).*")
    label_replace(m, "kind", "$rest", "case", "st(?P<rest>.*)")
    label_replace(m, "kind", "", "missing", "")
    label_replace(m, "case", "same", "kind", "counter")
    label_replace(-m, "__name__", "renamed", "", ".*")
    label_join(m, "all", "/", "kind", "missing", "case")
    label_join(m, "kind", "-")
    absent_over_time(m{case="once"}[13s])
    absent_over_time(none{a="1",b=~"2"}[43s])
    absent_over_time(m{case="goes_stale"}[13s:10s])
    max_over_time(rate(m[23s])[43s:10s])
    max_over_time((-m)[43s:10s] offset 10s)
    quantile_over_time(0.5, sum(m{kind="counter"})[43s:20s])
    predict_linear(m[43s:10s] offset 10s, 60)
    sum_over_time(max_over_time((m offset 10s)[23s:10s])[43s:20s])
    sum_over_time((m{case="steady"} * time())[43s:7s])
    sum_over_time(timestamp(m{case="steady"})[33s:7s])
    avg_over_time(histogram_quantile(0.9, rate(h{case="plain"}[23s]))[43s:10s])
"#;

fn expressions() -> Vec<String> {
    let mut all: Vec<_> = EXPRESSIONS.trim().lines().map(|line| line.trim().to_owned()).collect();
    for function in OF_RANGES.split(' ').filter(|it| !NOT_IN_PROMTOOL.contains(it)) {
        let ranges = ["[13s]", "[43s]", "[5m]", "[28s] offset 20s", "[43s:10s]", "[39s:4s]"];
        all.extend(ranges.map(|range| format!("{function}(m{range})")));
    }
    for function in Formula::names() {
        let is_of_date = Query::parse(&format!("{function}()")).is_ok();
        let inputs = if is_of_date { ["date", "date + 86400"] } else { ["n", "m / 1000"] };
        all.extend(inputs.map(|input| format!("{function}({input})")));
    }
    for quantile in ["-1", "0", "0.25", "0.5", "0.9", "0.99", "1", "2", "NaN"] {
        all.push(format!("quantile_over_time({quantile}, m[43s])"));
        all.push(format!("quantile by (kind) ({quantile}, m)"));
        all.push(format!("histogram_quantile({quantile}, h)"));
        all.push(format!(
            "histogram_quantile({quantile}, sum by (le) (rate(h{{case='plain'}}[43s])))"
        ));
    }
    for (name, _) in AGGREGATIONS {
        let groupings = ["", "by (kind)", "by (case, missing)", "without (case)", "without ()"];
        // To version 2, a lone NaN or infinity has a variance of 0.
        let input = if name.starts_with("std") { "m{kind=~'counter|gauge'}" } else { "m" };
        all.extend(groupings.map(|grouping| format!("{name} {grouping} ({input})")));
    }
    for (name, infix) in OPERATORS {
        let (plain, with_bool) = (name.to_owned(), format!("{name} bool"));
        let (forms, operands) = match infix {
            Infix::Combine(_) => (vec![plain], SET_OPERANDS),
            Infix::Compute(_) => (vec![plain], VALUE_OPERANDS),
            Infix::Compare(_) => (vec![plain, with_bool], VALUE_OPERANDS),
        };
        for form in &forms {
            // Version 2 leaves the metric's name on the result of `atan2`; the sign drops it.
            let sign = if name == "atan2" { "-" } else { "" };
            all.extend(operands.iter().map(|it| format!("{sign}({})", it.replace('?', form))));
        }
        if let (Infix::Compute(_) | Infix::Compare(_), Some(form)) = (infix, forms.last()) {
            all.push(format!("time() {form} 30"));
        }
    }
    all
}

const SET_OPERANDS: &[&str] = &["m ? n", "m ? on(kind) info", "n ? ignoring(case) m", "none ? n"];
const VALUE_OPERANDS: &[&str] = &[
    "m ? 2.5",
    "2.5 ? m",
    "m ? n",
    "m ? on(case) n",
    "m ? ignoring(kind) n",
    "m ? on(kind) group_left(team) info",
    "info ? ignoring(case, team) group_right m",
];

/// Each series with its value; `None` for an error.
type Outcome = Option<BTreeMap<Labels, f64>>;

fn ours(rows: &[Row<'_>], text: &str, seconds: u64) -> Outcome {
    evaluate(rows, text, seconds).ok().map(BTreeMap::from_iter)
}

fn agree(ours: &Outcome, theirs: &Outcome) -> bool {
    let (Some(ours), Some(theirs)) = (ours, theirs) else { return ours == theirs };
    let is_close =
        |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan()) || ((a - b) / b).abs() < 1e-12;
    ours.keys().eq(theirs.keys()) && ours.values().zip(theirs.values()).all(is_close)
}

/// What promtool prints on both of its streams.
fn promtool(arguments: &[&str]) -> String {
    let output = Command::new("promtool").args(arguments).output().expect("promtool on PATH");
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

/// A scrape that lacks a series leaves a stale marker, which promtool needs spelled out.
fn with_stale_markers(values: &str) -> String {
    let values: Vec<_> = values.split(' ').chain(["_"]).collect();
    let after = |pair: &[&'_ str]| match pair {
        [before, "_"] if *before != "_" => "stale".to_owned(),
        _ => pair[1].to_owned(),
    };
    format!("{} {}", values[0], values.windows(2).map(after).collect::<Vec<_>>().join(" "))
}

fn theirs(rows: &[Row<'_>], cases: &[(&str, u64)]) -> Vec<Outcome> {
    let series = |(series, values): &Row<'_>| json!({"series": series, "values": with_stale_markers(values)});
    let case = |(text, seconds): &(&str, u64)| {
        let impossible = json!([{"labels": "impossible", "value": 0}]);
        json!({"expr": text, "eval_time": format!("{seconds}s"), "exp_samples": impossible})
    };
    let interval = format!("{INTERVAL:?}");
    let test = json!({
        "interval": interval,
        "input_series": rows.iter().map(series).collect::<Vec<_>>(),
        "promql_expr_test": cases.iter().map(case).collect::<Vec<_>>(),
    });
    let file = tempfile::NamedTempFile::new().unwrap();
    let content = json!({"evaluation_interval": interval, "tests": [test]});
    std::fs::write(&file, content.to_string()).unwrap();

    let report = promtool(&["test", "rules", file.path().to_str().unwrap()]);
    let element = Regex::new(r"(\{[^}]*\}) ([^,\s]+)").unwrap();
    let outcome = |failure: &str| {
        let Some((_, got)) = failure.split_once("got: ") else {
            let is_about_series = ["same labelset", "duplicate series", "multiple matches"];
            assert!(is_about_series.iter().any(|it| failure.contains(it)), "{failure}");
            return None;
        };
        let elements = element.captures_iter(got).map(|found| {
            let series = if &found[1] == "{}" { Labels::default() } else { labels(&found[1]) };
            (series, found[2].parse().unwrap())
        });
        Some(elements.collect())
    };
    let outcomes: Vec<_> = report.split(" expr: ").skip(1).map(outcome).collect();
    assert_eq!(outcomes.len(), cases.len(), "{report}");
    outcomes
}

#[test]
#[ignore = "needs promtool; run .ci/test"]
fn every_function_and_operator_agrees_with_prometheus() {
    let expressions = expressions();
    // Our ranges end at the latest scrape, so that is when Prometheus must be asked about them.
    // Where `time()` is read too, only the moment of a scrape is the same for both.
    let looks_back = |text: &str| text.contains('[') || text.contains("offset");
    let scraped_at = |at: u64| at - at % INTERVAL.as_secs();
    let cases: Vec<_> = expressions
        .iter()
        .flat_map(|text| TIMES.map(|at| (text.as_str(), at)))
        .filter(|&(text, at)| {
            at == scraped_at(at) || !(looks_back(text) && text.contains("time()"))
        })
        .collect();
    let as_of = |&(text, at)| (text, if looks_back(text) { scraped_at(at) } else { at });
    let their_cases: Vec<_> = cases.iter().map(as_of).collect();
    let mut disagreements = Vec::new();
    for (&(text, seconds), theirs) in cases.iter().zip(theirs(ROWS, &their_cases)) {
        let ours = ours(ROWS, text, seconds);
        if !agree(&ours, &theirs) {
            disagreements.push(format!("{text} at {seconds}s\n ours {ours:?}\n real {theirs:?}"));
        }
    }
    let (wrong, all) = (disagreements.len(), cases.len());
    assert!(wrong == 0, "{}\n{wrong} of {all} disagree", disagreements.join("\n"));
}

/// Debian ships Prometheus 2.42. Where version 3 changed a result, healthgate follows 3.
#[test]
#[ignore = "needs promtool; run .ci/test"]
fn where_prometheus_2_differs_version_3_is_followed() {
    let rows = [
        ("edge", "1 2 4 8 16"),
        ("young", "_ _ 8 18 28"),
        ("odd", "_ _ _ _ NaN"),
        (r#"text{a="x\ny"}"#, "1 1 1 1 1"),
        (r#"noisy{le="1"}"#, "_ _ _ _ 5"),
        (r#"noisy{le="2"}"#, "_ _ _ _ 5.00000000000001"),
        (r#"noisy{le="+Inf"}"#, "_ _ _ _ 5.00000000000001"),
    ];
    // All alike, as Prometheus adds series up in no fixed order.
    let tenths: Vec<_> = (0..10).map(|n| format!(r#"tenth{{n="{n}"}}"#)).collect();
    let rows: Vec<_> =
        rows.into_iter().chain(tenths.iter().map(|it| (it.as_str(), "_ _ _ _ 0.1"))).collect();
    // The expression at 40s, its value by the rule of version 3, and its value in 2.42.
    let differences = [
        // Ranges are open on the left, so the 4 at 20s is left out.
        ("sum_over_time(edge[20s])", 8.0 + 16.0, 28.0),
        // The 35s before the first point become half a spacing, 5s, before they are capped at the
        // 8s in which the counter would reach zero. Version 2 caps first, and then keeps the 8s.
        ("increase(young[55s])", 20.0 * (20.0 + 5.0) / 20.0, 28.0),
        // So are subqueries.
        ("sum_over_time(edge[20s:10s])", 8.0 + 16.0, 28.0),
        // A lone NaN has no variance.
        ("stdvar(odd) == bool 0", 0.0, 1.0),
        // A dot matches a line break.
        ("count(text{a=~'x.y'}) or vector(0)", 1.0, 0.0),
        // `atan2` drops the metric's name, as all arithmetic does.
        ("count((edge atan2 1) and on(__name__) edge) or vector(0)", 0.0, 1.0),
        // Aggregations use compensated sums.
        ("sum(tenth) == bool 1", 1.0, 0.0),
        // A rise of less than 1e-12 between buckets is rounding noise.
        ("histogram_quantile(1, noisy)", 1.0, 2.0),
    ];
    let is_version_2 = promtool(&["--version"]).contains("version 2.");
    let theirs = theirs(&rows, &differences.map(|(text, ..)| (text, 40)));
    let only = |value| Some(BTreeMap::from([(Labels::default(), value)]));
    for ((text, in_3, in_2), theirs) in differences.into_iter().zip(theirs) {
        assert_eq!(ours(&rows, text, 40), only(in_3), "{text}");
        assert!(
            agree(&only(if is_version_2 { in_2 } else { in_3 }), &theirs),
            "{text}: {theirs:?}"
        );
    }
}

/// The functions, aggregations and operators of the expressions that it visits.
#[derive(Default)]
struct Vocabulary(BTreeSet<String>);

impl ExprVisitor for Vocabulary {
    type Error = std::convert::Infallible;

    fn pre_visit(&mut self, node: &ast::Expr) -> Result<bool, Self::Error> {
        self.0.extend(match node {
            ast::Expr::Call(call) => Some(call.func.name.to_owned()),
            ast::Expr::Aggregate(aggregate) => Some(aggregate.op.to_string()),
            ast::Expr::Binary(binary) => Some(binary.op.to_string()),
            _ => None,
        });
        Ok(true)
    }
}

#[test]
fn the_comparison_has_a_case_with_a_result_for_all_that_is_supported() {
    let mut compared = Vocabulary::default();
    for text in expressions() {
        if evaluate(ROWS, &text, 60).is_ok_and(|elements| !elements.is_empty()) {
            walk_expr(&mut compared, &ast::parse(&text).unwrap()).unwrap();
        }
    }
    let supported = functions().chain(OPERATORS.map(|it| it.0));
    let supported = supported.filter(|name| !NOT_IN_PROMTOOL.contains(name));
    assert_eq!(compared.0, supported.map(String::from).collect());
}
