//! What a job does to each series once it has its labels: `metric_relabel_configs`, then the limits
//! on labels.

use super::error::BodyError;
use crate::model::text::excerpt;
use crate::model::{Labels, NAME_LABEL};
use crate::source::relabel::{LabelBuilder, Relabel};

/// Prometheus's `label_limit` and its kin. The metric's name counts as a label.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct LabelLimits {
    pub(crate) count: Option<usize>,
    pub(crate) name_bytes: Option<usize>,
    pub(crate) value_bytes: Option<usize>,
}

/// `None` if a rule drops the series. No rule may grow its labels past `max_bytes`.
pub(super) fn relabel(
    series: &Labels,
    rules: &[Relabel],
    max_bytes: usize,
) -> Result<Option<Labels>, BodyError> {
    let metric = || excerpt(series.name());
    let mut labels = LabelBuilder::default();
    series.iter().for_each(|(name, value)| labels.set(name, value.to_owned()));
    for rule in rules {
        if !rule.apply(&mut labels) {
            return Ok(None);
        }
        if labels.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>() > max_bytes {
            return Err(BodyError::RelabelledTooLong { metric: metric(), limit: max_bytes });
        }
    }
    match labels.get(NAME_LABEL) {
        "" if labels.0.is_empty() => Ok(None),
        "" => Err(BodyError::RelabelledWithoutName { metric: metric() }),
        _ => Ok(Some(Labels::new(labels.iter()))),
    }
}

impl LabelLimits {
    pub(super) fn check(self, series: &Labels) -> Result<(), BodyError> {
        let longest =
            |part: fn((&str, &str)) -> usize| series.iter().map(part).max().unwrap_or_default();
        for (key, limit, size) in [
            ("label_limit", self.count, series.iter().count()),
            ("label_name_length_limit", self.name_bytes, longest(|(name, _)| name.len())),
            ("label_value_length_limit", self.value_bytes, longest(|(_, value)| value.len())),
        ] {
            if let Some(limit) = limit.filter(|limit| size > *limit) {
                return Err(BodyError::LabelLimit { metric: excerpt(series.name()), key, limit });
            }
        }
        Ok(())
    }
}
