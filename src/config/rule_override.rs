//! `rule_overrides`: changing or disabling a rule that is written elsewhere, as in a pack.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::fleet::OutlierSpec;
use super::rule::{BoundsSpec, RuleSpec, SourceSpec};
use super::values::{Count, Delay, Quantile, Share, Window};
use super::{Located, Problems, packs};
use crate::model::text::{excerpt, nearest, quoted_list};
use crate::model::{Complaint, Criticality, OnUnknown, OrderedMap, Probe, Unit};

/// By the name of the rule.
pub(super) type OverrideSpecs = BTreeMap<String, Located<OverrideSpec>>;

/// Each key that is given replaces the rule's own.
#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct OverrideSpec {
    disabled: Option<bool>,
    metric: Option<Located<String>>,
    expr: Option<Located<String>>,
    source: Option<Located<SourceSpec>>,
    percentile: Option<Located<Quantile>>,
    share: Option<Located<String>>,
    finished: Option<Located<String>>,
    window: Option<Located<Window>>,
    by: Option<Located<Vec<String>>>,
    min_samples: Option<Located<Count>>,
    unit: Option<Located<Unit>>,
    #[serde(rename = "...")]
    bounds: BoundsSpec,
    outlier: Option<Located<OutlierSpec>>,
    warn: Option<Located<BoundsSpec>>,
    recover: Option<Located<BoundsSpec>>,
    #[serde(rename = "for")]
    breach_for: Option<Delay>,
    recover_for: Option<Delay>,
    tolerate: Option<Share>,
    hold: Option<Delay>,
    on_unknown: Option<OnUnknown>,
    criticality: Option<Criticality>,
    probes: Option<Located<Vec<Probe>>>,
    description: Option<String>,
    runbook: Option<String>,
}

/// The rules as `overrides` leave them, without those that end up disabled.
pub(super) fn apply(
    mut rules: Vec<Located<RuleSpec>>,
    overrides: &[OverrideSpecs],
    problems: &mut Problems,
) -> Vec<Located<RuleSpec>> {
    // After an error, a rule that seems not to exist may be in what could not be read.
    let knows_all_rules = problems.error_count() == 0;
    let indices = number_alerts(&mut rules);
    let mut rules: Vec<_> = rules.into_iter().map(|rule| (rule, false)).collect();
    for (name, change) in overrides.iter().flatten() {
        match indices.get(name).map(Vec::as_slice) {
            // Two rules of one name stay, so that they are refused as that.
            Some(named) if named.iter().filter(|it| !rules[**it].0.is_alert).count() > 1 => {}
            Some(named) => {
                for index in named {
                    let (rule, is_disabled) = &mut rules[*index];
                    *is_disabled = change.disabled.unwrap_or(*is_disabled);
                    change.apply_to(rule);
                }
            }
            None if knows_all_rules && !problems.is_full() => {
                let Complaint { why, fix } = no_such_rule(name, indices.keys().map(String::as_str));
                problems.error(change.span, why, fix);
            }
            None => {}
        }
    }
    rules.into_iter().filter(|(_, is_disabled)| !is_disabled).map(|(rule, _)| rule).collect()
}

/// Renames each alert whose name is taken to `NAME#2`, and so on. Gives the rules that an override
/// of each name is for: `NAME` is for all of them, and `NAME#1` for the first.
fn number_alerts(rules: &mut [Located<RuleSpec>]) -> OrderedMap<String, Vec<usize>> {
    let mut indices = OrderedMap::<String, Vec<usize>>::default();
    let (alerts, others): (Vec<_>, Vec<_>) = (0..rules.len()).partition(|it| rules[*it].is_alert);
    for index in others.into_iter().chain(alerts) {
        indices.entry(rules[index].name.value.clone()).or_default().push(index);
    }
    let mut numbered = Vec::new();
    for (name, named) in indices.iter().filter(|(_, named)| named.len() > 1) {
        for (number, &index) in std::iter::zip(1.., named) {
            let own_name = format!("{name}#{number}");
            if number > 1 && rules[index].is_alert {
                rules[index].value.name.value.clone_from(&own_name);
            }
            numbered.push((own_name, index));
        }
    }
    numbered.into_iter().for_each(|(name, index)| indices.entry(name).or_default().push(index));
    indices
}

pub(super) fn no_such_rule<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Complaint {
    let known: Vec<_> = known.collect();
    let fix = match (packs::owner_of(name), nearest(name, known.iter().copied()).first()) {
        (Some(pack), _) => format!("it is in `pack:{pack}`: list that under `rule_files`"),
        (None, Some(near)) => format!("did you mean `{}`?", excerpt(near)),
        (None, None) if known.is_empty() => "add `rules` or `rule_files`".to_owned(),
        (None, None) => format!("the rules include {}", quoted_list(known.into_iter().take(12))),
    };
    Complaint::new(format!("there is no rule `{}`", excerpt(name)), fix)
}

impl Located<OverrideSpec> {
    fn apply_to(&self, rule: &mut Located<RuleSpec>) {
        // What is wrong with the result is for the override to mend.
        rule.span = self.span;
        rule.is_damaged |= self.is_damaged;
        let (change, rule) = (self.value.clone(), &mut rule.value);

        if change.expr.is_some() {
            (rule.percentile, rule.window, rule.by, rule.min_samples, rule.minus) =
                Default::default();
            (rule.share, rule.finished) = (None, None);
        }
        if change.metric.is_some() || change.expr.is_some() {
            (rule.metric, rule.expr, rule.unit) = (change.metric, change.expr, None);
        }
        if !change.bounds.is_empty() {
            rule.bounds = change.bounds;
            // Beneath a raised bound, the old `recover` could hold the rule DOWN for ever.
            rule.recover = None;
            rule.warn.take_if(|warn| !lies_within(warn, &rule.bounds));
        }
        for (own, new) in [(&mut rule.warn, change.warn), (&mut rule.recover, change.recover)] {
            if let Some(new) = new {
                *own = Some(new).filter(|new| !new.is_empty());
            }
        }
        rule.source = change.source.or(rule.source.take());
        rule.percentile = change.percentile.or(rule.percentile.take());
        rule.share = change.share.or(rule.share.take());
        rule.finished = change.finished.or(rule.finished.take());
        rule.window = change.window.or(rule.window.take());
        rule.by = change.by.or(rule.by.take());
        rule.min_samples = change.min_samples.or(rule.min_samples.take());
        rule.unit = change.unit.or(rule.unit.take());
        rule.outlier = change.outlier.or(rule.outlier.take());
        rule.breach_for = change.breach_for.unwrap_or(rule.breach_for);
        rule.recover_for = change.recover_for.unwrap_or(rule.recover_for);
        rule.tolerate = change.tolerate.unwrap_or(rule.tolerate);
        rule.hold = change.hold.or(rule.hold);
        rule.on_unknown = change.on_unknown.or(rule.on_unknown);
        rule.criticality = change.criticality.or(rule.criticality);
        rule.probes = change.probes.or(rule.probes.take());
        rule.description = change.description.or(rule.description.take());
        rule.runbook = change.runbook.or(rule.runbook.take());
    }
}

/// Whether `warn` passes some of the values that `bounds` pass, and not all.
fn lies_within(warn: &BoundsSpec, bounds: &BoundsSpec) -> bool {
    let (Ok(warn), Ok(bounds)) = (warn.build(), bounds.build()) else { return true };
    let healthy = || bounds.edge_values().chain(warn.edge_values()).filter(|it| bounds.admit(*it));
    healthy().any(|value| warn.admit(value)) && !healthy().all(|value| warn.admit(value))
}

#[cfg(test)]
mod tests {
    use crate::config::tests::{assert_error, config};
    use crate::model::Criticality;
    use crate::rules::Rule;

    fn with(overrides: &str) -> String {
        format!("rule_files: ['pack:host']\nrule_overrides:\n  {overrides}\n")
    }

    fn memory(keys: &str) -> Rule {
        Rule::clone(&config(&with(&format!("host-memory: {{{keys}}}"))).plan.rules[0])
    }

    /// Its bound, `warn` and `recover`.
    fn bounds(keys: &str) -> [String; 3] {
        let limits = memory(keys).limits;
        [limits.bounds, limits.warn, limits.recover].map(|it| it.to_string())
    }

    #[test]
    fn keys_that_are_not_given_stay() {
        let mut expected = memory("");
        expected.role.criticality = Criticality::Soft;
        expected.runbook = Some("wiki".to_owned());
        assert_eq!(memory("criticality: soft, runbook: wiki"), expected);
    }

    #[test]
    fn a_new_bound_drops_recover_and_keeps_warn_only_where_it_still_fits() {
        assert_eq!(bounds("below: 99.5%"), ["below 99.5%", "below 95%", ""]);
        assert_eq!(bounds("at_most: 90%"), ["at most 90%", "", ""]);
        assert_eq!(bounds("below: 90%, recover: {below: 80%}"), ["below 90%", "", "below 80%"]);
        assert_eq!(bounds("warn: {}"), ["below 99%", "", "below 97%"]);
    }

    #[test]
    fn a_disabled_rule_is_gone_and_the_others_stay() {
        let rules = config(&with("host-load: {disabled: true}")).plan.rules;
        assert!(rules.len() == 5 && rules.iter().all(|rule| rule.name != "host-load"));
    }

    #[test]
    fn a_mistake_is_one_error_at_the_override() {
        for (text, part) in [
            ("host-cpuu: {below: 1}", "did you mean `host-cpu`?"),
            ("go-threads: {below: 1}", "`pack:go`"),
            ("host-cpu: {disable: true}", "did you mean `disabled`?"),
            ("host-cpu: {below: x}", "not a finite number"),
            ("host-cpu: {above: 9, below: 1}", "no value is"),
            ("host-cpu: {recover: {above: 99%}}", "never recover"),
            ("host-cpu: {window: 1m}", "without `percentile`"),
        ] {
            assert_error(&with(text), 3, part);
        }
        assert_error(&with("host-cpu: {below: 1}").replace(":host", ":hots"), 1, "no pack");
    }
}
