//! A rule that `init` has chosen, and that waits for its threshold.

use super::threshold::Scale;

pub(super) struct Proposal {
    pub(super) name: String,
    pub(super) description: &'static str,
    /// The lines of YAML that say what it reads.
    pub(super) measure: Vec<String>,
    pub(super) scale: Scale,
    pub(super) breach: Breach,
}

/// What going beyond the threshold does.
pub(super) enum Breach {
    Degrades,
    Ejects,
    /// It degrades. What ejects is being far beyond both the peers and this floor.
    EjectsOutlier {
        floor: String,
    },
}

#[derive(Default)]
pub(super) struct Proposals {
    pub(super) rules: Vec<Proposal>,
    /// How many more there were than anyone would review.
    pub(super) left_out: usize,
}

impl Proposals {
    /// Gives it another name if its own is among `taken`, or is that of an earlier proposal.
    pub(super) fn add<'a>(
        &mut self,
        mut proposal: Proposal,
        mut taken: impl Iterator<Item = &'a String>,
    ) {
        if taken.any(|name| *name == proposal.name)
            || self.rules.iter().any(|it| it.name == proposal.name)
        {
            proposal.name += &format!("-{}", self.rules.len() + 1);
        }
        self.rules.push(proposal);
    }
}
