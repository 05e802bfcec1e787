//! What the series of one source have in common.

use std::time::Duration;

use super::continuity::Continuity;
use crate::model::{INSTANCE_LABEL, Labels, Selector, Timestamp};
use crate::source::DeclaredUnits;

/// What the store needs to know about a source.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SourceInfo {
    /// The labels that all its series are sure to carry.
    pub(crate) shared: Labels,
    /// The only metrics that it can offer, where that is known in advance.
    pub(crate) catalogue: Option<&'static [&'static str]>,
    /// The time between readings.
    pub(crate) interval: Duration,
    /// How long a reading counts if no other follows it.
    pub(crate) fresh_for: Duration,
    /// Discovery lists others in its place. Once it is dead, it is taken to be gone for good.
    pub(crate) is_replaced: bool,
}

impl SourceInfo {
    /// Whether the source can have series that match `selector`.
    pub(crate) fn can_offer(&self, selector: &Selector) -> bool {
        let offers = |names: &[&str]| names.iter().any(|name| selector.matches_name(name));
        selector.allows(&self.shared) && self.catalogue.is_none_or(offers)
    }
}

#[derive(Debug)]
pub(super) struct SourceState {
    pub(super) info: SourceInfo,
    /// All its series have one `instance` label.
    pub(super) is_of_one_instance: bool,
    /// The times of its readings, the oldest first, as far back as any series shares them.
    pub(super) readings: Vec<Timestamp>,
    pub(super) continuity: Continuity,
    /// Of the latest reading.
    pub(super) units: DeclaredUnits,
}

impl SourceState {
    pub(super) fn new(info: SourceInfo) -> Self {
        let (readings, continuity, units) = Default::default();
        let is_of_one_instance = info.shared.get(INSTANCE_LABEL).is_some();
        Self { info, is_of_one_instance, readings, continuity, units }
    }

    pub(super) fn set_info(&mut self, info: SourceInfo) {
        (self.is_of_one_instance, self.info) = (info.shared.get(INSTANCE_LABEL).is_some(), info);
    }
}
