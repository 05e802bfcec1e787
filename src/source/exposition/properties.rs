//! What must hold for every body.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::tests::{labelled, utf16, wanting};
use super::*;
use crate::model::Selector;

pub(super) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Few parts, so that series recur, clash and are prefixes of each other.
fn line() -> impl Strategy<Value = String> {
    let names = select(&["m", "m", "m_bucket", "m_bucket", "m_sum", "mm", " m"][..]);
    let labels = select(
        &[
            "",
            "{}",
            r#" {a="1"}"#,
            r#"{a="1"}"#,
            r#"{a="2"}"#,
            r#"{a="1",le="1"}"#,
            r#"{le="1.0",a="1"}"#,
            r#"{le="2,5"}"#,
            r#"{job="é😀\"} 1"}"#,
            r#"{a="1""#,
        ][..],
    );
    let rest =
        select(&[" 1", " 2", " 3", "4", "\t5 10", " 6 20", " 7 # {a=\"1\"} 1", " x", ""][..]);
    let others = [
        "# TYPE m histogram",
        "# TYPE m gauge",
        "# TYPE m_bucket counter",
        "# HELP m A line of help that is there to take the body past its first kibibyte.",
        "# EOF",
        r#"{"m",a="1"} 8"#,
        r#"{"m"="1","mm"} 9"#,
        "",
    ];
    prop_oneof![
        4 => (names, labels, rest).prop_map(|(name, labels, rest)| [name, labels, rest].concat()),
        1 => select(others.to_vec()).prop_map(str::to_owned),
    ]
}

fn body() -> impl Strategy<Value = Vec<u8>> {
    let line_ends = select(&["\n", "\n", "\r\n", "\r"][..]);
    (vec(line(), 0..120), line_ends, 0..5).prop_map(|(lines, end, encoding)| match encoding {
        0 => utf16(&format!("\u{feff}{}", lines.join(end)), u16::to_le_bytes),
        1 => format!("\u{feff}{}", lines.join(end)).into_bytes(),
        _ => lines.join(end).into_bytes(),
    })
}

fn damaged_body() -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![any::<u8>(), select(&b"\"\\{},= \r\n#"[..])];
    (body(), vec((any::<Index>(), byte), 0..40)).prop_map(|(mut body, damage)| {
        for (at, byte) in damage {
            body.insert(at.index(body.len() + 1), byte);
        }
        body
    })
}

fn interest() -> impl Strategy<Value = Arc<Interest>> {
    select(vec![
        Arc::new(Interest::everything()),
        wanting([]),
        wanting([Selector::named("m"), Selector::named("m_sum")]),
        wanting([labelled("m", "a", "1"), labelled("m_bucket", "le", "1")]),
        wanting([labelled("m", "a", "2"), labelled("mm", "job", "api")]),
    ])
}

fn limits() -> impl Strategy<Value = Limits> {
    let tight = (0..4000u64, 20..120usize, 0..120usize, 0..30usize).prop_map(
        |(body_bytes, line_bytes, samples, kept_series)| Limits {
            body_bytes,
            line_bytes,
            samples: Some(samples),
            kept_series,
            ..Limits::default()
        },
    );
    prop_oneof![3 => Just(Limits::default()), 1 => tight]
}

fn reader(honor_labels: bool, limits: Limits) -> Reader {
    Reader::new(Labels::new([("job", "api")]), honor_labels, limits)
}

/// As text, so that NaN equals itself.
fn outcome<'a>(
    reader: &mut Reader,
    interest: &Arc<Interest>,
    mut chunks: impl Iterator<Item = &'a [u8]>,
) -> String {
    let mut body = reader.begin(interest, None);
    let batch = chunks.try_for_each(|chunk| body.feed(chunk)).and_then(|()| body.finish());
    format!("{:?}", batch.map(|batch| (batch.samples, batch.offered, batch.flaws)))
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_split_into_chunks_gives_the_same_outcome(
        body in prop_oneof![body(), damaged_body()],
        cuts in vec(any::<Index>(), 0..12),
        interest in interest(),
        limits in limits(),
    ) {
        let mut cuts: Vec<_> = cuts.iter().map(|cut| cut.index(body.len() + 1)).collect();
        cuts.extend([0, body.len()]);
        cuts.sort_unstable();
        let pieces = cuts.windows(2).map(|cut| &body[cut[0]..cut[1]]);

        let whole = outcome(&mut reader(false, limits), &interest, [&*body].into_iter());
        prop_assert_eq!(&whole, &outcome(&mut reader(false, limits), &interest, pieces));
        prop_assert_eq!(&whole, &outcome(&mut reader(false, limits), &interest, body.chunks(1)));
    }

    #[test]
    fn a_warm_reader_agrees_with_a_fresh_one(
        bodies in vec(body(), 3),
        interests in vec(interest(), 2),
        scrapes in vec((0..3usize, 0..2usize, prop::bool::weighted(0.2)), 2..10),
        honor_labels: bool,
        limits in limits(),
    ) {
        let mut warm = reader(honor_labels, limits);
        for (body, interest, is_abandoned) in scrapes {
            let (body, interest) = (&bodies[body], &interests[interest]);
            if is_abandoned {
                _ = warm.begin(interest, None).feed(&body[..body.len() * 3 / 4]);
            } else {
                let fresh = outcome(&mut reader(honor_labels, limits), interest, body.chunks(500));
                prop_assert_eq!(outcome(&mut warm, interest, body.chunks(500)), fresh);
            }
        }
    }

    #[test]
    fn a_reader_of_shuffled_bodies_agrees_with_a_fresh_one(
        bodies in vec(line(), 0..120).prop_flat_map(|lines| vec(Just(lines).prop_shuffle(), 5)),
        interest in interest(),
    ) {
        let mut warm = reader(false, Limits::default());
        for body in bodies.iter().map(|lines| lines.join("\n").into_bytes()) {
            let fresh = outcome(&mut reader(false, Limits::default()), &interest, body.chunks(500));
            prop_assert_eq!(outcome(&mut warm, &interest, body.chunks(500)), fresh);
        }
    }

    #[test]
    fn arbitrary_bytes_give_a_batch_or_a_short_error_and_no_panic(
        body in prop_oneof![vec(any::<u8>(), 0..2000), damaged_body()],
        interest in interest(),
    ) {
        let outcome = outcome(&mut reader(false, Limits::default()), &interest, body.chunks(97));
        prop_assert!(outcome.starts_with("Ok") || outcome.len() < 1500, "{outcome}");
    }
}
