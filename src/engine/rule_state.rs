//! What the engine remembers of one rule.

use std::sync::Arc;

use super::{Entry, Mode};
use crate::model::{Cause, Status};
use crate::rules::{Context, Damper, Rule};

#[derive(Debug)]
pub(super) struct RuleState {
    pub(super) rule: Arc<Rule>,
    damper: Damper,
    /// A reload brought it to a running instance, and it has yet to be read.
    is_newcomer: bool,
}

impl RuleState {
    /// `old` is the rule of the same name before a reload.
    pub(super) fn new(rule: &Arc<Rule>, old: Option<Self>, is_reload: bool) -> Self {
        let rule = Arc::clone(rule);
        match old.filter(|old| old.rule.measure == rule.measure) {
            Some(old) if old.rule.limits == rule.limits => Self { rule, ..old },
            Some(old) => Self { rule, damper: old.damper.for_new_limits(), ..old },
            None => Self { rule, damper: Damper::default(), is_newcomer: is_reload },
        }
    }

    pub(super) fn judge(&mut self, context: &Context<'_>, mode: Mode) -> Entry {
        let rule = &self.rule;
        let mut finding =
            self.damper.judge(&rule.limits, rule.measure(context), context.now.monotonic);
        if mode != Mode::Continuous && finding.is_going_down() {
            finding.status = Status::Degraded;
        }
        let mut entry = Entry::of_rule(rule, finding);
        self.is_newcomer &= entry.cause() == Some(Cause::Pending);
        if self.is_newcomer {
            // Or rolling out an `on_unknown: down` rule would take a whole fleet out at once.
            entry.effect = Status::Unknown;
        }
        entry
    }
}
