//! The parts of a prometheus.yml that a configuration does not otherwise have.

use std::time::Duration;

use serde::Deserialize;

use super::scrape_settings::ScrapeSettings;
use super::values::{Ignored, Period};
use super::yaml::{Node, Value};
use super::{Located, Problems};
use crate::promql::compile_pattern;

/// The `global` section.
pub(super) type GlobalSpec = ScrapeSettings<GlobalKeys>;

/// The keys of `global` that a job does not have.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct GlobalKeys {
    evaluation_interval: Option<Period>,
    external_labels: Option<Located<Ignored>>,
    query_log_file: Option<Located<Ignored>>,
    rule_query_offset: Option<Located<Ignored>>,
}

/// The sections that are about running a Prometheus server.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct ServerSections {
    alerting: Option<Located<Ignored>>,
    otlp: Option<Located<Ignored>>,
    remote_read: Option<Located<Ignored>>,
    remote_write: Option<Located<Ignored>>,
    runtime: Option<Located<Ignored>>,
    storage: Option<Located<Ignored>>,
    tracing: Option<Located<Ignored>>,
}

impl GlobalSpec {
    /// The step of subqueries and recording rules. Rules themselves follow each scrape at once.
    pub(super) fn evaluation_interval(&self) -> Option<Duration> {
        self.rest.evaluation_interval.map(|it| it.0)
    }

    pub(super) fn note_ignored_global_keys(&self, problems: &mut Problems) {
        self.note_ignored_keys(problems);
        let keys = &self.rest;
        problems.note_ignored([
            ("external_labels", &keys.external_labels, "no series leaves healthgate"),
            ("query_log_file", &keys.query_log_file, "healthgate keeps no log of queries"),
            (
                "rule_query_offset",
                &keys.rule_query_offset,
                "rules read each scrape as soon as it ends",
            ),
        ]);
    }
}

impl ServerSections {
    pub(super) fn note_ignored_keys(&self, problems: &mut Problems) {
        let own_server = "it is about a Prometheus server's own process";
        problems.note_ignored([
            (
                "alerting",
                &self.alerting,
                "an alert steers the verdict; to be told of it, add `actions`",
            ),
            ("otlp", &self.otlp, "healthgate receives no pushed samples"),
            ("remote_read", &self.remote_read, "rules read only what healthgate scrapes"),
            ("remote_write", &self.remote_write, "no series leaves healthgate"),
            ("runtime", &self.runtime, own_server),
            ("storage", &self.storage, "samples stay in memory, for as long as rules read them"),
            ("tracing", &self.tracing, own_server),
        ]);
    }
}

/// Rewrites what Prometheus reads otherwise in the jobs of the configuration `root`.
pub(super) fn prepare_jobs(root: &mut Node) {
    for job in root.items_of("scrape_configs") {
        let labels =
            job.items_of("static_configs").iter_mut().filter_map(|it| it.get_mut("labels"));
        labels.for_each(Node::drop_empty_keys);
        for key in ["relabel_configs", "metric_relabel_configs"] {
            job.items_of(key).iter_mut().for_each(prepare_relabelling);
        }
    }
}

/// `${name}` is no variable where `regex` has a group of that name, and `replacement:` is empty text.
fn prepare_relabelling(rule: &mut Node) {
    let regex = rule.get("regex").and_then(|it| compile_pattern(it.text()).ok());
    for key in ["replacement", "target_label"] {
        match rule.get_mut(key).map(|it| &mut it.value) {
            Some(Value::Scalar(text)) => {
                for name in regex.iter().flat_map(|it| it.capture_names().flatten()) {
                    let (reference, escaped) = (format!("${{{name}}}"), format!("$${{{name}}}"));
                    *text = text.replace(&escaped, &reference).replace(&reference, &escaped);
                }
            }
            Some(value @ Value::Null) => *value = Value::Scalar(String::new()),
            _ => {}
        }
    }
}
