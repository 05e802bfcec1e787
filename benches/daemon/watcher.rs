//! A program that scrapes a pool of [`Instances`]: healthgate, or Prometheus with the same rules.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::figures::show;
use crate::instances::Instances;
use crate::process::{PROMETHEUS, Process, healthgate_binary};
use crate::{Outcome, Scale};

const DISCOVERY: &str = "file_sd_configs: [{files: [targets.json]}]";

/// The size of a pool, and how it is read.
#[derive(Clone, Copy)]
pub(crate) struct Pool {
    pub(crate) size: usize,
    pub(crate) interval_seconds: u64,
    /// The longest of the rules'.
    pub(crate) window_seconds: u64,
}

pub(crate) struct Watcher {
    pub(crate) process: Process,
    pub(crate) instances: Instances,
    pool: Pool,
}

#[derive(Clone, Copy)]
pub(crate) struct Usage {
    pub(crate) cores: f64,
    pub(crate) peak_mib: f64,
    /// Of the scrapes that were due, the share that was made.
    pub(crate) scraped: f64,
}

impl Pool {
    /// healthgate with these rules.
    pub(crate) fn with_rules(self, rules: &str) -> Outcome<Watcher> {
        let job = self.job("");
        self.watch(Instances::start(self.size)?, &format!("{job}rules:\n{rules}"))
    }

    /// healthgate with the file that `init` writes for three of the instances.
    pub(crate) fn with_init_config(self) -> Outcome<Watcher> {
        let instances = Instances::start(self.size)?;
        // Replicas have one path, and any port answers for any instance.
        let url = |index| format!("http://{}/0", instances.address(index));
        let targets = (0..3).flat_map(|index| ["--target".to_owned(), url(index)]);
        let written = init(targets)?;
        let (start, end) = (written.find("\nscrape_configs:"), written.find("\nejection:"));
        let (start, end) = start.zip(end).ok_or("`init` wrote no pool's file")?;
        let config = [&written[..=start], &self.job(""), &written[end..]].concat();
        self.watch(instances, &config.replace("127.0.0.1:8878", "127.0.0.1:0"))
    }

    /// Prometheus, which keeps only the metrics that match `kept`, and evaluates `alerts`.
    pub(crate) fn with_prometheus(self, kept: &str, alerts: &[String]) -> Outcome<Watcher> {
        let keep = format!("{{source_labels: [__name__], regex: '{kept}', action: keep}}");
        let job = self.job(&format!("metric_relabel_configs: [{keep}]"));
        let seconds = self.interval_seconds;
        let config =
            format!("global: {{evaluation_interval: {seconds}s}}\nrule_files: [alerts]\n{job}");
        let alert = |(index, expr)| serde_json::json!({"alert": format!("a{index}"), "expr": expr});
        let alerts: Vec<_> = alerts.iter().enumerate().map(alert).collect();
        let alerts = serde_json::json!({"groups": [{"name": "pool", "rules": alerts}]}).to_string();
        let instances = Instances::start(self.size)?;
        let files = [("targets.json", &*instances.list()), ("alerts", &alerts)];
        let process = Process::start_with_files(&PROMETHEUS, &config, &files)?;
        Ok(Watcher { process, instances, pool: self })
    }

    fn job(self, settings: &str) -> String {
        let interval = format!("scrape_interval: {}s", self.interval_seconds);
        format!("scrape_configs: [{{job_name: api, {interval}, {DISCOVERY}, {settings}}}]\n")
    }

    fn watch(self, instances: Instances, config: &str) -> Outcome<Watcher> {
        let process = Process::healthgate(config)?;
        process.write("targets.json", &instances.list())?;
        Ok(Watcher { process, instances, pool: self })
    }
}

impl Watcher {
    /// Waits for the windows to fill, and shows what the program then takes.
    pub(crate) fn measure(&self, name: &str, scale: Scale) -> Outcome<Usage> {
        let Pool { size, interval_seconds, window_seconds } = self.pool;
        self.instances.await_scrapes(1)?;
        std::thread::sleep(Duration::from_secs(scale.of(window_seconds) + interval_seconds));
        let (start, before) = (Instant::now(), self.instances.scrapes());
        let cores = self.process.cores(|| scale.sleep(20))?;
        let due = size as f64 * start.elapsed().as_secs_f64() / interval_seconds as f64;
        let scraped = (self.instances.scrapes() - before) as f64 / due;
        let usage = Usage { cores, peak_mib: self.process.mib("VmHWM")?, scraped };
        show(&format!("{name}: CPU"), usage.cores, "cores");
        show(&format!("{name}: peak memory"), usage.peak_mib, "MiB");
        show(&format!("{name}: scrapes made, of those due"), usage.scraped * 100.0, "%");
        Ok(usage)
    }
}

impl Usage {
    /// CPU is compared for each scrape that was made, as a program may not keep up.
    pub(crate) fn show_beside(self, name: &str, prometheus: Self) {
        let cpu = (self.cores / self.scraped) / (prometheus.cores / prometheus.scraped);
        show(&format!("{name}: CPU a scrape, of Prometheus's"), cpu, "x");
        show(&format!("{name}: memory, of Prometheus's"), self.peak_mib / prometheus.peak_mib, "x");
    }
}

/// The file that `healthgate init` writes.
pub(crate) fn init(arguments: impl Iterator<Item = String>) -> Outcome<String> {
    let output = Command::new(healthgate_binary()).arg("init").args(arguments).output()?;
    match output.status.success() {
        true => Ok(String::from_utf8(output.stdout)?),
        false => Err(String::from_utf8_lossy(&output.stderr).into()),
    }
}
