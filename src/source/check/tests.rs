use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use tokio::runtime::Handle;

use super::outcome::Reason;
use super::*;
use crate::model::Secret;
use crate::model::Status::{self, Degraded, Down, Unknown, Up};
use crate::source::program::Program;

const PATIENT: Duration = Duration::from_secs(60);

fn performer(kind: &Kind) -> Performer {
    let executors = Executors { futures: Handle::current(), blocking: Handle::current() };
    Performer::new(kind, &Leases::default(), Some(&executors))
}

fn blocking(check: impl Fn() -> Outcome + Send + Sync + 'static) -> Kind {
    Kind::Custom(Custom::Blocking(Arc::new(check)))
}

fn script(text: &str) -> Kind {
    let arguments = vec![Secret::new("-c"), Secret::new(text)];
    Kind::Command(Program { path: "sh".to_owned(), arguments, directory: None })
}

fn composite(needed: usize, kinds: Vec<Kind>) -> Kind {
    let members =
        kinds.into_iter().map(|kind| Member { name: "member".to_owned(), kind }).collect();
    Kind::Composite { needed, members }
}

fn always(status: Status) -> Kind {
    blocking(move || status.into())
}

struct Never;

impl HealthCheck for Never {
    fn check(&self) -> Pin<Box<dyn Future<Output = Outcome> + Send + '_>> {
        Box::pin(std::future::pending())
    }
}

#[tokio::test]
async fn exit_codes_mean_what_they_mean_to_nagios() {
    let crash = Some(Reason::Exception);
    for (text, status, reason) in [
        ("exit 0", Up, None),
        ("exit 1", Degraded, None),
        ("exit 2", Down, None),
        ("exit 3", Unknown, None),
        ("exit 127", Down, crash),
        ("kill -9 $$", Down, crash),
    ] {
        let outcome = performer(&script(text)).run(PATIENT).await;
        assert_eq!((outcome.status, outcome.reason), (status, reason), "{text}");
    }
}

#[tokio::test]
async fn a_flood_of_output_is_cut_and_does_not_block_the_command() {
    let outcome = performer(&script("echo first >&2; yes | head -c 3000000")).run(PATIENT).await;
    assert_eq!(outcome.status, Up);
    assert!(outcome.detail.starts_with("first") && outcome.detail.len() < 4096);
}

#[tokio::test]
async fn a_child_that_holds_the_output_open_does_not_hold_the_check() {
    let outcome = performer(&script("sleep 600 & echo done")).run(PATIENT).await;
    assert_eq!((outcome.status, outcome.detail.as_str()), (Up, "done"));
}

#[tokio::test]
async fn a_panic_or_an_error_is_an_exception() {
    for kind in [blocking(|| panic!("boom")), blocking(|| Err::<(), _>("boom").into())] {
        let outcome = performer(&kind).run(PATIENT).await;
        assert_eq!((outcome.status, outcome.reason), (Down, Some(Reason::Exception)));
        assert!(outcome.detail.contains("boom"));
    }
}

#[tokio::test]
async fn code_that_cannot_be_interrupted_times_out_and_is_not_started_again_until_it_returns() {
    let (release, released) = mpsc::channel::<()>();
    let (released, starts) = (Mutex::new(released), Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&starts);
    let mut performer = performer(&blocking(move || {
        counter.fetch_add(1, Ordering::Relaxed);
        let _ = released.lock().unwrap().recv();
        Outcome::up()
    }));
    while starts.load(Ordering::Relaxed) == 0 {
        assert_eq!(performer.run(Duration::from_millis(10)).await.reason, Some(Reason::Timeout));
    }
    for _ in 0..1000 {
        assert_eq!(performer.run(PATIENT).await.reason, Some(Reason::Timeout));
    }
    assert_eq!(starts.load(Ordering::Relaxed), 1);

    drop(release);
    while performer.run(PATIENT).await.status != Up {
        tokio::task::yield_now().await;
    }
    assert_eq!(starts.load(Ordering::Relaxed), 2);
}

#[tokio::test(start_paused = true)]
async fn a_future_that_overruns_is_dropped_at_its_deadline() {
    let mut performer = performer(&Kind::Custom(Custom::Async(Arc::new(Never))));
    let start = tokio::time::Instant::now();
    assert_eq!(performer.run(PATIENT).await.reason, Some(Reason::Timeout));
    assert_eq!(start.elapsed(), PATIENT);
    tokio::task::yield_now().await;
    assert_eq!(Handle::current().metrics().num_alive_tasks(), 0);
}

#[tokio::test]
async fn a_composite_has_the_status_of_the_last_member_that_it_needs() {
    let members = || [Down, Up, Unknown, Degraded].map(always).to_vec();
    for (needed, status) in [(1, Up), (2, Degraded), (3, Unknown), (4, Down)] {
        assert_eq!(performer(&composite(needed, members())).run(PATIENT).await.status, status);
    }
    let nested = composite(2, vec![always(Up), composite(1, vec![always(Down), always(Up)])]);
    assert_eq!(performer(&nested).run(PATIENT).await.status, Up);
}

#[tokio::test(start_paused = true)]
async fn a_lease_is_pending_then_lives_on_renewals_and_lapses() {
    let leases = Leases::default();
    leases.keep(["worker"].into_iter());
    let kind = Kind::Heartbeat { name: "worker".to_owned(), lease: Duration::from_secs(90) };
    let mut performer = Performer::new(&kind, &leases, None);
    let mut after = async |seconds| {
        tokio::time::advance(Duration::from_secs(seconds)).await;
        performer.run(PATIENT).await.status
    };
    assert_eq!([after(89).await, after(1).await], [Unknown, Down]);
    leases.renew("worker", Up).unwrap();
    leases.keep(["worker", "added"].into_iter());
    assert_eq!([after(89).await, after(1).await], [Up, Down]);
    leases.renew("worker", Down).unwrap();
    assert_eq!(after(0).await, Down);
    assert_eq!(leases.renew("stranger", Up), None);
}
