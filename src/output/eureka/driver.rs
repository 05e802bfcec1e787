//! Runs a [`Lease`] in real time.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures_util::stream::{self, BoxStream, FuturesUnordered, StreamExt};
use serde_json::json;
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};

use super::EurekaSettings;
use super::lease::{Answer, Claim, Lease, Standing, Step};
use super::wire::Registry;
use crate::model::text::join_parts;
use crate::model::{Now, Probe, Status, Timestamp};
use crate::output::Backend;
use crate::output::ComponentStatus;

/// How long a registration under way may hold up the next request, which could overtake it.
const GRACE: Duration = Duration::from_millis(500);
/// With [`GRACE`], within the 3 s that a shutdown waits.
const CANCEL_TIMEOUT: Duration = Duration::from_millis(2300);
/// How long the server in use has to cancel before the others are asked too.
const HEAD_START: Duration = Duration::from_millis(500);

/// Keeps the instance registered until `stop`, and then cancels. `bound` is our listener's address.
pub(crate) async fn run(
    settings: EurekaSettings,
    bound: Option<SocketAddr>,
    backend: Arc<dyn Backend>,
    stop: impl Future<Output = ()> + Send,
) {
    let registry = Registry::new(&settings);
    let servers = settings.servers.iter().map(ToString::to_string).collect();
    let mut lease = Lease::new(servers, settings.heartbeat_interval, settings.timeout);
    let events = events(&settings, bound, &*backend, stop);
    let (standings, latest) = watch::channel(Standing::default());
    tokio::select! {
        () = maintain(&mut lease, &registry, events, &standings) => {}
        () = show(latest, &settings, &*backend) => {}
    }
    cancel(&lease, &registry, &settings).await;
}

/// A change in any of this calls for a new registration.
#[derive(Clone, PartialEq)]
struct Notice {
    claim: Claim,
    /// A drain says DOWN afresh, in case an operator has overruled an earlier DOWN.
    is_withdrawn: bool,
    /// A reload may move it.
    health_check_url: String,
}

enum Event {
    Changed(Notice),
    Stop,
}

/// The first notice, each one that differs from the one before, and the stop.
fn events<'a>(
    settings: &'a EurekaSettings,
    bound: Option<SocketAddr>,
    backend: &dyn Backend,
    stop: impl Future<Output = ()> + Send + 'a,
) -> BoxStream<'a, Event> {
    let mut last = None;
    let changes = backend.snapshots().filter_map(move |snapshot| {
        let health = snapshot.report.status(Probe::Health);
        let notice = Notice {
            claim: Claim::of(health),
            is_withdrawn: health == Status::OutOfService,
            health_check_url: settings.instance.health_url(bound, &snapshot.settings.http),
        };
        let is_new = last.replace(notice.clone()).as_ref() != Some(&notice);
        std::future::ready(is_new.then_some(Event::Changed(notice)))
    });
    stream::select(changes, stream::once(stop).map(|()| Event::Stop)).boxed()
}

async fn maintain(
    lease: &mut Lease,
    registry: &Registry<'_>,
    mut events: BoxStream<'_, Event>,
    standings: &watch::Sender<Standing>,
) {
    let origin = Instant::now();
    let now = || Timestamp::ORIGIN + origin.elapsed();
    let finish = |lease: &mut Lease, answer: Answer| {
        lease.finish(answer, now(), crate::output::random_share());
        if *standings.borrow() != *lease.standing() {
            log(&standings.send_replace(lease.standing().clone()), lease.standing());
        }
    };
    let mut event = events.next().await;
    while let Some(Event::Changed(notice)) = event {
        lease.announce(notice.claim, now());
        event = loop {
            tokio::select! {
                biased;
                event = events.next() => break event,
                () = sleep(lease.due().since(now())) => {}
            }
            let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            let call = lease.begin(Now { monotonic: now(), wall });
            let mut answer = pin!(registry.call(call, &notice.health_check_url));
            tokio::select! {
                answer = &mut answer => finish(lease, answer),
                event = events.next() => {
                    if call.step == Step::Register && let Ok(answer) = timeout(GRACE, answer).await {
                        finish(lease, answer);
                    }
                    break event;
                }
            }
        };
    }
}

/// Peers pass a cancellation on, so one that takes it is enough.
async fn cancel(lease: &Lease, registry: &Registry<'_>, settings: &EurekaSettings) {
    let ask = |(server, name)| async move {
        if server != lease.server() {
            sleep(HEAD_START).await;
        }
        (name, registry.cancel(server).await)
    };
    let mut answers: FuturesUnordered<_> = settings.servers.iter().enumerate().map(ask).collect();
    let mut failures = Vec::new();
    let first_to_cancel = async {
        while let Some((server, answer)) = answers.next().await {
            match answer {
                Ok(true) => return Some(server),
                Ok(false) => {}
                Err(failure) => failures.push(format!("{server}: {failure}")),
            }
        }
        None
    };
    let why = match timeout(CANCEL_TIMEOUT, first_to_cancel).await {
        Ok(Some(server)) => {
            if let Some(status) = &lease.standing().known_override {
                tracing::warn!("Eureka forgets its override {status} along with the registration");
            }
            return tracing::info!("cancelled the registration with Eureka at {server}");
        }
        Ok(None) if failures.is_empty() => return,
        Ok(None) => join_parts(failures.iter().map(String::as_str)),
        Err(_) => "no answer in time".to_owned(),
    };
    tracing::warn!("cannot cancel the registration with Eureka, so it is left to expire: {why}");
}

async fn show(
    mut standings: watch::Receiver<Standing>,
    settings: &EurekaSettings,
    backend: &dyn Backend,
) {
    loop {
        let standing = standings.borrow_and_update().clone();
        let facts = json!({
            "app": settings.instance.app,
            "instance_id": settings.instance.id,
            "server": standing.server,
            "registered": standing.registered.map(Claim::as_str),
            "registry_status": standing.record.as_ref().map(|record| &record.status),
            "registry_override": overridden(&standing),
            "problem": standing.problem,
        });
        let status = ComponentStatus { facts, ..ComponentStatus::with_problem(standing.problem) };
        backend.components().set("eureka", Some(status));
        if standings.changed().await.is_err() {
            return;
        }
    }
}

fn log(before: &Standing, after: &Standing) {
    if (&before.server, before.registered) != (&after.server, after.registered)
        && let Some(server) = &after.server
    {
        match after.registered.map(Claim::as_str) {
            Some(status) => tracing::info!("registered as {status} with Eureka at {server}"),
            None => tracing::info!("Eureka at {server} asks for a new registration"),
        }
    }
    if before.known_override != after.known_override {
        match &after.known_override {
            Some(status) => tracing::info!("Eureka holds the override {status}"),
            None => tracing::info!("Eureka holds no override any more"),
        }
    }
    if before.problem != after.problem {
        match &after.problem {
            Some(problem) => tracing::warn!("Eureka: {problem}"),
            None => tracing::info!("Eureka is up to date again"),
        }
    }
}

fn overridden(standing: &Standing) -> Option<&str> {
    standing.record.as_ref()?.overridden.as_deref()
}
