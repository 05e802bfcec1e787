//! Which series make up each classic histogram, so that reading one parses no label.

use std::cell::Cell;
use std::time::Duration;

use super::history::History;
use crate::model::naming::{BOUND_LABEL, RANGE_LABEL, identity, number_label};
use crate::model::{Labels, OrderedMap, SparseBucket, Timestamp};

/// A histogram that has a series for each bucket. Series are named by their indices.
#[derive(Debug)]
pub(super) struct BucketList {
    /// The labels that its series share.
    pub(super) labels: Labels,
    /// Whether its buckets have upper bounds, and not ranges.
    pub(super) is_cumulative: bool,
    /// By rising upper bound.
    pub(super) buckets: Vec<Part>,
    pub(super) count: Option<Part>,
    /// The end and the length of the window that each part's `increase` is of. The whole and
    /// further rules so use what an instance's first percentile has worked out.
    pub(super) window: Cell<Option<(Timestamp, Duration)>>,
}

/// One series of a histogram.
#[derive(Debug)]
pub(super) struct Part {
    /// Within its family.
    pub(super) index: usize,
    /// Of a cumulative bucket.
    pub(super) upper_bound: f64,
    /// NaN if that takes another reading.
    pub(super) increase: Cell<f64>,
}

impl Part {
    fn new(index: usize, upper_bound: Option<f64>) -> Self {
        Self { index, upper_bound: upper_bound.unwrap_or_default(), increase: Cell::new(f64::NAN) }
    }
}

impl BucketList {
    /// The histograms of one family, from its `_bucket` and its `_count` series.
    pub(super) fn all_of(
        buckets: &OrderedMap<Labels, History>,
        counts: Option<&OrderedMap<Labels, History>>,
    ) -> Box<[Self]> {
        let mut lists = OrderedMap::<Labels, Self>::default();
        for (index, series) in buckets.keys().enumerate() {
            let bound = number_label(series, BOUND_LABEL);
            let range = || SparseBucket::of_range(series.get(RANGE_LABEL)?, 0.0);
            if bound.is_some() || range().is_some() {
                // The first bucket tells which kind the histogram is of.
                let list = lists.entry(identity(series)).or_insert_with_key(|labels| Self {
                    labels: labels.clone(),
                    is_cumulative: bound.is_some(),
                    buckets: Vec::new(),
                    count: None,
                    window: Cell::new(None),
                });
                if list.is_cumulative == bound.is_some() {
                    list.buckets.push(Part::new(index, bound));
                }
            }
        }
        for (index, series) in counts.into_iter().flat_map(OrderedMap::keys).enumerate() {
            lists
                .get_mut(&identity(series))
                .into_iter()
                .for_each(|list| list.count = Some(Part::new(index, None)));
        }
        for Self { buckets, .. } in lists.values_mut() {
            buckets.sort_by(|a, b| a.upper_bound.total_cmp(&b.upper_bound));
            buckets.shrink_to_fit();
        }
        lists.into_values().collect()
    }
}
