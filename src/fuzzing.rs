//! What `tests/fuzz` runs. Each target panics where a parser breaks its word.

#![allow(clippy::unwrap_used, reason = "a panic is how a target reports")]

use std::sync::Arc;

use crate::config::series_notation;
use crate::config::values::{BodySize, Count, Factor, Quantile, Share, Window};
use crate::model::quantity::{Quantity, format_duration, parse_duration};
use crate::model::{Complaint, Interest, Labels, Selector, SparseHistogram, Want};
use crate::source::MetricKind;
use crate::source::exposition::{Limits, Reader};

/// No message may repeat more of its input than this.
const MAX_MESSAGE_BYTES: usize = 4096;

/// A parser to fuzz.
pub struct Target {
    /// As `tests/fuzz/run` takes it.
    pub name: &'static str,
    /// Tries one input.
    pub run: fn(&[u8]),
}

/// All of them.
pub const TARGETS: [Target; 4] = [
    Target { name: "exposition", run: exposition },
    Target { name: "protobuf", run: protobuf },
    Target { name: "thresholds", run: thresholds },
    Target { name: "series", run: series },
];

fn exposition(body: &[u8]) {
    read_body(body, None);
}

/// A native histogram's figures are in order, whatever its spans and counts were.
fn protobuf(body: &[u8]) {
    let samples = read_body(body, Some("application/vnd.google.protobuf"));
    for histogram in samples.iter().filter_map(|(.., histogram)| histogram.as_ref()) {
        let buckets = histogram.buckets();
        assert!(buckets.windows(2).all(|it| it[0].upper <= it[1].lower), "{buckets:?}");
        let twice = SparseHistogram::merged([&**histogram, &**histogram].into_iter());
        assert!(twice.buckets().len() <= buckets.len());
        _ = (twice.since(histogram), histogram.quantile(0.99), histogram.count_above(1.0));
    }
}

type ComparableSample = (Labels, u64, MetricKind, Option<Arc<SparseHistogram>>);

/// Neither the cuts between chunks, nor what a reader saw before, nor what else it keeps may
/// change what it makes of a body.
fn read_body(body: &[u8], content_type: Option<&str>) -> Vec<ComparableSample> {
    let new_reader = || {
        Reader::new(Labels::new([("job", "api")]), body.len().is_multiple_of(2), Limits::default())
    };
    let read = |reader: &mut Reader, interest: &Arc<Interest>, body: &[u8], chunk: usize| {
        let mut reading = reader.begin(interest, content_type);
        let batch =
            body.chunks(chunk).try_for_each(|it| reading.feed(it)).and_then(|()| reading.finish());
        let batch = batch.map_err(|error| error.to_string())?;
        assert!(batch.flaws.examples().iter().all(|flaw| flaw.len() <= MAX_MESSAGE_BYTES));
        let samples: Vec<_> = batch
            .samples
            .iter()
            .map(|it| (it.series, it.value.to_bits(), it.kind, it.histogram))
            .collect();
        Ok::<_, String>((samples, batch.offered, batch.flaws))
    };
    let everything = Arc::new(Interest::everything());
    let whole = read(&mut new_reader(), &everything, body, usize::MAX);

    let mut warm = new_reader();
    let _ = read(&mut warm, &everything, &body[body.len() / 3..], 7);
    for chunk in [1, 13] {
        assert_eq!(
            format!("{:?}", read(&mut warm, &everything, body, chunk)),
            format!("{whole:?}")
        );
    }

    let Ok((samples, ..)) = whole else { return Vec::new() };
    let Some((last, ..)) = samples.last() else { return samples };
    let narrow = Arc::new(Interest::from_iter([Want::latest(Selector::named(last.name()))]));
    let wanted: Vec<_> =
        samples.iter().filter(|(series, ..)| narrow.wants(series)).cloned().collect();
    assert_eq!(
        format!("{:?}", read(&mut warm, &narrow, body, 64).unwrap().0),
        format!("{wanted:?}")
    );
    samples
}

fn accepted<T>(result: Result<T, Complaint>) -> Option<T> {
    result.map_err(|complaint| assert!(complaint.to_string().len() <= MAX_MESSAGE_BYTES)).ok()
}

/// Whatever is accepted is in range, and reads back from the way that it is shown.
fn thresholds(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    if let Some(quantity) = accepted(text.parse::<Quantity>()) {
        assert!(
            quantity.value.is_finite() && !quantity.dimension.format(quantity.value).is_empty()
        );
        // A long one is shown cut short, and control characters escaped.
        if text.len() <= 100 && !text.contains(char::is_control) {
            assert_eq!(quantity.to_string().parse::<Quantity>().unwrap().value, quantity.value);
        }
    }
    if let Some(duration) = accepted(parse_duration(text)) {
        assert_eq!(parse_duration(&format_duration(duration)), Ok(duration));
    }
    assert!(accepted(text.parse()).is_none_or(|Share(share)| (0.0..=1.0).contains(&share)));
    assert!(accepted(text.parse()).is_none_or(|Quantile(it)| it > 0.0 && it <= 1.0));
    assert!(accepted(text.parse()).is_none_or(|Factor(factor)| factor > 0.0));
    assert!(accepted(text.parse()).is_none_or(|Window(window)| !window.is_zero()));
    assert!(accepted(text.parse()).is_none_or(|Count(count)| count > 0));
    accepted(text.parse::<BodySize>());
}

/// Terms stand for themselves: two texts side by side give the steps of one and then the other.
fn series(input: &[u8]) {
    let Ok(text) = str::from_utf8(input) else { return };
    let Some(steps) = accepted(series_notation::parse(text)) else { return };
    if let Some(longer) = accepted(series_notation::parse(&format!("{text} _"))) {
        assert_eq!(longer.len(), steps.len() + 1);
    }
}

#[test]
fn the_seeds_and_every_past_finding_pass() {
    for Target { name, run } in TARGETS {
        let path = format!("{}/tests/fuzz/seeds/{name}", env!("CARGO_MANIFEST_DIR"));
        let seeds = std::fs::read(path).unwrap();
        for seed in seeds.split(|byte| *byte == b'\n') {
            let seed = String::from_utf8_lossy(seed);
            let from_hex = |at| u8::from_str_radix(&seed[at..at + 2], 16).unwrap();
            run(&match name {
                "protobuf" => (0..seed.len()).step_by(2).map(from_hex).collect(),
                _ => seed.replace("\\n", "\n").into_bytes(),
            });
        }
    }
}
