//! One of a job's `relabel_configs` or `metric_relabel_configs`, as it is written.

use std::num::NonZeroU64;

use serde::Deserialize;

use super::{Located, Problems};
use crate::model::Complaint;
use crate::promql::compile_pattern;
use crate::source::relabel::{Action, Pattern, Relabel};

const DEFAULT_SEPARATOR: &str = ";";
const DEFAULT_REGEX: &str = "(.*)";
const DEFAULT_REPLACEMENT: &str = "$1";

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct RelabelSpec {
    #[serde(default)]
    source_labels: Vec<String>,
    separator: Option<String>,
    regex: Option<Located<String>>,
    #[serde(default)]
    modulus: u64,
    #[serde(default)]
    target_label: String,
    replacement: Option<String>,
    #[serde(default)]
    action: Action,
}

impl Located<RelabelSpec> {
    pub(super) fn build(&self, problems: &mut Problems) -> Option<Relabel> {
        let (span, pattern) =
            self.regex.as_ref().map_or((self.span, DEFAULT_REGEX), |it| (it.span, it.as_str()));
        let regex = compile_pattern(pattern).map_err(|it| Complaint::new(it.message, it.fix));
        let rule = Relabel {
            action: self.action,
            sources: self.source_labels.clone(),
            separator: self.separator.as_deref().unwrap_or(DEFAULT_SEPARATOR).to_owned(),
            pattern: Pattern(problems.accept(span, regex)?),
            modulus: NonZeroU64::new(self.modulus),
            target: self.target_label.clone(),
            replacement: self.replacement.as_deref().unwrap_or(DEFAULT_REPLACEMENT).to_owned(),
        };
        if !self.is_damaged {
            problems.accept(self.span, check_keys(&rule, pattern))?;
        }
        Some(rule)
    }
}

/// Refuses what Prometheus refuses. To it, a key with its default value is not given.
fn check_keys(rule: &Relabel, pattern: &str) -> Result<(), Complaint> {
    let sources = ("source_labels", !rule.sources.is_empty());
    let separator = ("separator", rule.separator != DEFAULT_SEPARATOR);
    let regex = ("regex", pattern != DEFAULT_REGEX);
    let modulus = ("modulus", rule.modulus.is_some());
    let target = ("target_label", !rule.target.is_empty());
    let replacement = ("replacement", rule.replacement != DEFAULT_REPLACEMENT);
    let (needed, refused): (&[_], &[_]) = match rule.action {
        Action::Keep | Action::Drop => (&[], &[]),
        Action::Replace => (&[target], &[]),
        Action::HashMod => (&[target, modulus], &[]),
        Action::Lowercase | Action::Uppercase => (&[target], &[replacement]),
        Action::KeepEqual | Action::DropEqual => {
            (&[target], &[regex, modulus, separator, replacement])
        }
        Action::LabelMap => (&[("replacement", !rule.replacement.is_empty())], &[]),
        Action::LabelDrop | Action::LabelKeep => {
            (&[], &[sources, target, modulus, separator, replacement])
        }
    };
    let action = format!("{:?}", rule.action).to_lowercase();
    if let Some((key, _)) = needed.iter().find(|(_, is_given)| !is_given) {
        let why = format!("the action `{action}` needs `{key}`");
        return Err(Complaint::new(why, "add it, or choose another `action`"));
    }
    match refused.iter().find(|(_, is_given)| *is_given) {
        Some((key, _)) => {
            Err(Complaint::new(format!("the action `{action}` takes no `{key}`"), "remove it"))
        }
        None => Ok(()),
    }
}
