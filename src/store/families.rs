//! Series, grouped by the name of their metric.

use std::cell::OnceCell;

use super::buckets::BucketList;
use super::history::History;
use crate::model::naming::family_of;
use crate::model::{Labels, NameMatch, OrderedMap, Selector};

/// A name outlasts its last series, until [`Self::close_reading`].
#[derive(Debug)]
pub(super) struct Families<T> {
    by_name: OrderedMap<Box<str>, Family<T>>,
    /// A name with dots has been seen, so a selector's name may match more than itself.
    has_dots: bool,
    /// Series have been added since the last [`Self::close_reading`].
    has_changed: bool,
}

#[derive(Debug)]
struct Family<T> {
    series: OrderedMap<Labels, T>,
    /// Of a family of buckets, once a rule has asked for them.
    histograms: OnceCell<Box<Histograms>>,
}

#[derive(Debug)]
struct Histograms {
    lists: Box<[BucketList]>,
    /// The index of the family of their counts.
    counts: Option<usize>,
}

/// A classic histogram, with the families that its indices refer to.
#[derive(Clone, Copy)]
pub(super) struct StoredHistogram<'a> {
    pub(super) list: &'a BucketList,
    pub(super) buckets: &'a OrderedMap<Labels, History>,
    pub(super) counts: Option<&'a OrderedMap<Labels, History>>,
}

impl<T> Default for Families<T> {
    fn default() -> Self {
        Self { by_name: OrderedMap::default(), has_dots: false, has_changed: false }
    }
}

impl<T> Families<T> {
    /// The number of series.
    pub(super) fn len(&self) -> usize {
        self.by_name.values().map(|family| family.series.len()).sum()
    }

    pub(super) fn contains(&self, series: &Labels) -> bool {
        self.get(series).is_some()
    }

    pub(super) fn get(&self, series: &Labels) -> Option<&T> {
        self.by_name.get(series.name())?.series.get(series)
    }

    pub(super) fn by_name(&self) -> impl Iterator<Item = (&str, &OrderedMap<Labels, T>)> {
        self.by_name.iter().map(|(name, family)| (&**name, &family.series))
    }

    pub(super) fn get_mut(&mut self, series: &Labels) -> Option<&mut T> {
        self.by_name.get_mut(series.name())?.series.get_mut(series)
    }

    pub(super) fn insert(&mut self, series: Labels, value: T) {
        self.has_changed = true;
        if !self.by_name.contains_key(series.name()) {
            self.has_dots |= series.name().contains('.');
            let family = Family { series: OrderedMap::default(), histograms: OnceCell::new() };
            self.by_name.insert(series.name().into(), family);
        }
        self.by_name[series.name()].series.insert(series, value);
    }

    /// For when indices of series or families no longer hold.
    fn forget_histograms(&mut self) {
        self.by_name.values_mut().for_each(|family| family.histograms = OnceCell::new());
    }

    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.by_name.values_mut().flat_map(|family| family.series.values_mut())
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(&Labels, &mut T) -> bool) {
        let before = self.len();
        self.by_name.values_mut().for_each(|family| family.series.retain(&mut keep));
        if self.len() < before {
            self.forget_histograms();
        }
    }

    /// Gives back the room for further series, of which there are mostly none.
    pub(super) fn shrink_to_fit(&mut self) {
        self.by_name.values_mut().for_each(|family| family.series.shrink_to_fit());
        self.by_name.shrink_to_fit();
    }

    /// Forgets the names without series, and all that added series have outdated.
    pub(super) fn close_reading(&mut self) {
        let before = self.by_name.len();
        self.by_name.retain(|_, family| !family.series.is_empty());
        if std::mem::take(&mut self.has_changed) || self.by_name.len() < before {
            self.forget_histograms();
        }
    }

    /// Gives each series new labels with the same name, or drops it for `None`.
    pub(super) fn rename(&mut self, labels_for: impl Fn(&Labels) -> Option<Labels>) {
        self.forget_histograms();
        for Family { series, .. } in self.by_name.values_mut() {
            let old = std::mem::take(series).into_iter();
            *series =
                old.filter_map(|(labels, value)| Some((labels_for(&labels)?, value))).collect();
        }
    }

    pub(super) fn has_name(&self, selector: &Selector) -> bool {
        self.named(selector).next().is_some()
    }

    #[inline]
    pub(super) fn select<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = (&'a Labels, &'a T)> {
        let series = self.named(selector).flat_map(|(_, family)| &family.series);
        series.filter(|(labels, _)| selector.matches_labels(labels))
    }

    #[inline]
    fn named<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = (&'a Box<str>, &'a Family<T>)> {
        let candidates = match &selector.name {
            _ if self.by_name.is_empty() => 0..0,
            NameMatch::Exact(name) if !self.has_dots => {
                match self.by_name.get_index_of(name.as_str()) {
                    Some(index) => index..index + 1,
                    None if name.contains('.') => 0..self.by_name.len(),
                    None => 0..0,
                }
            }
            _ => 0..self.by_name.len(),
        };
        self.by_name[candidates].iter().filter(|(name, _)| selector.matches_name(name))
    }
}

impl Families<History> {
    /// The histograms whose buckets have a name that `selector` matches.
    pub(super) fn histograms<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = StoredHistogram<'a>> {
        let series_at = |index: usize| &self.by_name[index].series;
        self.named(selector).flat_map(move |(name, family)| {
            let Histograms { lists, counts } = &**family.histograms.get_or_init(|| {
                let counts = Selector::named(&format!("{}_count", family_of(name)));
                let counts =
                    self.named(&counts).next().and_then(|(it, _)| self.by_name.get_index_of(it));
                Box::new(Histograms {
                    lists: BucketList::all_of(&family.series, counts.map(series_at)),
                    counts,
                })
            });
            let (buckets, counts) = (&family.series, counts.map(series_at));
            lists.iter().map(move |list| StoredHistogram { list, buckets, counts })
        })
    }
}
