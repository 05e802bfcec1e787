//! `healthgate test`: rule unit tests in virtual time.

use std::process::ExitCode;

use super::args;
use super::columns::style_of;
use super::outcome::Outcome;
use super::problems::print_all;
use super::stdout::print;
use crate::config::load_tests;
use crate::config::test_file::{LoadedTests, Subject};
use crate::model::quantity::format_duration;
use crate::model::text::{counted, excerpt, shorten};
use crate::rule_test::{self, Mismatch};

/// For one test. Later mismatches mostly follow from the first.
const SHOWN_MISMATCHES: usize = 20;

pub(super) fn run(args: args::Test) -> Outcome {
    let (good, bad) = (style_of("UP"), style_of("DOWN"));
    let (mut tests, mut failed, mut invalid) = (0, 0, 0);
    for path in &args.files {
        let loaded = load_tests(path);
        print_all(&loaded.problems);
        let Some(suite) = &loaded.suite else {
            invalid += 1;
            continue;
        };
        print(&format!("{}\n", shorten(&path.to_string_lossy(), 300)));
        for case in &suite.cases {
            let mismatches = rule_test::run(&suite.plan, case);
            let (style, word) = if mismatches.is_empty() { (good, "ok") } else { (bad, "FAIL") };
            print(&format!("  {style}{word:4}{style:#}  {}\n", case.name));
            for mismatch in mismatches.iter().take(SHOWN_MISMATCHES) {
                print(&explain(mismatch, &loaded));
            }
            if mismatches.len() > SHOWN_MISMATCHES {
                print(&format!("        and {} more\n", mismatches.len() - SHOWN_MISMATCHES));
            }
            tests += 1;
            failed += usize::from(!mismatches.is_empty());
        }
    }

    let tests = counted(tests, "test");
    print(&match (failed, invalid) {
        (0, 0) => format!("OK: {tests}\n"),
        (_, 0) => format!("FAILED: {failed} of {tests}\n"),
        (0, _) => format!("FAILED: {} with errors\n", counted(invalid, "file")),
        _ => format!("FAILED: {failed} of {tests}, and {} with errors\n", counted(invalid, "file")),
    });
    Ok(if failed + invalid == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn explain(Mismatch { expectation, actual }: &Mismatch<'_>, loaded: &LoadedTests) -> String {
    let mut subject = match &expectation.subject {
        Subject::Rule(name) => format!("rule {name}"),
        Subject::Probe(probe) => format!("probe {probe}"),
    };
    subject.extend(expectation.instance.as_ref().map(|it| format!(" of {}", excerpt(it))));
    let expected = [
        expectation.status.map(|status| status.to_string()),
        expectation.value.as_ref().map(|value| format!("value {value}")),
        expectation.cause.map(|cause| format!("cause {cause}")),
    ];
    format!(
        "        {}: {subject} at {}\n          expected  {}\n          actual    {}\n",
        loaded.place_of(expectation),
        format_duration(expectation.at),
        expected.into_iter().flatten().collect::<Vec<_>>().join(", "),
        shorten(actual, 600),
    )
}
