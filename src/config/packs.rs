//! The rule files that are built in, as `pack:NAME`.

use crate::model::Complaint;
use crate::model::text::{excerpt, quoted_list};

pub(crate) const PREFIX: &str = "pack:";

/// What healthgate watches when it is given nothing else.
pub(super) const DEFAULT: &str = "pack:host";

pub(crate) const PACKS: &[(&str, &str)] = &[
    ("host", include_str!("../../rules/host.yaml")),
    ("process", include_str!("../../rules/process.yaml")),
    ("container", include_str!("../../rules/container.yaml")),
    ("node-exporter", include_str!("../../rules/node-exporter.yaml")),
    ("spring-boot", include_str!("../../rules/spring-boot.yaml")),
    ("go", include_str!("../../rules/go.yaml")),
    ("opentelemetry", include_str!("../../rules/opentelemetry.yaml")),
    ("requests", include_str!("../../rules/requests.yaml")),
];

/// The pack that has a rule of this name.
pub(super) fn owner_of(rule: &str) -> Option<&'static str> {
    let names_it = |line: &str| line.strip_prefix("  - name: ") == Some(rule);
    PACKS.iter().find(|(_, text)| text.lines().any(names_it)).map(|(name, _)| *name)
}

pub(super) fn find(name: &str) -> Result<&'static str, Complaint> {
    PACKS.iter().find(|(known, _)| *known == name).map(|(_, text)| *text).ok_or_else(|| {
        let names = quoted_list(PACKS.iter().map(|(name, _)| *name));
        Complaint::new(
            format!("there is no pack `{}`", excerpt(name)),
            format!("the packs are {names}"),
        )
    })
}
