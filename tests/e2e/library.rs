//! The builder, the engine's lifetime and in-process sources, through the public API.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::StreamExt;
use healthgate::Status::{Degraded, Down, Unknown, Up};
use healthgate::{Bound, Builder, Cause, Check, HealthGate, Probe, Readings, Rule, StartError};
use tokio::time::timeout;

use crate::support::http::codes;
use crate::support::{
    Embedded, Hold, PATIENCE, QUEUE_RULE, Reply, Sandbox, Target, assert_mentions, assert_omits,
    eventually, runtime,
};

fn with_queue_rule() -> Builder {
    let rule = Rule::metric("queue", "queue_depth").below(100).warn(Bound::below(50));
    HealthGate::builder().rule(rule)
}

fn set_depth(service: &Embedded, depth: f64) {
    let gauge =
        metrics::with_local_recorder(&service.gate.recorder(), || metrics::gauge!("queue_depth"));
    gauge.set(depth);
}

#[test]
fn two_engines_keep_their_metrics_verdicts_and_lifetimes_apart() {
    let [calm, busy] = [(); 2].map(|()| Embedded::start(with_queue_rule()));
    set_depth(&calm, 5.0);
    set_depth(&busy, 250.0);
    calm.await_health(Up);
    busy.await_health(Down);
    assert_mentions(calm.get("/metrics").body, &["\nqueue_depth 5\n"]);
    assert_mentions(busy.get("/metrics").body, &["\nqueue_depth 250\n"]);

    busy.gate.shutdown();
    set_depth(&calm, 70.0);
    calm.await_health(Degraded);
}

#[test]
fn a_rule_file_judges_a_target_beside_guards_and_follows_its_changes() {
    let (target, files) = (Target::start(Reply::queue(5)), Sandbox::new());
    files.write("rules.yaml", QUEUE_RULE);
    let service = Embedded::start(
        HealthGate::builder()
            .target(target.to_string())
            .rule_file(files.path("rules.yaml"))
            .rule(Rule::metric("mail", "healthgate_queue_pending{queue=\"mail\"}").below(1)),
    );
    service.await_entry("queue", |it| it.value() == Some(5.0));

    let message = service.gate.queue("mail").enter();
    service.await_health(Down);
    drop(message);
    service.await_health(Up);

    files.write("rules.yaml", QUEUE_RULE.replace("100", "5"));
    service.gate.reload();
    service.await_entry("queue", |it| it.status() == Down);
}

#[test]
fn a_reader_that_fails_or_panics_gives_unknown_until_it_reads_again() {
    let mood = Arc::new(Mutex::new("works"));
    let seen = Arc::clone(&mood);
    let service = Embedded::start(with_queue_rule().reader(move |readings: &mut Readings| {
        readings.gauge("queue_depth", &[], 5.0);
        let mood = *seen.lock().unwrap();
        match mood {
            "fails" => Err("the reader fails".into()),
            "panics" => panic!("the reader panics"),
            _ => Ok(()),
        }
    }));
    for trouble in ["fails", "panics"] {
        *mood.lock().unwrap() = "works";
        service.await_health(Up);
        *mood.lock().unwrap() = trouble;
        assert_eq!(service.await_entry("queue", |it| it.status() == Unknown).value(), None);
        assert_mentions(&service.get("/health/diagnostics").json()["errors"], &[trouble]);
        assert_omits(service.get("/health").body, &[trouble]);
    }
}

#[test]
fn a_reader_that_hangs_is_called_once_goes_stale_and_holds_up_no_other_source() {
    let (hold, hangs) = (Hold::default(), Arc::new(AtomicBool::new(false)));
    let (block, should_hang) = (hold.block(), Arc::clone(&hangs));
    let builder = with_queue_rule().rule(Rule::metric("pool", "pool_idle").above(0));
    let service = Embedded::start(builder.reader(move |readings: &mut Readings| {
        if should_hang.load(Ordering::SeqCst) {
            block();
        }
        readings.gauge("pool_idle", &[], 7.0);
        Ok(())
    }));
    service.await_entry("pool", |it| it.status() == Up);
    hangs.store(true, Ordering::SeqCst);
    service.await_entry("pool", |it| it.cause() == Some(Cause::Stale));
    set_depth(&service, 250.0);
    service.await_health(Down);
    assert_eq!(hold.arrivals(), 1);

    hold.release();
    service.await_entry("pool", |it| it.status() == Up);
}

#[test]
fn transitions_come_in_order_with_their_reasons_and_end_at_shutdown() {
    let service = Embedded::start(with_queue_rule());
    set_depth(&service, 5.0);
    service.await_health(Up);
    let (mut transitions, waiter) = (service.gate.transitions(), runtime());
    let mut next =
        || waiter.block_on(async { timeout(PATIENCE, transitions.recv()).await }).unwrap();

    for (depth, from, to) in [(250.0, Up, Down), (70.0, Down, Degraded)] {
        set_depth(&service, depth);
        // The change to UP is sent just after its report, and so may still come.
        let rule = std::iter::from_fn(&mut next).find(|it| it.to() != Up).unwrap();
        assert_eq!((rule.name(), rule.probe(), rule.from(), rule.to()), ("queue", None, from, to));
        assert_mentions(rule.summary(), &[&depth.to_string(), "below 100"]);
        let probe = next().unwrap();
        assert_eq!((probe.probe(), probe.to()), (Some(Probe::Health), to));
        assert_eq!(service.gate.report().status(Probe::Health), to);
    }
    service.gate.shutdown();
    assert_eq!(next(), None);
    assert_eq!(waiter.block_on(service.gate.transitions().recv()), None);
}

#[test]
fn shutdown_fails_every_probe_even_during_a_stuck_check() {
    let hold = Hold::default();
    let service = Embedded::start(HealthGate::builder().check(Check::blocking("db", hold.block())));
    hold.await_arrivals(1);
    service.gate.clone().shutdown();
    let statuses = || {
        [Probe::Health, Probe::Ready, Probe::Started, Probe::Live, Probe::Smoketest]
            .map(|probe| service.gate.report().status(probe))
    };
    eventually(statuses, |seen| *seen == [Down; 5]);
    assert_eq!(runtime().block_on(service.gate.probe(Probe::Smoketest)).status(Probe::Live), Down);
    service.gate.shutdown();
}

#[test]
fn the_engine_runs_until_its_last_route_is_dropped() {
    let Embedded { gate, address } = Embedded::start(HealthGate::builder());
    let (routes, transitions) = (gate.service(), gate.transitions());
    drop(gate);
    eventually(|| codes(address), |seen| *seen == [200; 4]);
    drop(routes);
    let end = runtime().block_on(async { timeout(PATIENCE, transitions.count()).await });
    assert!(end.is_ok(), "the engine still runs");
}

#[test]
fn liveness_answers_while_the_workers_are_saturated_and_a_latency_rule_fails() {
    let (workers, hold) = (runtime(), Hold::default());
    let _within = workers.enter();
    let rule = Rule::metric("hung", "healthgate_oldest_request_age_seconds");
    let service = Embedded::start(HealthGate::builder().rule(rule.below(Duration::from_millis(1))));
    let (request, block) = (service.gate.request(), hold.block());
    workers.spawn(async move {
        let _request = request;
        block();
    });
    hold.await_arrivals(1);
    service.await_health(Down);
    assert_eq!(codes(service.address), [503, 200, 200, 200]);
}

#[test]
fn every_mistake_is_reported_at_once_and_nothing_runs() {
    let hold = Hold::default();
    let error = HealthGate::builder()
        .config_yaml("http: {down_status: 200}")
        .rule_file(Sandbox::new().path("absent.yaml"))
        .rule(Rule::metric("unbounded", "a"))
        .rule(Rule::metric("nan", "a").below(f64::NAN))
        .rule(Rule::percentile("steep", "a", 101.0).below(1))
        .rule(Rule::expr("exotic", "limitk(1, a)").below(1))
        .rule(Rule::metric("twin", "a").below(1))
        .rule(Rule::metric("twin", "b").below(1))
        .check(Check::blocking("fine", hold.block()))
        .check(Check::blocking("hasty", || true).timeout(Duration::ZERO))
        .check(Check::blocking("endless", || true).interval(Duration::MAX))
        .check(Check::tcp("portless", "127.0.0.1"))
        .check(Check::at_least("greedy", 2, [Check::blocking("one", || true)]))
        .start()
        .unwrap_err();
    let StartError::Invalid { problems, .. } = &error else { panic!("{error}") };
    assert_eq!((problems.len(), hold.arrivals()), (11, 0), "{error}");
    assert_mentions(
        &error,
        &["config_yaml:1", "absent.yaml", "`nan`", "`steep`", "limitk", "`twin`"],
    );
    assert_mentions(&error, &["`hasty`", "`endless`", "host:port", "needs 2"]);
}

/// Code has no file and line, so the name is all that tells where the mistake is.
#[test]
fn a_mistake_in_code_names_its_rule_or_check() {
    let error = HealthGate::builder()
        .rule(Rule::metric("unbounded", "a"))
        .rule(Rule::metric("unclosed", "a{").below(1))
        .check(Check::tcp("portless", "127.0.0.1"))
        .start()
        .unwrap_err();
    assert_mentions(error, &["`unbounded`", "`unclosed`", "`portless`"]);
}

#[test]
fn a_taken_port_is_an_error_that_names_it() {
    let first = Embedded::start(HealthGate::builder());
    let error = HealthGate::builder().listen(first.address).start().unwrap_err();
    assert!(matches!(&error, StartError::Io(it) if it.kind() == std::io::ErrorKind::AddrInUse));
    assert_mentions(error, &[&first.address.to_string()]);
}
