//! The answer of each probe, for the whole service.

use super::entry::Entry;
use super::scope::Scope;
use crate::model::{Probe, Status};

/// The status of each of [`Probe::STEERING`], in that order.
pub(super) type Verdicts = [(Probe, Status); 4];

/// The probes that have passed, and no longer consult their entries.
#[derive(Debug, Default)]
pub(super) struct Latches(pub(super) Vec<Probe>);

impl Latches {
    pub(super) fn decide(
        &mut self,
        whole: &Scope,
        entries: &[Entry],
        latch_ready: bool,
    ) -> Verdicts {
        let latches =
            |probe: &Probe| *probe == Probe::Started || (*probe == Probe::Ready && latch_ready);
        self.0.retain(latches);
        Probe::STEERING.map(|probe| {
            if self.0.contains(&probe) {
                return (probe, Status::Up);
            }
            let status = whole.status(entries, probe);
            let may_fail_it = |it: &Entry| it.counts_in(probe) && it.is_unread() && it.can_eject();
            if latches(&probe)
                && matches!(status, Status::Up | Status::Degraded)
                && !entries.iter().any(may_fail_it)
            {
                self.0.push(probe);
            }
            (probe, status)
        })
    }
}
