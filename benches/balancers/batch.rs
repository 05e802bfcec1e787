//! Cells that run side by side, with one balancer process for each row.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::rc::Rc;
use std::time::Duration;

use futures_util::future::try_join_all;
use tokio::task::spawn_local;
use tokio::time::Instant;

use crate::gates::{self, Gate};
use crate::load::{self, Measurements};
use crate::options::Options;
use crate::process::{Port, Process};
use crate::replica::{Arrivals, Replica};
use crate::results::{BatchLoad, CellResult, Lateness, Results};
use crate::row::{Balancer, Pool, Row};
use crate::scenario::{Phases, REPLICAS, Scenario};
use crate::{Outcome, envoy, haproxy};

struct Cell {
    row: Row,
    scenario: Scenario,
    frontend: Port,
    replicas: Vec<Rc<Replica>>,
    gates: Vec<Gate>,
}

impl Cell {
    async fn start(
        row: Row,
        scenario: Scenario,
        phases: Phases,
        folder: &Path,
    ) -> Outcome<(Self, Pool)> {
        let start_replica = |index| {
            let is_faulty = scenario.faulty_replicas().contains(&index);
            Replica::start(if is_faulty { scenario } else { Scenario::Healthy }, phases)
        };
        let replicas = (0..REPLICAS).map(start_replica).collect::<Result<Vec<_>, _>>()?;
        let addresses: Vec<_> = replicas.iter().map(|replica| replica.address()).collect();
        let (name, frontend) = (scenario.name(), Port::reserve()?);
        let (gates, gate_ports) =
            gates::start(row.deployment, &addresses, &folder.join(name)).await?;
        let pool = Pool { name, frontend: frontend.address, replicas: addresses, gate_ports };
        Ok((Self { row, scenario, frontend, replicas, gates }, pool))
    }

    async fn run(
        &self,
        options: &Options,
        start: Instant,
    ) -> Outcome<(Measurements, Vec<Arrivals>)> {
        let Options { phases, seed, .. } = *options;
        let load =
            spawn_local(load::run(self.frontend.address, self.scenario, phases, seed, start));
        let arrivals = try_join_all(self.replicas.iter().map(|replica| replica.run(start)));
        tokio::try_join!(async { load.await? }, async { Ok(arrivals.await?) })
    }
}

async fn start_balancer(row: Row, pools: &[Pool], folder: &Path) -> Outcome<Process> {
    let (program, arguments, extension, config): (_, &[_], _, _) = match row.balancer {
        Balancer::Haproxy => ("haproxy", &["-db", "-f"], "cfg", haproxy::config(row, pools)),
        Balancer::Envoy => (
            "envoy",
            &["--concurrency", "1", "--disable-hot-restart", "--log-level", "warn", "-c"],
            "json",
            envoy::config(row, pools),
        ),
    };
    // The first scenario's name keeps the files of different batches apart.
    let path = folder.join(format!("{program}-{}.{extension}", pools[0].name));
    let mut process = Process::start(Command::new(program).args(arguments), &path, &config)?;
    for pool in pools {
        process.await_200(pool.frontend, "/ping").await?;
    }
    Ok(process)
}

/// The machine's idle time and all its CPU time so far, in ticks.
fn cpu_ticks() -> Outcome<(f64, f64)> {
    let stat = fs::read_to_string("/proc/stat")?;
    let ticks = stat.split_whitespace().skip(1).take(8).map(str::parse);
    let ticks = ticks.collect::<Result<Vec<f64>, _>>()?;
    Ok((ticks[3] + ticks[4], ticks.iter().sum()))
}

pub(crate) async fn run(
    options: &Options,
    scenarios: &[Scenario],
    folder: &Path,
    results: &mut Results,
) -> Outcome {
    let (mut cells, mut balancers) = (Vec::new(), Vec::new());
    for &row in &options.rows {
        let folder = folder.join(row.name);
        fs::create_dir_all(&folder)?;
        let starts = scenarios.iter().map(|&it| Cell::start(row, it, options.phases, &folder));
        let (mut row_cells, pools): (Vec<_>, Vec<_>) =
            try_join_all(starts).await?.into_iter().unzip();
        for gate in row_cells.iter_mut().flat_map(|cell| &mut cell.gates) {
            gate.process.await_200(gate.http.address, "/health").await?;
        }
        balancers.push(start_balancer(row, &pools, &folder).await?);
        cells.extend(row_cells);
    }

    // The cells of a row send at the same instants, so that one wake-up of its balancer serves
    // them all. Rows are offset, so that their bursts do not delay each other.
    let (start, offset) = (Instant::now(), Duration::from_secs(1) / options.rows.len() as u32);
    let row_start = |index: usize| start + offset * (index / scenarios.len()) as u32;
    let (idle_before, total_before) = cpu_ticks()?;
    let runs = cells.iter().enumerate().map(|(index, cell)| cell.run(options, row_start(index)));
    let measured = try_join_all(runs).await?;
    let (idle, total) = cpu_ticks()?;

    let gates = cells.iter_mut().flat_map(|cell| &mut cell.gates).map(|gate| &mut gate.process);
    gates.chain(&mut balancers).try_for_each(Process::check_running)?;

    let (mut sent, mut arrived) = (Vec::new(), Vec::new());
    for (&Cell { row, scenario, .. }, (load, arrivals)) in cells.iter().zip(measured) {
        sent.extend(load.lateness);
        arrived.extend(arrivals.iter().flat_map(|it| &it.lateness));
        let received = arrivals.into_iter().map(|it| it.per_second).collect();
        let (phases, seconds) = (options.phases, load.seconds);
        results.cells.push(CellResult { row, scenario, phases, seconds, received });
    }
    results.batches.push(BatchLoad {
        cells: cells.len(),
        cpu_share: 1.0 - (idle - idle_before) / (total - total_before),
        sent: Lateness::from_seconds(sent),
        arrived: Lateness::from_seconds(arrived),
    });
    Ok(())
}
