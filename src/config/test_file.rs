//! A file of rule tests as it is written, and its validation.

use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

use super::rule::{RuleSpec, parse_selector};
use super::rule_override::{OverrideSpecs, no_such_rule};
use super::series_notation::{self, Step};
use super::values::{Delay, Period};
use super::{Located, Problems, Span};
use crate::engine::Plan;
use crate::model::quantity::Quantity;
use crate::model::text::{excerpt, quoted_list};
use crate::model::{
    Cause, Complaint, INSTANCE_LABEL, Labels, Matcher, NAME_LABEL, OrderedMap, Probe, Status, Test,
};
use crate::promql::{Query, Recordings};
use crate::rules::{Measure, Rule};
use crate::source::scrape::Job;
use crate::source::{inprocess, local};

/// The `job` and `instance` of a series that names none.
const DEFAULT_TARGET: &str = "test";
const MAX_FILE_STEPS: usize = 5_000_000;
const MAX_LENGTH: Duration = Duration::from_secs(48 * 3600);
const MAX_EVALUATIONS: u32 = 200_000;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct TestFile {
    pub(super) config: Option<Located<PathBuf>>,
    pub(super) rule_files: Vec<Located<String>>,
    pub(super) rules: Vec<Located<RuleSpec>>,
    pub(super) rule_overrides: OverrideSpecs,
    evaluation_interval: Option<Period>,
    hold: Option<Delay>,
    tests: Vec<Located<CaseSpec>>,
}

#[derive(Deserialize)]
struct CaseSpec {
    name: Option<String>,
    interval: Option<Period>,
    #[serde(default)]
    input_series: Vec<SeriesSpec>,
    #[serde(default)]
    expect: Vec<Located<ExpectationSpec>>,
}

#[derive(Deserialize)]
struct SeriesSpec {
    series: Located<String>,
    values: Located<String>,
}

#[derive(Deserialize)]
struct ExpectationSpec {
    at: Located<Delay>,
    rule: Option<Located<String>>,
    probe: Option<Probe>,
    instance: Option<Located<String>>,
    status: Option<Located<String>>,
    value: Option<Quantity>,
    cause: Option<Located<String>>,
}

/// The outcome of loading a file of tests.
pub(crate) struct LoadedTests {
    /// `None` if there is any error.
    pub(crate) suite: Option<Suite>,
    pub(crate) problems: Problems,
}

pub(crate) struct Suite {
    /// The rules, without any source.
    pub(crate) plan: Plan,
    pub(crate) cases: Vec<Case>,
}

pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) interval: Duration,
    /// Each has a `job`, and an `instance` unless that job is built in.
    pub(crate) series: OrderedMap<Labels, Vec<Step>>,
    /// In order of time.
    pub(crate) expectations: Vec<Expectation>,
}

/// At least one of `status`, `value` and `cause` is given.
pub(crate) struct Expectation {
    pub(crate) span: Span,
    pub(crate) at: Duration,
    pub(crate) subject: Subject,
    pub(crate) instance: Option<String>,
    pub(crate) status: Option<Status>,
    pub(crate) value: Option<Quantity>,
    pub(crate) cause: Option<Cause>,
}

#[derive(PartialEq)]
pub(crate) enum Subject {
    Rule(String),
    Probe(Probe),
}

impl LoadedTests {
    /// `file:line`
    pub(crate) fn place_of(&self, expectation: &Expectation) -> String {
        self.problems.refer_to(expectation.span)
    }
}

/// Tests have no server, so the query of a `source: prometheus` rule runs over their own series.
pub(super) fn evaluate_locally(rule: &mut Rule, recordings: &Recordings) -> Result<(), Complaint> {
    let Measure::Remote(written) = &rule.measure else { return Ok(()) };
    let query = Query::parse_with(written, recordings).map_err(|error| {
        Complaint::new(
            format!("only a Prometheus server can evaluate this: {}", error.message),
            "disable the rule under the test file's `rule_overrides`",
        )
    })?;
    rule.measure = Measure::Expr { query, written: written.clone() };
    Ok(())
}

impl Located<TestFile> {
    pub(super) fn build(&self, mut plan: Plan, problems: &mut Problems) -> Suite {
        plan.hold = self.hold.map_or(plan.hold, |it| it.0);
        plan.evaluation_interval =
            self.evaluation_interval.map_or(plan.evaluation_interval, |it| it.0);
        if self.tests.is_empty() && !self.is_damaged {
            problems.error(self.span, "this file has no tests", "list them under `tests`");
        }
        let knows_all_rules = problems.error_count() == 0;
        let mut builder = Builder { plan: &plan, knows_all_rules, steps: 0, problems };
        let cases = self.tests.iter().enumerate().map(|(index, spec)| builder.case(index, spec));
        Suite { cases: cases.collect(), plan }
    }
}

struct Builder<'a> {
    plan: &'a Plan,
    /// After an error, a rule that seems not to exist may be the one that was refused.
    knows_all_rules: bool,
    /// Of all series so far.
    steps: usize,
    problems: &'a mut Problems,
}

impl Builder<'_> {
    fn case(&mut self, index: usize, spec: &Located<CaseSpec>) -> Case {
        let errors = self.problems.error_count();
        let mut case = Case {
            name: spec.name.as_deref().map_or_else(|| format!("test {}", index + 1), excerpt),
            interval: spec.interval.map_or(Job::new(DEFAULT_TARGET).interval, |it| it.0),
            series: OrderedMap::default(),
            expectations: Vec::new(),
        };
        for SeriesSpec { series, values } in &spec.input_series {
            let (Some(labels), Some(steps)) = (self.labels(series), self.steps(values)) else {
                continue;
            };
            if case.series.insert(labels, steps).is_some() {
                self.problems.error(series.span, "this series is given twice", "remove one");
            }
        }
        if spec.is_damaged {
            return case;
        }
        if spec.expect.is_empty() {
            let fix = "add `expect: [{at: 1m, rule: NAME, status: UP}]`";
            self.problems.error(spec.span, "this test expects nothing, so it cannot fail", fix);
        }
        let is_whole = self.knows_all_rules && self.problems.error_count() == errors;
        for spec in &spec.expect {
            self.problems.accept(spec.at.span, self.check_length(spec.at.0, case.interval));
            if is_whole && !self.problems.is_full() {
                self.check_names(spec, &case);
            }
            case.expectations.extend(self.expectation(spec));
        }
        case.expectations.sort_by_key(|expectation| expectation.at);
        case
    }

    fn labels(&mut self, text: &Located<String>) -> Option<Labels> {
        let selector = parse_selector(text, self.problems)?;
        let pairs = selector.matchers.iter().map(|matcher| match matcher {
            Matcher { label, test: Test::Equals(value), negated: false } => {
                Some((label.as_str(), value.as_str()))
            }
            _ => None,
        });
        let name = selector.written_name().map(|name| (NAME_LABEL, name));
        let Some(pairs) = pairs.chain([name]).collect::<Option<Vec<_>>>() else {
            let fix = r#"write a name, and labels with `=` only: `requests_total{code="500"}`"#;
            self.problems.error(text.span, "this is a selector, not one series", fix);
            return None;
        };
        let labels = Labels::new(pairs);
        if matches!(labels.get("job"), Some(local::JOB | inprocess::JOB)) {
            return Some(labels);
        }
        let defaults = ["job", INSTANCE_LABEL].map(|label| (label, DEFAULT_TARGET));
        Some(Labels::new(labels.iter().chain(defaults)))
    }

    fn steps(&mut self, text: &Located<String>) -> Option<Vec<Step>> {
        if self.steps > MAX_FILE_STEPS || self.problems.is_full() {
            self.knows_all_rules = false;
            return None;
        }
        let steps = self.problems.accept(text.span, series_notation::parse(text))?;
        self.steps += steps.len();
        if self.steps > MAX_FILE_STEPS {
            let why = format!("the values expand past the limit of {MAX_FILE_STEPS} for one file");
            self.problems.error(text.span, why, "split the file");
        }
        Some(steps)
    }

    fn check_length(&self, at: Duration, interval: Duration) -> Result<(), Complaint> {
        if at > MAX_LENGTH {
            return Err(Complaint::new("this is past a test's limit of 48h", "shorten the test"));
        }
        if at / MAX_EVALUATIONS > interval.min(self.plan.evaluation_interval) {
            return Err(Complaint::new(
                format!("this is past a test's limit of {MAX_EVALUATIONS} intervals"),
                "lengthen `interval` and `evaluation_interval`",
            ));
        }
        Ok(())
    }

    fn check_names(&mut self, spec: &ExpectationSpec, case: &Case) {
        let values_of = |label| -> indexmap::IndexSet<_> {
            let scraped = case.series.keys().filter(|it| it.get(INSTANCE_LABEL).is_some());
            scraped.filter_map(|series| series.get(label)).collect()
        };
        if let Some(name) = &spec.rule {
            let rules = || self.plan.rules.iter().map(|rule| rule.name.as_str());
            let is_scrape =
                name.strip_prefix("scrape:").is_some_and(|job| values_of("job").contains(job));
            if !is_scrape && rules().all(|known| known != name.value) {
                self.problems.accept::<()>(name.span, Err(no_such_rule(name, rules())));
            }
        }
        if let Some(instance) = &spec.instance {
            let known = values_of(INSTANCE_LABEL);
            if !known.contains(instance.as_str()) {
                let why = format!("no input series has the instance `{}`", excerpt(instance));
                let fix = match known.is_empty() {
                    true => "remove `instance`".to_owned(),
                    false => format!("use one of {}", quoted_list(known.into_iter().take(10))),
                };
                self.problems.error(instance.span, why, fix);
            }
        }
    }

    fn expectation(&mut self, spec: &Located<ExpectationSpec>) -> Option<Expectation> {
        Some(Expectation {
            span: spec.at.span,
            at: spec.at.0,
            subject: self.problems.accept(spec.span, spec.subject())?,
            instance: spec.instance.as_ref().map(|it| it.value.clone()),
            status: spec
                .status
                .as_ref()
                .and_then(|it| self.one_of(it, Status::ALL, Status::as_str)),
            value: spec.value.value.clone(),
            cause: spec.cause.as_ref().and_then(|it| self.one_of(it, Cause::ALL, Cause::as_str)),
        })
    }

    fn one_of<T: Copy>(
        &mut self,
        word: &Located<String>,
        choices: &[T],
        name: fn(T) -> &'static str,
    ) -> Option<T> {
        let found = choices.iter().copied().find(|it| name(*it).eq_ignore_ascii_case(word.trim()));
        let complain = || {
            let fix = format!("use one of {}", quoted_list(choices.iter().copied().map(name)));
            Complaint::new(format!("`{}` is not a choice here", excerpt(word)), fix)
        };
        self.problems.accept(word.span, found.ok_or_else(complain))
    }
}

impl ExpectationSpec {
    fn subject(&self) -> Result<Subject, Complaint> {
        let has_rule_keys = self.value.is_some() || self.cause.is_some();
        let (why, fix) = match (&self.rule, self.probe) {
            (None, None) | (Some(_), Some(_)) => {
                ("an expectation is about one rule or one probe", "give either `rule` or `probe`")
            }
            _ if self.status.is_none() && !has_rule_keys => {
                ("this expects nothing, so it cannot fail", "add `status`, `value` or `cause`")
            }
            (Some(rule), None) => return Ok(Subject::Rule(rule.value.clone())),
            _ if has_rule_keys => ("a probe has no `value` or `cause`", "expect those of a `rule`"),
            (None, Some(probe)) if probe == Probe::Health || self.instance.is_none() => {
                return Ok(Subject::Probe(probe));
            }
            _ => ("an instance has only the probe `health`", "use that, or remove `instance`"),
        };
        Err(Complaint::new(why, fix))
    }
}
