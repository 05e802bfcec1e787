//! Sorting series into groups by some of their labels.

use super::{Labels, OrderedMap};

/// A value for each group, in the order in which the groups were first met.
#[derive(Debug)]
pub(crate) struct Groups<T> {
    /// Empty while there is one group, as there mostly is within one instance.
    indices: OrderedMap<Labels, ()>,
    groups: Vec<(Labels, T)>,
    last: usize,
}

impl<T> Default for Groups<T> {
    fn default() -> Self {
        Self { indices: OrderedMap::default(), groups: Vec::new(), last: 0 }
    }
}

impl<T> Groups<T> {
    /// The value for those labels of `series` that pass `keep`.
    pub(crate) fn of(
        &mut self,
        series: &Labels,
        keep: impl Fn(&str) -> bool,
        new: impl FnOnce() -> T,
    ) -> &mut T {
        // Neighbours are mostly of one group, whose labels then need not be built again.
        let kept = series.iter().filter(|(label, _)| keep(label));
        if !self.groups.get(self.last).is_some_and(|(group, _)| group.iter().eq(kept)) {
            let group = series.filter(keep);
            if let Some((first, _)) = self.groups.first() {
                self.indices.insert(first.clone(), ());
                self.last = self.indices.insert_full(group.clone(), ()).0;
            }
            if self.last == self.groups.len() {
                self.groups.push((group, new()));
            }
        }
        &mut self.groups[self.last].1
    }

    /// The value that [`Self::of`] last gave.
    pub(crate) fn last(&mut self) -> Option<&mut T> {
        self.groups.get_mut(self.last).map(|(_, value)| value)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }
}

impl<T> IntoIterator for Groups<T> {
    type Item = (Labels, T);
    type IntoIter = std::vec::IntoIter<(Labels, T)>;

    fn into_iter(self) -> Self::IntoIter {
        self.groups.into_iter()
    }
}
