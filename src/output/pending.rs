//! The gauge that tells a drain how many requests a scraped service still has.

use std::time::Duration;

use crate::engine::Engine;
use crate::model::Timestamp;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum PendingRequests {
    /// No gauge is configured, or its target refuses connections: there is nothing to wait for.
    #[default]
    Nothing,
    /// The gauge has not been seen, or its target is too busy to answer.
    Unknown,
    /// The sum of its series, and when the least recent of them was read.
    Counted { requests: f64, at: Timestamp },
}

impl PendingRequests {
    /// Those of `instance`, or else of the whole service.
    pub(crate) fn read(engine: &Engine, instance: Option<&str>) -> Self {
        let Some(gauge) = &engine.plan().pending_gauge else { return Self::Nothing };
        let view = engine.view(instance);
        let readings =
            view.select(gauge).filter_map(|it| Some((it.instant(Duration::ZERO)?, it.read_at()?)));
        let is_gone = || {
            let gone = engine.gone_sources();
            view.visibilities(gauge)
                .any(|(source, it)| it.lost_since().is_some() && gone.contains(&source))
        };
        match readings.reduce(|(sum, oldest), (value, at)| (sum + value, oldest.min(at))) {
            Some((requests, at)) => Self::Counted { requests, at },
            None if is_gone() => Self::Nothing,
            None => Self::Unknown,
        }
    }

    /// Whether a reading from `time` or later shows that nothing is pending.
    pub(crate) fn is_over_since(self, time: Timestamp) -> bool {
        match self {
            Self::Nothing => true,
            Self::Unknown => false,
            Self::Counted { requests, at } => requests <= 0.0 && at >= time,
        }
    }
}
