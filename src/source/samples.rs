//! The values of one reading, apart from the list of their series.
//!
//! Most readings have the same series as the reading before. They then share one list, and
//! neither the source nor the store touches a label.

use std::fmt;
use std::sync::Arc;

use super::MetricKind;
use crate::model::{Labels, SparseHistogram};

/// One value of one series.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sample {
    pub(crate) series: Labels,
    pub(crate) value: f64,
    pub(crate) kind: MetricKind,
    /// Present for a native histogram, whose count is the `value`.
    pub(crate) histogram: Option<Arc<SparseHistogram>>,
}

impl Sample {
    pub(crate) fn new(series: Labels, value: f64, kind: MetricKind) -> Self {
        Self { series, value, kind, histogram: None }
    }
}

/// The series of a reading, in the order of its values.
pub(crate) type SeriesList = Arc<[(Labels, MetricKind)]>;

/// At most one sample of each series.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Samples {
    list: SeriesList,
    values: Vec<f64>,
    /// By position, up to the last native histogram.
    histograms: Vec<Option<Arc<SparseHistogram>>>,
}

impl Samples {
    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn list(&self) -> &SeriesList {
        &self.list
    }

    pub(crate) fn series(&self) -> impl Iterator<Item = &Labels> {
        self.list.iter().map(|(series, _)| series)
    }

    /// The value at `position`, and the native histogram whose count it is, if any.
    #[inline]
    pub(crate) fn get(&self, position: usize) -> Option<(f64, Option<&Arc<SparseHistogram>>)> {
        Some((*self.values.get(position)?, self.histograms.get(position).and_then(Option::as_ref)))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Sample> {
        self.list.iter().enumerate().filter_map(|(position, (series, kind))| {
            let (value, histogram) = self.get(position)?;
            Some(Sample {
                series: series.clone(),
                value,
                kind: *kind,
                histogram: histogram.cloned(),
            })
        })
    }

    #[cfg(test)]
    pub(crate) fn to_vec(&self) -> Vec<Sample> {
        self.iter().collect()
    }

    /// Each takes the memory of a series, so the limits on series count them.
    pub(crate) fn native_buckets(&self) -> usize {
        self.histograms.iter().flatten().map(|it| it.buckets().len()).sum()
    }
}

impl fmt::Debug for Samples {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

impl FromIterator<Sample> for Samples {
    fn from_iter<I: IntoIterator<Item = Sample>>(samples: I) -> Self {
        let mut builder = SamplesBuilder::default();
        for Sample { series, value, kind, histogram } in samples {
            let position = builder.push(&series, kind, value);
            histogram.into_iter().for_each(|it| builder.set_histogram(position, it));
        }
        builder.finish()
    }
}

/// Gathers samples, and keeps the previous reading's list if it has the same series.
#[derive(Default)]
pub(crate) struct SamplesBuilder {
    /// Its list is the previous reading's.
    samples: Samples,
    /// Empty while the series so far are those that the previous list begins with.
    new_list: Vec<(Labels, MetricKind)>,
}

impl SamplesBuilder {
    pub(crate) fn following(previous: &SeriesList) -> Self {
        let (list, values) = (Arc::clone(previous), Vec::with_capacity(previous.len()));
        Self { samples: Samples { list, values, histograms: Vec::new() }, new_list: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.samples.len()
    }

    /// Gives the sample's position.
    #[inline]
    pub(crate) fn push(&mut self, series: &Labels, kind: MetricKind, value: f64) -> usize {
        let Samples { list, values, .. } = &mut self.samples;
        let position = values.len();
        values.push(value);
        if self.new_list.is_empty() {
            if list.get(position).is_some_and(|it| it.0 == *series && it.1 == kind) {
                return position;
            }
            self.new_list.reserve(list.len());
            self.new_list.extend_from_slice(&list[..position]);
        }
        self.new_list.push((series.clone(), kind));
        position
    }

    pub(crate) fn set_value(&mut self, position: usize, value: f64) {
        self.samples.values.get_mut(position).into_iter().for_each(|it| *it = value);
    }

    pub(crate) fn set_histogram(&mut self, position: usize, histogram: Arc<SparseHistogram>) {
        let histograms = &mut self.samples.histograms;
        histograms.resize(histograms.len().max(position + 1), None);
        histograms[position] = Some(histogram);
    }

    pub(crate) fn finish(self) -> Samples {
        let Self { mut samples, new_list } = self;
        if !new_list.is_empty() {
            samples.list = new_list.into();
        } else if samples.len() < samples.list.len() {
            samples.list = samples.list[..samples.len()].into();
        }
        samples
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn build(previous: &SeriesList, names: &[&str]) -> Samples {
        let mut builder = SamplesBuilder::following(previous);
        for (value, name) in (0..).zip(names) {
            builder.push(&Labels::new([("n", *name)]), MetricKind::Gauge, f64::from(value));
        }
        builder.finish()
    }

    #[test]
    fn only_the_same_series_in_the_same_order_share_a_list() {
        let first = build(&SeriesList::default(), &["a", "b", "c"]);
        for names in
            [&["a", "b", "c"][..], &["a", "b"], &["a", "c", "b"], &["a", "b", "c", "d"], &[]]
        {
            let next = build(first.list(), names);
            assert_eq!(next, build(&SeriesList::default(), names));
            assert_eq!(Arc::ptr_eq(next.list(), first.list()), names == ["a", "b", "c"]);
        }
    }
}
