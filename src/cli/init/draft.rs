//! The packs and rules that were chosen for a target.

use super::packs::Pack;
use super::propose::Proposals;

/// What suits a target, before thresholds are chosen.
pub(super) struct Draft {
    pub(super) packs: Vec<Pack>,
    pub(super) proposals: Proposals,
}
