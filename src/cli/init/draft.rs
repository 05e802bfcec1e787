//! The packs and rules that were chosen for a target.

use super::layout::Layout;
use super::packs::Pack;
use super::proposal::Proposals;

/// What suits a target, before thresholds are chosen.
pub(super) struct Draft {
    pub(super) layout: Layout,
    pub(super) packs: Vec<Pack>,
    pub(super) proposals: Proposals,
    /// Some histogram has its buckets only in the protobuf format.
    pub(super) needs_native_histograms: bool,
}
