//! The health metrics.
//!
//! Each rendering is written from one report. So no number outlives the report that it came from,
//! and a removed rule's series go with it.

use super::components::Components;
use super::pool::{Overview, State, is_watcher};
use super::snapshot::Snapshot;
use crate::engine::{Detail, EjectionReport, Entry, InstanceReport, JobReport, Report, Stage};
use crate::model::Status;
use crate::rules::Limits;
use crate::source::inprocess::{Family, TextWriter};
use crate::source::net::Fault;

const INSTANCE_STATUSES: [Status; 5] =
    [Status::Up, Status::Degraded, Status::Down, Status::Unknown, Status::Starting];

/// A metric's name and help text.
#[derive(Clone, Copy)]
struct Metric(&'static str, &'static str);

const ACTIONS: Metric = Metric("healthgate_actions_total", "Runs of an action, by result.");
const BEHIND: Metric =
    Metric("healthgate_behind", "1 while healthgate does not keep up with its work.");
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
const LAG: Metric = Metric(
    "healthgate_lag_seconds",
    "The longest recent delay of healthgate's own work, by stage.",
);
const NEEDED_SAMPLES: Metric =
    Metric("healthgate_needed_samples", "Samples that the kept windows take once they are full.");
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

pub(super) fn render(Snapshot { report, telemetry, .. }: &Snapshot) -> String {
    let (mut writer, reloads) = (MetricWriter::default(), &telemetry.reloads);
    writer.gauge(BUILD_INFO, &[("version", env!("CARGO_PKG_VERSION"))], 1.0);
    writer.gauge(EVALUATED_AT, &[], report.at.wall.as_secs_f64());
    writer.gauge(KEPT_SERIES, &[], report.kept_series as f64);
    writer.gauge(NEEDED_SAMPLES, &[], report.needed_samples as f64);
    writer.gauge(BEHIND, &[], telemetry.lag.is_behind().into());
    for (stage, delay) in telemetry.lag.by_stage() {
        writer.gauge(LAG, &[("stage", stage)], delay.as_secs_f64());
    }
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
    if report.is_pool && !report.instances.is_empty() {
        writer.instances(report);
    }
    if let Some(pool) = Overview::of(report) {
        writer.pool(&pool, is_watcher(report));
    }
    if !is_watcher(report) {
        writer.own_ejection(report.entries().iter().find_map(Entry::ejection));
    }
    report.entries().iter().for_each(|entry| writer.entry(entry));
    writer.components(&telemetry.components);
    writer.0.finish()
}

#[derive(Default)]
struct MetricWriter(TextWriter);

impl MetricWriter {
    /// Writes one family at a time, so that a family is not looked up for each of its many series.
    fn instances(&mut self, report: &Report) {
        let family = self.family(INSTANCE_STATUS, "gauge");
        for (name, instance) in report.instances.iter() {
            for status in INSTANCE_STATUSES {
                let labels = [("target", &**name), ("status", status.as_str())];
                family.sample(INSTANCE_STATUS.0, &labels, (status == instance.status).into());
            }
        }
        let family = self.family(INSTANCE_STATE, "gauge");
        for (name, instance) in report.instances.iter() {
            let current = State::of_instance(instance);
            for state in State::OF_INSTANCES {
                let labels = [("target", &**name), ("state", state.as_str())];
                family.sample(INSTANCE_STATE.0, &labels, (state == current).into());
            }
        }
        self.instance_gauge(INSTANCE_SPARED, report, |it| Some(it.is_spared().into()));
        self.instance_gauge(INSTANCE_WEIGHT, report, |it| Some(it.weight));
        self.instance_gauge(INSTANCE_TRIAL_AT, report, |it| {
            Some(it.ejection()?.trial_at()?.as_secs_f64())
        });
    }

    fn instance_gauge(
        &mut self,
        metric: Metric,
        report: &Report,
        value_of: impl Fn(&InstanceReport) -> Option<f64>,
    ) {
        let instances = report.instances.iter();
        let mut values = instances.filter_map(|(name, it)| Some((name, value_of(it)?))).peekable();
        if values.peek().is_some() {
            let family = self.family(metric, "gauge");
            values.for_each(|(name, value)| family.sample(metric.0, &[("target", name)], value));
        }
    }

    fn components(&mut self, components: &Components) {
        for (output, status) in components.all() {
            self.gauge(OUTPUT_OK, &[("output", output)], status.problem.is_none().into());
            for (action, result, count) in &status.action_counts {
                self.counter(ACTIONS, &[("action", action), ("result", result)], *count);
            }
        }
    }

    fn pool(&mut self, pool: &Overview<'_>, is_watcher: bool) {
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

    fn own_ejection(&mut self, ejection: Option<&EjectionReport>) {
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

    fn entry(&mut self, entry: &Entry) {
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

    fn thresholds(&mut self, rule: (&'static str, &str), limits: &Limits) {
        for (prefix, bounds) in
            [("", &limits.bounds), ("warn_", &limits.warn), ("recover_", &limits.recover)]
        {
            for (index, bound) in bounds.0.iter().enumerate() {
                // The bound from `outlier` comes last, and may have the operator of a fixed one.
                if bounds.0[index + 1..].iter().any(|it| it.operator == bound.operator) {
                    continue;
                }
                let name = format!("{prefix}{}", bound.operator.key());
                self.gauge(RULE_THRESHOLD, &[rule, ("bound", &name)], bound.threshold.value);
            }
        }
    }

    fn job(&mut self, report: &JobReport) {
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
        &mut self,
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

    fn gauge(&mut self, metric: Metric, labels: &[(&str, &str)], value: f64) {
        self.family(metric, "gauge").sample(metric.0, labels, value);
    }

    fn counter(&mut self, metric: Metric, labels: &[(&str, &str)], value: u64) {
        self.family(metric, "counter").sample(metric.0, labels, value as f64);
    }

    fn family(&mut self, Metric(name, help): Metric, kind: &str) -> &mut Family {
        self.0.family(name, kind, || Some(help.to_owned()))
    }
}
