//! The whole process's cost at ten times the series, the rules or the window.

use crate::figures::{Goal, judge, show};
use crate::process::{Cost, Process};
use crate::target::Target;
use crate::workload::{bulk, bulk_rules, config};
use crate::{Outcome, Scale};

const SCRAPES_A_SECOND: u64 = 4;

#[derive(Clone, Copy)]
struct Size {
    series: usize,
    /// Each reads 1% of the series.
    rules: usize,
    window_seconds: u64,
}

const BASE: Size = Size { series: 5000, rules: 10, window_seconds: 2 };

pub(crate) fn run(scale: Scale) -> Outcome {
    let base = measure(BASE, scale)?;
    show("5,000 series, 10 rules, 2s window: CPU a scrape", base.cpu_ms, "ms");
    show("5,000 series, 10 rules, 2s window: peak memory", base.peak_mib, "MiB");
    for (what, size) in [
        ("series", Size { series: BASE.series * 10, ..BASE }),
        ("rules", Size { rules: BASE.rules * 10, ..BASE }),
        ("window", Size { window_seconds: BASE.window_seconds * 10, ..BASE }),
    ] {
        judge_growth(&format!("ten times the {what}"), base, measure(size, scale)?);
    }
    Ok(())
}

pub(crate) fn judge_growth(what: &str, base: Cost, tenfold: Cost) {
    let goal = Goal::AtMost(10.0);
    judge(&format!("{what}: CPU"), tenfold.cpu_ms / base.cpu_ms, "x", goal);
    judge(&format!("{what}: memory"), tenfold.peak_mib / base.peak_mib, "x", goal);
}

fn measure(size: Size, scale: Scale) -> Outcome<Cost> {
    let target = Target::start(bulk(size.series))?;
    let (interval, rules) =
        (format!("{}ms", 1000 / SCRAPES_A_SECOND), bulk_rules(size.rules, size.window_seconds));
    let daemon = Process::healthgate(&config(target.address, &interval, &rules))?;
    daemon.await_rules()?;
    let scrapes = |seconds| scale.of(seconds * SCRAPES_A_SECOND);
    daemon.cost(&target, scrapes(size.window_seconds), scrapes(5))
}
