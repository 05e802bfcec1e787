//! Whether a rule's selectors match anything, and what may have been meant.

use std::collections::BTreeSet;

use crate::cli::exporters::Exporter;
use crate::cli::survey::Survey;
use crate::config::{Problems, Span};
use crate::model::naming::family_of;
use crate::model::text::{nearest, quoted_list};
use crate::model::{Labels, NAME_LABEL, Selector};
use crate::rules::{Measure, Rule};
use crate::source::Sample;

pub(super) fn check(rule: &Rule, span: Span, survey: &Survey, problems: &mut Problems) {
    for alternatives in rule.measure.needs() {
        let Some(written) = alternatives.first() else { continue };
        let matches = |selector: &Selector| {
            survey.matching(selector).next().is_some()
                || survey.up_series.iter().any(|it| selector.matches(it))
        };
        if !alternatives.iter().any(matches) {
            let (why, fix) =
                (format!("`{written}` matches nothing"), suggest(&alternatives, &survey.samples));
            if let Some(exporter) = awaits_request(written, survey) {
                let fix = format!(
                    "{} shows it only after the first request; check again then",
                    exporter.name
                );
                problems.warn(span, why, fix);
                continue;
            }
            // An expression with `or` or `absent` reckons with that, as before a first error.
            match &rule.measure {
                Measure::Expr { query, .. } if query.expects_absence() => {
                    problems.warn(span, why, fix)
                }
                // A file of alerts is written for more exporters than one service has.
                _ if rule.alert.is_some() => problems.warn(span, why, fix),
                _ => problems.error(span, why, fix),
            }
        }
    }
}

/// The exporter that is known to add the metric of `selector` with its first request.
fn awaits_request(selector: &Selector, survey: &Survey) -> Option<&'static Exporter> {
    let family = selector.written_name().map(family_of);
    let exporter = Exporter::of(survey.samples.iter())?;
    let is_meant = |name| family.map_or(selector.matches_name(name), |it| it == family_of(name));
    let is_offered = exporter.offers().any(|(name, it)| it.advice.is_none() && is_meant(name));
    let has_only_exclusions =
        selector.matchers.iter().all(|it| it.negated || it.label == NAME_LABEL);
    (is_offered && has_only_exclusions).then_some(exporter)
}

pub(super) fn suggest(alternatives: &[Selector], samples: &[Sample]) -> String {
    let all = || samples.iter().map(|sample| &sample.series);
    let named: Vec<&Labels> = all()
        .filter(|series| alternatives.iter().any(|it| it.matches_name(series.name())))
        .collect();
    let written = &alternatives[0];
    if named.is_empty() {
        let names: BTreeSet<_> = all().map(Labels::name).collect();
        return match nearest(&written.written_name().unwrap_or_default().replace('.', "_"), names) {
            near if near.is_empty() => "no metric has a name like it; check the target".to_owned(),
            near => format!("the nearest names are {}", quoted_list(near)),
        };
    }
    let unmet = written.matchers.iter().find(|matcher| {
        matcher.label != NAME_LABEL && named.iter().all(|series| !matcher.passes(series))
    });
    let Some(label) = unmet.map(|matcher| &matcher.label) else {
        return format!("the metric exists, for example as {}", named[0]);
    };
    match named.iter().filter_map(|series| series.get_alike(label)).collect::<BTreeSet<_>>() {
        values if values.is_empty() => {
            format!("the metric has no label `{label}`; one of its series is {}", named[0])
        }
        values => format!(
            "the metric exists, and its `{label}` is {}",
            quoted_list(values.into_iter().take(10))
        ),
    }
}
