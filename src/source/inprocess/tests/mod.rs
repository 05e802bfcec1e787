mod layers;
mod percentiles;
mod readers;
mod recording;
mod requests;

use std::sync::Arc;
use std::time::Duration;

use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::model::{Interest, Timestamp};
use crate::source::Batch;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() }
}

fn everything() -> Arc<Interest> {
    Arc::new(Interest::everything())
}

fn registry() -> Registry {
    Registry::new(RecorderOptions::default())
}

fn second(seconds: u64) -> Timestamp {
    Timestamp::ORIGIN + Duration::from_secs(seconds)
}

fn collect(registry: &Registry) -> Batch {
    registry.collect(&everything(), Timestamp::ORIGIN)
}

fn within<T>(registry: &Registry, run: impl FnOnce() -> T) -> T {
    metrics::with_local_recorder(&registry.recorder(), run)
}

/// The value of the series that is `written` so, apart from its `job`.
fn value(batch: &Batch, written: &str) -> Option<f64> {
    let mut samples = batch.samples.iter();
    samples.find(|it| it.series.with("job", "").to_string() == written).map(|it| it.value)
}

fn recorded<'a>(batch: &'a Batch, name: &str) -> &'a Distribution {
    &batch.recorded.iter().find(|(series, _)| series.name() == name).unwrap().1
}

async fn sleep(millis: u64) {
    tokio::time::sleep(Duration::from_millis(millis)).await;
}

/// The milliseconds of duration, downstream and overhead of the one request that has ended.
fn times(registry: &Registry) -> [u64; 3] {
    let batch = collect(registry);
    ["duration", "downstream", "overhead"].map(|part| {
        let recorded = recorded(&batch, &format!("healthgate_request_{part}_seconds"));
        assert_eq!(recorded.records(), 1, "{part}");
        (quantile_of(&[recorded], 0.99) * 1000.0).round() as u64
    })
}
