//! The real engine as one watcher or as sidecars with peers, with the rules that `init` writes.

use std::sync::Arc;
use std::time::Duration;

use super::replica::Replica;
use crate::config::tests::config;
use crate::engine::{Engine, Input, Mode, Peer, Plan, Report};
use crate::model::{Interest, Now, Probe};
use crate::source::exposition::Reader;
use crate::source::net::Failure;
use crate::source::scrape::Scrape;

/// Scrapes and polls come once a second, spread over this many ticks.
pub(super) const TICKS_PER_SECOND: usize = 4;
const SAMPLED_PEERS: usize = 10;

const EXAMPLE: &str = include_str!("../../../../examples/watcher.yaml");
const HEAP_RULE: &str = "  - {name: heap, metric: heap_usage_ratio, below: 90%}\n";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// The balancer has only its own check for dead servers.
    None,
    /// Through the agent, which takes weights.
    Watcher,
    /// On 200 and 503 alone.
    Sidecars,
}

struct Gate {
    engine: Engine,
    interest: Arc<Interest>,
    readers: Vec<Reader>,
    report: Report,
}

impl Gate {
    fn new(plan: Plan) -> Self {
        let (now, job) = (Now::virtual_at(Duration::ZERO), Arc::clone(&plan.jobs[0]));
        let readers =
            job.targets.iter().map(|it| Reader::new(it.labels.clone(), false, job.limits));
        let interest = Arc::new(plan.interest());
        let mut engine = Engine::new(plan, Mode::Continuous, now.monotonic);
        Self { report: engine.evaluate(now), engine, interest, readers: readers.collect() }
    }

    fn scrape(&mut self, index: usize, replica: &mut Replica, now: Now) {
        let job = Arc::clone(&self.engine.plan().jobs[0]);
        let metrics = replica.metrics(now.wall.as_secs_f64());
        let result = metrics.map_err(|fault| Failure::new(fault, "it failed")).map(|text| {
            let mut body = self.readers[index].begin(&self.interest, None);
            body.feed(text.as_bytes()).unwrap();
            body.finish().unwrap()
        });
        let scrape = Scrape { at: now.monotonic, took: Duration::ZERO, result };
        let target = job.targets[index].clone();
        self.engine.apply(Input::Scraped { job, target, scrape }, now.monotonic);
    }
}

pub(super) struct Gates {
    kind: Kind,
    gates: Vec<Gate>,
}

impl Gates {
    pub(super) fn new(kind: Kind, size: usize) -> Self {
        let gates = match kind {
            Kind::None => Vec::new(),
            Kind::Watcher => vec![Gate::new(plan(size))],
            Kind::Sidecars => {
                let plan = Plan { peer_interval: Some(Duration::from_secs(1)), ..plan(1) };
                (0..size).map(|_| Gate::new(plan.clone())).collect()
            }
        };
        Self { kind, gates }
    }

    pub(super) fn tick(&mut self, tick: usize, replicas: &mut [Replica]) {
        let now = Now::virtual_at(Duration::from_secs(tick as u64) / TICKS_PER_SECOND as u32);
        let is_due = |turn: usize| turn % TICKS_PER_SECOND == tick % TICKS_PER_SECOND;
        for (index, replica) in replicas.iter_mut().enumerate() {
            match self.kind {
                Kind::Watcher if is_due(index) => self.gates[0].scrape(index, replica, now),
                Kind::Sidecars => {
                    let (scrapes, polls) = (is_due(index), is_due(index * 3 + index / 4));
                    if scrapes {
                        self.gates[index].scrape(0, replica, now);
                    }
                    if polls {
                        let peers = self.peers_of(index);
                        self.gates[index].engine.apply(Input::PeersPolled(peers), now.monotonic);
                    }
                    if scrapes || polls {
                        self.gates[index].report = self.gates[index].engine.evaluate(now);
                    }
                }
                _ => {}
            }
        }
        // The daemon too spaces out the evaluations of a large pool.
        if self.kind == Kind::Watcher && (replicas.len() <= 10 || is_due(0)) {
            self.gates[0].report = self.gates[0].engine.evaluate(now);
        }
    }

    fn peers_of(&self, index: usize) -> Vec<Peer> {
        let others = (1..self.gates.len()).map(|step| (index + step) % self.gates.len());
        let peer = |other: usize| Peer {
            name: other.to_string().into(),
            summary: self.gates[other].report.summary.clone().ok_or_else(String::new),
        };
        others.take(SAMPLED_PEERS).map(peer).collect()
    }

    /// The share of its weight that the balancer gives a replica.
    pub(super) fn weight(&self, index: usize) -> f64 {
        match self.kind {
            Kind::None => 1.0,
            Kind::Watcher => match &self.gates[0].report.instances[index] {
                it if it.is_undecided() => 1.0,
                it if it.status.passes() => it.weight,
                _ => 0.0,
            },
            Kind::Sidecars => f64::from(self.gates[index].report.status(Probe::Health).passes()),
        }
    }

    /// What keeps a replica from its full weight.
    pub(super) fn reasons(&self, index: usize) -> Vec<String> {
        let entries = match self.kind {
            Kind::None => &[],
            Kind::Watcher => &*self.gates[0].report.instances[index].entries,
            Kind::Sidecars => self.gates[index].report.entries(),
        };
        let noted = entries.iter().filter(|it| !it.note().is_empty());
        noted.map(|it| format!("{}: {}", it.name(), it.note())).collect()
    }
}

fn plan(size: usize) -> Plan {
    let targets: Vec<_> = (0..size).map(|index| format!("'r{index}:1'")).collect();
    let job = format!(
        "job_name: api, scrape_interval: 1s, static_configs: [{{targets: [{}]}}]",
        targets.join(", ")
    );
    let rules = &EXAMPLE[EXAMPLE.find("ejection: {}").unwrap()..];
    config(&format!("scrape_configs: [{{{job}}}]\n{rules}{HEAP_RULE}")).plan
}
