//! Runs queries over series that are written out as text, in virtual time.

mod evaluation;
mod parsing;
mod promtool;
mod robustness;

use std::sync::Arc;
use std::time::Duration;

use super::formula::Formula;
use super::vocabulary::AGGREGATIONS;
use super::{Elements, EvalError, Query, parse_selector};
use crate::model::{Interest, Labels, NAME_LABEL, Now, Test};
use crate::source::{Batch, MetricKind, Sample};
use crate::store::{SourceInfo, Store};

const INTERVAL: Duration = Duration::from_secs(10);

/// A series, and its value at 0s, 10s, 20s and so on. `_` is a reading that lacks it.
type Row<'a> = (&'a str, &'a str);

/// The functions of a range that take nothing else.
const OF_RANGES: &str = "rate irate increase delta idelta deriv changes resets avg_over_time \
    min_over_time max_over_time sum_over_time count_over_time stddev_over_time stdvar_over_time \
    present_over_time absent_over_time first_over_time last_over_time";

/// Every supported function and aggregation.
fn functions() -> impl Iterator<Item = &'static str> {
    let others = "predict_linear quantile_over_time histogram_quantile histogram_fraction \
        histogram_count histogram_sum histogram_avg round clamp clamp_min clamp_max absent scalar \
        vector time timestamp pi sort sort_desc label_replace label_join topk bottomk quantile \
        count_values";
    let listed = OF_RANGES.split(' ').chain(others.split(' '));
    listed.chain(Formula::names()).chain(AGGREGATIONS.map(|it| it.0))
}

fn labels(series: &str) -> Labels {
    let selector = parse_selector(series).unwrap();
    let pairs = selector.matchers.iter().map(|matcher| match &matcher.test {
        Test::Equals(value) => (matcher.label.as_str(), value.as_str()),
        Test::Matches { .. } => panic!("{series} is no series"),
    });
    Labels::new(pairs.chain(selector.written_name().map(|name| (NAME_LABEL, name))))
}

/// A store that has had every reading up to `now`, and keeps only what `interest` asks for.
fn store(rows: &[Row<'_>], interest: Interest, now: Duration) -> Store {
    let interest = Arc::new(interest);
    let mut store = Store::new(Arc::clone(&interest), usize::MAX);
    let source = store.add_source(SourceInfo {
        shared: Labels::default(),
        catalogue: None,
        is_replaced: false,
        interval: INTERVAL,
        fresh_for: 2 * INTERVAL,
    });
    let mut rows: Vec<_> =
        rows.iter().map(|(series, values)| (labels(series), values.split_whitespace())).collect();
    for at in (0..).map(|reading| INTERVAL * reading).take_while(|at| *at <= now) {
        let samples = rows.iter_mut().filter_map(|(series, values)| {
            let value = values.next().filter(|value| *value != "_")?.parse().unwrap();
            Some(Sample::new(series.clone(), value, MetricKind::Untyped))
        });
        let batch = Batch::of(&interest, samples.collect());
        store.ingest(source, &batch, Now::virtual_at(at).monotonic).unwrap();
    }
    store
}

fn evaluate(rows: &[Row<'_>], text: &str, seconds: u64) -> Result<Elements, EvalError> {
    let query = Query::parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
    let now = Duration::from_secs(seconds);
    query.evaluate(
        store(rows, query.wants().iter().cloned().collect(), now).view(),
        Now::virtual_at(now),
        super::Unwatched::Empty,
    )
}
