//! A program that uses each public item of the library.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::net::SocketAddr;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use healthgate::{
    Bound, Builder, Cause, Check, ClientFuture, ClientLayer, ClientService, Criticality, Datum,
    Depth, DownstreamCall, Entry, HealthCheck, HealthGate, HealthService, OnUnknown, Outcome,
    Probe, Queue, Queued, Reader, Readings, Recorder, RecorderOptions, Report, Request,
    RequestHandle, Rule, ServerFuture, ServerLayer, ServerService, StartError, Status, Threshold,
    TrackedBody, Transition, Transitions,
};
use http_body_util::{BodyExt, Full};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use tower::{Layer, Service, ServiceExt, service_fn};

use super::mock::Mock;
use super::support::{DEADLINE, Sandbox, await_lines, eventually, fields, send, series};

const TICK: Duration = Duration::from_millis(25);
const HOUR: Duration = Duration::from_secs(3600);
const ANY_PORT: ([u8; 4], u16) = ([127, 0, 0, 1], 0);

type Body = Full<Bytes>;
type Answer = std::future::Ready<Result<http::Response<Body>, Infallible>>;
type Inner = tower::util::ServiceFn<fn(http::Request<Body>) -> Answer>;

/// Compiles only if each of the types has the bounds.
macro_rules! implement {
    ([$($bounds:tt)+]: $($type:ty),+) => {
        const _: fn() = || {
            fn has_bounds<T: $($bounds)+>() {}
            $(has_bounds::<$type>();)+
        };
    };
}

implement!([Debug + Send + Unpin + 'static]: Transitions);
implement!([Debug + Send + Sync + Unpin + 'static]:
    Builder, StartError, Readings, Request, DownstreamCall, Queued, TrackedBody<Body>,
    ClientFuture<Answer>);
implement!([Debug + Send + Sync + 'static]: ServerFuture<Answer>);
implement!([Clone + Debug + Send + Sync + Unpin + 'static]:
    HealthGate, Rule, Bound, Threshold, Check, Outcome, Datum, Report, Entry, Transition,
    HealthService, Recorder, RecorderOptions, Queue, RequestHandle, ServerLayer, ClientLayer,
    ServerService<Inner>, ClientService<Inner>);
implement!([Copy + Eq + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe]:
    Status, Cause, Probe, Criticality, OnUnknown, Depth);
implement!([Hash]: Status, Cause, Probe, Criticality, OnUnknown);
implement!([Display + Serialize]: Status, Cause, Probe, Criticality);
implement!([Serialize]: Depth);
implement!([DeserializeOwned]: Probe, Criticality, OnUnknown, Depth);
implement!([PartialEq]: Outcome, Datum, Transition);
implement!([Default]: RecorderOptions, ClientLayer, TrackedBody<Body>);
implement!([Copy]: ClientLayer);
implement!([Error + From<std::io::Error>]: StartError);
implement!([futures_util::Stream<Item = Transition>]: Transitions);
implement!([metrics::Recorder]: Recorder);
implement!([http_body::Body<Data = Bytes, Error = Infallible>]: TrackedBody<Body>);
implement!([Into<Threshold>]: f32, f64, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize, Duration);
implement!([Into<Datum>]: &str, String, bool, i32, i64, u16, u32, u64, usize, f64);
implement!([Into<Outcome>]:
    Status, bool, Result<(), String>, Result<bool, std::io::Error>, Result<Status, &str>,
    Result<Outcome, Box<dyn Error>>);
implement!([Layer<Inner, Service = ServerService<Inner>>]: ServerLayer);
implement!([Layer<Inner, Service = ClientService<Inner>>]: ClientLayer);
implement!([Service<
    http::Request<Body>,
    Response = http::Response<TrackedBody<Body>>,
    Error = Infallible,
    Future = ServerFuture<Answer>,
>]: ServerService<Inner>);
implement!([Service<
    http::Request<Body>,
    Response = http::Response<TrackedBody<Body>>,
    Error = Infallible,
    Future = ClientFuture<Answer>,
>]: ClientService<Inner>);
implement!([Service<
    http::Request<String>,
    Response = http::Response<Body>,
    Error = Infallible,
    Future: Send + 'static,
>]: HealthService);

fn builder() -> Builder {
    HealthGate::builder().evaluation_interval(TICK)
}

/// Runs `future` in a task, which shows that it is `Send` and borrows nothing.
fn spawn_and_wait<T: Send + 'static>(future: impl Future<Output = T> + Send + 'static) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let task = runtime.spawn(async { tokio::time::timeout(DEADLINE, future).await });
    runtime.block_on(task).unwrap().unwrap()
}

#[track_caller]
fn await_entry(gate: &HealthGate, name: &str, status: Status) -> Entry {
    let entry = || (name, gate.report().entry(name).cloned());
    eventually(entry, |(_, it)| it.as_ref().is_some_and(|it| it.status() == status)).1.unwrap()
}

fn get(gate: &HealthGate, path: &str) -> (u16, String) {
    let request = http::Request::get(path).header("host", "127.0.0.1").body(()).unwrap();
    let service: HealthService = gate.service();
    spawn_and_wait(async {
        let (head, body) = service.oneshot(request).await.unwrap().into_parts();
        let body = body.collect().await.unwrap().to_bytes();
        (head.status.as_u16(), String::from_utf8(body.into()).unwrap())
    })
}

#[test]
fn enums_keep_their_variants_and_names() {
    macro_rules! written {
        ($type:ident { $($variant:ident => $name:literal),+ }) => {$(
            let name: &'static str = $type::$variant.as_str();
            assert_eq!((name, &*$type::$variant.to_string()), ($name, $name));
            assert_eq!(json!($type::$variant), $name);
        )+};
    }
    macro_rules! read {
        ($type:ident { $($variant:ident => $name:literal),+ }) => {$(
            assert_eq!(serde_json::from_value::<$type>(json!($name)).unwrap(), $type::$variant);
        )+};
    }
    written!(Status {
        Up => "UP", Degraded => "DEGRADED", Down => "DOWN", Unknown => "UNKNOWN",
        Starting => "STARTING", OutOfService => "OUT_OF_SERVICE"
    });
    written!(Cause {
        Pending => "pending", Missing => "missing", Stale => "stale", NoTraffic => "no_traffic",
        TooFewSamples => "too_few_samples", NotANumber => "not_a_number",
        AboveBuckets => "above_buckets", Error => "error"
    });
    written!(Probe {
        Health => "health", Ready => "ready", Live => "live", Started => "started",
        Diagnostics => "diagnostics", Smoketest => "smoketest"
    });
    read!(Probe {
        Health => "health", Ready => "ready", Live => "live", Started => "started",
        Diagnostics => "diagnostics", Smoketest => "smoketest"
    });
    written!(Criticality { Hard => "hard", Soft => "soft" });
    read!(Criticality { Hard => "hard", Soft => "soft" });
    read!(OnUnknown { Ignore => "ignore", Degraded => "degraded", Down => "down" });
    read!(Depth { Connectivity => "connectivity", Transitive => "transitive" });
    assert_eq!(
        json!([Depth::Connectivity, Depth::Transitive]),
        json!(["connectivity", "transitive"])
    );
    assert!([Status::Up, Status::Degraded, Status::Unknown].into_iter().all(Status::passes));
    assert!(
        ![Status::Down, Status::Starting, Status::OutOfService].into_iter().any(Status::passes)
    );
}

struct Level;

impl Reader for Level {
    fn read(&self, readings: &mut Readings) -> Result<(), Box<dyn Error + Send + Sync>> {
        readings.gauge("level", &[("tank", "a")], 5.0);
        Ok(())
    }
}

#[test]
fn rules_judge_what_readers_give() {
    let level = |name: &str| Rule::metric(name, "level");
    let rules = [
        (level("below").below(5), Status::Down),
        (level("at-most").at_most(5_u8), Status::Up),
        (level("above").above(5.0), Status::Down),
        (level("at-least").at_least(Duration::from_secs(5)), Status::Up),
        (level("equals").equals(Threshold::from(5)), Status::Up),
        (level("not-equals").not_equals(5), Status::Down),
        (level("warn-below").warn(Bound::below(5)), Status::Degraded),
        (level("warn-at-most").warn(Bound::at_most(5)), Status::Up),
        (level("warn-above").warn(Bound::above(5)), Status::Degraded),
        (level("warn-at-least").warn(Bound::at_least(5)), Status::Up),
        (level("warn-equals").warn(Bound::equals(5)), Status::Up),
        (level("warn-not-equals").warn(Bound::not_equals(5)), Status::Degraded),
        (level("brief").below(5).breach_for(HOUR), Status::Up),
        (level("tolerated").below(9).tolerate_percent(50.0), Status::Up),
        (level("recovering").below(5).recover(Bound::below(4)).recover_for(HOUR), Status::Down),
    ];
    for (rule, status) in rules {
        let gate = builder().reader(Level).rule(rule).start().unwrap();
        let judged = |it: &Entry| it.value() == Some(5.0) && it.status() == status;
        eventually(|| gate.report(), |report| report.entries().iter().any(judged));
    }

    let counter = |readings: &mut Readings| {
        readings.counter("jobs_total", &[], 21.0);
        Ok(())
    };
    let absent = Rule::metric(String::from("absent"), String::from("no_such_metric"))
        .above(0)
        .on_unknown(OnUnknown::Down)
        .criticality(Criticality::Soft)
        .probes([Probe::Ready])
        .description("Never there.")
        .runbook("https://wiki.example.com/absent");
    let doubled = Rule::expr("doubled", "jobs_total * 2").below(50);
    let gate = builder().reader(counter).rule(absent).rule(doubled).start().unwrap();
    assert_eq!(await_entry(&gate, "doubled", Status::Up).value(), Some(42.0));
    let is_missing = |it: &Arc<Report>| it.entry("absent").unwrap().cause() == Some(Cause::Missing);
    let report: Arc<Report> = eventually(|| gate.report(), is_missing);
    let (entries, at): (&[Entry], SystemTime) = (report.entries(), report.at());
    assert!(entries.len() >= 2 && at > SystemTime::UNIX_EPOCH);
    let entry: &Entry = report.entry("absent").unwrap();
    let summary: String = entry.summary();
    assert_eq!((entry.name(), entry.status(), entry.value()), ("absent", Status::Unknown, None));
    assert!(entry.counts_in(Probe::Ready) && !entry.counts_in(Probe::Live) && !summary.is_empty());
    eventually(|| gate.report().status(Probe::Ready), |it| *it == Status::Degraded);
}

#[cfg(feature = "prometheus-parse")]
#[test]
fn a_reader_hands_over_a_parsed_scrape() {
    let reader = |readings: &mut Readings| {
        let lines = [Ok("level 7".to_owned())].into_iter();
        readings.scrape(&prometheus_parse::Scrape::parse(lines)?);
        Ok(())
    };
    let rule = Rule::metric("level", "level").below(9);
    let gate = builder().reader(reader).rule(rule).start().unwrap();
    assert_eq!(await_entry(&gate, "level", Status::Up).value(), Some(7.0));
}

struct Fixed(Outcome);

impl HealthCheck for Fixed {
    fn check(&self) -> Pin<Box<dyn Future<Output = Outcome> + Send + '_>> {
        Box::pin(async { self.0.clone() })
    }
}

#[test]
fn checks_of_every_kind_run() {
    let peer = Mock::start(5).address;
    let fixed = |name: &str, outcome| Check::object(name, Arc::new(Fixed(outcome)));
    let members = || [fixed("up", Outcome::up()), fixed("down", Outcome::down())];
    let database = Check::tcp("db", peer.to_string())
        .criticality(Criticality::Hard)
        .depth(Depth::Connectivity)
        .on_unknown(OnUnknown::Degraded)
        .interval(TICK)
        .timeout(DEADLINE)
        .fail_after(2)
        .recover_after(2)
        .description("The database.")
        .runbook("https://wiki.example.com/db");
    let spool = Outcome::degraded().data("files", 3).data("path", Datum::from("/spool")).detail(1);
    assert_eq!(spool.status(), Status::Degraded);
    let checks = [
        ("db", database, Status::Up),
        ("http", Check::http("http", format!("http://{peer}/ok")), Status::Up),
        ("command", Check::command("command", ["sh", "-c", "exit 2"]), Status::Down),
        ("async", Check::new("async", || async { true }).cached(TICK), Status::Up),
        ("blocking", Check::blocking("blocking", || Err::<(), _>("no")).on_demand(), Status::Down),
        ("spool", fixed("spool", spool), Status::Degraded),
        ("unknown", fixed("unknown", Outcome::unknown()), Status::Unknown),
        ("all", Check::all("all", members()), Status::Down),
        ("any", Check::any("any", members()), Status::Up),
        ("two", Check::at_least("two", 2, members()), Status::Down),
    ];
    let gate = builder().check_pool(2, HOUR).mounted_on(ANY_PORT);
    let gate = checks.iter().fold(gate, |gate, (_, check, _)| gate.check(check.clone()));
    let smoketest = Check::blocking("checkout", || Status::Down).probes([Probe::Smoketest]);
    let worker = Check::heartbeat("worker", HOUR).interval(TICK);
    let gate = gate.check(smoketest).check(worker).start().unwrap();
    for (name, _, status) in checks {
        await_entry(&gate, name, status);
    }
    assert!(gate.heartbeat("worker", Status::Degraded) && !gate.heartbeat("other", Status::Up));
    await_entry(&gate, "worker", Status::Degraded);

    let clone = gate.clone();
    let report: Arc<Report> = spawn_and_wait(async move { clone.probe(Probe::Smoketest).await });
    assert_eq!(report.status(Probe::Smoketest), Status::Down);
    let (code, body) = get(&gate, "/health/diagnostics");
    let body = fields(&serde_json::from_str(&body).unwrap());
    assert!(code == 200 && body.contains("$.checks[spool].data.files = 3"), "{body:?}");
}

#[test]
fn transitions_are_streamed() {
    let is_up = Arc::new(AtomicBool::new(true));
    let shared = Arc::clone(&is_up);
    let check = Check::blocking("switch", move || shared.load(Ordering::SeqCst));
    let gate =
        builder().check(check.criticality(Criticality::Hard).interval(TICK)).start().unwrap();
    eventually(|| gate.report().status(Probe::Health), |it| *it == Status::Up);
    let mut transitions: Transitions = gate.transitions();
    is_up.store(false, Ordering::SeqCst);
    spawn_and_wait(async move {
        let mut awaited = vec![("switch", None), ("health", Some(Probe::Health))];
        while !awaited.is_empty() {
            let it: Transition = transitions.recv().await.unwrap();
            let (at, _summary): (SystemTime, &str) = (it.at(), it.summary());
            assert!(at > SystemTime::UNIX_EPOCH);
            if (it.from(), it.to()) == (Status::Up, Status::Down) {
                awaited.retain(|subject| *subject != (it.name(), it.probe()));
            }
        }
    });
}

#[test]
fn recorded_metrics_feed_rules_and_keep_their_names() {
    let options = RecorderOptions::default()
        .significant_digits(3)
        .max_series(100)
        .correct_coordinated_omission("tick_seconds", HOUR);
    let rule = Rule::percentile("tp99", "work_seconds", 99.0).window(HOUR).by(["route"]);
    let gate = builder().recorder_options(options).rule(rule.min_samples(1).below(1));
    let gate = gate.start().unwrap();
    let recorder: Recorder = gate.recorder().and(metrics::NoopRecorder);
    let record = || metrics::histogram!("work_seconds", "route" => "/").record(2.0);
    metrics::with_local_recorder(&recorder, || {
        metrics::counter!("jobs.done", "http.method" => "GET").increment(3);
        metrics::gauge!("level", "job" => "mine").set(7.0);
    });
    let value = || {
        metrics::with_local_recorder(&recorder, record);
        gate.report().entry("tp99").and_then(Entry::value)
    };
    eventually(value, |it| *it == Some(2.0));

    let queue: Queue = gate.queue("mail");
    let _queued: Queued = queue.enter();
    let request: Request = gate.request();
    let handle: RequestHandle = request.handle();
    let _calls: [DownstreamCall; 2] = [request.downstream(), handle.downstream()];
    assert!(RequestHandle::current().is_none());
    assert!(spawn_and_wait(handle.scope(async { RequestHandle::current().is_some() })));

    let handler = service_fn(async |request: http::Request<Body>| {
        assert!(request.extensions().get::<RequestHandle>().is_some());
        let upstream = service_fn(|_: http::Request<Body>| -> Answer {
            std::future::ready(Ok(http::Response::new(Body::from("hello"))))
        });
        ClientLayer::new().layer(upstream).oneshot(request).await
    });
    let layer: ServerLayer = gate.layer();
    let reply = layer.layer(handler).oneshot(http::Request::new(Body::default()));
    let reply = futures_util::FutureExt::now_or_never(reply).unwrap().unwrap();
    assert_eq!(spawn_and_wait(reply.into_body().collect()).unwrap().to_bytes(), "hello");

    let exposed = || -> BTreeSet<_> { series(&get(&gate, "/metrics").1) };
    await_lines("metrics/in-process.txt", exposed);
}

#[test]
fn files_are_read_and_the_gate_listens_drains_and_stops() {
    let (mock, files) = (Mock::start(5), Sandbox::new());
    files.write("gate.yaml", "drain: {delay: 10ms}");
    let gate = builder()
        .config_yaml("this is replaced")
        .config_file(files.path("gate.yaml"))
        .rule_file(files.path("rules/queue.yaml"))
        .rule_file("pack:requests")
        .target(mock.address.to_string())
        .listen(ANY_PORT)
        .start()
        .unwrap();
    let address: SocketAddr = gate.local_addr().unwrap();
    assert_eq!(await_entry(&gate, "queue", Status::Up).value(), Some(5.0));
    eventually(|| send(address, "GET /health", ""), |it| it.code == 200);

    files.write("rules/queue.yaml", "rules: [{name: added, expr: vector(1), equals: 1}]");
    gate.reload();
    await_entry(&gate, "added", Status::Up);

    spawn_and_wait(gate.drain_after(async { "any output" }));
    eventually(|| gate.report().status(Probe::Health), |it| *it == Status::OutOfService);
    gate.shutdown();
    eventually(|| gate.report().status(Probe::Live), |it| *it == Status::Down);
}

#[test]
fn the_routes_mount_on_axum_and_warp() {
    use warp::Filter;

    let yaml = "checks: [{name: shell, command: ['true']}]";
    let gate = builder().config_yaml(yaml).start().unwrap();
    assert_eq!(gate.local_addr(), None);
    eventually(|| get(&gate, "/health").0, |code| *code == 200);

    let router = axum::Router::new().route("/", axum::routing::get("hello"));
    let router = router.layer(gate.layer()).fallback_service(gate.service());
    let filter = warp::service(gate.filter().or(warp::path::end().map(|| "hello")));
    for path in ["/", "/health"] {
        let request = || http::Request::get(path).body(Body::default()).unwrap();
        assert_eq!(spawn_and_wait(router.clone().oneshot(request())).unwrap().status(), 200);
        assert_eq!(spawn_and_wait(filter.clone().oneshot(request())).unwrap().status(), 200);
    }
}

#[test]
fn start_says_why_it_failed() {
    let error = builder().rule(Rule::metric("unbounded", "level")).start().unwrap_err();
    let StartError::Invalid { problems, .. } = error else { panic!("{error}") };
    let problems: Vec<String> = problems;
    assert!(!problems.is_empty());

    let taken = std::net::TcpListener::bind(SocketAddr::from(ANY_PORT)).unwrap();
    let gate = builder().check(Check::blocking("up", || true)).listen(taken.local_addr().unwrap());
    let error = gate.start().unwrap_err();
    assert!(matches!(&error, StartError::Io(it) if it.kind() == std::io::ErrorKind::AddrInUse));
}
