//! One classic histogram, as rules read it.

use std::time::Duration;

use super::buckets::Part;
use super::families::StoredHistogram;
use super::history::History;
use super::series::Series;
use crate::model::naming::is_part_label;
use crate::model::{Labels, OrderedMap, Selector};

/// A histogram that has a series for each bucket, as rules see it during one evaluation.
#[derive(Clone, Copy)]
pub(crate) struct ClassicHistogram<'a> {
    pub(super) stored: StoredHistogram<'a>,
    pub(super) selector: &'a Selector,
    /// Any one of its buckets.
    pub(crate) series: Series<'a>,
}

impl<'a> ClassicHistogram<'a> {
    /// The labels that its series share.
    pub(crate) fn labels(&self) -> &'a Labels {
        &self.stored.list.labels
    }

    /// Whether its buckets have upper bounds, and not ranges.
    pub(crate) fn is_cumulative(&self) -> bool {
        self.stored.list.is_cumulative
    }

    /// Each with its upper bound, if it [`Self::is_cumulative`], and in the order of these.
    pub(crate) fn buckets(self) -> impl Iterator<Item = (f64, Series<'a>)> {
        let series = move |part: &Part| self.selected(self.stored.buckets, part);
        self.stored.list.buckets.iter().filter_map(move |it| Some((it.upper_bound, series(it)?)))
    }

    /// Its `_count` series.
    pub(crate) fn count(&self) -> Option<Series<'a>> {
        self.selected(self.stored.counts?, self.stored.list.count.as_ref()?)
    }

    /// Each bucket's upper bound and [`Series::increase`], and the increase of its count. `None` if
    /// it is read only in part, as during a trial.
    pub(crate) fn increases(
        self,
        window: Duration,
    ) -> Option<(impl Iterator<Item = (f64, f64)>, Option<f64>)> {
        let StoredHistogram { list, buckets, counts } = self.stored;
        let tests_bounds = self.selector.matchers.iter().any(|it| is_part_label(&it.label));
        if tests_bounds || self.series.counts_from.is_some() {
            return None;
        }
        let wanted = Some((self.series.as_of, window));
        if list.window.replace(wanted) != wanted {
            let parts = list.buckets.iter().map(|part| (buckets, part));
            for (family, part) in parts.chain(counts.zip(list.count.as_ref())) {
                let increase = self.part(family, part).and_then(|it| it.increase(window));
                part.increase.set(increase.unwrap_or(f64::NAN));
            }
        }
        let known = |part: &Part| Some(part.increase.get()).filter(|it| !it.is_nan());
        let buckets = list.buckets.iter().filter_map(move |it| Some((it.upper_bound, known(it)?)));
        Some((buckets, list.count.as_ref().and_then(known)))
    }

    fn selected(&self, family: &'a OrderedMap<Labels, History>, part: &Part) -> Option<Series<'a>> {
        self.part(family, part).filter(|series| self.selector.matches_labels(series.labels))
    }

    #[inline]
    fn part(&self, family: &'a OrderedMap<Labels, History>, part: &Part) -> Option<Series<'a>> {
        let (labels, history) = family.get_index(part.index)?;
        Some(Series { labels, history, ..self.series })
    }
}
