//! The keys of a job for which `global` gives defaults.

use std::time::Duration;

use serde::Deserialize;

use super::values::{BodySize, Ignored, Period};
use super::{Located, Problems};
use crate::model::quantity::format_duration;
use crate::source::exposition::LabelLimits;
use crate::source::scrape::{Job, Protocol};

/// Prometheus's default, which applies where `global` gives the interval.
const GLOBAL_TIMEOUT: Duration = Duration::from_secs(10);

/// `Rest` takes the keys that only a job, or only `global`, has.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(
    feature = "cli",
    derive(schemars::JsonSchema),
    schemars(rename = "ScrapeSettingsWith{Rest}")
)]
pub(super) struct ScrapeSettings<Rest> {
    scrape_interval: Option<Period>,
    scrape_timeout: Option<Located<Period>>,
    scrape_protocols: Option<Vec<Protocol>>,
    scrape_native_histograms: Option<bool>,
    body_size_limit: Option<BodySize>,
    sample_limit: Option<usize>,
    label_limit: Option<usize>,
    label_name_length_limit: Option<usize>,
    label_value_length_limit: Option<usize>,
    // Prometheus needs these three for what is always done here.
    #[serde(rename = "always_scrape_classic_histograms")]
    _keeps_classic_buckets: Option<bool>,
    #[serde(rename = "scrape_classic_histograms")]
    _keeps_classic_buckets_in_version_2: Option<bool>,
    #[serde(rename = "convert_classic_histograms_to_nhcb")]
    _reads_classic_as_native: Option<bool>,
    keep_dropped_targets: Option<Located<Ignored>>,
    metric_name_escaping_scheme: Option<Located<Ignored>>,
    metric_name_validation_scheme: Option<Located<Ignored>>,
    scrape_failure_log_file: Option<Located<Ignored>>,
    #[serde(rename = "...")]
    pub(super) rest: Rest,
}

impl<Rest> ScrapeSettings<Rest> {
    /// Sets on `job` what these keys say, or else those of `global`.
    pub(super) fn apply<G>(&self, global: &ScrapeSettings<G>, job: &mut Job) {
        let period = |it: &Option<Located<Period>>| it.as_ref().map(|it| it.0);
        let (own_timeout, global_timeout) =
            (period(&self.scrape_timeout), period(&global.scrape_timeout));
        // Prometheus's default interval is a minute, so a timeout alone may be longer than ours.
        let fitting = own_timeout.or(global_timeout).unwrap_or_default().max(job.interval);
        job.interval = self.scrape_interval.or(global.scrape_interval).map_or(fitting, |it| it.0);
        let inherited = global_timeout.or(global.scrape_interval.map(|_| GLOBAL_TIMEOUT));
        job.timeout =
            own_timeout.unwrap_or(inherited.map_or(job.interval, |it| it.min(job.interval)));

        let protocols = self.scrape_protocols.as_ref().or(global.scrape_protocols.as_ref());
        match protocols.filter(|it| !it.is_empty()) {
            Some(protocols) => job.protocols.clone_from(protocols),
            None if self.scrape_native_histograms.or(global.scrape_native_histograms)
                == Some(true) =>
            {
                job.ask_for_native_histograms();
            }
            None => {}
        }

        // To Prometheus, 0 is the same as not given.
        let limit =
            |own: Option<usize>, global| [own, global].into_iter().flatten().find(|it| *it > 0);
        job.limits.samples = limit(self.sample_limit, global.sample_limit);
        job.limits.labels = LabelLimits {
            count: limit(self.label_limit, global.label_limit),
            name_bytes: limit(self.label_name_length_limit, global.label_name_length_limit),
            value_bytes: limit(self.label_value_length_limit, global.label_value_length_limit),
        };
        let sizes = [self.body_size_limit, global.body_size_limit].into_iter().flatten();
        job.limits.body_bytes =
            sizes.map(|it| it.0).find(|it| *it > 0).unwrap_or(job.limits.body_bytes);
    }

    /// Refuses a timeout that is longer than `interval`, or else than the interval beside it.
    pub(super) fn check_timeout(&self, interval: Option<Duration>, problems: &mut Problems) {
        if let Some(interval) = interval.or(self.scrape_interval.map(|it| it.0))
            && let Some(timeout) = self.scrape_timeout.as_ref().filter(|it| it.0 > interval)
        {
            let why = format!(
                "`scrape_timeout` is longer than `scrape_interval`, {}",
                format_duration(interval)
            );
            problems.error(timeout.span, why, "shorten the timeout, or lengthen the interval");
        }
    }

    pub(super) fn note_ignored_keys(&self, problems: &mut Problems) {
        let any_name = "any name is read, and dots and underscores in it stand for each other";
        problems.note_ignored([
            ("keep_dropped_targets", &self.keep_dropped_targets, "dropped targets are never kept"),
            ("metric_name_escaping_scheme", &self.metric_name_escaping_scheme, any_name),
            ("metric_name_validation_scheme", &self.metric_name_validation_scheme, any_name),
            (
                "scrape_failure_log_file",
                &self.scrape_failure_log_file,
                "diagnostics show why a scrape failed",
            ),
        ]);
    }
}
