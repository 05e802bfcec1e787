//! A `HealthGate` within the test's own process, and levers for the code that it runs.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use healthgate::{Builder, Entry, HealthGate, Probe, Status};
use tokio::runtime::Runtime;

use super::eventually;
use super::http::{self, Response};

/// A gate with a listener of its own.
pub(crate) struct Embedded {
    pub(crate) gate: HealthGate,
    pub(crate) address: SocketAddr,
}

impl Embedded {
    pub(crate) fn start(builder: Builder) -> Self {
        let builder = builder.listen((Ipv4Addr::LOCALHOST, 0));
        let gate = builder.evaluation_interval(super::POLL_INTERVAL * 2).start().unwrap();
        Self { address: gate.local_addr().unwrap(), gate }
    }

    pub(crate) fn get(&self, path: &str) -> Response {
        http::get(self.address, path)
    }

    /// Watches the reports, and so runs no check that waits to be asked.
    #[track_caller]
    pub(crate) fn await_health(&self, status: Status) {
        eventually(|| self.gate.report().status(Probe::Health), |it| *it == status);
    }

    #[track_caller]
    pub(crate) fn await_entry(&self, name: &str, wanted: impl Fn(&Entry) -> bool) -> Entry {
        eventually(|| self.gate.report().entry(name).unwrap().clone(), wanted)
    }
}

/// A service's runtime, with one worker.
pub(crate) fn runtime() -> Runtime {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap()
}

/// What a check answers: `true` at first.
#[derive(Default)]
pub(crate) struct Switch(Arc<AtomicBool>);

impl Switch {
    pub(crate) fn set(&self, is_up: bool) {
        self.0.store(!is_up, Ordering::SeqCst);
    }

    pub(crate) fn check(&self) -> impl Fn() -> bool + Send + Sync + use<> {
        let is_down = Arc::clone(&self.0);
        move || !is_down.load(Ordering::SeqCst)
    }
}

/// Blocks the threads that call its closures, until it is released or dropped.
#[derive(Default)]
pub(crate) struct Hold {
    released: Arc<OnceLock<()>>,
    arrivals: Arc<AtomicUsize>,
}

impl Hold {
    pub(crate) fn block(&self) -> impl Fn() -> bool + Send + Sync + use<> {
        let (released, arrivals) = (Arc::clone(&self.released), Arc::clone(&self.arrivals));
        move || {
            arrivals.fetch_add(1, Ordering::SeqCst);
            released.wait();
            true
        }
    }

    /// How often its closures have been called.
    pub(crate) fn arrivals(&self) -> usize {
        self.arrivals.load(Ordering::SeqCst)
    }

    #[track_caller]
    pub(crate) fn await_arrivals(&self, count: usize) {
        eventually(|| self.arrivals(), |seen| *seen >= count);
    }

    pub(crate) fn release(&self) {
        self.released.get_or_init(|| ());
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.release();
    }
}
