//! Turning counters into rates.

use crate::model::Timestamp;
use crate::source::local::MIN_CPU_SPAN;

/// The rates of `N` counters that belong to one subject, such as a process.
pub(super) struct Meter<Subject, const N: usize>(Option<Mark<Subject, N>>);

struct Mark<Subject, const N: usize> {
    subject: Subject,
    time: Timestamp,
    counters: [f64; N],
    /// Over the span that ended at `time`.
    rates: Option<[f64; N]>,
}

impl<Subject, const N: usize> Default for Meter<Subject, N> {
    fn default() -> Self {
        Self(None)
    }
}

impl<Subject: PartialEq, const N: usize> Meter<Subject, N> {
    /// Each counter's increase per second, or the last answer if that is too recent to improve on.
    ///
    /// A new subject, or a fall of the first counter, starts afresh with `None`. The others may
    /// slip back, as iowait does, and then count as standing still.
    pub(super) fn rates(
        &mut self,
        subject: Subject,
        counters: [f64; N],
        now: Timestamp,
    ) -> Option<[f64; N]> {
        let continues =
            |mark: &&Mark<_, N>| mark.subject == subject && mark.counters[0] <= counters[0];
        let rates = match self.0.as_ref().filter(continues) {
            Some(mark) if now.since(mark.time) < MIN_CPU_SPAN => return mark.rates,
            Some(mark) => Some(std::array::from_fn(|index| {
                (counters[index] - mark.counters[index]).max(0.0) / now.seconds_since(mark.time)
            })),
            None => None,
        };
        self.0 = Some(Mark { subject, time: now, counters, rates });
        rates
    }
}
