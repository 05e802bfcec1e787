//! Following the configuration through all its files to one [`Config`].

mod under_test;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::client::Secrets;
use super::criteria::{self, Criterion};
use super::files::{Files, Text};
use super::main_file::MainFile;
use super::rule::RuleSpec;
use super::rule_override::{self, OverrideSpecs};
use super::yaml::{self, Environment, Node};
use super::{
    CheckSpec, Config, FromCode, Loaded, Located, MainSource, Problems, Request, Span, job, lint,
    packs,
};
use crate::engine::{Origin, Plan};
use crate::model::OrderedMap;
use crate::model::text::excerpt;
use crate::output::Settings;
use crate::rules::{Measure, Rule};
use crate::source::check::Check;
use crate::source::local::Process;
use crate::source::scrape::Job;

#[derive(Default, Deserialize)]
#[serde(default)]
struct RuleFile {
    rules: Vec<Located<RuleSpec>>,
    rule_overrides: OverrideSpecs,
    /// Read by [`criteria`].
    criterias: IgnoredAny,
}

/// A parsed file.
struct Document {
    start: Span,
    /// One for each YAML document in it that is not empty; at least one.
    roots: Vec<Node>,
    is_lossy: bool,
}

impl Document {
    /// Whether it is some application's file, of which only the `criterias` concern us.
    fn is_foreign(&self, own_keys: &[&str]) -> bool {
        let mut keys = self.roots.iter().flat_map(Node::entries).map(|(key, _)| key.text());
        !keys.any(|key| own_keys.contains(&key))
            && self.roots.iter().any(|it| !criteria::find_lists(it).is_empty())
    }
}

/// A rule with the places of its name and of what it reads.
struct Placed {
    name: Span,
    subject: Span,
    rule: Rule,
}

pub(super) struct Loader<'a> {
    variable: &'a dyn Fn(&str) -> Option<String>,
    files: Files,
    problems: Problems,
    /// So that a file that two patterns match is read once.
    seen: foldhash::HashSet<PathBuf>,
    /// Built only once all files are read, since any of them may override a rule.
    specs: Vec<Located<RuleSpec>>,
    /// The later ones win.
    overrides: Vec<OverrideSpecs>,
    criteria: Vec<Criterion>,
}

impl<'a> Loader<'a> {
    pub(super) fn new(variable: &'a dyn Fn(&str) -> Option<String>) -> Self {
        let (files, problems, seen, specs, overrides, criteria) = Default::default();
        Self { variable, files, problems, seen, specs, overrides, criteria }
    }

    pub(super) fn load(mut self, request: &Request) -> Loaded {
        let base = match &request.config {
            Some(MainSource::File(path)) => directory_of(path),
            _ => Path::new(""),
        };
        let main = request
            .config
            .as_ref()
            .and_then(|source| self.read_main_file(source))
            .unwrap_or_default();
        let is_bare = request.config.is_none()
            && request.code.is_none()
            && request.targets.is_empty()
            && request.rule_files.is_empty();
        if is_bare {
            self.read_rule_files(base, &packs::DEFAULT.to_owned().into());
        }
        self.gather_rules(&main, base, request);

        let code = request.code.as_deref();
        let mut plan = Plan { latch_ready: main.http.latch_ready, ..Plan::default() };
        let interval = code.and_then(|code| code.evaluation_interval).or(main.evaluation_interval);
        plan.evaluation_interval = interval.map_or(plan.evaluation_interval, |it| it.0);
        plan.max_series = main.limits.max_series.map_or(plan.max_series, |it| it.0 as usize);
        plan.jobs = self.jobs(&main, base, request, plan.max_series);
        plan.max_ejected = main.fleet.max_ejected.map_or(plan.max_ejected, |it| it.0);
        plan.prometheus = main
            .prometheus
            .as_ref()
            .map(|it| it.build(&mut Secrets { base, problems: &mut self.problems }).into());
        let rules = self.build_rules();
        let subjects = self.finish_rules(rules, &mut plan);
        plan.checks = self.checks(&main, base, code, &plan);
        plan.warmup = main.warmup(&plan, &mut self.problems);
        plan.weighting =
            main.agent.as_ref().and_then(|agent| agent.weighting(&plan, &mut self.problems));
        plan.pending_gauge = main.drain.pending_gauge(&mut self.problems);
        if plan.is_empty() && self.problems.error_count() == 0 {
            let fix = "add `rules`, `rule_files`, `checks` or `scrape_configs`";
            self.problems.warn(
                Span::default(),
                "there is nothing to judge, so every probe is always UP",
                fix,
            );
        }

        let mut resources = main.resources.build(base, &mut self.problems);
        if let Some(code) = code {
            plan.embedded = [Origin::Recorder]
                .into_iter()
                .chain((0..code.readers).map(Origin::Reader))
                .collect();
            resources.process.get_or_insert(Process::Own);
        }
        let outputs = self.outputs(&main, base, &plan);
        let fixed =
            main.fixed(request, &outputs.http, &mut Secrets { base, problems: &mut self.problems });
        let config = Config { plan, resources, outputs: Arc::new(outputs), fixed };
        let config = (self.problems.error_count() == 0).then_some(config);
        Loaded { config, problems: self.problems, files: self.files, subjects }
    }

    fn outputs(&mut self, main: &MainFile, base: &Path, plan: &Plan) -> Settings {
        self.refuse_duplicates(
            "action",
            main.actions.iter().map(|it| (it.name.span, it.name.value.clone())).collect(),
        );
        let secrets = &mut Secrets { base, problems: &mut self.problems };
        let actions = main
            .actions
            .iter()
            .filter_map(|spec| spec.build(plan, main.state_dir.is_some(), secrets));
        Settings {
            actions: actions.map(Arc::new).collect(),
            http: main.http.build(&main.auth, &mut self.files, secrets),
            drain: main.drain.build(secrets.problems),
        }
    }

    fn gather_rules(&mut self, main: &MainFile, base: &Path, request: &Request) {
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

    fn checks(
        &mut self,
        main: &MainFile,
        base: &Path,
        code: Option<&FromCode>,
        plan: &Plan,
    ) -> Vec<Arc<Check>> {
        let mut taken: foldhash::HashSet<_> = plan.entry_names().collect();
        let written = main.checks.iter().map(|spec| (spec.name.span, spec.name.value.clone()));
        self.refuse_duplicates(
            "check",
            taken.iter().map(|name| (Span::default(), name.clone())).chain(written).collect(),
        );

        let secrets = &mut Secrets { base, problems: &mut self.problems };
        let specs = main.checks.iter().chain(code.into_iter().flat_map(|code| &code.checks));
        let make_unique = |mut check: Check| {
            let mut count = 1;
            while !taken.insert(check.key.clone()) {
                count += 1;
                check.key = format!("{}#{count}", check.name);
            }
            Arc::new(check)
        };
        let build = |spec: &Located<CheckSpec>| {
            secrets.problems.subject = Some(excerpt(&spec.name));
            let check = spec.build(secrets);
            secrets.problems.subject = None;
            check
        };
        specs.filter_map(build).map(make_unique).collect()
    }

    fn jobs(
        &mut self,
        main: &MainFile,
        base: &Path,
        request: &Request,
        max_series: usize,
    ) -> Vec<Arc<Job>> {
        let problems = &mut self.problems;
        let mut jobs = Vec::new();
        if !request.targets.is_empty() {
            jobs.push((
                Span::default(),
                job::command_line_job(&request.targets, request.targets_may_be_files, problems),
            ));
        }
        jobs.splice(
            0..0,
            main.scrape_configs.iter().map(|spec| (spec.job_name.span, spec.build(base, problems))),
        );
        self.refuse_duplicates(
            "job",
            jobs.iter().map(|(span, job)| (*span, job.name.clone())).collect(),
        );
        let finish = |(_, mut job): (Span, Job)| {
            job.limits.kept_series = max_series;
            Arc::new(job)
        };
        jobs.into_iter().map(finish).collect()
    }

    fn build_rules(&mut self) -> Vec<Placed> {
        let problems = &mut self.problems;
        let mut rules = Vec::new();
        let specs = std::mem::take(&mut self.specs);
        for spec in rule_override::apply(specs, &self.overrides, problems) {
            let place = |rule| Placed { name: spec.name.span, subject: spec.subject_span(), rule };
            problems.subject = Some(excerpt(&spec.name));
            rules.extend(spec.build(problems).map(place));
        }
        problems.subject = None;
        let criteria = criteria::build_rules(std::mem::take(&mut self.criteria), problems);
        rules.extend(criteria.into_iter().map(|(name, rule)| Placed { name, subject: name, rule }));
        rules
    }

    /// Moves the rules into `plan`, and returns for each where it says what it reads.
    fn finish_rules(&mut self, rules: Vec<Placed>, plan: &mut Plan) -> Vec<Span> {
        let built_in =
            plan.jobs.iter().map(|job| job.rule_name()).collect::<foldhash::HashSet<_>>();
        let built_in = built_in.into_iter().map(|name| (Span::default(), name));
        let names =
            built_in.chain(rules.iter().map(|placed| (placed.name, placed.rule.name.clone())));
        self.refuse_duplicates("rule", names.collect());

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
            lint::lint(&rule, subject, &plan.jobs, &mut self.problems);
            plan.rules.push(Arc::new(rule));
            subjects.push(subject);
        }
        subjects
    }

    fn refuse_duplicates(&mut self, kind: &str, names: Vec<(Span, String)>) {
        let mut first_use = OrderedMap::default();
        for (span, name) in &names {
            let Some(first) = first_use.insert(name, *span) else { continue };
            let name = excerpt(name);
            let (span, why) = match (first, *span) {
                (span, nowhere) | (nowhere, span) if nowhere == Span::default() => {
                    (span, format!("the {kind} name `{name}` is already taken"))
                }
                _ => (
                    *span,
                    format!(
                        "duplicate {kind} name `{name}`, also used at {}",
                        self.problems.refer_to(first)
                    ),
                ),
            };
            self.problems.error(span, why, "rename one of them");
        }
    }

    fn read_main_file(&mut self, source: &MainSource) -> Option<MainFile> {
        let document = match source {
            MainSource::File(path) => self.read(path, Span::default()),
            MainSource::Text(text) => {
                self.parse("config_yaml", Text { text: text.clone(), is_lossy: false })
            }
        }?;
        self.decode_main_file(&document)
    }

    fn decode_main_file(&mut self, document: &Document) -> Option<MainFile> {
        self.add_criteria(document);
        if document.is_foreign(&[
            "rules",
            "rule_overrides",
            "rule_files",
            "scrape_configs",
            "checks",
            "resources",
            "listen",
        ]) {
            return None;
        }
        self.decode_only_root(document)
    }

    fn read_rule_files(&mut self, base: &Path, pattern: &Located<String>) {
        if let Some(pack) = pattern.strip_prefix(packs::PREFIX) {
            let text = self.problems.accept(pattern.span, packs::find(pack));
            if let Some(text) = text.filter(|_| self.seen.insert(pattern.value.clone().into())) {
                let document = self.parse(pattern, Text { text: text.to_owned(), is_lossy: false });
                document.inspect(|document| self.add_rule_file(document));
            }
            return;
        }
        let found = self.files.find(base, pattern);
        for path in self.problems.accept(pattern.span, found).unwrap_or_default() {
            if self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                self.read(&path, pattern.span).inspect(|document| self.add_rule_file(document));
            }
        }
    }

    fn add_rule_file(&mut self, document: &Document) {
        let errors = self.problems.error_count();
        let mut count = self.add_criteria(document);
        if !document.is_foreign(&["rules", "rule_overrides"]) {
            let file: RuleFile = self.decode_only_root(document).unwrap_or_default();
            count += file.rules.len() + file.rule_overrides.len();
            self.specs.extend(file.rules);
            self.overrides.push(file.rule_overrides);
        }
        if count == 0 && self.problems.error_count() == errors {
            self.problems.error(
                document.start,
                "this file has no rules",
                "list them under `rules` or `criterias`",
            );
        }
    }

    /// Returns how many there were.
    fn add_criteria(&mut self, document: &Document) -> usize {
        let before = self.criteria.len();
        let mut holders =
            document.roots.iter().map(criteria::find_lists).filter(|lists| !lists.is_empty());
        for list in holders.next().unwrap_or_default() {
            let criteria: Option<Vec<Criterion>> = self.decode(document, &list);
            self.criteria.extend(criteria.unwrap_or_default());
        }
        if let Some(second) = holders.flatten().next() {
            let why = "several documents in this file have `criterias`, and no Spring profile chooses one";
            self.problems.error(
                second.span,
                why,
                "move the list that applies to a file of its own",
            );
        }
        self.criteria.len() - before
    }

    /// `named_at` is the place to blame if the file cannot be read.
    fn read(&mut self, path: &Path, named_at: Span) -> Option<Document> {
        let text = self.files.read(path);
        let text = self.problems.accept(named_at, text)?;
        self.parse(&path.to_string_lossy(), text)
    }

    fn parse(&mut self, name: &str, Text { text, is_lossy }: Text) -> Option<Document> {
        let start = self.problems.add_file(name, &text);
        let roots = yaml::parse(&text, start, &mut self.problems)?;
        if roots.is_empty() {
            self.problems.error(
                start,
                "this file is empty: it has no rules",
                "add `rules`, or stop naming the file",
            );
            return None;
        }
        Some(Document { start, roots, is_lossy })
    }

    fn decode_only_root<T: DeserializeOwned>(&mut self, document: &Document) -> Option<T> {
        if let Some(second) = document.roots.get(1) {
            let span = second.entries().first().map_or(second.span, |(key, _)| key.span);
            self.problems.error(
                span,
                "a second YAML document begins here",
                "remove the `---`, or split the file",
            );
        }
        self.decode(document, document.roots.first()?)
    }

    fn decode<T: DeserializeOwned>(&mut self, document: &Document, node: &Node) -> Option<T> {
        let environment = Environment { variable: self.variable, is_lossy: document.is_lossy };
        yaml::decode(node, environment, &mut self.problems)
    }
}

fn directory_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}
