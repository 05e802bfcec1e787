//! The budget on kept samples: which rules' windows fit within `limits.max_samples`.
//!
//! A rule is charged for its windows as they will be once full. So a rule that asks too much is
//! refused at its first scrape, and not hours later when the memory has run out.

use std::time::Duration;

use crate::model::{Labels, Timestamp, Want};
use crate::store::View;

/// What a kept sample takes.
const SAMPLE_BYTES: f64 = 8.0;

/// A refused rule comes back only within this share of the budget, so that it does not come and go.
const READMISSION_SHARE: f64 = 0.9;
/// Refused rules are first tried again after this long.
const FIRST_WAIT: Duration = Duration::from_secs(10);
const MAX_WAIT: Duration = Duration::from_secs(3600);

/// When refused rules are tried again.
///
/// A rule whose series come and go fits again as soon as its windows are dropped, only to outgrow
/// the budget once more. So each new refusal doubles the wait.
#[derive(Debug, Default)]
pub(super) struct Retry {
    due: Option<Timestamp>,
    wait: Duration,
}

impl Retry {
    pub(super) fn is_due(&self, now: Timestamp) -> bool {
        self.due.is_some_and(|due| due <= now)
    }

    /// `is_new` if some rule has just been refused, and `has_any` if any is refused now.
    pub(super) fn follow(&mut self, is_new: bool, has_any: bool, now: Timestamp) {
        if is_new {
            self.wait = (self.wait * 2).clamp(FIRST_WAIT, MAX_WAIT);
        }
        self.due = has_any.then_some(now + self.wait);
    }
}

/// A rule whose windows do not fit beside those of the rules that ask less.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct OverBudget {
    /// The samples that it needs.
    pub(crate) needed: u64,
    pub(crate) limit: u64,
}

impl OverBudget {
    pub(crate) const FIX: &str =
        "shorten its window, narrow its selector, or raise `limits.max_samples`";

    pub(crate) fn why(self) -> String {
        let Self { needed, limit } = self;
        let room = if needed > limit { "is" } else { "leaves no room beside the other rules at" };
        format!(
            "its windows need {}, and `limits.max_samples` {room} {limit}",
            describe_samples(needed)
        )
    }
}

/// `864010000 samples (6.44GiB)`
pub(crate) fn describe_samples(count: u64) -> String {
    let bytes = crate::model::quantity::Dimension::Bytes.format(count as f64 * SAMPLE_BYTES);
    format!("{count} samples ({bytes})")
}

/// What one rule asks for.
pub(super) struct Claim<'a> {
    pub(super) wants: &'a [Want],
    pub(super) was_refused: bool,
}

/// For each of `rules`, why it is refused, if it is. The rules that ask least are served first,
/// and a series that several read is charged once, for the longest window.
pub(super) fn refusals(rules: &[Claim<'_>], view: View<'_>, limit: u64) -> Vec<Option<OverBudget>> {
    let mut by_need: Vec<_> = rules
        .iter()
        .map(|rule| needs(rule.wants, view).values().sum::<f64>())
        .zip(0_usize..)
        .collect();
    by_need.sort_by(|a, b| a.0.total_cmp(&b.0));

    let (mut granted, mut total) = (Needs::default(), 0.0);
    let mut refusals = vec![None; rules.len()];
    for (needed, index) in by_need {
        let Claim { wants, was_refused } = rules[index];
        let mut more = needs(wants, view);
        more.retain(|series, own| {
            *own -= granted.get(series).copied().unwrap_or_default();
            *own > 0.0
        });
        let added: f64 = more.values().sum();
        let share = if was_refused { READMISSION_SHARE } else { 1.0 };
        if added > 0.0 && total + added > limit as f64 * share {
            refusals[index] = Some(OverBudget { needed: needed as u64, limit });
        } else {
            total += added;
            more.into_iter().for_each(|(series, own)| *granted.entry(series).or_default() += own);
        }
    }
    refusals
}

/// Samples by series. A series is known by its address, as two sources may give the same labels.
type Needs = foldhash::HashMap<*const Labels, f64>;

fn needs(wants: &[Want], view: View<'_>) -> Needs {
    let mut needs = Needs::default();
    for want in wants.iter().filter(|want| !want.span.is_zero()) {
        for (series, samples) in view.samples_for(want) {
            let most = needs.entry(std::ptr::from_ref(series)).or_default();
            *most = samples.max(*most);
        }
    }
    needs
}
