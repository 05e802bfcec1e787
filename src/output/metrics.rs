//! The health metrics.
//!
//! Each rendering fills a recorder of its own from one report. So no number outlives the report
//! that it came from, and a removed rule's series go with it.

use metrics::{Key, KeyName, Label, Level, Metadata, Recorder};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

use super::components::Components;
use super::pool::{Overview, State, is_watcher};
use super::telemetry::Reloads;
use crate::engine::{Detail, EjectionReport, Entry, InstanceReport, JobReport, Report, Stage};
use crate::model::Status;
use crate::rules::Limits;
use crate::source::net::Fault;

const METADATA: Metadata<'static> = Metadata::new(module_path!(), Level::INFO, None);

/// A metric's name and help text.
#[derive(Clone, Copy)]
struct Metric(&'static str, &'static str);

const ACTIONS: Metric = Metric("healthgate_actions_total", "Runs of an action, by result.");
const BUILD_INFO: Metric =
    Metric("healthgate_build_info", "Always 1; the label holds the version.");
const CHECK_DURATION: Metric =
    Metric("healthgate_check_duration_seconds", "How long a check's latest run took.");
const CHECK_RUNS: Metric = Metric("healthgate_check_runs_total", "Finished runs of a check.");
const CHECK_STATUS: Metric =
    Metric("healthgate_check_status", "1 for the status that a check has, else 0.");
const CHECK_TRANSITIONS: Metric =
    Metric("healthgate_check_transitions_total", "Changes of a check's status.");
const DRAINING: Metric = Metric("healthgate_draining", "1 while the instance drains.");
const EJECTION_STAGE: Metric =
    Metric("healthgate_ejection_stage", "1 for the stage of a gate's own ejection, else 0.");
const EVALUATED_AT: Metric =
    Metric("healthgate_last_evaluation_timestamp_seconds", "When the latest report was made.");
const INSTANCE_SPARED: Metric =
    Metric("healthgate_instance_spared", "1 while only the cap on ejections keeps an instance in.");
const INSTANCE_STATE: Metric = Metric(
    "healthgate_instance_state",
    "1 for the state that an instance of a pool is in, else 0.",
);
const INSTANCE_STATUS: Metric = Metric(
    "healthgate_instance_status",
    "1 for the status that an instance of a pool has, else 0.",
);
const INSTANCE_TRIAL_AT: Metric = Metric(
    "healthgate_instance_trial_timestamp_seconds",
    "The earliest start of an ejected instance's trial.",
);
const INSTANCE_WEIGHT: Metric = Metric(
    "healthgate_instance_weight_ratio",
    "The share of its traffic that an instance of a pool should get.",
);
const KEPT_SERIES: Metric =
    Metric("healthgate_kept_series", "Series that are kept because a rule reads them.");
const OUTPUT_OK: Metric =
    Metric("healthgate_output_ok", "0 while an output, such as Eureka, has a problem.");
const OVERRIDDEN: Metric =
    Metric("healthgate_overridden", "1 while an operator's override is set.");
const PEERS: Metric = Metric("healthgate_peers", "The peers that a gate polls, by state.");
const POOL_INSTANCES: Metric =
    Metric("healthgate_pool_instances", "A watcher's instances, by state.");
const PROBE_STATUS: Metric =
    Metric("healthgate_probe_status", "1 for the status that a probe has, else 0.");
const PROBE_TRANSITIONS: Metric =
    Metric("healthgate_probe_transitions_total", "Changes of a probe's status.");
const RELOADS: Metric =
    Metric("healthgate_reloads_total", "Attempts to reload the files, by result.");
const RELOAD_OK: Metric =
    Metric("healthgate_last_reload_successful", "0 while the files on disk are refused.");
const RULE_HELD: Metric =
    Metric("healthgate_rule_held", "1 while a rule without readings counts as it last did.");
const RULE_STATUS: Metric =
    Metric("healthgate_rule_status", "1 for the status that a rule has, else 0.");
const RULE_THRESHOLD: Metric =
    Metric("healthgate_rule_threshold", "A rule's thresholds, in base units.");
const RULE_TRANSITIONS: Metric =
    Metric("healthgate_rule_transitions_total", "Changes of a rule's status.");
const RULE_VALUE: Metric =
    Metric("healthgate_rule_value", "The worst series' value; absent while UNKNOWN.");
const SCRAPES: Metric = Metric("healthgate_scrapes_total", "Finished scrapes, by result.");
const SCRAPE_DURATION: Metric =
    Metric("healthgate_scrape_duration_seconds", "The slowest of the targets' latest scrapes.");
const SCRAPE_SAMPLES: Metric =
    Metric("healthgate_scrape_samples", "Samples in the targets' latest scrapes.");
const SCRAPE_SKIPPED: Metric = Metric(
    "healthgate_scrape_skipped_lines",
    "Malformed or duplicate lines in the targets' latest scrapes.",
);
const SCRAPE_TARGETS: Metric = Metric("healthgate_scrape_targets", "A job's targets, by status.");
const SHARED_FAULT: Metric = Metric(
    "healthgate_shared_fault",
    "Present while an entry ejects nobody because most of the pool fails it.",
);
const TRIAL_AT: Metric = Metric(
    "healthgate_trial_timestamp_seconds",
    "The earliest start of an ejected gate's own trial.",
);
const WEIGHT: Metric =
    Metric("healthgate_weight_ratio", "The share of its traffic that the instance asks for.");

pub(super) fn render(report: &Report, reloads: &Reloads) -> String {
    let writer = MetricWriter(PrometheusBuilder::new().build_recorder());
    writer.gauge(BUILD_INFO, &[("version", env!("CARGO_PKG_VERSION"))], 1.0);
    writer.gauge(EVALUATED_AT, &[], report.at.wall.as_secs_f64());
    writer.gauge(KEPT_SERIES, &[], report.kept_series as f64);
    writer.gauge(RELOAD_OK, &[], reloads.problems.is_empty().into());
    writer.counter(RELOADS, &[("result", "success")], reloads.succeeded);
    writer.counter(RELOADS, &[("result", "failure")], reloads.failed);
    writer.gauge(DRAINING, &[], report.forced.is_draining().into());
    writer.gauge(OVERRIDDEN, &[], report.forced.status_override.is_some().into());
    writer.gauge(WEIGHT, &[], report.weight);
    for ((probe, status), transitions) in std::iter::zip(report.probes, report.probe_transitions) {
        let label = ("probe", probe.as_str());
        writer.states(PROBE_STATUS, label, Status::ALL, status);
        writer.counter(PROBE_TRANSITIONS, &[label], transitions);
    }
    for (name, instance) in report.instances.iter().filter(|_| report.is_pool) {
        writer.instance(name, instance);
    }
    if let Some(pool) = Overview::of(report) {
        writer.pool(&pool, is_watcher(report));
    }
    if !is_watcher(report) {
        writer.own_ejection(report.entries().iter().find_map(Entry::ejection));
    }
    report.entries().iter().for_each(|entry| writer.entry(entry));
    writer.0.handle().render()
}

pub(super) fn render_components(components: &Components) -> String {
    let writer = MetricWriter(PrometheusBuilder::new().build_recorder());
    for (output, status) in components.all() {
        writer.gauge(OUTPUT_OK, &[("output", output)], status.problem.is_none().into());
        for (action, result, count) in &status.action_counts {
            writer.counter(ACTIONS, &[("action", action), ("result", result)], *count);
        }
    }
    writer.0.handle().render()
}

struct MetricWriter(PrometheusRecorder);

impl MetricWriter {
    fn instance(&self, name: &str, instance: &InstanceReport) {
        let target = ("target", name);
        let all = [Status::Up, Status::Degraded, Status::Down, Status::Unknown, Status::Starting];
        self.states(INSTANCE_STATUS, target, &all, instance.status);
        self.gauge(INSTANCE_SPARED, &[target], instance.is_spared().into());
        self.gauge(INSTANCE_WEIGHT, &[target], instance.weight);
        let current = State::of_instance(instance);
        for state in State::OF_INSTANCES {
            self.gauge(
                INSTANCE_STATE,
                &[target, ("state", state.as_str())],
                (state == current).into(),
            );
        }
        if let Some(at) = instance.ejection().and_then(EjectionReport::trial_at) {
            self.gauge(INSTANCE_TRIAL_AT, &[target], at.as_secs_f64());
        }
    }

    fn pool(&self, pool: &Overview<'_>, is_watcher: bool) {
        let (metric, states): (_, &[State]) = if is_watcher {
            (POOL_INSTANCES, &State::OF_INSTANCES)
        } else {
            (PEERS, &State::OF_PEERS)
        };
        for state in states {
            self.gauge(metric, &[("state", state.as_str())], pool.count(*state) as f64);
        }
        for name in &pool.shared_faults {
            self.gauge(SHARED_FAULT, &[("name", name)], 1.0);
        }
    }

    fn own_ejection(&self, ejection: Option<&EjectionReport>) {
        let current = match ejection.map(|it| it.stage) {
            None => "none",
            Some(Stage::Waiting { .. }) => "waiting",
            Some(Stage::Trial { .. }) => "trial",
        };
        for stage in ["none", "waiting", "trial"] {
            self.gauge(EJECTION_STAGE, &[("stage", stage)], (stage == current).into());
        }
        if let Some(at) = ejection.and_then(EjectionReport::trial_at) {
            self.gauge(TRIAL_AT, &[], at.as_secs_f64());
        }
    }

    fn entry(&self, entry: &Entry) {
        let subject = (entry.kind(), entry.key());
        let (status, transitions) = match entry.detail {
            Detail::Check(_) => (CHECK_STATUS, CHECK_TRANSITIONS),
            _ => (RULE_STATUS, RULE_TRANSITIONS),
        };
        self.states(status, subject, Status::OF_ENTRIES, entry.status());
        self.counter(
            transitions,
            &[subject],
            entry.changes.as_ref().map_or(0, |changes| changes.count),
        );
        if let Some(value) = entry.value() {
            self.gauge(RULE_VALUE, &[subject], value);
        }
        match &entry.detail {
            Detail::Rule(rule, _) => {
                self.gauge(RULE_HELD, &[subject], entry.held().is_some().into());
                self.thresholds(subject, entry.limits().unwrap_or(&rule.limits));
            }
            Detail::Scrape(job) => self.job(job),
            Detail::Check(state) => {
                self.counter(CHECK_RUNS, &[subject], state.runs);
                state
                    .last
                    .iter()
                    .for_each(|run| self.gauge(CHECK_DURATION, &[subject], run.took.as_secs_f64()));
            }
            Detail::Spared(_) | Detail::Ejection(_) | Detail::Unlisted | Detail::Expired => {}
        }
    }

    fn thresholds(&self, rule: (&'static str, &str), limits: &Limits) {
        for (prefix, bounds) in
            [("", &limits.bounds), ("warn_", &limits.warn), ("recover_", &limits.recover)]
        {
            for bound in &bounds.0 {
                let name = format!("{prefix}{}", bound.operator.key());
                self.gauge(RULE_THRESHOLD, &[rule, ("bound", &name)], bound.threshold.value);
            }
        }
    }

    fn job(&self, report: &JobReport) {
        // `job` is the label that Prometheus gives to whoever scrapes us.
        let job = ("scrape_job", report.job.name.as_str());
        self.counter(SCRAPES, &[job, ("result", "success")], report.succeeded);
        for (fault, count) in std::iter::zip(Fault::ALL, report.failed) {
            self.counter(SCRAPES, &[job, ("result", fault.as_str())], count);
        }
        for status in Status::OF_ENTRIES {
            self.gauge(
                SCRAPE_TARGETS,
                &[job, ("status", status.as_str())],
                report.count(*status) as f64,
            );
        }
        let latest = || report.targets.iter().filter_map(|target| target.last.as_deref());
        if let Some(slowest) = latest().map(|scrape| scrape.took).max() {
            self.gauge(SCRAPE_DURATION, &[job], slowest.as_secs_f64());
            self.gauge(SCRAPE_SAMPLES, &[job], latest().map(|scrape| scrape.offered as f64).sum());
            self.gauge(
                SCRAPE_SKIPPED,
                &[job],
                latest().map(|scrape| scrape.flaws.count() as f64).sum(),
            );
        }
    }

    fn states(
        &self,
        metric: Metric,
        subject: (&'static str, &str),
        all: &[Status],
        current: Status,
    ) {
        for status in all {
            self.gauge(
                metric,
                &[subject, ("status", status.as_str())],
                (*status == current).into(),
            );
        }
    }

    fn gauge(&self, Metric(name, help): Metric, labels: &[(&'static str, &str)], value: f64) {
        self.0.describe_gauge(KeyName::from_const_str(name), None, help.into());
        self.0.register_gauge(&key(name, labels), &METADATA).set(value);
    }

    fn counter(&self, Metric(name, help): Metric, labels: &[(&'static str, &str)], value: u64) {
        self.0.describe_counter(KeyName::from_const_str(name), None, help.into());
        self.0.register_counter(&key(name, labels), &METADATA).absolute(value);
    }
}

fn key(name: &'static str, labels: &[(&'static str, &str)]) -> Key {
    let labels = labels.iter().map(|(name, value)| Label::new(*name, (*value).to_owned()));
    Key::from_parts(name, labels.collect::<Vec<_>>())
}
