//! Thousands of scrape targets, which share their bodies so that serving them leaves a core free.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Instant;

use axum::Router;
use axum::extract::Path;
use axum::routing::get;
use bytes::Bytes;

use crate::target::Server;
use crate::workload::{SERVICE_SERIES, bulk, service};
use crate::{Outcome, PATIENCE, wait_for};

const SERIES: usize = 1000;
/// Instances beyond these share a port, to stay within the usual limit on open files.
const MAX_PORTS: usize = 5000;
/// Bodies are kept for so many scrape numbers, as no instance is further behind another.
const KEPT_BODIES: usize = 64;

/// Each instance has 1,000 series: those of [`service`], requests in flight, and [`bulk`].
pub(crate) struct Instances {
    servers: Vec<Server>,
    state: Arc<Mutex<State>>,
}

struct State {
    /// By instance.
    scrapes: Vec<u64>,
    /// By the number of the scrape, and the depth of the queue.
    bodies: BTreeMap<(u64, u32), Bytes>,
    bulk: Box<dyn Fn(u64) -> String + Send>,
    /// The next scrape breaches, and its instance and time are sent here.
    breach: Option<mpsc::Sender<(usize, Instant)>>,
}

impl Instances {
    pub(crate) fn start(count: usize) -> Outcome<Self> {
        let state = Arc::new(Mutex::new(State {
            scrapes: vec![0; count],
            bodies: BTreeMap::new(),
            bulk: Box::new(bulk(SERIES - SERVICE_SERIES - 1)),
            breach: None,
        }));
        let shared = Arc::clone(&state);
        let answer = async move |Path(index): Path<usize>| lock(&shared).answer(index);
        let router = Router::new().route("/{index}", get(answer));
        let servers = (0..count.min(MAX_PORTS)).map(|_| Server::start(router.clone()));
        Ok(Self { servers: servers.collect::<Outcome<_>>()?, state })
    }

    pub(crate) fn address(&self, index: usize) -> SocketAddr {
        self.servers[index % self.servers.len()].address
    }

    pub(crate) fn url(&self, index: usize) -> String {
        format!("http://{}/{index}", self.address(index))
    }

    /// For `file_sd_configs`. Instance `N` is called `api-N`.
    pub(crate) fn list(&self) -> String {
        let group = |index| {
            let (instance, path) = (format!("api-{index}"), format!("/{index}"));
            let labels = serde_json::json!({"instance": instance, "__metrics_path__": path});
            serde_json::json!({"targets": [self.address(index).to_string()], "labels": labels})
        };
        serde_json::Value::from_iter((0..lock(&self.state).scrapes.len()).map(group)).to_string()
    }

    /// Of all instances together.
    pub(crate) fn scrapes(&self) -> u64 {
        lock(&self.state).scrapes.iter().sum()
    }

    /// Waits until the instances have had `count` scrapes each, on average.
    pub(crate) fn await_scrapes(&self, count: u64) -> Outcome {
        let size = lock(&self.state).scrapes.len() as u64;
        (1..=count).try_for_each(|each| wait_for("scrapes", || Ok(self.scrapes() >= each * size)))
    }

    /// Has the next scrape show a long queue. Gives its instance, and when it was answered.
    pub(crate) fn breach_next(&self) -> Outcome<(String, Instant)> {
        let (sender, receiver) = mpsc::channel();
        lock(&self.state).breach = Some(sender);
        let (index, at) = receiver.recv_timeout(PATIENCE)?;
        Ok((format!("api-{index}"), at))
    }
}

impl State {
    fn answer(&mut self, index: usize) -> Bytes {
        let Some(scrapes) = self.scrapes.get_mut(index) else { return Bytes::new() };
        *scrapes += 1;
        let (scrape, breach) = (*scrapes, self.breach.take());
        let depth = if breach.is_some() { 250 } else { 5 };
        if self.bodies.len() > KEPT_BODIES {
            self.bodies.pop_first();
        }
        let write = || {
            let in_flight = "# TYPE requests_in_flight gauge\nrequests_in_flight 3\n";
            Bytes::from((self.bulk)(scrape) + &service(scrape, depth) + in_flight)
        };
        let body = self.bodies.entry((scrape, depth)).or_insert_with(write).clone();
        breach.into_iter().for_each(|sender| _ = sender.send((index, Instant::now())));
        body
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
