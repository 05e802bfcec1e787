//! A sidecar with `ejection` and ten peers, as `init` sets it up, beside Prometheus.

use std::net::TcpListener;

use crate::figures::{Goal, judge, show};
use crate::instances::Instances;
use crate::process::{Process, healthgate_command};
use crate::watcher::{Pool, Usage, init};
use crate::workload::{INIT_ALERTS, INIT_METRICS};
use crate::{Outcome, Scale};

const GATES: usize = 11;
const ONE_REPLICA: Pool = Pool { size: 1, interval_seconds: 1, window_seconds: 60 };

pub(crate) fn run(scale: Scale) -> Outcome {
    let replicas = Instances::start(GATES)?;
    let reserved: Vec<_> =
        (0..GATES).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<_, _>>()?;
    let addresses: Vec<_> =
        reserved.into_iter().map(|it| it.local_addr()).collect::<Result<_, _>>()?;
    let start = |(index, address): (usize, &std::net::SocketAddr)| {
        let others = addresses.iter().filter(|it| *it != address);
        let peers = others.flat_map(|it| ["--peer".to_owned(), it.to_string()]);
        let config = init(["--target".to_owned(), replicas.url(index)].into_iter().chain(peers))?;
        Process::start_at(*address, &healthgate_command(), &config, &[])
    };
    let gates: Vec<_> = addresses.iter().enumerate().map(start).collect::<Outcome<_>>()?;
    scale.sleep(ONE_REPLICA.window_seconds);

    let gate = &gates[0];
    let cores = gate.cores(|| scale.sleep(40))?;
    let usage = Usage { cores, peak_mib: gate.mib("VmHWM")?, scraped: 1.0 };
    judge("CPU, of one core", cores * 100.0, "%", Goal::Under(0.5));
    judge("peak memory", usage.peak_mib, "MiB", Goal::Under(15.0));
    show("of that, not shared with other processes", gate.mib("RssAnon")?, "MiB");
    gate.await_rules()?;
    let serving = gate.metric(&["healthgate_peers{", "serving"])?;
    judge("peers that serve", serving, "", Goal::AtLeast((GATES - 1) as f64));
    drop(gates);

    let prometheus = ONE_REPLICA.with_prometheus(INIT_METRICS, &INIT_ALERTS.map(str::to_owned))?;
    usage.show_beside("a sidecar", prometheus.measure("Prometheus, on one replica", scale)?);
    Ok(())
}
