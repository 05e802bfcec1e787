//! No text may cause a panic, a stack overflow or an endless message.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::*;
use crate::promql::QueryError;

/// Parses, copies, compares, evaluates and drops `text` on a stack of the size that tokio uses.
fn exercise(text: &str) -> Result<(), QueryError> {
    let run = || {
        let parsed = Query::parse(text);
        for error in [parse_selector(text).err(), parsed.clone().err()].into_iter().flatten() {
            let shown = error.to_string();
            assert!(shown.len() < 4096 && !shown.contains(char::is_control), "{shown}");
        }
        let query = parsed?;
        assert_eq!(query, query.clone());
        let rows = [("m", "1 NaN 3"), (r#"m{le="+Inf"}"#, "Inf 2 1"), (r#"m{le="1"}"#, "_ 0 1")];
        let _either_is_fine = evaluate(&rows, text, 25);
        Ok(())
    };
    let thread = std::thread::Builder::new().stack_size(2 << 20);
    std::thread::scope(|scope| thread.spawn_scoped(scope, run).unwrap().join().unwrap())
}

fn nested(open: &str, close: &str, times: usize) -> String {
    format!("{}m{}", open.repeat(times), close.repeat(times))
}

const SHAPES: [(&str, &str); 11] = [
    ("max_over_time(", "[1m:])"),
    ("topk(1,", ")"),
    ("label_join(", ",'a','')"),
    ("(", ")"),
    ("abs(", ")"),
    ("sum(", ")"),
    ("histogram_quantile(1,", ")"),
    ("-", ""),
    ("m^", ""),
    ("", "+m"),
    ("", " or m"),
];

#[test]
fn nesting_may_be_64_deep_and_no_deeper() {
    for (open, close) in SHAPES {
        assert_eq!(exercise(&nested(open, close, 64)), Ok(()), "{open}{close}");
        assert_eq!(exercise(&nested(open, close, 65)), Err(QueryError::too_deep()));
    }
}

#[test]
fn oversized_expressions_are_refused_at_every_size() {
    let more = [("", "[1m]"), ("", "[1m:]"), ("", " offset 1m"), ("sum(----", ")"), ("", ",m")];
    for (open, close) in SHAPES.into_iter().chain(more) {
        for times in [65, 256, 257, 3000, 8000, 100_000] {
            assert!(exercise(&nested(open, close, times)).is_err(), "{open}{close} x{times}");
        }
    }
    // The deepest tree that screening lets through, and an aggregation makes the parser copy it.
    assert_eq!(exercise(&nested("sum(----", ")", 64)), Err(QueryError::too_deep()));
    assert!(exercise(&"é".repeat(2 << 20)).unwrap_err().message.contains("16 KiB"));
}

#[test]
fn costly_regular_expressions_are_refused() {
    let selector =
        |pattern: &str, times| format!("m{{{}}}", format!("a=~`{pattern}`,").repeat(times));
    assert_eq!(exercise(&selector(r"\w{200}", 64)), Ok(()));
    assert_eq!(exercise(&selector(&"/api/v1/orders|".repeat(300), 1)), Ok(()));
    let cases = [
        (selector("a", 65), "more than 64"),
        (selector(&format!("(?i){}", r"\p{Any}".repeat(2000)), 1), "more than 64"),
        (selector("((a{1000}){1000}){1000}", 1), "size limit"),
        (selector(&r"\pL".repeat(5000), 1), "size limit"),
        (selector(&nested("(", ")*", 5000), 1), "nested"),
    ];
    for (text, message) in cases {
        let error = exercise(&text).unwrap_err();
        assert!(error.message.contains(message), "{error}");
    }
}

const TOKENS: &str = r#"m m m a.b le ( ( ) ) [ ] { } , : @ . # + - * / % ^ == != < >= = =~ !~ ! ~
    and or unless atan2 bool on ignoring group_left group_right fill by without offset start()
    sum topk rate( abs( round( time() scalar( vector( absent( histogram_quantile( exp( [1m] [1m:]
    0 1 .5 1e 1e400 0x 0xfe 09 Inf NaN 5m 1h1s 1ms 99999999999999999999y 4294967295y
    " ' ` \ "" "a" 'a|' `\d` "\x" "\u{ "\é" "\777" "\ud800" {a=~` `} {a=~" "} (?i) \Q \p [: :]
    é 💥 ß"#;

fn soup() -> impl Strategy<Value = String> {
    let odd = ["\0", "\n", "\r", "\u{feff}", "\u{202e}", "\u{a0}"];
    let tokens: Vec<_> = TOKENS.split_whitespace().chain(odd).collect();
    prop::collection::vec((select(tokens), select(&["", " "])), 0..8)
        .prop_map(|parts| parts.into_iter().flat_map(<[_; 2]>::from).collect())
}

/// Soup alone rarely gets past the grammar, so it is also poured into valid frames.
const FRAMES: [(&str, &str); 10] = [
    ("", ""),
    ("rate(m[1m:", "])"),
    ("label_replace(m, 'a', '$1', 'le', `", "`)"),
    ("m ", " m"),
    ("m offset ", ""),
    ("rate(m[", "])"),
    ("m{", "}"),
    ("m{a=~`", "`}"),
    ("m{a='", "'}"),
    ("quantile_over_time(", ", m[1m])"),
];

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn token_soup_is_evaluated_or_refused_with_a_fix(frame in select(&FRAMES), soup in soup()) {
        if let Err(error) = exercise(&[frame.0, &soup, frame.1].concat()) {
            prop_assert!(!error.message.is_empty() && !error.fix.is_empty());
        }
    }
}
