//! A 100,000-series, 13 MB target each second, beside Prometheus and vmagent.

use std::hint::black_box;
use std::io::Read;
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

use crate::figures::{Goal, judge, quantile, show};
use crate::process::{Cost, PROMETHEUS, Process, request};
use crate::target::Target;
use crate::workload::{FAMILIES, bulk, bulk_rules, config, job};
use crate::{Outcome, Scale};

pub(crate) const SERIES: usize = 100_000;

/// Of the rules' rates. It holds about as many samples as a minute does at the default interval.
pub(crate) const WINDOW_SECONDS: u64 = 10;
const SCRAPES: u64 = 12;

pub(crate) fn run(scale: Scale) -> Outcome {
    floor(scale)?;
    let keep = "metric_relabel_configs: \
                [{source_labels: [__name__], regex: bulk_00_total, action: keep}]";
    let shares = compare(scale, "1% kept", 1, keep)?;
    for (what, share) in shares {
        judge(&format!("1% kept: {what}, of the better peer's"), share, "x", Goal::AtMost(0.2));
    }
    for (what, share) in compare(scale, "all kept", FAMILIES, "")? {
        judge(&format!("all kept: {what}, of the better peer's"), share, "x", Goal::AtMost(0.2));
    }
    Ok(())
}

/// Runs each program alone, and gives healthgate's costs as shares of the better peer's.
fn compare(
    scale: Scale,
    case: &str,
    families: usize,
    peer_settings: &str,
) -> Outcome<[(&'static str, f64); 2]> {
    let measure = |name: &str, process: &Process, target: &Target| -> Outcome<Cost> {
        let cost = process.cost(target, scale.of(WINDOW_SECONDS), scale.of(SCRAPES))?;
        show(&format!("{case}: {name}, CPU a scrape"), cost.cpu_ms, "ms");
        show(&format!("{case}: {name}, peak memory"), cost.peak_mib, "MiB");
        Ok(cost)
    };
    let peer = |command: &str| {
        let (command, target): (Vec<_>, _) =
            (command.split(' ').collect(), Target::start(bulk(SERIES))?);
        let config = job(target.address, &format!("scrape_interval: 1s, {peer_settings}"));
        measure(command[0], &Process::start(&command, &config)?, &target)
    };

    let prometheus = peer(&PROMETHEUS.join(" "))?;
    // vmagent will not run without somewhere to write to.
    let sink = Target::start(|_| String::new())?;
    let vmagent = peer(&format!(
        "vmagent -promscrape.config=config -httpListenAddr=ADDRESS -remoteWrite.url=http://{}/",
        sink.address
    ))?;

    let target = Target::start(bulk(SERIES))?;
    let rules = bulk_rules(families, WINDOW_SECONDS);
    let daemon = Process::healthgate(&config(target.address, "1s", &rules))?;
    daemon.await_rules()?;
    let ours = measure("healthgate", &daemon, &target)?;
    // An evaluator that has fallen behind has not yet paid for those scrapes.
    let backlog = target.scrapes() as f64 - daemon.metric(&["healthgate_scrapes_total"])?;
    judge(&format!("{case}: healthgate, scrapes yet to be judged"), backlog, "", Goal::AtMost(2.0));
    let failed = daemon.failed_scrapes()?;
    judge(&format!("{case}: healthgate, failed scrapes"), failed, "", Goal::AtMost(0.0));
    show(&format!("{case}: healthgate, series"), daemon.metric(&["healthgate_kept_series"])?, "");
    Ok([
        ("CPU", ours.cpu_ms / prometheus.cpu_ms.min(vmagent.cpu_ms)),
        ("memory", ours.peak_mib / prometheus.peak_mib.min(vmagent.peak_mib)),
    ])
}

/// What no scraper can go below: reading the body, and finding its newlines.
fn floor(scale: Scale) -> Outcome {
    let cpu = || Duration::try_from(clock_gettime(ClockId::ThreadCPUTime));
    let (target, mut buffer) = (Target::start(bulk(SERIES))?, vec![0; 256 << 10]);
    let (mut costs, mut bytes) = (Vec::new(), 0);
    for _ in 0..scale.of(21) {
        let (start, mut stream) = (cpu()?, request(target.address, "/metrics")?);
        while let length @ 1.. = stream.read(&mut buffer)? {
            memchr::memchr_iter(b'\n', &buffer[..length]).for_each(|at| _ = black_box(at));
            bytes += length;
        }
        costs.push((cpu()? - start).as_secs_f64() * 1e3);
    }
    show("the body", bytes as f64 / costs.len() as f64 / 1e6, "MB");
    show("floor: CPU to read it and find its newlines", quantile(&mut costs, 0.5), "ms");
    Ok(())
}
