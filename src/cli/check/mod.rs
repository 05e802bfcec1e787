//! `healthgate check`: validating files, also against what the targets really expose.

mod names;
mod shape;

use std::process::ExitCode;

use shape::Shape;

use super::args::{self, request};
use super::outcome::Outcome;
use super::problems::{print_all, print_error};
use super::stdout::print;
use super::survey::{Survey, rescrape};
use crate::config::{self, Config, Problems, Severity, Span};
use crate::engine::{OverBudget, describe_samples};
use crate::model::Complaint;
use crate::model::text::counted;
use crate::source::discovery::{Mechanism, check_files};

/// Fewer take less memory than the binary does, and files without a problem pass in silence.
const NOTABLE_SAMPLES: u64 = 1_000_000;

pub(super) async fn run(args: args::Check) -> Outcome {
    if args.config.is_none() && args.rules.files.is_empty() {
        return Err(print_error(
            "there is nothing to check",
            "name a config file, or a rule file with --rules",
        ));
    }
    let mut loaded = config::load(&request(args.config, args.rules, args.targets));
    if let Some(config) = &loaded.config {
        match args.live {
            true => check_live(config, &loaded.subjects, &mut loaded.problems).await,
            false => check_target_files(config, &mut loaded.problems),
        }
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

fn check_target_files(config: &Config, problems: &mut Problems) {
    for discovery in config.plan.jobs.iter().chain(&config.peers).flat_map(|job| &job.discovery) {
        let Mechanism::Files(files) = &discovery.mechanism else { continue };
        for (path, Complaint { why, fix }) in check_files(files) {
            problems.error(Span::default(), format!("{}: {why}", path.display()), fix);
        }
    }
}

async fn check_live(config: &Config, subjects: &[Span], problems: &mut Problems) {
    let survey = &Survey::take(config, problems).await;
    if problems.error_count() > 0 {
        return;
    }
    if let Some(gauge) =
        config.plan.pending_gauge.as_ref().filter(|it| survey.matching(it).next().is_none())
    {
        problems.error(
            Span::default(),
            format!("`drain.pending`: `{gauge}` matches nothing"),
            names::suggest(std::slice::from_ref(gauge), &survey.samples),
        );
    }
    check_budget(config, subjects, survey, problems);
    let rescraped = rescrape(config).await;
    for (rule, &span) in std::iter::zip(&config.plan.rules, subjects) {
        names::check(rule, span, survey, problems);
        Shape { rule, span, survey, problems }.check(&rescraped);
    }
}

/// Says what the rules' windows will take with the series that are there now.
fn check_budget(config: &Config, subjects: &[Span], survey: &Survey, problems: &mut Problems) {
    for &(index, refusal) in &survey.over_budget {
        let why =
            format!("`{}` would be UNKNOWN: {}", config.plan.rules[index].name, refusal.why());
        problems.error(subjects.get(index).copied().unwrap_or_default(), why, OverBudget::FIX);
    }
    if survey.needed_samples >= NOTABLE_SAMPLES && survey.over_budget.is_empty() {
        let (needed, limit) = (describe_samples(survey.needed_samples), config.plan.max_samples);
        problems.note(
            Span::default(),
            format!("with today's series, the rules' windows need {needed}"),
            format!("a rule that takes this past `limits.max_samples`, {limit}, is UNKNOWN"),
        );
    }
}
