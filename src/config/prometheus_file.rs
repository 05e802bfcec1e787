//! The parts of a prometheus.yml that a configuration does not otherwise have.

use std::time::Duration;

use serde::Deserialize;

use super::scrape_settings::ScrapeSettings;
use super::values::{Ignored, Period};
use super::{Located, Problems};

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
