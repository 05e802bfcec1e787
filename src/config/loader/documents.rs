//! Reading each file, and sorting out what it holds.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::config::criteria::{self, Criterion, Elsewhere};
use crate::config::files::Text;
use crate::config::main_file::MainFile;
use crate::config::rule_groups::{self, GroupSpec};
use crate::config::rule_override::OverrideSpecs;
use crate::config::yaml::{self, Environment, Node, Value};
use crate::config::{Files, Located, MainSource, Problems, RuleSpec, Span, packs, prometheus_file};
use crate::promql::Recordings;

#[derive(Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(default)]
pub(in crate::config) struct RuleFile {
    rules: Vec<Located<RuleSpec>>,
    rule_overrides: OverrideSpecs,
    criterias: Elsewhere,
    groups: Elsewhere,
}

/// A parsed file.
pub(super) struct Document {
    start: Span,
    /// One for each YAML document in it that is not empty; at least one.
    roots: Vec<Node>,
    is_lossy: bool,
}

impl Document {
    /// Whether it is made of Prometheus's rule files and Kubernetes resources.
    fn has_only_groups(&self) -> bool {
        self.roots.iter().all(|root| {
            rule_groups::is_resource(root)
                || matches!(root.entries(), [(key, _)] if key.text() == "groups")
        })
    }

    /// Whether it is some application's file, of which only the `criterias` concern us.
    fn is_foreign(&self, own_keys: &[&str]) -> bool {
        // Ours is a list, so a map of that name is the application's.
        let is_theirs = |(key, value): &&(Node, Node)| {
            key.text() == "rules" && matches!(value.value, Value::Map(_))
        };
        let mut keys = self
            .roots
            .iter()
            .flat_map(Node::entries)
            .filter(|it| !is_theirs(it))
            .map(|(key, _)| key.text());
        !keys.any(|key| own_keys.contains(&key))
            && self.roots.iter().any(|it| !criteria::find_lists(it).is_empty())
    }
}

/// The first key that only promtool's test files have.
fn promtool_key(root: &Node) -> Option<&Node> {
    let Value::List(tests) = &root.get("tests")?.value else { return None };
    let mut keys = tests.iter().flat_map(Node::entries).map(|(key, _)| key);
    keys.find(|key| matches!(key.text(), "alert_rule_test" | "promql_expr_test"))
}

/// Reads files, and collects their rules and problems.
pub(super) struct Loader<'a> {
    variable: &'a dyn Fn(&str) -> Option<String>,
    pub(super) files: Files,
    pub(super) problems: Problems,
    /// So that a file that two patterns match is read once.
    seen: foldhash::HashSet<PathBuf>,
    /// Built only once all files are read, since any of them may override a rule.
    pub(super) specs: Vec<Located<RuleSpec>>,
    /// The later ones win.
    pub(super) overrides: Vec<OverrideSpecs>,
    pub(super) criteria: Vec<Criterion>,
    pub(super) recordings: Recordings,
    /// Once there are more rules than this, no further rule file is read.
    pub(super) max_rules: usize,
}

impl<'a> Loader<'a> {
    pub(super) fn new(variable: &'a dyn Fn(&str) -> Option<String>) -> Self {
        let (files, problems, seen, specs, overrides, criteria, recordings) = Default::default();
        Self {
            variable,
            files,
            problems,
            seen,
            specs,
            overrides,
            criteria,
            recordings,
            max_rules: usize::MAX,
        }
    }

    /// The rules, alerts and criteria read so far, before overrides disable any.
    pub(super) fn rule_count(&self) -> usize {
        self.specs.len() + self.criteria.len()
    }

    pub(super) fn read_main_file(&mut self, source: &MainSource) -> Option<MainFile> {
        let document = match source {
            MainSource::File(path) => self.read(path, Span::default()),
            MainSource::Text(text) => {
                self.parse("config_yaml", Text { text: text.clone(), is_lossy: false })
            }
        }?;
        self.decode_main_file(&document)
    }

    pub(super) fn decode_main_file(&mut self, document: &Document) -> Option<MainFile> {
        self.add_criteria(document);
        // An application may have `limits` too, so only this key within them marks the file as ours.
        let raises_max_rules =
            |root: &Node| root.get("limits").is_some_and(|it| it.get("max_rules").is_some());
        if !document.roots.iter().any(raises_max_rules)
            && document.is_foreign(&[
                "rules",
                "rule_overrides",
                "rule_files",
                "scrape_configs",
                "checks",
                "resources",
                "listen",
            ])
        {
            return None;
        }
        if self.add_groups(document) > 0 && document.has_only_groups() {
            return None;
        }
        self.decode_only_root(document)
    }

    pub(super) fn read_rule_files(&mut self, base: &Path, pattern: &Located<String>) {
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
            if self.rule_count() > self.max_rules {
                return;
            }
            if self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
                self.read(&path, pattern.span).inspect(|document| self.add_rule_file(document));
            }
        }
    }

    fn add_rule_file(&mut self, document: &Document) {
        let errors = self.problems.error_count();
        let mut count = self.add_criteria(document);
        if !document.is_foreign(&["rules", "rule_overrides"]) {
            count += self.add_groups(document);
            let file = (!document.has_only_groups()).then(|| self.decode_only_root(document));
            let file: RuleFile = file.flatten().unwrap_or_default();
            count += file.rules.len() + file.rule_overrides.len();
            self.specs.extend(file.rules);
            self.overrides.push(file.rule_overrides);
        }
        if count == 0 && self.problems.error_count() == errors {
            self.problems.error(
                document.start,
                "this file has no rules",
                "list them under `rules`, `groups` or `criterias`",
            );
        }
    }

    /// Returns how many lists of Prometheus's rule groups there were.
    fn add_groups(&mut self, document: &Document) -> usize {
        let lists: Vec<_> = document.roots.iter().flat_map(rule_groups::find_lists).collect();
        for list in &lists {
            let groups: Option<Vec<GroupSpec>> = self.decode(document, list);
            for group in groups.unwrap_or_default() {
                self.specs.extend(group.build(&mut self.recordings, &mut self.problems));
            }
        }
        lists.len()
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
    pub(super) fn read(&mut self, path: &Path, named_at: Span) -> Option<Document> {
        let text = self.files.read(path);
        let text = self.problems.accept(named_at, text)?;
        self.parse(&path.to_string_lossy(), text)
    }

    fn parse(&mut self, name: &str, Text { text, is_lossy }: Text) -> Option<Document> {
        let start = self.problems.add_file(name, &text);
        let Some(mut roots) = yaml::parse(&text, start, &mut self.problems) else {
            self.problems.withhold_quotes(start);
            return None;
        };
        roots.iter_mut().for_each(prometheus_file::prepare_jobs);
        if roots.is_empty() {
            self.problems.error(
                start,
                "this file is empty, so it has no rules or anything else",
                "fill it in, or stop naming it",
            );
            return None;
        }
        if let Some(key) = roots.iter().find_map(promtool_key) {
            self.problems.error(
                key.span,
                format!("`{}` makes this a test file for promtool", key.text()),
                "ours have the same `input_series`, then `expect: [{at: 5m, rule: NAME, status: DOWN}]`; \
                 run them with `healthgate test` (see docs/testing-rules.md)",
            );
            return None;
        }
        Some(Document { start, roots, is_lossy })
    }

    pub(super) fn decode_only_root<T: DeserializeOwned>(
        &mut self,
        document: &Document,
    ) -> Option<T> {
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
