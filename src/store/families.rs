//! Series, grouped by the name of their metric.

use crate::model::{Labels, NameMatch, OrderedMap, Selector};

/// A name outlasts its last series, until [`Self::forget_empty_names`].
#[derive(Debug)]
pub(super) struct Families<T> {
    by_name: OrderedMap<Box<str>, OrderedMap<Labels, T>>,
    /// A name with dots has been seen, so a selector's name may match more than itself.
    has_dots: bool,
}

impl<T> Default for Families<T> {
    fn default() -> Self {
        Self { by_name: OrderedMap::default(), has_dots: false }
    }
}

impl<T> Families<T> {
    /// The number of series.
    pub(super) fn len(&self) -> usize {
        self.by_name.values().map(OrderedMap::len).sum()
    }

    pub(super) fn contains(&self, series: &Labels) -> bool {
        self.get(series).is_some()
    }

    pub(super) fn get(&self, series: &Labels) -> Option<&T> {
        self.by_name.get(series.name())?.get(series)
    }

    pub(super) fn by_name(&self) -> impl Iterator<Item = (&str, &OrderedMap<Labels, T>)> {
        self.by_name.iter().map(|(name, series)| (&**name, series))
    }

    pub(super) fn get_mut(&mut self, series: &Labels) -> Option<&mut T> {
        self.by_name.get_mut(series.name())?.get_mut(series)
    }

    pub(super) fn insert(&mut self, series: Labels, value: T) {
        self.has_dots |= series.name().contains('.');
        self.by_name.entry(series.name().into()).or_default().insert(series, value);
    }

    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.by_name.values_mut().flat_map(OrderedMap::values_mut)
    }

    pub(super) fn retain(&mut self, mut keep: impl FnMut(&Labels, &mut T) -> bool) {
        self.by_name.values_mut().for_each(|family| family.retain(&mut keep));
    }

    pub(super) fn forget_empty_names(&mut self) {
        self.by_name.retain(|_, family| !family.is_empty());
    }

    /// Gives each series new labels with the same name, or drops it for `None`.
    pub(super) fn rename(&mut self, labels_for: impl Fn(&Labels) -> Option<Labels>) {
        for family in self.by_name.values_mut() {
            let old = std::mem::take(family).into_iter();
            *family =
                old.filter_map(|(series, value)| Some((labels_for(&series)?, value))).collect();
        }
    }

    pub(super) fn has_name(&self, selector: &Selector) -> bool {
        self.named(selector).next().is_some()
    }

    pub(super) fn select<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = (&'a Labels, &'a T)> {
        self.named(selector).flatten().filter(|(labels, _)| selector.matches_labels(labels))
    }

    fn named<'a>(
        &'a self,
        selector: &'a Selector,
    ) -> impl Iterator<Item = &'a OrderedMap<Labels, T>> {
        let candidates = match &selector.name {
            NameMatch::Exact(name) if !self.has_dots && !name.contains('.') => {
                self.by_name.get_index_of(name.as_str()).map_or(0..0, |index| index..index + 1)
            }
            _ => 0..self.by_name.len(),
        };
        let named = self.by_name[candidates].iter().filter(|(name, _)| selector.matches_name(name));
        named.map(|(_, family)| family)
    }
}
