//! 20 rules on a real node_exporter, at the default intervals.

use crate::figures::{Goal, judge, show};
use crate::process::Process;
use crate::workload::{config, named};
use crate::{Outcome, Scale};

/// Those that read nothing but `/proc` and `/sys`, which any Linux has.
const COLLECTORS: &str =
    "cpu diskstats filefd filesystem loadavg meminfo netdev netstat sockstat stat time vmstat";

const EXPRESSIONS: [&str; 20] = [
    "1 - avg(rate(node_cpu_seconds_total{mode=\"idle\"}[30s]))",
    "avg(rate(node_cpu_seconds_total{mode=\"iowait\"}[30s]))",
    "avg(rate(node_cpu_seconds_total{mode=\"steal\"}[30s]))",
    "node_load1",
    "avg_over_time(node_load5[30s])",
    "node_memory_MemAvailable_bytes / node_memory_MemTotal_bytes",
    "node_memory_Dirty_bytes",
    "node_memory_SwapTotal_bytes - node_memory_SwapFree_bytes",
    "rate(node_vmstat_pgmajfault[30s])",
    "node_filesystem_avail_bytes / node_filesystem_size_bytes",
    "node_filesystem_files_free",
    "node_filesystem_readonly",
    "node_filefd_allocated / node_filefd_maximum",
    "rate(node_network_receive_errs_total[30s])",
    "rate(node_network_transmit_bytes_total[30s])",
    "rate(node_netstat_Tcp_RetransSegs[30s])",
    "node_sockstat_TCP_tw",
    "node_procs_blocked",
    "rate(node_context_switches_total[30s])",
    "rate(node_forks_total[30s])",
];

pub(crate) fn run(scale: Scale) -> Outcome {
    let command = format!(
        "prometheus-node-exporter --web.listen-address=ADDRESS --collector.disable-defaults \
         --collector.{}",
        COLLECTORS.replace(' ', " --collector.")
    );
    let exporter = Process::start(&command.split(' ').collect::<Vec<_>>(), "")?;
    let rules = named(EXPRESSIONS.iter().map(|expr| format!("expr: '{expr}', above: -1")));
    let daemon = Process::healthgate(&config(exporter.address, "5s", &rules))?;
    daemon.await_rules()?;

    let cores = daemon.cores(|| scale.sleep(40))?;
    show("series exposed", daemon.metric(&["healthgate_scrape_samples"])?, "");
    judge("CPU, of one core", cores * 100.0, "%", Goal::Under(0.2));
    judge("peak memory", daemon.mib("VmHWM")?, "MiB", Goal::Under(15.0));
    Ok(())
}
