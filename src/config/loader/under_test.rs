//! Following a file of rule tests to the rules that it names.

use std::path::Path;

use super::documents::Loader;
use super::rules::Placed;
use crate::config::files::directory_of;
use crate::config::test_file::{self, LoadedTests, TestFile};
use crate::config::{Located, Request, Span};
use crate::engine::Plan;

/// Reads and validates a file of rule tests and its rules. Blocks.
pub(crate) fn load_tests(path: &Path) -> LoadedTests {
    Loader::new(&|name| std::env::var(name).ok()).load_tests(path)
}

impl Loader<'_> {
    fn load_tests(mut self, path: &Path) -> LoadedTests {
        let document = self.read(path, Span::default());
        let file = document.and_then(|it| self.decode_only_root::<Located<TestFile>>(&it));
        let suite = file.map(|file| {
            let plan = self.plan_under_test(&file, directory_of(path));
            file.build(plan, &mut self.problems)
        });
        let suite = suite.filter(|_| self.problems.error_count() == 0);
        LoadedTests { suite, problems: self.problems }
    }

    fn plan_under_test(&mut self, file: &TestFile, base: &Path) -> Plan {
        let mut plan = Plan::default();
        if let Some(config) = &file.config {
            let path = base.join(&config.value);
            let main = self.read(&path, config.span).and_then(|it| self.decode_main_file(&it));
            let main = main.unwrap_or_default();
            self.gather_rules(&main, directory_of(&path), &Request::default());
            plan = main.empty_plan(&mut self.problems);
        }
        self.specs.extend_from_slice(&file.rules);
        file.rule_files.iter().for_each(|pattern| self.read_rule_files(base, pattern));
        self.overrides.push(file.rule_overrides.clone());

        let mut rules = self.build_rules();
        for Placed { subject, rule, .. } in &mut rules {
            self.problems.accept(*subject, test_file::evaluate_locally(rule, &self.recordings));
        }
        self.finish_rules(rules, &mut plan);
        plan
    }
}
