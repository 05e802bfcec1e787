//! `healthgate check`: validating files, also against what the targets really expose.

use std::collections::BTreeSet;
use std::process::ExitCode;

use super::args::{self, request};
use super::outcome::Outcome;
use super::problems::{print_all, print_error};
use super::stdout::print;
use super::survey::survey;
use crate::config::{self, Config, Problems, Severity, Span};
use crate::model::text::{counted, nearest, quoted_list};
use crate::model::{Labels, Selector};
use crate::rules::Measure;
use crate::source::{MetricKind, Sample};

pub(super) async fn run(args: args::Check) -> Outcome {
    if args.config.is_none() && args.rules.files.is_empty() {
        return Err(print_error(
            "there is nothing to check",
            "name a config file, or a rule file with --rules",
        ));
    }
    let mut loaded = config::load(&request(args.config, args.rules, args.targets));
    if let Some(config) = loaded.config.as_ref().filter(|_| args.live) {
        check_live(config, &loaded.subjects, &mut loaded.problems).await;
    }

    if let Some(config) = &loaded.config {
        config::note_lone_rules(&config.plan, &loaded.subjects, &mut loaded.problems);
    }

    print_all(&loaded.problems);
    let errors = loaded.problems.error_count();
    let warnings = loaded.problems.lines(Severity::Warning).len();
    let passes = errors == 0 && (warnings == 0 || !args.deny_warnings);
    let tally = match &loaded.config {
        Some(config) if passes => format!("OK: {}", config.plan),
        _ => format!("FAILED: {}", counted(errors, "error")),
    };
    print(&if warnings == 0 {
        format!("{tally}\n")
    } else {
        format!("{tally}, {}\n", counted(warnings, "warning"))
    });
    Ok(if passes { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

async fn check_live(config: &Config, subjects: &[Span], problems: &mut Problems) {
    let samples = survey(config, problems).await;
    if problems.error_count() > 0 {
        return;
    }
    let matching =
        |selector: Selector| samples.iter().filter(move |sample| selector.matches(&sample.series));
    if let Some(gauge) =
        config.plan.pending_gauge.as_ref().filter(|it| matching((*it).clone()).next().is_none())
    {
        problems.error(
            Span::default(),
            format!("`drain.pending`: `{gauge}` matches nothing"),
            suggest(std::slice::from_ref(gauge), &samples),
        );
    }
    for (rule, &span) in std::iter::zip(&config.plan.rules, subjects) {
        for alternatives in rule.measure.needs() {
            let Some(written) = alternatives.first() else { continue };
            if alternatives.iter().all(|selector| matching(selector.clone()).next().is_none()) {
                let (why, fix) =
                    (format!("`{written}` matches nothing"), suggest(&alternatives, &samples));
                // An expression with `or` or `absent` reckons with that, as before a first error.
                match &rule.measure {
                    Measure::Expr { query, .. } if query.expects_absence() => {
                        problems.warn(span, why, fix)
                    }
                    _ => problems.error(span, why, fix),
                }
            }
        }
        // A failing series that does not exist counts as 0, so a wrong label would pass for ever.
        if let Measure::Share(share) = &rule.measure
            && let Some(example) = matching(share.selector.clone()).next()
            && let Some(label) = share.failing.iter().map(|it| &it.label).find(|label| {
                matching(share.selector.clone()).all(|it| it.series.get(label).is_none())
            })
        {
            let why = format!("no series of `{}` has the label `{label}`", share.selector);
            problems.warn(span, why, format!("check `share`; one of them is {}", example.series));
        }
        // Names that end in `_total` were warned of when the files were loaded.
        if let Measure::Latest(selector) = &rule.measure
            && matching(selector.clone())
                .any(|it| it.kind == MetricKind::Counter && !it.series.name().ends_with("_total"))
        {
            let why = format!("`{selector}` is a counter, which only ever grows");
            problems.warn(
                span,
                why,
                format!("bound its rate instead: `expr: rate({selector}[1m])`"),
            );
        }
    }
}

fn suggest(alternatives: &[Selector], samples: &[Sample]) -> String {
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
    let unmet =
        written.matchers.iter().find(|matcher| named.iter().all(|series| !matcher.passes(series)));
    let Some(label) = unmet.map(|matcher| &matcher.label) else {
        return format!("the metric exists, for example as {}", named[0]);
    };
    match named.iter().filter_map(|series| series.get(label)).collect::<BTreeSet<_>>() {
        values if values.is_empty() => {
            format!("the metric has no label `{label}`; one of its series is {}", named[0])
        }
        values => format!(
            "the metric exists, and its `{label}` is {}",
            quoted_list(values.into_iter().take(10))
        ),
    }
}
