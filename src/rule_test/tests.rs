//! Holds the rule files that ship to their own tests.

use std::path::Path;

use crate::config::load_tests;
use crate::config::packs::PACKS;
use crate::config::test_file::{Subject, Suite};
use crate::config::tests::config;
use crate::model::Status;

/// Packs about this machine, whose series have no `instance`.
const LOCAL_PACKS: [&str; 3] = ["host", "process", "container"];

fn passing_suite(name: &str) -> Suite {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("rules/tests/{name}.yaml"));
    let loaded = load_tests(&path);
    assert!(loaded.problems.sorted().is_empty(), "{:#?}", loaded.problems.sorted());
    let suite = loaded.suite.as_ref().unwrap();
    let mismatches: Vec<_> = (suite.cases.iter().flat_map(|case| super::run(&suite.plan, case)))
        .map(|it| format!("{}: {}", loaded.place_of(it.expectation), it.actual))
        .collect();
    assert!(mismatches.is_empty(), "{mismatches:#?}");
    loaded.suite.unwrap()
}

#[test]
fn every_shipped_rule_is_seen_to_pass_and_to_fail_and_for_each_instance_where_it_is_scraped() {
    for name in PACKS.iter().map(|(name, _)| *name).chain(["example"]) {
        let suite = passing_suite(name);
        if name != "example" {
            assert_eq!(
                suite.plan.rules,
                config(&format!("rule_files: ['pack:{name}']")).plan.rules
            );
        }
        for rule in &suite.plan.rules {
            for status in [Status::Up, Status::Down] {
                let is_seen = suite.cases.iter().flat_map(|case| &case.expectations).any(|it| {
                    it.subject == Subject::Rule(rule.name.clone())
                        && it.status == Some(status)
                        && (it.instance.is_some() || LOCAL_PACKS.contains(&name))
                });
                assert!(is_seen, "rules/tests/{name}.yaml never expects {} {status}", rule.name);
            }
        }
    }
}

#[test]
fn all_packs_load_together_and_each_rule_says_why_it_exists() {
    let patterns: Vec<_> = PACKS.iter().map(|(name, _)| format!("pack:{name}")).collect();
    for rule in config(&format!("rule_files: {patterns:?}")).plan.rules {
        assert!(rule.description.is_some(), "{}", rule.name);
        assert!(!rule.limits.breach_for.is_zero(), "one reading can fail {}", rule.name);
    }
}
