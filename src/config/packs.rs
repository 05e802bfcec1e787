//! The rule files that are built in, as `pack:NAME`.

use crate::model::Complaint;
use crate::model::text::{excerpt, quoted_list};

pub(super) const PREFIX: &str = "pack:";

/// What healthgate watches when it is given nothing else.
pub(super) const DEFAULT: &str = "pack:host";

pub(super) const PACKS: &[(&str, &str)] = &[("host", include_str!("../../rules/host.yaml"))];

pub(super) fn find(name: &str) -> Result<&'static str, Complaint> {
    PACKS.iter().find(|(known, _)| *known == name).map(|(_, text)| *text).ok_or_else(|| {
        let names = quoted_list(PACKS.iter().map(|(name, _)| *name));
        Complaint::new(
            format!("there is no pack `{}`", excerpt(name)),
            format!("the packs are {names}"),
        )
    })
}
