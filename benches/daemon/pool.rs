//! One watcher of thousands of instances with 1,000 series each, beside Prometheus.

use std::time::{Duration, Instant};

use crate::figures::{Goal, judge, quantile, show};
use crate::watcher::{Pool, Usage, Watcher};
use crate::workload::{INIT_ALERTS, INIT_METRICS, POOL_METRICS, pool_alerts, pool_rules};
use crate::{Outcome, Scale};

const LARGE: Pool = Pool { size: 5000, interval_seconds: 5, window_seconds: 30 };
/// As `init` has it.
const FAST: Pool = Pool { size: 1000, interval_seconds: 1, window_seconds: 60 };
const RULES: usize = 30;
const BREACHES: u64 = 300;

/// 5,000 and 10,000 instances every 5 s, under 30 rules.
pub(crate) fn run_large(scale: Scale) -> Outcome {
    let double = Pool { size: LARGE.size * 2, ..LARGE };
    let (usage, reaction) = measure_large("5,000", LARGE, scale)?;
    judge("5,000: CPU", usage.cores, "cores", Goal::AtMost(0.25));
    judge("5,000: peak memory", usage.peak_mib, "MiB", Goal::AtMost(150.0));
    judge("5,000: from a breach to its 503, at worst", reaction, "ms", Goal::AtMost(50.0));

    let (doubled, doubled_reaction) = measure_large("10,000", double, scale)?;
    let goal = Goal::AtMost(2.2);
    judge("10,000: CPU, of 5,000's", doubled.cores / usage.cores, "x", goal);
    judge("10,000: memory, of 5,000's", doubled.peak_mib / usage.peak_mib, "x", goal);
    judge(
        "10,000: from a breach to its 503, at worst",
        doubled_reaction,
        "ms",
        Goal::AtMost(110.0),
    );

    for (name, pool, usage) in [("5,000", LARGE, usage), ("10,000", double, doubled)] {
        let prometheus = pool.with_prometheus(POOL_METRICS, &pool_alerts(RULES))?;
        usage.show_beside(name, prometheus.measure(&format!("{name}, Prometheus"), scale)?);
    }
    Ok(())
}

/// Also gives the longest reaction, in milliseconds.
fn measure_large(name: &str, pool: Pool, scale: Scale) -> Outcome<(Usage, f64)> {
    let watcher = pool.with_rules(&pool_rules(RULES))?;
    let usage = watcher.measure(name, scale)?;
    check_work(name, &watcher)?;
    let reaction = measure_reaction(name, &watcher, scale.of(BREACHES))?;
    for path in ["/metrics", "/health/diagnostics"] {
        let start = Instant::now();
        let megabytes = watcher.process.get(path)?.len() as f64 / 1e6;
        let milliseconds = start.elapsed().as_secs_f64() * 1e3;
        show(&format!("{name}: {path}, {megabytes:.1} MB"), milliseconds, "ms");
    }
    show(&format!("{name}: peak memory after these"), watcher.process.mib("VmHWM")?, "MiB");
    Ok((usage, reaction))
}

/// 1,000 instances every second with the file that `init` writes, and then 10,000.
pub(crate) fn run_fast(scale: Scale) -> Outcome {
    let watcher = FAST.with_init_config()?;
    let usage = watcher.measure("1,000", scale)?;
    judge("1,000: CPU", usage.cores, "cores", Goal::Under(0.5));
    check_work("1,000", &watcher)?;
    drop(watcher);
    let prometheus = FAST.with_prometheus(INIT_METRICS, &INIT_ALERTS.map(str::to_owned))?;
    usage.show_beside("1,000", prometheus.measure("1,000, Prometheus", scale)?);
    drop(prometheus);

    let watcher = Pool { size: 10_000, ..FAST }.with_init_config()?;
    let usage = watcher.measure("10,000", scale)?;
    judge("10,000: CPU for all scrapes", usage.cores / usage.scraped, "cores", Goal::AtMost(1.0));
    check_overload("10,000", &watcher, scale)
}

/// 1,000 instances every 5 s, under 900 rules.
pub(crate) fn run_many_rules(scale: Scale) -> Outcome {
    let watcher = Pool { size: 1000, ..LARGE }.with_rules(&pool_rules(900))?;
    watcher.measure("900 rules", scale)?;
    measure_reaction("900 rules", &watcher, scale.of(BREACHES / 10))?;
    check_overload("900 rules", &watcher, scale)
}

/// A watcher that has nothing to judge would look cheaper than it is.
fn check_work(name: &str, watcher: &Watcher) -> Outcome {
    watcher.process.await_rules()?;
    let failed = watcher.process.failed_scrapes()?;
    judge(&format!("{name}: failed scrapes"), failed, "", Goal::AtMost(0.0));
    Ok(())
}

/// Gives the longest time from the scrape that shows a breach to the 503, in milliseconds.
fn measure_reaction(name: &str, watcher: &Watcher, breaches: u64) -> Outcome<f64> {
    let mut delays = Vec::new();
    for _ in 0..breaches {
        let (instance, scraped) = watcher.instances.breach_next()?;
        watcher.process.await_status(&format!("/health/instances/{instance}"), "503")?;
        delays.push(scraped.elapsed().as_secs_f64() * 1e3);
        std::thread::sleep(Duration::from_millis(37));
    }
    for (what, share) in [("median", 0.5), ("p99", 0.99)] {
        let delay = quantile(&mut delays, share);
        show(&format!("{name}: from a breach to its 503, {what} of {breaches}"), delay, "ms");
    }
    Ok(quantile(&mut delays, 1.0))
}

/// However far behind it is, a watcher stays alive and blames no instance for that.
fn check_overload(name: &str, watcher: &Watcher, scale: Scale) -> Outcome {
    let (mut failed, mut longest) = (0.0, Duration::ZERO);
    for _ in 0..scale.of(200) {
        let start = Instant::now();
        failed += f64::from(watcher.process.status("/health/live")? != "200");
        longest = longest.max(start.elapsed());
        std::thread::sleep(Duration::from_millis(50));
    }
    judge(&format!("{name}: failed liveness probes"), failed, "", Goal::AtMost(0.0));
    show(&format!("{name}: slowest liveness probe"), longest.as_secs_f64() * 1e3, "ms");
    let unreachable = watcher.process.metric(&["healthgate_pool_instances", "unreachable"])?;
    judge(&format!("{name}: instances called unreachable"), unreachable, "", Goal::AtMost(0.0));
    for stage in ["scrapes", "instances", "whole"] {
        let lag = watcher.process.metric(&["healthgate_lag_seconds{", stage])?;
        show(&format!("{name}: lag of {stage}"), lag, "s");
    }
    Ok(())
}
