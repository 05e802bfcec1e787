//! Adding up what several series show at the same readings.

use crate::model::Timestamp;

/// A value for each time, the oldest first.
#[derive(Debug, Default)]
pub(super) struct Timeline<T> {
    values: Vec<(Timestamp, T)>,
    /// Each series comes in the order of time, and mostly with the times of the series before.
    next: usize,
}

impl<T: Default> Timeline<T> {
    #[inline]
    pub(super) fn at(&mut self, time: Timestamp) -> &mut T {
        let mut index = self.next;
        if self.values.get(index).is_none_or(|(at, _)| *at != time) {
            index = match self.values.last() {
                Some((last, _)) if *last >= time => {
                    self.values.partition_point(|(at, _)| *at < time)
                }
                _ => self.values.len(),
            };
            if self.values.get(index).is_none_or(|(at, _)| *at != time) {
                self.values.insert(index, (time, T::default()));
            }
        }
        self.next = index + 1;
        &mut self.values[index].1
    }
}

impl<T> IntoIterator for Timeline<T> {
    type Item = (Timestamp, T);
    type IntoIter = std::vec::IntoIter<(Timestamp, T)>;

    fn into_iter(self) -> Self::IntoIter {
        self.values.into_iter()
    }
}
