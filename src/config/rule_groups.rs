//! A Prometheus rule file or a PrometheusRule resource, as it is written.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::name::check_name;
use super::values::{Delay, Ignored, PrometheusDuration};
use super::yaml::{self, Node, Value};
use super::{Located, Problems, RuleSpec};
use crate::model::text::excerpt;
use crate::model::{Criticality, Labels, NAME_LABEL};
use crate::promql::{RecordingRule, Recordings};

/// The label by which an alert or its group chooses a criticality.
const CRITICALITY_LABEL: &str = "healthgate_criticality";

type Texts = BTreeMap<String, Located<String>>;

#[derive(Deserialize)]
pub(super) struct GroupSpec {
    #[serde(rename = "name")]
    _name: String,
    interval: Option<PrometheusDuration>,
    #[serde(default)]
    labels: Texts,
    #[serde(default)]
    rules: Vec<Located<GroupRuleSpec>>,
    limit: Option<Located<Ignored>>,
    query_offset: Option<Located<Ignored>>,
    /// Thanos's, and part of the PrometheusRule resource.
    partial_response_strategy: Option<Located<Ignored>>,
}

#[derive(Deserialize)]
struct GroupRuleSpec {
    alert: Option<Located<String>>,
    record: Option<Located<String>>,
    expr: Located<String>,
    #[serde(default, rename = "for")]
    breach_for: PrometheusDuration,
    #[serde(default)]
    keep_firing_for: PrometheusDuration,
    #[serde(default)]
    labels: Texts,
    #[serde(default)]
    annotations: Texts,
}

/// Whether `root` is a Kubernetes resource, or a list of them.
pub(super) fn is_resource(root: &Node) -> bool {
    root.get("apiVersion").is_some() && root.get("kind").is_some()
}

/// Each `groups` list in `root`, made ready to decode as Prometheus reads it.
pub(super) fn find_lists(root: &Node) -> Vec<Node> {
    let groups = match (root.get("kind").map(Node::text), root.get("items").map(|it| &it.value)) {
        _ if !is_resource(root) => root.get("groups"),
        (Some("PrometheusRule"), _) => root.get("spec").and_then(|it| it.get("groups")),
        (_, Some(Value::List(items))) => {
            return items.iter().filter(|it| is_resource(it)).flat_map(find_lists).collect();
        }
        _ => None,
    };
    let prepare = |mut list: Node| {
        list.drop_empty_keys();
        // Prometheus expands none, and `${name}` has a meaning in `label_replace` and in links.
        yaml::escape_variables(&mut list);
        list
    };
    groups.filter(|it| !matches!(it.value, Value::Null)).cloned().map(prepare).into_iter().collect()
}

impl GroupSpec {
    /// Gives its alerts as rules, and adds its recording rules to `recordings`.
    pub(super) fn build(
        &self,
        recordings: &mut Recordings,
        problems: &mut Problems,
    ) -> Vec<Located<RuleSpec>> {
        problems.note_ignored([
            ("limit", &self.limit, "an alert breaches with any number of results"),
            ("query_offset", &self.query_offset, "rules read each scrape as soon as it ends"),
            (
                "partial_response_strategy",
                &self.partial_response_strategy,
                "what is not known is UNKNOWN",
            ),
        ]);
        let mut alerts = Vec::new();
        for rule in &self.rules {
            match (&rule.alert, &rule.record) {
                (Some(name), None) => alerts.push(self.alert(name, rule, problems)),
                (None, Some(name)) => {
                    problems.accept(name.span, check_name(name));
                    recordings.add(self.recording(name, rule));
                }
                (None, None) if rule.is_damaged => {}
                _ => problems.error(
                    rule.span,
                    "a rule in a group is either an alert or a recording rule",
                    "give it one of `alert` and `record`",
                ),
            }
        }
        alerts
    }

    fn recording(&self, name: &str, rule: &GroupRuleSpec) -> RecordingRule {
        let labels = rule.labels.iter().chain(&self.labels);
        let labels = labels.map(|(name, value)| (name.as_str(), value.as_str()));
        RecordingRule {
            expr: rule.expr.value.clone(),
            labels: Labels::new([(NAME_LABEL, name)].into_iter().chain(labels)),
            interval: self.interval.map(|it| it.0).filter(|it| !it.is_zero()),
        }
    }

    fn alert(
        &self,
        name: &Located<String>,
        rule: &Located<GroupRuleSpec>,
        problems: &mut Problems,
    ) -> Located<RuleSpec> {
        let annotation = |keys: &[&str]| {
            let mut texts = keys.iter().filter_map(|key| rule.annotations.get(*key));
            texts.next().map(|it| it.trim()).filter(|it| !it.is_empty())
        };
        let description = [annotation(&["summary"]), annotation(&["description", "message"])];
        let label = rule.labels.get(CRITICALITY_LABEL).or(self.labels.get(CRITICALITY_LABEL));
        let spec = RuleSpec {
            is_alert: true,
            name: name.clone(),
            expr: Some(rule.expr.clone()),
            breach_for: Delay(rule.breach_for.0),
            recover_for: Delay(rule.keep_firing_for.0),
            criticality: Some(label.map_or(Criticality::Soft, |it| criticality(it, problems))),
            description: description
                .into_iter()
                .flatten()
                .map(str::to_owned)
                .reduce(|a, b| a + "\n" + &b),
            runbook: annotation(&["runbook_url", "runbook"]).map(str::to_owned),
            ..RuleSpec::default()
        };
        Located { value: spec, span: rule.span, is_damaged: rule.is_damaged }
    }
}

fn criticality(label: &Located<String>, problems: &mut Problems) -> Criticality {
    match label.trim().to_ascii_lowercase().as_str() {
        "hard" => return Criticality::Hard,
        "soft" => {}
        other => {
            let why = format!("`{}` is not a choice for `{CRITICALITY_LABEL}`", excerpt(other));
            problems.error(label.span, why, "use `hard` or `soft`");
        }
    }
    Criticality::Soft
}
