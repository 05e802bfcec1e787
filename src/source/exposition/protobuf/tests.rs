use std::sync::Arc;

use prost::Message;

use super::messages::{Bucket, Histogram, Label, Metric, Quantile, Span, Summary, Time, Value};
use crate::model::{Interest, Labels, Selector, Unit, Want};
use crate::source::Batch;
use crate::source::exposition::{BodyError, Limits, Reader};

#[derive(Clone, PartialEq, Message)]
struct Family {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(int32, required, tag = "3")]
    kind: i32,
    #[prost(message, repeated, tag = "4")]
    metrics: Vec<Metric>,
    #[prost(string, tag = "5")]
    unit: String,
    #[prost(double, tag = "99")]
    later_field: f64,
}

fn family(name: &str, kind: i32, metrics: Vec<Metric>) -> Vec<u8> {
    let (name, unit) = (name.to_owned(), "ms".to_owned());
    Family { name, kind, metrics, unit, later_field: 1.0 }.encode_length_delimited_to_vec()
}

fn histogram_body(histogram: Histogram) -> Vec<u8> {
    let family = Family {
        name: "h".to_owned(),
        kind: 4,
        metrics: vec![Metric { histogram: Some(histogram), ..Metric::default() }],
        ..Family::default()
    };
    family.encode_length_delimited_to_vec()
}

fn native(schema: i32, first: i32, counts: &[i64]) -> Histogram {
    let before = [0].iter().chain(counts);
    Histogram {
        count: counts.iter().sum::<i64>() as u64,
        sum: counts.iter().sum::<i64>() as f64 / 2.0,
        schema,
        positive_spans: vec![Span { offset: first, length: counts.len() as u32 }],
        positive_deltas: counts.iter().zip(before).map(|(count, before)| count - before).collect(),
        ..Histogram::default()
    }
}

/// The native histogram `h`, with these counts from the bucket at `first` on. Its mean is 0.5.
pub(crate) fn native_body(schema: i32, first: i32, counts: &[i64]) -> Vec<u8> {
    histogram_body(native(schema, first, counts))
}

fn read_with(interest: Interest, limits: Limits, body: &[u8]) -> Result<Batch, BodyError> {
    let (mut reader, interest) =
        (Reader::new(Labels::default(), false, limits), Arc::new(interest));
    let mut reading = reader.begin(&interest, None);
    body.chunks(7).try_for_each(|chunk| reading.feed(chunk))?;
    reading.finish()
}

fn read(body: &[u8]) -> Result<Batch, BodyError> {
    read_with(Interest::everything(), Limits::default(), body)
}

fn only(name: &str) -> Interest {
    [Want::latest(Selector::named(name))].into_iter().collect()
}

fn every_type() -> Vec<u8> {
    let created = Some(Time { seconds: 100, nanos: 500_000_000 });
    let labels = vec![Label { name: b"a.b".to_vec(), value: b"x\"\\\n}".to_vec() }];
    let value = |value, created| Some(Value { value, created });
    let quantiles = vec![Quantile { quantile: 0.5, value: f64::NAN }];
    let summary = Some(Summary { count: 2, sum: 3.0, quantiles, created: None });
    let buckets = vec![Bucket { cumulative: 1, float_cumulative: 0.0, upper_bound: 1e-5 }];
    let histogram = Some(Histogram { count: 4, sum: 5.0, buckets, ..Histogram::default() });
    [
        family(
            "c_total",
            0,
            vec![Metric { labels, counter: value(1.0, created), ..Metric::default() }],
        ),
        family("g", 1, vec![Metric { gauge: value(f64::NEG_INFINITY, None), ..Metric::default() }]),
        family("s", 2, vec![Metric { summary, ..Metric::default() }]),
        family("h", 4, vec![Metric { histogram, ..Metric::default() }]),
    ]
    .concat()
}

#[test]
fn each_type_gives_the_samples_of_the_text_format() {
    let text = r#"# TYPE c_total counter
        c_total{"a.b"="x\"\\\n}"} 1
        c_created{"a.b"="x\"\\\n}"} 100.5
        # TYPE g gauge
        g -Inf
        # TYPE s summary
        s{quantile="0.5"} NaN
        s_sum 3
        s_count 2
        # TYPE h histogram
        h_bucket{le="1e-05"} 1
        h_bucket{le="+Inf"} 4
        h_sum 5
        h_count 4"#;
    let [binary, text] = [&every_type(), text.as_bytes()].map(|body| read(body).unwrap());
    assert_eq!(format!("{:?}", binary.samples), format!("{:?}", text.samples));
    assert_eq!((binary.units.of("h_bucket"), binary.flaws.count()), (Unit::parse("ms"), 0));
}

#[test]
fn a_native_histogram_has_its_buckets_its_count_and_its_sum() {
    let spans = vec![Span { offset: -1, length: 1 }, Span { offset: 2, length: 1 }];
    let histogram = Histogram {
        count: 10,
        zero_threshold: 0.1,
        zero_count: 1,
        positive_spans: spans,
        positive_deltas: vec![4, -1],
        negative_spans: vec![Span { offset: 1, length: 1 }],
        negative_counts: vec![2.0],
        ..Histogram::default()
    };
    let samples = read(&histogram_body(histogram)).unwrap().samples.to_vec();
    assert_eq!(
        samples.iter().map(|it| it.series.name()).collect::<Vec<_>>(),
        ["h", "h_sum", "h_count"]
    );
    let buckets = samples[0].histogram.as_ref().unwrap().buckets();
    assert_eq!(
        buckets.iter().map(|it| (it.lower, it.upper, it.count)).collect::<Vec<_>>(),
        [(-2.0, -1.0, 2.0), (-0.1, 0.1, 1.0), (0.25, 0.5, 4.0), (2.0, 4.0, 3.0)]
    );
}

#[test]
fn a_malformed_native_histogram_is_named_and_costs_nothing_else() {
    let endless = vec![Span { offset: 0, length: u32::MAX }];
    for (histogram, why) in [
        (native(9, 0, &[1]), "schema is 9"),
        (Histogram { positive_spans: endless, ..native(0, 0, &[1]) }, "spans"),
        (native(0, 0, &[2, -1]), "negative"),
    ] {
        let batch = read(&histogram_body(histogram)).unwrap();
        assert!(batch.flaws.examples()[0].contains(why), "{:?}", batch.flaws);
        assert_eq!(batch.samples.len(), 2);
    }
}

#[test]
fn a_body_that_is_cut_within_a_family_is_refused() {
    let body = native_body(0, 0, &[1, 2]);
    for length in 6..body.len() {
        assert_eq!(read(&body[..length]).unwrap_err(), BodyError::Protobuf, "{length}");
    }
}

#[test]
fn a_family_that_no_rule_reads_is_passed_over_however_large_its_metrics() {
    let labels = vec![Label { name: b"a".to_vec(), value: vec![b'x'; 2 << 20] }];
    let body =
        [family("big", 1, vec![Metric { labels, ..Metric::default() }]), every_type()].concat();
    assert_eq!(read_with(only("g"), Limits::default(), &body).unwrap().samples.len(), 1);
    assert!(matches!(read(&body), Err(BodyError::MetricTooLarge { .. })));
}

#[test]
fn the_limits_count_samples_buckets_and_the_text_that_a_body_stands_for() {
    let samples = |limit| Limits { samples: Some(limit), ..Limits::default() };
    assert!(read_with(only("g"), samples(9), &every_type()).is_ok());
    let error = read_with(only("g"), samples(8), &every_type()).unwrap_err();
    assert_eq!(error, BodyError::TooManySamples { limit: 8 });

    let few_series = Limits { kept_series: 50, ..Limits::default() };
    let error = read_with(only("h"), few_series, &native_body(3, 0, &[1; 50])).unwrap_err();
    assert_eq!(error, BodyError::TooManySeries { limit: 50 });

    let labels = vec![Label { name: b"a".to_vec(), value: vec![b'x'; 1000] }];
    let histogram =
        Some(Histogram { buckets: vec![Bucket::default(); 100], ..Histogram::default() });
    let body = family("h", 4, vec![Metric { labels, histogram, ..Metric::default() }]);
    let small = Limits { body_bytes: 10_000, ..Limits::default() };
    assert_eq!(
        read_with(only("h_bucket"), small, &body).unwrap_err(),
        BodyError::TooLarge { limit: 10_000 }
    );
}
