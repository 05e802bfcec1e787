//! Judging one rule: over all its series, and for each instance.

use std::sync::Arc;

use super::roster::{Member, Roster};
use super::{Entry, Mode};
use crate::model::{Cause, INSTANCE_LABEL, OrderedMap, Selector, Status};
use crate::rules::{Context, Damper, Measure, Measurement, Observation, Outlier, Rule, Unknown};

/// What the engine remembers of one rule.
#[derive(Debug)]
pub(super) struct RuleState {
    rule: Arc<Rule>,
    damper: Damper,
    by_instance: OrderedMap<Arc<str>, Damper>,
    /// Whether its series have an `instance` label, as far as has been seen.
    is_per_instance: bool,
    /// A reload brought it to a running instance, and it has yet to be read.
    is_newcomer: bool,
}

/// A member of the roster, by index, and what a rule measured of it.
type Share = (usize, Measurement);

impl RuleState {
    /// `old` is the rule of the same name before a reload.
    pub(super) fn new(rule: &Arc<Rule>, old: Option<Self>, is_reload: bool) -> Self {
        let rule = Arc::clone(rule);
        let fresh = Self {
            is_per_instance: !matches!(rule.measure, Measure::Expr { .. } | Measure::Remote(_)),
            rule: Arc::clone(&rule),
            damper: Damper::default(),
            by_instance: OrderedMap::default(),
            is_newcomer: is_reload,
        };
        let Some(mut old) = old else { return fresh };
        let reads_alike = old.rule.measure == rule.measure;
        if !reads_alike || !old.rule.limits.eject_alike(&rule.limits) {
            old.by_instance
                .values_mut()
                .chain([&mut old.damper])
                .for_each(|damper| *damper = damper.on_probation());
        }
        if reads_alike {
            Self { rule, ..old }
        } else {
            Self { damper: old.damper, by_instance: old.by_instance, ..fresh }
        }
    }

    /// Gives the entry for `/health`, and adds one to each member of `roster` that it applies to.
    pub(super) fn judge(
        &mut self,
        context: &Context<'_>,
        mode: Mode,
        roster: &mut Roster,
    ) -> Entry {
        let rule = Arc::clone(&self.rule);
        let measurement = rule.measure(context);
        self.is_newcomer &= is_pending(&measurement);
        let shares = self.share_out(&measurement, context, roster);
        let rules = rules_for(&rule, &shares, roster, mode);

        let mut old = std::mem::take(&mut self.by_instance);
        let mut worst: Option<Entry> = None;
        for ((index, share), own_rule) in std::iter::zip(shares, rules) {
            let (instance, member) = roster.member_mut(index);
            let mut damper = old.swap_remove(&instance).unwrap_or_default();
            let entry = self.entry(&own_rule, &mut damper, share, context, mode);
            self.by_instance.insert(instance, damper);
            if rule.limits.outlier.is_some()
                && worst.as_ref().is_none_or(|worst| entry.is_worse_than(worst))
            {
                worst = Some(entry.clone());
            }
            member.entries.push(entry);
        }

        // An outlier only exists among instances, so the whole is as its worst instance is.
        worst.unwrap_or_else(|| {
            let mut damper = self.damper;
            let entry = self.entry(&rule, &mut damper, measurement, context, mode);
            self.damper = damper;
            entry
        })
    }

    fn entry(
        &self,
        rule: &Arc<Rule>,
        damper: &mut Damper,
        measurement: Measurement,
        context: &Context<'_>,
        mode: Mode,
    ) -> Entry {
        let measurement = match &rule.limits.outlier {
            Some(outlier) if rule.limits.bounds.is_empty() && rule.limits.warn.is_empty() => {
                measurement.and_then(|_| {
                    Err(Unknown::new(
                        Cause::TooFewSamples,
                        format!(
                            "it needs {} other instances with values to compare with, and their median above 0",
                            outlier.min_peers
                        ),
                    ))
                })
            }
            _ => measurement,
        };
        let mut finding = damper.judge(&rule.limits, measurement, context.now.monotonic);
        if mode != Mode::Continuous && finding.is_going_down() {
            finding.status = Status::Degraded;
        }
        let mut entry = Entry::of_rule(rule, finding);
        if self.is_newcomer {
            // Or rolling out an `on_unknown: down` rule would take a whole fleet out at once.
            entry.effect = Status::Unknown;
        }
        entry
    }

    /// Splits what the rule measures among the instances that it applies to.
    fn share_out(
        &mut self,
        whole: &Measurement,
        context: &Context<'_>,
        roster: &Roster,
    ) -> Vec<Share> {
        let selectors: Vec<Selector> =
            self.rule.measure.wants().into_iter().map(|want| want.selector).collect();
        let members: Vec<_> =
            roster.members().filter(|(_, member)| member.may_have(&selectors)).collect();
        let apart = match &self.rule.measure {
            _ if members.is_empty() => return Vec::new(),
            Measure::Percentile(percentile) => Some(percentile.by_instance(context)),
            _ => None,
        };
        let measurement = apart.as_ref().unwrap_or(whole);

        let mut shares: Vec<Vec<Observation>> = vec![Vec::new(); roster.len()];
        if let Ok(observations) = measurement {
            self.is_per_instance = false;
            for observation in observations {
                let instance = observation.series.get(INSTANCE_LABEL);
                self.is_per_instance |= instance.is_some();
                if let Some(index) = instance.and_then(|instance| roster.index_of(instance)) {
                    shares[index].push(observation.clone());
                }
            }
        }
        let share = |(index, member): (usize, &Member)| match std::mem::take(&mut shares[index]) {
            none if none.is_empty() => {
                (index, Err(member.explain_absence(measurement.as_ref().err())))
            }
            observations => (index, Ok(observations)),
        };
        members.into_iter().filter(|_| self.is_per_instance).map(share).collect()
    }
}

fn is_pending(measurement: &Measurement) -> bool {
    match measurement {
        Ok(observations) => {
            observations.iter().all(|it| it.reading.cause() == Some(Cause::Pending))
        }
        Err(unknown) => unknown.cause == Cause::Pending,
    }
}

/// For each share, the rule with the bound that its peers give it, if it has one.
fn rules_for(rule: &Arc<Rule>, shares: &[Share], roster: &Roster, mode: Mode) -> Vec<Arc<Rule>> {
    let Some(outlier) = &rule.limits.outlier else { return vec![Arc::clone(rule); shares.len()] };
    let value = |outlier: &Outlier, share: &Measurement| outlier.value_of(share.as_ref().ok()?);
    let mut pools = OrderedMap::<&str, Vec<f64>>::default();
    for (index, share) in shares {
        pools.entry(roster.member(*index).pool()).or_default().extend(value(outlier, share));
    }
    pools.values_mut().for_each(|values| values.sort_by(f64::total_cmp));

    let own_rule = |(index, share): &Share| {
        let pool = pools.get(roster.member(*index).pool()).map_or(&[][..], Vec::as_slice);
        let Some(bound) = outlier.bound(value(outlier, share), pool, rule.limits.dimension())
        else {
            return Arc::clone(rule);
        };
        let mut own = Rule::clone(rule);
        if mode == Mode::Continuous
            && value(outlier, share).is_none_or(|it| rule.limits.bounds.admit(it))
        {
            // Scrapes are spread, so in a slowdown of all the first to be read looks like an
            // outlier until its peers have been read too.
            own.limits.breach_for =
                own.limits.breach_for.max(roster.member(*index).round().mul_f64(1.5));
        }
        own.limits.bounds.0.push(bound);
        own.limits.outlier = None;
        Arc::new(own)
    };
    shares.iter().map(own_rule).collect()
}
