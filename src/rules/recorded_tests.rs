//! Rules over in-process histograms, from the recorder through the store.

use std::sync::Arc;
use std::time::Duration;

use metrics::{histogram, with_local_recorder};

use super::{Context, Measure, Percentile, Reading};
use crate::model::{Cause, Labels, Now, Selector};
use crate::promql::{Query, parse_selector};
use crate::source::inprocess::{MAX_VALUE, RecorderOptions, Registry};
use crate::store::{SourceId, SourceInfo, Store};

const SECOND: Duration = Duration::from_secs(1);

struct Service {
    registry: Registry,
    store: Store,
    source: SourceId,
    elapsed: Duration,
}

impl Service {
    fn judged_by(measures: &[&Measure]) -> Self {
        let mut store = Store::new(Arc::default(), 0);
        let (shared, fresh_for) = (Labels::default(), SECOND * 10);
        let source = store.add_source(SourceInfo {
            shared,
            catalogue: None,
            is_replaced: false,
            interval: SECOND,
            fresh_for,
        });
        let registry = Registry::new(RecorderOptions::default());
        let mut service = Self { registry, store, source, elapsed: Duration::ZERO };
        service.reload(measures);
        service
    }

    fn reload(&mut self, measures: &[&Measure]) {
        self.store.reconfigure(Arc::new(measures.iter().flat_map(|it| it.wants()).collect()), 20);
    }

    fn record(&self, name: &'static str, route: &str, value: f64, count: usize) {
        with_local_recorder(&self.registry.recorder(), || {
            histogram!(name, "route" => route.to_owned()).record_many(value, count);
        });
    }

    fn collect(&mut self) -> bool {
        let now = Now::virtual_at(self.elapsed).monotonic;
        let batch = self.registry.collect(self.store.interest(), now);
        self.store.ingest(self.source, &batch, now).is_ok()
    }

    fn run(&mut self, seconds: u32) {
        for _ in 0..seconds {
            self.elapsed += SECOND;
            assert!(self.collect());
        }
    }

    fn read(&self, measure: &Measure) -> Vec<Reading> {
        let now = Now::virtual_at(self.elapsed);
        let context = Context {
            view: self.store.view(),
            now,
            precedence: &[],
            is_brief: false,
            lone_reading: false,
        };
        match measure.measure(&context, &super::Limits::default()) {
            Ok(observations) => observations.into_iter().map(|it| it.reading).collect(),
            Err(unknown) => vec![Reading::Unknown(unknown)],
        }
    }

    fn cause(&self, measure: &Measure) -> Option<Cause> {
        match &self.read(measure)[..] {
            [Reading::Unknown(unknown)] => Some(unknown.cause),
            _ => None,
        }
    }
}

fn p99(change: impl FnOnce(&mut Percentile)) -> Measure {
    let mut percentile = Percentile {
        family: Selector::named("latency").into(),
        quantile: 0.99,
        window: SECOND * 60,
        by: Vec::new(),
        min_samples: 10,
        minus: None,
    };
    change(&mut percentile);
    Measure::Percentile(percentile)
}

#[test]
fn without_enough_records_the_cause_says_why() {
    let rule = p99(|_| ());
    let mut service = Service::judged_by(&[&rule]);
    assert_eq!(service.cause(&rule), Some(Cause::Pending));
    service.run(1);
    assert_eq!(service.cause(&rule), Some(Cause::Missing));
    service.record("latency", "/", 0.5, 9);
    service.run(60);
    assert_eq!(service.cause(&rule), Some(Cause::TooFewSamples));
    service.run(1);
    assert_eq!(service.cause(&rule), Some(Cause::NoTraffic));
    service.store.expire(Now::virtual_at(service.elapsed + SECOND * 11).monotonic);
    assert_eq!(service.cause(&rule), Some(Cause::Stale));
}

#[test]
fn ten_records_of_zero_give_zero() {
    let rule = p99(|_| ());
    let mut service = Service::judged_by(&[&rule]);
    service.record("latency", "/", 0.0, 10);
    service.run(1);
    assert_eq!(service.read(&rule), [Reading::Exact(0.0)]);
}

#[test]
fn a_million_fast_requests_count_only_in_a_window_that_reaches_them() {
    let (minute, hour) = (p99(|_| ()), p99(|it| it.window *= 60));
    let mut service = Service::judged_by(&[&minute, &hour]);
    service.record("latency", "/", 0.125, 1_000_000);
    service.run(70);
    service.record("latency", "/", 3.0, 100);
    service.run(1);
    assert_eq!(service.read(&minute), [Reading::Exact(3.0)]);
    assert_eq!(service.read(&hour), [Reading::Exact(0.125)]);
}

#[test]
fn a_percentile_above_the_maximum_is_only_known_to_exceed_it() {
    let (tail, median) = (p99(|_| ()), p99(|it| it.quantile = 0.5));
    let mut service = Service::judged_by(&[&tail]);
    service.record("latency", "/", 1.0, 9);
    service.record("latency", "/", 2.0 * MAX_VALUE, 1);
    service.run(1);
    assert_eq!(service.read(&tail), [Reading::Exceeds(MAX_VALUE)]);
    assert_eq!(service.read(&median), [Reading::Exact(1.0)]);
}

#[test]
fn series_are_merged_unless_grouped_selected_or_subtracted() {
    let merged = p99(|_| ());
    let grouped = p99(|it| it.by = vec!["route".to_owned()]);
    let selected = p99(|it| it.family = parse_selector(r#"latency{route="/b"}"#).unwrap().into());
    let subtracted = p99(|it| it.minus = Some(Selector::named("db.latency").into()));
    let mut service = Service::judged_by(&[&subtracted]);
    service.record("latency", "/a", 1.0, 1000);
    service.record("latency", "/b", 8.0, 10);
    service.record("db.latency", "/a", 0.25, 10);
    service.run(1);
    assert_eq!(service.read(&merged), [Reading::Exact(1.0)]);
    assert_eq!(service.read(&grouped), [Reading::Exact(1.0), Reading::Exact(8.0)]);
    assert_eq!(service.read(&selected), [Reading::Exact(8.0)]);
    assert_eq!(service.read(&subtracted), [Reading::Exact(0.75)]);
}

#[test]
fn an_expression_reads_the_count_and_the_sum() {
    let written = "rate(latency_sum[10s]) / rate(latency_count[10s])".to_owned();
    let mean = Measure::Expr { query: Query::parse(&written).unwrap(), written };
    let mut service = Service::judged_by(&[&mean]);
    for _ in 0..20 {
        service.record("latency", "/", 0.5, 4);
        service.run(1);
    }
    assert_eq!(service.read(&mean), [Reading::Exact(0.5)]);
}

#[test]
fn a_reload_keeps_a_window_for_as_long_as_a_rule_reads_it() {
    let (minute, hour) = (p99(|_| ()), p99(|it| it.window *= 60));
    let mut service = Service::judged_by(&[&minute]);
    service.record("latency", "/", 2.0, 10);
    service.run(30);
    service.reload(&[&hour]);
    service.run(100);
    assert_eq!(service.read(&hour), [Reading::Exact(2.0)]);
    service.reload(&[]);
    assert_eq!(service.store.len(), 0);
}

#[test]
fn a_second_reading_at_the_same_instant_loses_no_record() {
    let rule = p99(|_| ());
    let mut service = Service::judged_by(&[&rule]);
    for _ in 0..2 {
        service.record("latency", "/", 2.0, 5);
        assert!(service.collect());
    }
    assert_eq!(service.read(&rule), [Reading::Exact(2.0)]);
}

#[test]
fn histograms_count_against_the_stores_limit() {
    let mut service = Service::judged_by(&[&p99(|_| ())]);
    // Each is kept with its `_count` and its `_sum`.
    (0..6).for_each(|route| service.record("latency", &route.to_string(), 1.0, 1));
    service.run(1);
    assert_eq!(service.store.len(), 18);
    service.record("latency", "one more", 1.0, 1);
    assert!(!service.collect());
}
