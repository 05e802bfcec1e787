//! What a rule reads, as it is written, and its validation.

use std::time::Duration;

use super::problem::Problems;
use super::rule::{RuleSpec, SourceSpec, parse_selector};
use super::yaml::Located;
use crate::model::naming::is_part_label;
use crate::model::text::excerpt;
use crate::model::{Complaint, Matcher, NAME_LABEL, NameMatch, Selector};
use crate::promql::{self, Query, Recordings};
use crate::rules::{Measure, Percentile, Share, Stall};

const DEFAULT_WINDOW: Duration = Duration::from_secs(60);
const DEFAULT_MIN_SAMPLES: u32 = 10;

impl Located<RuleSpec> {
    pub(super) fn measure(
        &self,
        recordings: &Recordings,
        problems: &mut Problems,
    ) -> Option<Measure> {
        let remote = self.source.as_ref().filter(|source| source.value == SourceSpec::Prometheus);
        match (&self.metric, &self.expr, &self.percentile) {
            // Not parsed here: the server may know more than we do, as VictoriaMetrics does.
            (None, Some(expr), None) if remote.is_some() && !expr.trim().is_empty() => {
                Some(Measure::Remote(expr.trim().to_owned()))
            }
            (Some(_), None, _) if let Some(source) = remote => {
                problems.error(
                    source.span,
                    "`source: prometheus` sends `expr`, and this rule has none",
                    "write the query in `expr` instead of `metric`",
                );
                None
            }
            (Some(metric), None, None) if let Some(share) = &self.share => {
                let (selector, failing) =
                    (parse_selector(metric, problems), parse_failing(share, problems));
                let (window, by, min_samples) = self.window_keys();
                Some(Measure::Share(Share {
                    selector: selector?,
                    failing: failing?,
                    window,
                    by,
                    min_samples,
                }))
            }
            (Some(metric), None, None) if let Some(finished) = &self.finished => {
                let (in_flight, finished) =
                    (parse_selector(metric, problems), parse_selector(finished, problems));
                Some(Measure::Stall(Stall {
                    in_flight: in_flight?,
                    finished: finished?,
                    window: self.window_keys().0,
                }))
            }
            (Some(metric), None, None) => match parse_selector(metric, problems)? {
                selector if recordings.of(&selector).is_empty() => Some(Measure::Latest(selector)),
                _ => parse_expr(metric, recordings, problems),
            },
            (Some(metric), None, Some(quantile)) => {
                let selector = parse_family(metric, problems);
                let minus = self.minus.as_ref().map(|minus| parse_family(minus, problems));
                let (window, by, min_samples) = self.window_keys();
                Some(Measure::Percentile(Percentile {
                    family: selector?.into(),
                    quantile: quantile.0,
                    window,
                    by,
                    min_samples,
                    minus: minus.flatten().map(Into::into),
                }))
            }
            (None, Some(expr), None) => parse_expr(expr, recordings, problems),
            (None, Some(_), Some(quantile)) => {
                let fix = "use `metric` with `percentile`, or `histogram_quantile` within `expr`";
                problems.error(quantile.span, "`percentile` does not apply to `expr`", fix);
                None
            }
            (Some(_), Some(expr), _) => {
                problems.error(expr.span, "a rule has `metric` or `expr`, not both", "remove one");
                None
            }
            (None, None, _) if self.is_damaged => None,
            (None, None, _) => {
                let fix = "add `metric` with a selector, or `expr` with PromQL";
                problems.error(
                    self.span,
                    format!("the rule `{}` reads nothing", excerpt(&self.name)),
                    fix,
                );
                None
            }
        }
    }

    fn window_keys(&self) -> (Duration, Vec<String>, u64) {
        let window = self.window.as_ref().map_or(DEFAULT_WINDOW, |window| window.0);
        let min_samples = self.min_samples.as_ref().map_or(DEFAULT_MIN_SAMPLES, |it| it.0);
        (window, self.by.clone().unwrap_or_default().value, min_samples.into())
    }

    pub(super) fn refuse_stray_keys(&self, problems: &mut Problems) {
        if self.is_damaged {
            return;
        }
        let [percentile, share, finished] = [
            ("percentile", self.percentile.as_ref().map(|it| it.span)),
            ("share", self.share.as_ref().map(|it| it.span)),
            ("finished", self.finished.as_ref().map(|it| it.span)),
        ];
        let mut kinds =
            [percentile, share, finished].into_iter().filter_map(|(key, span)| Some((key, span?)));
        match (kinds.next(), kinds.next()) {
            (Some((first, _)), Some((second, span))) => {
                problems.error(
                    span,
                    format!("a rule has `{first}` or `{second}`, not both"),
                    "make two rules of it",
                );
            }
            (Some((key @ ("share" | "finished"), span)), None) if self.expr.is_some() => {
                problems.error(
                    span,
                    format!("`{key}` does not apply to `expr`"),
                    "use `metric` with it",
                );
            }
            _ => {}
        }
        if let Some(unit) = self.unit.as_ref().filter(|_| share.1.or(finished.1).is_some()) {
            problems.error(unit.span, "a share or a stall has no `unit`", "remove it");
        }
        let keys: [(_, _, &[_]); 4] = [
            ("window", self.window.as_ref().map(|it| it.span), &[percentile, share, finished]),
            ("by", self.by.as_ref().map(|it| it.span), &[percentile, share]),
            ("min_samples", self.min_samples.as_ref().map(|it| it.span), &[percentile, share]),
            ("minus", self.minus.as_ref().map(|it| it.span), &[percentile]),
        ];
        for (key, span, owners) in keys {
            if let Some(span) = span.filter(|_| owners.iter().all(|(_, span)| span.is_none())) {
                let owners: Vec<_> = owners.iter().map(|(owner, _)| format!("`{owner}`")).collect();
                let why = format!("`{key}` has no effect without {}", owners.join(" or "));
                problems.error(span, why, "add that, or remove this and say it in `expr`");
            }
        }
    }
}

fn parse_expr(
    text: &Located<String>,
    recordings: &Recordings,
    problems: &mut Problems,
) -> Option<Measure> {
    let query = Query::parse_with(text, recordings).map_err(Complaint::from);
    Some(Measure::Expr {
        query: problems.accept(text.span, query)?,
        written: text.trim().to_owned(),
    })
}

/// The label matchers of `share`.
fn parse_failing(text: &Located<String>, problems: &mut Problems) -> Option<Vec<Matcher>> {
    // A selector without a name must not match the empty label, as `code!="200"` does.
    let parsed =
        text.trim().starts_with('{').then(|| promql::parse_selector(&format!("m{}", text.trim())));
    let no_matchers = || {
        Complaint::new(
            "`share` takes the labels of the series that count as failed",
            r#"write it like `share: '{code=~"5.."}'`, with the quotes"#,
        )
    };
    let matchers = match parsed {
        Some(Ok(selector)) if !selector.matchers.is_empty() => Ok(selector.matchers),
        Some(Err(error)) => Err(error.into()),
        _ => Err(no_matchers()),
    };
    problems.accept(text.span, matchers)
}

/// The selector of a histogram or summary, which users also name by its `_bucket` series.
fn parse_family(text: &Located<String>, problems: &mut Problems) -> Option<Selector> {
    let mut selector = parse_selector(text, problems)?;
    if let NameMatch::Exact(name) = &mut selector.name {
        name.truncate(name.strip_suffix("_bucket").unwrap_or(name).len());
    } else if selector.matchers.iter().all(|it| it.label != NAME_LABEL) {
        problems.error(
            text.span,
            "a percentile needs a metric's name",
            "put the name before the `{`",
        );
        return None;
    }
    if let Some(matcher) = selector.matchers.iter().find(|it| is_part_label(&it.label)) {
        let why = format!("`percentile` chooses the `{}` label by itself", matcher.label);
        problems.error(text.span, why, "remove that label from the selector");
    }
    Some(selector)
}
