//! One watcher of 1,000 targets with 1,000 series each, every 5 s, with 10 rules.

use std::time::Duration;

use crate::figures::{Goal, judge, show};
use crate::process::{Cost, Process};
use crate::scaling::judge_growth;
use crate::target::Target;
use crate::workload::{SERVICE_SERIES, bulk, bulk_rules, service, service_rules};
use crate::{Outcome, Scale, wait_for};

const TARGETS: usize = 1000;
const SERIES: usize = 1000;
const INTERVAL: Duration = Duration::from_secs(5);
const WINDOW_SECONDS: u64 = 30;

/// How many targets hang, and how many each wave of churn replaces.
const SOME: usize = 100;

pub(crate) fn run(scale: Scale) -> Outcome {
    let tenth = Fleet::start(TARGETS / 10, scale)?.cost(scale, 10)?;

    let mut fleet = Fleet::start(TARGETS, scale)?;
    let cost = fleet.cost(scale, 20)?;
    let cores = cost.cpu_ms / 1e3 / INTERVAL.as_secs_f64();
    judge("1,000 targets: CPU", cores, "cores", Goal::Under(0.5));
    judge("1,000 targets: peak memory", cost.peak_mib, "MiB", Goal::Under(300.0));
    let delays = take_delays(&fleet.targets);
    let skipped = delays.iter().filter(|delay| **delay > INTERVAL / 2).count() as f64;
    let missed = skipped + fleet.daemon.failed_scrapes()?;
    judge("1,000 targets: scrapes missed or failed", missed, "", Goal::AtMost(0.0));
    show("1,000 targets: longest delay of a scrape", longest_ms(&delays), "ms");
    show("1,000 targets: series kept", fleet.daemon.metric(&["healthgate_kept_series"])?, "");
    judge_growth("from 100 targets to 1,000", tenth, cost);

    fleet.hang_some()?;
    fleet.churn(scale)
}

struct Fleet {
    daemon: Process,
    targets: Vec<Target>,
}

impl Fleet {
    /// Returns once the windows are full.
    fn start(size: usize, scale: Scale) -> Outcome<Self> {
        let daemon = Process::healthgate(&format!(
            "scrape_configs:
  - {{job_name: api, scrape_interval: {INTERVAL:?}, file_sd_configs: [{{files: [targets.json]}}]}}
rules:
  - {{name: outlier, metric: request_seconds, percentile: 99, window: {WINDOW_SECONDS}s,
      outlier: {{at_most: 3x}}}}\n{}{}",
            service_rules(8),
            bulk_rules(1, WINDOW_SECONDS)
        ))?;
        let mut fleet = Self { daemon, targets: Vec::new() };
        fleet.grow(size)?;
        // The time to a target's second scrape is irregular, as that spreads them out.
        let scrapes = scale.of(WINDOW_SECONDS / INTERVAL.as_secs()).max(2);
        fleet.targets.iter().try_for_each(|target| target.await_scrapes(scrapes))?;
        fleet.daemon.await_rules()?;
        take_delays(&fleet.targets);
        Ok(fleet)
    }

    /// Adds targets, publishes the list, and waits until they have been scraped.
    fn grow(&mut self, count: usize) -> Outcome {
        let bulk = bulk(SERIES - SERVICE_SERIES);
        for bulk in std::iter::repeat_n(bulk, count) {
            self.targets.push(Target::start(move |scrape| bulk(scrape) + &service(scrape, 5))?);
        }
        let addresses: Vec<_> = self.targets.iter().map(|it| it.address.to_string()).collect();
        let list = serde_json::json!([{ "targets": addresses }]);
        self.daemon.write("targets.json", &list.to_string())?;
        self.targets.iter().try_for_each(|target| target.await_scrapes(1))
    }

    /// Its CPU is that of one round of scrapes.
    fn cost(&self, scale: Scale, seconds: u64) -> Outcome<Cost> {
        let cpu_ms = self.daemon.cores(|| scale.sleep(seconds))? * INTERVAL.as_secs_f64() * 1e3;
        Ok(Cost { cpu_ms, peak_mib: self.daemon.mib("VmHWM")? })
    }

    /// Lasts until the watcher has given up on the hung ones.
    fn hang_some(&self) -> Outcome {
        let (hung, rest) = self.targets.split_at(SOME);
        hung.iter().for_each(Target::hang);
        wait_for("the hung targets to be DOWN", || {
            std::thread::sleep(Duration::from_secs(1));
            Ok(self.daemon.metric(&["healthgate_scrape_targets", "DOWN"])? >= SOME as f64)
        })?;
        let (delay, goal) = (longest_ms(&take_delays(rest)), Goal::Under(250.0));
        judge("100 hung: longest delay of another's scrape", delay, "ms", goal);
        Ok(())
    }

    /// The first half lets memory settle, and the second must add nothing to it.
    fn churn(&mut self, scale: Scale) -> Outcome {
        let mut half = || {
            for _ in 0..scale.of((TARGETS / SOME) as u64) {
                let _leaving: Vec<_> = self.targets.drain(..SOME).collect();
                self.grow(SOME)?;
            }
            self.daemon.mib("VmRSS")
        };
        let (before, after) = (half()?, half()?);
        show("churn: memory once all targets have been replaced", before, "MiB");
        judge("churn: after all are replaced again", after / before, "x", Goal::AtMost(1.05));
        Ok(())
    }
}

/// For each target, by how much a scrape was late at worst since this was last asked.
fn take_delays(targets: &[Target]) -> Vec<Duration> {
    targets.iter().map(|target| target.take_longest_gap().saturating_sub(INTERVAL)).collect()
}

fn longest_ms(delays: &[Duration]) -> f64 {
    delays.iter().max().map_or(0.0, Duration::as_secs_f64) * 1e3
}
