//! What measuring a rule needs to know, and the reasons that it can give for having no value.

use std::time::Duration;

use super::reading::{Reading, Unknown};
use crate::model::naming::spelled_alike;
use crate::model::quantity::format_duration;
use crate::model::{Cause, INSTANCE_LABEL, Labels, Now, Selector, Visibility, Want};
use crate::store::{Series, SourceId, View};

/// What measuring needs to know.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Context<'a> {
    /// The series of the scope that is measured.
    pub(crate) view: View<'a>,
    pub(crate) now: Now,
    /// The sources of each job, in the order in which criteria search them.
    pub(crate) precedence: &'a [Vec<SourceId>],
    /// No range will get to fill, so rates are taken over the time that there was.
    pub(crate) is_brief: bool,
    /// No second reading will come, so a histogram's totals stand in for its window.
    pub(crate) lone_reading: bool,
}

impl Context<'_> {
    pub(super) fn select<'a>(&'a self, selector: &'a Selector) -> impl Iterator<Item = Series<'a>> {
        self.view.select(selector)
    }

    /// Why `selector` matches nothing, and neither do the `siblings` that could stand in for it.
    pub(super) fn explain_absence(&self, selector: &Selector, siblings: &[Selector]) -> Unknown {
        let selectors = [selector].into_iter().chain(siblings);
        let wants: Vec<_> = selectors.map(|it| Want::latest(it.clone())).collect();
        let visibilities = || self.view.visibilities(selector).map(|(_, visibility)| visibility);
        // The loss of a source that never had the metric hides nothing, unless no other is left.
        let is_hidden = || {
            self.view.gaps(&wants).any(|gap| gap.visibility.lost_since().is_some())
                || (visibilities().next().is_some()
                    && visibilities().all(|it| it.read_at().is_none()))
        };
        if visibilities().any(|it| it == Visibility::Unread) {
            Unknown::new(Cause::Pending, format!("`{selector}` has not been read yet"))
        } else if is_hidden() {
            Unknown::new(Cause::Stale, format!("the source of `{selector}` is failing"))
        } else {
            Unknown::new(Cause::Missing, format!("no series matches `{selector}`"))
        }
    }

    /// Why a rule that reads `wants` has no result, if the reason lies in its series.
    pub(super) fn explain_no_result(&self, wants: &[Want]) -> Option<Unknown> {
        let absent = wants.iter().filter(|want| self.select(&want.selector).next().is_none());
        let reasons = absent.map(|want| self.explain_absence(&want.selector, &[]));
        let lacks_readings = |lacks: fn(&Series<'_>, Duration) -> bool| {
            let Want { selector, .. } =
                wants.iter().filter(|it| !it.span.is_zero()).find(|want| {
                    let mut series = self.select(&want.selector).peekable();
                    series.peek().is_some() && series.all(|it| lacks(&it, want.span))
                })?;
            Some(Unknown::needs_more_readings(selector))
        };
        // Errors have no series until the first, so until a rate can be had, none is known to be missing.
        let reason = reasons.min_by_key(|unknown| unknown.cause == Cause::Missing);
        match reason {
            Some(unknown) if unknown.cause != Cause::Missing => Some(unknown),
            _ => lacks_readings(|series, _| series.lacks_previous_reading()).or(reason).or_else(
                || {
                    lacks_readings(|it, span| {
                        it.instant(span).is_none() || it.lacks_previous_reading()
                    })
                },
            ),
        }
    }

    /// By how much a counter grew within `window`. `None` if that takes another reading.
    pub(super) fn increase(&self, counter: &Series<'_>, window: Duration) -> Option<f64> {
        match self.lone_reading {
            true => counter.instant(Duration::ZERO).filter(|it| it.is_finite()),
            false => counter.increase(window),
        }
    }

    /// The `by` group that `series` is in.
    pub(super) fn group_of(&self, series: &Labels, by: &[String]) -> Labels {
        series.filter(self.groups_by(by))
    }

    /// Tells whether a label keeps `by` groups apart.
    pub(super) fn groups_by<'a>(&self, by: &'a [String]) -> impl Fn(&str) -> bool + use<'a> {
        let is_of_instance = self.view.is_of_instance();
        move |name| {
            (is_of_instance && name == INSTANCE_LABEL)
                || by.iter().any(|kept| spelled_alike(kept, name))
        }
    }

    /// The reading to give if `observed` requests within `window` are too few to judge by.
    pub(super) fn too_little(
        &self,
        observed: f64,
        window: Duration,
        needed: u64,
    ) -> Option<Reading> {
        let period = || match self.lone_reading {
            true => "so far".to_owned(),
            false => format!("in the last {}", format_duration(window)),
        };
        if observed <= 0.0 {
            return Some(Reading::unknown(
                Cause::NoTraffic,
                format!("no observations {}", period()),
            ));
        }
        (observed < needed as f64).then(|| {
            let detail = format!("{observed} observations {}; `min_samples` is {needed}", period());
            Reading::unknown(Cause::TooFewSamples, detail)
        })
    }
}
