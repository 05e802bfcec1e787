//! Checks that are a service's own code.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use healthgate::Status::{Degraded, Down, Unknown, Up};
use healthgate::{Check, Criticality, HealthCheck, HealthGate, Outcome, Probe};

use crate::support::{Embedded, Hold, assert_mentions, assert_omits, entry, eventually, runtime};

const HOUR: Duration = Duration::from_secs(3600);
const BRIEF: Duration = Duration::from_millis(50);

struct Replicas(u32);

impl HealthCheck for Replicas {
    fn check(&self) -> Pin<Box<dyn Future<Output = Outcome> + Send + '_>> {
        Box::pin(async { Outcome::degraded().data("replicas", self.0).detail("db-2 lags") })
    }
}

#[test]
fn data_is_public_and_details_errors_and_panics_are_not() {
    let service = Embedded::start(
        HealthGate::builder()
            .check(Check::object("object", Arc::new(Replicas(1))))
            .check(Check::new("error", async || Err::<(), _>("no route")))
            .check(Check::new("panic", || -> std::future::Ready<bool> { panic!("a bug") })),
    );
    for (name, status) in [("object", Degraded), ("error", Down), ("panic", Down)] {
        service.await_entry(name, |it| it.status() == status);
    }
    let body = service.get("/health").json();
    let data = |name| &entry(&body, name)["data"];
    assert_eq!(data("object")["replicas"], 1);
    assert!(
        data("object")["lastChecked"].is_string() && data("object")["lastDuration"].is_number()
    );
    assert_eq!([&data("error")["reason"], &data("panic")["reason"]], ["Exception"; 2]);

    let private = ["db-2 lags", "no route", "a bug"];
    assert_omits(body, &private);
    assert_mentions(service.get("/health/diagnostics").body, &private);
}

#[test]
fn an_async_check_that_blocks_the_services_runtime_still_times_out() {
    let (workers, hold) = (runtime(), Hold::default());
    let (_within, block) = (workers.enter(), Arc::new(hold.block()));
    let check = Check::new("db", move || {
        let block = Arc::clone(&block);
        async move { block() }
    });
    let service =
        Embedded::start(HealthGate::builder().check(check.timeout(BRIEF).interval(BRIEF)));
    hold.await_arrivals(1);
    service.await_health(Degraded);
    assert_eq!(entry(&service.get("/health").json(), "db")["data"]["reason"], "Timeout");
    hold.release();
    service.await_health(Up);
}

#[test]
fn a_thousand_callers_share_the_run_that_is_under_way() {
    for timing in [|check: Check| check.cached(BRIEF), Check::on_demand] {
        let (callers, hold) = (runtime(), Hold::default());
        let check = timing(Check::blocking("db", hold.block()).timeout(HOUR));
        let service = Embedded::start(HealthGate::builder().check(check));
        hold.await_arrivals(1);

        let _within = callers.enter();
        let mut probes: Vec<_> =
            (0..1000).map(|_| Box::pin(service.gate.probe(Probe::Health))).collect();
        assert!(probes.iter_mut().all(|probe| probe.now_or_never().is_none()));
        assert!(pin!(service.gate.probe(Probe::Live)).now_or_never().is_some());

        hold.release();
        let reports = callers.block_on(join_all(probes));
        assert!(reports.iter().all(|report| report.entry("db").unwrap().status() == Up));
        assert_eq!(hold.arrivals(), 1);
    }
}

#[test]
fn blocking_checks_run_in_parallel_up_to_the_pools_size() {
    for (builder, size) in
        [(HealthGate::builder(), 10), (HealthGate::builder().check_pool(3, HOUR), 3)]
    {
        let hold = Hold::default();
        let stuck = |_| Check::blocking("stuck", hold.block()).timeout(HOUR).interval(HOUR);
        let builder = (0..12).map(stuck).fold(builder, |builder, check| builder.check(check));
        let service = Embedded::start(builder.check(Check::new("last", async || true)));
        service.await_entry("last", |it| it.status() == Up);
        hold.await_arrivals(size);
        assert_eq!(service.get("/health/live").status, 200);
        assert_eq!(hold.arrivals(), size);

        hold.release();
        hold.await_arrivals(12);
    }
}

/// One dead database hangs every check that uses it, on every instance at once.
#[test]
fn dependencies_that_hang_the_whole_pool_leave_liveness_alone() {
    let hold = Hold::default();
    let alive = Check::blocking("alive", || true).probes([Probe::Live]).on_demand();
    let service = Embedded::start(
        HealthGate::builder()
            .check_pool(1, HOUR)
            .check(Check::blocking("db", hold.block()).timeout(HOUR))
            .check(alive.timeout(Duration::from_secs(5))),
    );
    hold.await_arrivals(1);
    // The first probe may join the run from the start.
    assert_eq!([(); 2].map(|()| service.get("/health/live").status), [200; 2]);
}

#[test]
fn a_heartbeat_is_renewed_from_code() {
    let check = Check::heartbeat("worker", HOUR).criticality(Criticality::Hard).interval(BRIEF);
    let service = Embedded::start(HealthGate::builder().check(check));
    assert_eq!(service.gate.report().entry("worker").unwrap().status(), Unknown);
    for status in [Up, Down, Degraded] {
        assert!(service.gate.heartbeat("worker", status));
        service.await_health(status);
    }
    assert!(!service.gate.heartbeat("stranger", Up));
}

#[test]
fn checks_that_share_a_name_keep_their_own_metrics_and_components() {
    let twins = [true, false].map(|is_up| Check::blocking("db", move || is_up));
    let service =
        Embedded::start(twins.into_iter().fold(HealthGate::builder(), |all, it| all.check(it)));
    let statuses = || {
        ["db", "db%232"]
            .map(|it| service.get(&format!("/actuator/health/{it}")).json()["status"].clone())
    };
    eventually(statuses, |seen| *seen == ["UP", "DOWN"]);
    let series = ["{check=\"db\",status=\"UP\"} 1", "{check=\"db#2\",status=\"DOWN\"} 1"];
    assert_mentions(service.get("/metrics").body, &series);
}
