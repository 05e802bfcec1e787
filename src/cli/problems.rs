//! Showing problems on a terminal.

use std::io::Write;

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};

use super::outcome::Reported;
use crate::config::{Config, Loaded, Place, Problem, Problems, Severity};

/// Prints all problems, and gives the configuration unless one of them is an error.
pub(super) fn accept(loaded: Loaded) -> Result<Config, Reported> {
    print_all(&loaded.problems);
    loaded.config.ok_or(Reported)
}

pub(super) fn print_all(problems: &Problems) {
    problems.sorted().iter().for_each(print);
}

pub(super) fn print_error(why: &str, fix: &str) -> Reported {
    print_unplaced(Severity::Error, why, fix);
    Reported
}

pub(super) fn print_warning(why: &str, fix: &str) {
    print_unplaced(Severity::Warning, why, fix);
}

fn print_unplaced(severity: Severity, why: &str, fix: &str) {
    print(&Problem { severity, why: why.to_owned(), fix: fix.to_owned(), place: None });
}

fn print(problem: &Problem) {
    let level = match problem.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
        Severity::Note => Level::NOTE,
    };
    let title = level.primary_title(&problem.why);
    let fix = Level::HELP.message(&problem.fix);
    let group = match &problem.place {
        None => title.element(fix),
        Some(Place { file, line, column, quote: None }) => {
            title.element(Origin::path(file).line(*line).char_column(*column)).element(fix)
        }
        Some(Place { file, line, quote: Some((text, marked)), .. }) => {
            let snippet = Snippet::source(text).path(file).line_start(*line);
            title
                .element(snippet.annotation(AnnotationKind::Primary.span(marked.clone())))
                .element(fix)
        }
    };
    let _ = writeln!(anstream::stderr(), "{}\n", Renderer::styled().render(&[group]));
}
