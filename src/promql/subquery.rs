//! The points that a subquery gives: its input's results, step by step.

use std::time::Duration;

use super::Elements;
use super::error::EvalError;
use super::tree::Subquery;
use crate::model::{Labels, Now, OrderedMap, Timestamp};
use crate::store::{self, Range, View};

/// A moment at which a subquery's input is evaluated.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    /// How long before the latest reading.
    pub(super) ago: Duration,
    /// In seconds since the Unix epoch.
    pub(super) wall: f64,
}

pub(super) struct Points {
    /// The times and the values of each, the oldest first.
    series: OrderedMap<Labels, (Vec<Timestamp>, Vec<f64>)>,
    start: Timestamp,
    end: Timestamp,
    watched_since: Timestamp,
}

impl Points {
    /// For a range that ends `ago` before the latest reading. As in Prometheus, the steps fall on
    /// multiples of their length since the Unix epoch.
    pub(super) fn of(
        subquery: &Subquery,
        view: View<'_>,
        now: Now,
        ago: Duration,
        evaluate: impl Fn(Step) -> Result<Elements, EvalError>,
    ) -> Result<Self, EvalError> {
        let read_at = view.read_at(&subquery.wants).unwrap_or(now.monotonic);
        let nanos = |duration: Duration| duration.as_nanos().cast_signed();
        let wall_at_end = nanos(now.wall_at(read_at)) - nanos(ago);
        let latest = wall_at_end.rem_euclid(nanos(subquery.step));
        let latest = Duration::from_nanos(latest.try_into().unwrap_or(u64::MAX));

        let (end, start) = (read_at - ago, read_at - ago - subquery.length);
        // Before the first reading, `absent` or `or vector(0)` would make up a point.
        let watched_since = view.watched_since(&subquery.wants).unwrap_or(start);
        let is_known = |it: &Duration| *it < subquery.length && end - *it >= watched_since;
        let before_end = std::iter::successors(Some(latest), |it| it.checked_add(subquery.step));

        let mut series = OrderedMap::<Labels, (Vec<_>, Vec<_>)>::default();
        for before_end in before_end.take_while(is_known) {
            let wall = (wall_at_end - nanos(before_end)) as f64 / 1e9;
            for (labels, value) in evaluate(Step { ago: ago + before_end, wall })? {
                series.entry(labels).or_default().extend([(end - before_end, value)]);
            }
        }
        for (times, values) in series.values_mut() {
            times.reverse();
            values.reverse();
        }
        Ok(Self { series, start, end, watched_since })
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = (&Labels, Range<'_>)> {
        let range = |points| Range::new(points, (self.start, self.end), self.watched_since);
        self.series.iter().map(move |(labels, (times, values))| {
            (labels, range(store::Points::new(times, values)))
        })
    }
}
