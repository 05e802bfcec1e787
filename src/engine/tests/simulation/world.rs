//! Made-up replicas, the files that describe them, and what happens to both.

use proptest::prelude::*;

use crate::config::tests::config;
use crate::engine::tests::latencies;
use crate::source::net::Fault;
use crate::source::scrape::Target;

pub(super) const HOLD: u64 = 20;
pub(super) const WINDOW: u64 = 4;
/// The rules that a high gauge and slowness breach.
pub(super) const SICKNESS_RULES: [&str; 2] = ["gauge", "tp99"];

/// Something that happens between two rounds of scrapes, which are a second apart.
#[derive(Debug, Clone, Copy)]
pub(super) enum Event {
    Sickens(usize, Sickness),
    Recovers(usize),
    ScrapesFail(usize, Fault),
    ScrapesWork(usize),
    Reload(Edit),
    Restart {
        downtime: u64,
    },
    Pause {
        length: u64,
    },
    /// Discovery lists the replicas whose bit is set.
    List(u8),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Sickness {
    HighGauge,
    Slow,
}

/// Each switches one thing in the configuration, there and back.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Edit {
    TargetLabel,
    JobName,
    /// A new job with a discovery of its own takes over the replicas.
    NewJob,
    MetricsPath,
    Threshold,
    StrictRule,
    Outlier,
}

const EDITS: [Edit; 7] = [
    Edit::TargetLabel,
    Edit::JobName,
    Edit::NewJob,
    Edit::MetricsPath,
    Edit::Threshold,
    Edit::StrictRule,
    Edit::Outlier,
];

/// What happens in each second.
pub(super) fn scripts(size: usize) -> impl Strategy<Value = Vec<Option<Event>>> {
    let (sickness, fault) = (
        prop_oneof![Just(Sickness::HighGauge), Just(Sickness::Slow)],
        prop::sample::select(&Fault::ALL[..]),
    );
    let length = || prop_oneof![4 => 1..10u64, 1 => HOLD..HOLD + 5];
    let event = prop_oneof![
        4 => (0..size, sickness).prop_map(|(index, sickness)| Event::Sickens(index, sickness)),
        2 => (0..size).prop_map(Event::Recovers),
        4 => (0..size, fault).prop_map(|(index, fault)| Event::ScrapesFail(index, fault)),
        5 => (0..size).prop_map(Event::ScrapesWork),
        4 => prop::sample::select(&EDITS[..]).prop_map(Event::Reload),
        1 => length().prop_map(|downtime| Event::Restart { downtime }),
        1 => length().prop_map(|length| Event::Pause { length }),
        2 => prop_oneof![Just(u8::MAX), Just(0), any::<u8>()].prop_map(Event::List),
    ];
    prop::collection::vec(prop::option::weighted(0.4, event), 20..90)
}

#[derive(Debug, Default)]
pub(super) struct Replica {
    pub(super) sickness: Option<Sickness>,
    pub(super) fault: Option<Fault>,
    fast: u64,
    slow: u64,
    /// It has been slow since it was last scraped.
    has_unseen_slow: bool,
}

impl Replica {
    /// It has requests whatever its verdict, so that its windows are never empty.
    pub(super) fn serve(&mut self, seconds: u64) {
        let is_slow = self.sickness == Some(Sickness::Slow);
        *(if is_slow { &mut self.slow } else { &mut self.fast }) += 20 * seconds;
        self.has_unseen_slow |= is_slow;
    }

    /// The body, and for each of [`SICKNESS_RULES`] whether the body shows its sickness.
    pub(super) fn scrape(&mut self) -> Result<(String, [bool; 2]), Fault> {
        self.fault.map_or(Ok(()), Err)?;
        let is_high = self.sickness == Some(Sickness::HighGauge);
        let (gauge, symptoms) =
            (if is_high { 500 } else { 10 }, [is_high, std::mem::take(&mut self.has_unseen_slow)]);
        let requests = self.fast + self.slow;
        Ok((
            format!("gauge {gauge}\nrequests {requests}\n{}", latencies(self.fast, self.slow)),
            symptoms,
        ))
    }
}

/// The configuration, as edits have left it.
#[derive(Debug, Default)]
pub(super) struct Files {
    /// Top-level keys.
    pub(super) settings: String,
    edits: Vec<Edit>,
}

impl Files {
    pub(super) fn with(settings: &str) -> Self {
        Self { settings: settings.to_owned(), edits: Vec::new() }
    }

    pub(super) fn switch(&mut self, edit: Edit) {
        match self.edits.iter().position(|it| *it == edit) {
            Some(index) => drop(self.edits.swap_remove(index)),
            None => self.edits.push(edit),
        }
    }

    pub(super) fn has(&self, edit: Edit) -> bool {
        self.edits.contains(&edit)
    }

    pub(super) fn targets(&self, size: usize) -> Vec<Target> {
        config(&self.text(Some(&Vec::from_iter(0..size)))).plan.jobs[0].targets.clone()
    }

    /// With these replicas as static targets, or else with discovery.
    pub(super) fn text(&self, replicas: Option<&[usize]>) -> String {
        let pick = |edit, edited: &'static str, plain| if self.has(edit) { edited } else { plain };
        let targets = replicas.map_or("file_sd_configs: [{files: [t.json]}]".to_owned(), |all| {
            let addresses: Vec<_> = all.iter().map(|index| name_of(*index)).collect();
            format!(
                "static_configs: [{{targets: {addresses:?}, labels: {{{}}}}}]",
                pick(Edit::TargetLabel, "zone: b", "")
            )
        });
        let (job, path) = (
            [pick(Edit::JobName, "shop", "api"), pick(Edit::NewJob, "2", "")].concat(),
            pick(Edit::MetricsPath, "/other", "/metrics"),
        );
        let (bound, outlier) = (
            pick(Edit::Threshold, "200", "100"),
            pick(Edit::Outlier, ", outlier: {at_most: 3x}", ""),
        );
        let strict = pick(
            Edit::StrictRule,
            "  - {name: strict, expr: 'rate(requests[3s])', below: 1e6, on_unknown: down}",
            "",
        );
        format!(
            "{}\nscrape_configs: [{{job_name: {job}, scrape_interval: 1s, metrics_path: {path}, {targets}}}]
rules:
  - {{name: gauge, metric: gauge, below: {bound}, for: 2s{outlier}}}
  - {{name: tp99, metric: h, percentile: 99, window: {WINDOW}s, below: 250ms, for: 2s}}\n{strict}",
            self.settings
        )
    }
}

pub(super) fn name_of(replica: usize) -> String {
    format!("replica{replica}:1")
}
