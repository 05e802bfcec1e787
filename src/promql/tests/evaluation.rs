//! Results worked out from Prometheus 3's rules. These need no peer.

use super::*;
use crate::promql::{Bucket, bucket_quantile};

/// The result as `series value; series value`.
fn shown(rows: &[Row<'_>], text: &str, seconds: u64) -> String {
    let elements = evaluate(rows, text, seconds).unwrap();
    let lines: Vec<_> = elements.iter().map(|(labels, it)| format!("{labels} {it}")).collect();
    lines.join("; ")
}

#[track_caller]
fn check(rows: &[Row<'_>], seconds: u64, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(shown(rows, text, seconds), *expected, "{text}");
    }
}

#[test]
fn a_scalar_is_one_element_without_labels() {
    check(&[], 7, &[("-2 ^ 2 + time()", "{} 3"), ("1 < bool 2", "{} 1"), ("scalar(m)", "{} NaN")]);
}

#[test]
fn a_range_leaves_out_the_point_on_its_left_edge() {
    let cases = [("sum_over_time(m[20s])", "{} 6"), ("rate(m[10s])", "")];
    check(&[("m", "1 2 4")], 20, &cases);
}

#[test]
fn the_first_reading_of_a_counter_gives_no_rate() {
    check(&[("m", "1e9")], 0, &[("rate(m[1m])", ""), ("irate(m[1m])", ""), ("deriv(m[1m])", "")]);
}

#[test]
fn a_counter_reset_is_no_decrease() {
    let cases = [
        ("increase(m[30s])", "{} 30"),
        ("irate(m[30s])", "{} 1"),
        ("resets(m[30s])", "{} 1"),
        ("delta(m[30s])", "{} -165"),
    ];
    check(&[("m", "100 120 130 10")], 30, &cases);
}

#[test]
fn a_vanished_series_has_no_value_but_keeps_its_past() {
    let cases = [("m", ""), ("m offset 10s", "m 2"), ("last_over_time(m[1m])", "m 2")];
    check(&[("m", "1 2 _")], 20, &cases);
}

#[test]
fn a_prediction_counts_from_the_present_despite_an_offset() {
    check(&[("m", "0 10 20 0 0")], 40, &[("predict_linear(m[30s] offset 20s, 5)", "{} 45")]);
}

#[test]
fn min_and_max_pass_over_nan_and_sum_does_not() {
    let cases = [
        ("min_over_time(m[1m])", "{} 1"),
        ("max_over_time(m[1m])", "{} 3"),
        ("sum_over_time(m[1m])", "{} NaN"),
        ("max(m)", "{} NaN"),
        ("clamp(m, 0, 1)", "{} NaN"),
    ];
    check(&[("m", "NaN 3 1 NaN")], 30, &cases);
}

#[test]
fn sums_keep_small_terms_and_means_do_not_overflow() {
    let rows = [("m", "1e100 3 -1e100"), ("huge", "1.5e308 1.5e308")];
    let cases = [
        ("sum_over_time(m[1m])", "{} 3"),
        ("avg_over_time(m[1m])", "{} 1"),
        ("avg_over_time(huge[1m]) / 1.5e308", "{} 1"),
    ];
    check(&rows, 20, &cases);
}

#[test]
fn ties_round_up_and_an_inverted_clamp_gives_nothing() {
    let cases = [("round(m)", "{} -2"), ("round(-m)", "{} 3"), ("clamp(m, 1, 0)", "")];
    check(&[("m", "-2.5")], 0, &cases);
}

#[test]
fn only_filters_and_set_operators_keep_the_name() {
    let cases = [
        ("1 < m", "m 5"),
        ("m == m", "m 5"),
        ("m and m", "m 5"),
        ("m > bool 1", "{} 1"),
        ("m + 0", "{} 5"),
        ("-m", "{} -5"),
    ];
    check(&[("m", "5")], 0, &cases);
}

#[test]
fn ambiguous_matches_are_errors_that_say_what_to_do() {
    let rows = [(r#"many{a="1"}"#, "6"), (r#"many{a="2"}"#, "8"), ("one", "2"), ("other", "3")];
    let error = |text| evaluate(&rows, text, 0).unwrap_err().to_string();
    assert!(error("many / on() one").contains("`group_left`"));
    assert!(error("one / on() many").contains("`group_right`"));
    assert!(error(r#"abs({__name__=~"o.*"})"#).contains("end up with the labels {}"));
    check(&rows, 0, &[("many / on() group_left one", r#"{a="1"} 3; {a="2"} 4"#)]);
}

#[test]
fn a_filter_does_not_hide_an_ambiguous_match() {
    let rows = [
        (r#"used{db="a",disk="1"}"#, "1"),
        (r#"used{db="a",disk="2"}"#, "9"),
        (r#"limit{db="a"}"#, "5"),
    ];
    let error = |text| evaluate(&rows, text, 0).unwrap_err().to_string();
    assert!(error("used > on(db) limit").contains("`group_left`"));
    assert!(error("used > on(db) group_left(disk) limit").contains("end up with the labels"));
    check(&rows, 0, &[("used > on(db) group_left limit", r#"used{db="a",disk="2"} 9"#)]);
}

#[test]
fn sorting_and_ranking_put_nan_last() {
    let rows = [("a", "2"), ("b", "NaN"), ("c", "3"), ("d", "-1")];
    let cases = [
        ("sort({__name__=~'.'})", "d -1; a 2; c 3; b NaN"),
        ("sort_desc({__name__=~'.'})", "c 3; a 2; d -1; b NaN"),
        ("topk(2, {__name__=~'.'})", "c 3; a 2"),
        ("bottomk(-1, a)", ""),
    ];
    check(&rows, 0, &cases);
    assert_eq!(evaluate(&rows, "topk(scalar(b), a)", 0), Err(EvalError::CountIsNan));
}

#[test]
fn the_first_sample_of_a_range_keeps_its_name() {
    check(&[("m", "1 2 4")], 20, &[("first_over_time(m[20s])", "m 2")]);
}

#[test]
fn a_fraction_interpolates_within_finite_buckets() {
    let rows = [
        (r#"h_bucket{le="1"}"#, "4"),
        (r#"h_bucket{le="3"}"#, "6"),
        (r#"h_bucket{le="+Inf"}"#, "8"),
    ];
    let cases = [
        ("histogram_fraction(0.5, 2, h_bucket)", "{} 0.375"),
        ("histogram_fraction(0.5, 2, h)", "{} 0.375"),
        ("histogram_fraction(-Inf, 100, h)", "{} 0.75"),
        ("histogram_fraction(100, Inf, h)", "{} 0.25"),
        ("histogram_fraction(2, 1, h)", "{} 0"),
        ("histogram_fraction(0, NaN, h)", "{} NaN"),
        ("histogram_fraction(0, 1, h_bucket{le!='+Inf'})", "{} NaN"),
    ];
    check(&rows, 0, &cases);
}

#[test]
fn a_time_beyond_the_calendar_has_no_date() {
    check(&[("m", "1e18")], 0, &[("year(m)", "{} NaN"), ("hour(m * NaN)", "{} NaN")]);
}

#[test]
fn a_subquery_steps_on_round_times_and_by_default_every_minute() {
    let cases = [("sum_over_time(m[50s:30s])", "{} 72"), ("sum_over_time(m[5m:])", "{} 65")];
    check(&[("m", "1 2 4 8 16 32 64 128")], 70, &cases);
}

#[test]
fn a_subquery_makes_up_no_points_before_the_first_reading() {
    let cases = [
        ("min_over_time((sum(m) or vector(0))[5m:10s])", "{} 7"),
        ("count_over_time(absent(m)[5m:])", ""),
    ];
    check(&[("m", "7 7")], 10, &cases);
}

#[test]
fn a_subquery_stops_at_its_limit_of_samples() {
    let (values, names) = ("1 ".repeat(2200), ["a", "b", "c"]);
    let rows = names.map(|name| (name, values.as_str()));
    let text = "max_over_time(last_over_time({__name__=~'.'}[3h])[3h:10s])";
    assert_eq!(evaluate(&rows, text, 21_600), Err(EvalError::TooManySamples));
}

#[test]
fn a_label_cannot_grow_without_end() {
    let nested = |call: &str| (0..20).fold("m".to_owned(), |inner, _| call.replace('?', &inner));
    for call in ["label_replace(?, 'a', '$1$1', 'a', '(.*)')", "label_join(?, 'a', '', 'a', 'a')"] {
        assert_eq!(evaluate(&[(r#"m{a="x"}"#, "1")], &nested(call), 0), Err(EvalError::LongLabel));
    }
}

#[test]
fn absent_reports_the_labels_that_the_selector_fixes() {
    check(&[], 0, &[(r#"absent(m{a="1",b=~"2",c="3",c="4"})"#, r#"{a="1"} 1"#)]);
}

#[test]
fn regular_expressions_mean_what_they_mean_in_re2() {
    let cases = [
        ("a.b", "a\nb", true),
        ("a|b", "ab", false),
        ("a", "a\n", false),
        (r"\d+", "42", true),
        (r"\d", "٣", false),
        (r"[\w-]+", "a-b", true),
        (r"[^\W]", "é", false),
        (r"\s", "\u{a0}", false),
        (r"a\bé", "aé", true),
        (r"\p{Greek}\x{41}\101", "αAA", true),
        ("(?i)é[a-c]", "ÉB", true),
        ("/users/{id}/x{2}", "/users/{id}/xx", true),
        (r"\Qa.(b\E+", "a.(bb", true),
        (r"\<a\>", "<a>", true),
        ("[a&&b[]+", "&[", true),
        ("[--/][+--][]a][[:alpha:]]", ".,]x", true),
    ];
    for (pattern, value, expected) in cases {
        let selector = parse_selector(&format!("m{{a=~`{pattern}`}}")).unwrap();
        let series = Labels::new([(NAME_LABEL, "m"), ("a", value)]);
        assert_eq!(selector.matches(&series), expected, "{pattern} on {value:?}");
    }
}

#[test]
fn bucket_quantile_interpolates_and_knows_when_it_cannot() {
    const INF: f64 = f64::INFINITY;
    let of = |quantile, buckets: &[(f64, f64)]| {
        let bucket = |&(upper_bound, cumulative)| Bucket { upper_bound, cumulative };
        bucket_quantile(quantile, buckets.iter().map(bucket).collect())
    };
    let unsorted = [(INF, 10.0), (1.0, 1.0), (2.0, 8.0), (1.0, 3.0)];
    let quantiles = [-1.0, 0.2, 0.6, 0.9, 2.0].map(|quantile| of(quantile, &unsorted));
    assert_eq!(quantiles, [-INF, 0.5, 1.5, 2.0, INF]);
    assert_eq!(of(0.1, &[(-1.0, 5.0), (INF, 5.0)]), -1.0);
    assert_eq!(of(1.0, &[(1.0, 5.0), (2.0, 5.0 + 1e-14), (INF, 4.0)]), 1.0);
    for hopeless in [&[][..], &[(INF, 1.0)], &[(1.0, 1.0), (2.0, 2.0)], &[(1.0, 0.0), (INF, 0.0)]] {
        assert!(of(0.5, hopeless).is_nan(), "{hopeless:?}");
    }
}
