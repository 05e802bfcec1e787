//! Bringing the rules of all files together.

use std::path::Path;
use std::sync::Arc;

use super::documents::Loader;
use super::duplicates::refuse_duplicates;
use crate::config::main_file::MainFile;
use crate::config::{Request, Span, criteria, lint, rule_override};
use crate::engine::Plan;
use crate::model::text::excerpt;
use crate::rules::{Measure, Rule};

/// A rule with the places of its name and of what it reads.
pub(super) struct Placed {
    pub(super) name: Span,
    pub(super) subject: Span,
    pub(super) rule: Rule,
}

impl Loader<'_> {
    pub(super) fn gather_rules(&mut self, main: &MainFile, base: &Path, request: &Request) {
        self.recordings.evaluation_interval = main.global.evaluation_interval();
        self.specs.extend_from_slice(&main.rules);
        for pattern in &main.rule_files {
            self.read_rule_files(base, pattern);
        }
        self.overrides.push(main.rule_overrides.clone());
        for pattern in &request.rule_files {
            self.read_rule_files(Path::new(""), &pattern.clone().into());
        }
        self.specs.extend(request.code.iter().flat_map(|code| code.rules.clone()));
    }

    /// The place of the first rule past the limit.
    pub(super) fn first_excess_rule(&self) -> Option<Span> {
        let criteria = self.criteria.iter().map(|it| it.metric_name.span);
        self.specs.iter().map(|it| it.name.span).chain(criteria).nth(self.max_rules)
    }

    pub(super) fn build_rules(&mut self) -> Vec<Placed> {
        let problems = &mut self.problems;
        let mut rules = Vec::new();
        let specs = std::mem::take(&mut self.specs);
        for spec in rule_override::apply(specs, &self.overrides, problems) {
            let place = |rule| Placed { name: spec.name.span, subject: spec.subject_span(), rule };
            problems.subject = Some(excerpt(&spec.name));
            rules.extend(spec.build(&self.recordings, problems).map(place));
        }
        problems.subject = None;
        let criteria = criteria::build_rules(std::mem::take(&mut self.criteria), problems);
        rules.extend(criteria.into_iter().map(|(name, rule)| Placed { name, subject: name, rule }));
        rules
    }

    /// Moves the rules into `plan`, and returns for each where it says what it reads.
    pub(super) fn finish_rules(&mut self, rules: Vec<Placed>, plan: &mut Plan) -> Vec<Span> {
        let built_in =
            plan.jobs.iter().map(|job| job.rule_name()).collect::<foldhash::HashSet<_>>();
        let built_in = built_in.into_iter().map(|name| (Span::default(), name));
        let names =
            built_in.chain(rules.iter().map(|placed| (placed.name, placed.rule.name.clone())));
        refuse_duplicates(&mut self.problems, "rule", names.collect());

        let intervals = lint::JobIntervals::new(&plan.jobs);
        let mut subjects = Vec::new();
        for Placed { subject, rule, .. } in rules {
            if matches!(rule.measure, Measure::Remote(_))
                && plan.prometheus.is_none()
                && self.problems.error_count() == 0
            {
                self.problems.error(
                    subject,
                    "there is no server to send this to",
                    "add `prometheus: {url: ...}` to the configuration",
                );
            }
            lint::lint(&rule, subject, &intervals, &mut self.problems);
            plan.rules.push(Arc::new(rule));
            subjects.push(subject);
        }
        subjects
    }
}
