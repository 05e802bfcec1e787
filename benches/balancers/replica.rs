//! A made-up replica: a queue, workers whose work is a sleep, and Prometheus metrics.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinHandle, JoinSet, spawn_local};
use tokio::time::{Instant, sleep_until};

use crate::http::Connection;
use crate::process::Port;
use crate::scenario::{Condition, Phases, Scenario, WORKERS};

const QUEUE_LIMIT: usize = 100;
/// The Prometheus clients' default buckets.
const BUCKETS: [f64; 11] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

/// A request's seeded draws. They travel in its path, so they are the same on any replica.
#[derive(Clone, Copy)]
pub(crate) struct Work {
    /// When the request is to be sent, in seconds since the load began.
    pub(crate) due: f64,
    /// Seconds, on a healthy replica.
    pub(crate) service_time: f64,
    /// The request fails if this is below the replica's share of failures.
    pub(crate) failure_draw: f64,
}

impl Work {
    pub(crate) fn to_path(self) -> String {
        format!("/work/{:.6}/{:.6}/{}", self.due, self.service_time, self.failure_draw)
    }

    fn from_path(path: &str) -> Option<Self> {
        let mut parts = path.strip_prefix("/work/")?.split('/');
        let mut number = || parts.next()?.parse().ok();
        Some(Self { due: number()?, service_time: number()?, failure_draw: number()? })
    }
}

/// What a crash resets. Times are seconds since the load began.
#[derive(Default)]
struct State {
    /// When each worker will have finished the work that it has been given.
    busy_until: [f64; WORKERS],
    /// When each queued request will reach a worker.
    queue: VecDeque<f64>,
    in_flight: u32,
    successes: u32,
    /// By status. As in a client library, a series appears with its first request.
    failures: BTreeMap<u16, u32>,
    cumulative_buckets: [u32; BUCKETS.len()],
    duration_sum: f64,
}

impl State {
    fn record(&mut self, status: u16, duration: f64) {
        self.in_flight -= 1;
        match status {
            200 => self.successes += 1,
            _ => *self.failures.entry(status).or_default() += 1,
        }
        self.duration_sum += duration;
        for (count, bound) in self.cumulative_buckets.iter_mut().zip(BUCKETS) {
            *count += u32::from(duration <= bound);
        }
    }

    fn metrics(&self, heap: f64) -> String {
        let Self { in_flight, successes, duration_sum, .. } = self;
        let total = successes + self.failures.values().sum::<u32>();
        let mut text = "# TYPE http_request_duration_seconds histogram\n".to_owned();
        for (count, bound) in self.cumulative_buckets.iter().zip(BUCKETS) {
            text += &format!("http_request_duration_seconds_bucket{{le=\"{bound}\"}} {count}\n");
        }
        text += &format!(
            "http_request_duration_seconds_bucket{{le=\"+Inf\"}} {total}\n\
             http_request_duration_seconds_sum {duration_sum}\n\
             http_request_duration_seconds_count {total}\n\
             # TYPE http_requests_in_flight gauge\n\
             http_requests_in_flight {in_flight}\n\
             # TYPE heap_usage_ratio gauge\n\
             heap_usage_ratio {heap}\n\
             # TYPE http_requests_total counter\n\
             http_requests_total{{code=\"200\"}} {successes}\n"
        );
        for (status, count) in &self.failures {
            text += &format!("http_requests_total{{code=\"{status}\"}} {count}\n");
        }
        text
    }
}

/// The requests that reached a replica.
#[derive(Default)]
pub(crate) struct Arrivals {
    pub(crate) per_second: Vec<u32>,
    /// For each request, how many seconds after its due time it arrived.
    pub(crate) lateness: Vec<f64>,
}

pub(crate) struct Replica {
    port: Port,
    fault: Scenario,
    phases: Phases,
    /// When the load began. Until then the replica's time stands at 0.
    start: std::cell::Cell<Option<Instant>>,
    server: RefCell<Option<JoinHandle<io::Result<()>>>>,
    state: RefCell<State>,
    arrivals: RefCell<Arrivals>,
}

impl Replica {
    pub(crate) fn start(fault: Scenario, phases: Phases) -> io::Result<Rc<Self>> {
        let replica = Rc::new(Self {
            port: Port::reserve()?,
            fault,
            phases,
            start: None.into(),
            server: RefCell::default(),
            state: RefCell::default(),
            arrivals: RefCell::new(Arrivals {
                per_second: vec![0; phases.end],
                lateness: Vec::new(),
            }),
        });
        replica.listen()?;
        Ok(replica)
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.port.address
    }

    /// Plays the fault, and returns at the end of the last phase.
    pub(crate) async fn run(self: &Rc<Self>, start: Instant) -> io::Result<Arrivals> {
        self.start.set(Some(start));
        if self.fault == Scenario::Crash {
            sleep_until(self.instant(self.phases.fault().start)).await;
            self.server.take().inspect(JoinHandle::abort);
            sleep_until(self.instant(self.phases.fault().end)).await;
            self.state.take();
            self.listen()?;
        }
        sleep_until(self.instant(self.phases.end as f64)).await;
        // A server that stopped by itself would pass for a crash that the scenario does not have.
        if let Some(server) = self.server.take().filter(JoinHandle::is_finished) {
            server.await??;
        }
        Ok(self.arrivals.take())
    }

    fn now(&self) -> f64 {
        self.start.get().map_or(0.0, |start| start.elapsed().as_secs_f64())
    }

    fn instant(&self, time: f64) -> Instant {
        self.start.get().unwrap_or_else(Instant::now) + Duration::from_secs_f64(time)
    }

    fn condition(&self, time: f64) -> Condition {
        self.fault.condition(self.phases, time)
    }

    fn listen(self: &Rc<Self>) -> io::Result<()> {
        self.server.replace(Some(spawn_local(Rc::clone(self).accept(self.port.listen()?))));
        Ok(())
    }

    /// Owns the connections, so that aborting this task closes them as a crash would.
    async fn accept(self: Rc<Self>, listener: TcpListener) -> io::Result<()> {
        let mut connections = JoinSet::new();
        loop {
            let (stream, _) = listener.accept().await?;
            connections.spawn_local(Rc::clone(&self).serve(stream));
            while connections.try_join_next().is_some() {}
        }
    }

    async fn serve(self: Rc<Self>, stream: TcpStream) -> io::Result<()> {
        let mut connection = Connection::new(stream)?;
        loop {
            let path = connection.receive().await?;
            let Some(work) = Work::from_path(&path) else {
                let (status, body) = match path.as_str() {
                    "/metrics" => {
                        (200, self.state.borrow().metrics(self.condition(self.now()).heap))
                    }
                    "/ping" => (200, String::new()),
                    _ => (404, String::new()),
                };
                connection.reply(status, &body).await?;
                continue;
            };
            let mut handling = std::pin::pin!(self.handle(work));
            tokio::select! {
                biased;
                status = &mut handling => connection.reply(status, "").await?,
                () = connection.closed() => {
                    // As in most servers, the work goes on after the client has given up.
                    drop(connection);
                    handling.await;
                    return Ok(());
                }
            }
        }
    }

    async fn handle(&self, work: Work) -> u16 {
        let arrival = self.now();
        self.arrivals.borrow_mut().lateness.push(arrival - work.due);
        if let Some(count) = self.arrivals.borrow_mut().per_second.get_mut(arrival as usize) {
            *count += 1;
        }
        self.state.borrow_mut().in_flight += 1;
        let (status, finish) = self.enqueue(work, arrival);
        sleep_until(self.instant(finish)).await;
        self.state.borrow_mut().record(status, finish - arrival);
        status
    }

    /// Returns the reply's status and time. The queue is worked out in advance, as workers that
    /// slept in turn would lose capacity to every late timer.
    fn enqueue(&self, work: Work, arrival: f64) -> (u16, f64) {
        let status = |at: &Condition| if work.failure_draw < at.failures { 500 } else { 200 };
        let cure = self.phases.fault().end;
        let on_arrival = self.condition(arrival);
        if on_arrival.is_hung {
            return (status(&on_arrival), cure);
        }

        let State { busy_until, queue, .. } = &mut *self.state.borrow_mut();
        queue.drain(..queue.partition_point(|&begin| begin <= arrival));
        if queue.len() >= QUEUE_LIMIT {
            return (503, arrival);
        }
        busy_until.sort_by(f64::total_cmp);
        let begin = busy_until[0].max(arrival);
        let condition = self.condition(begin);
        queue.push_back(begin);
        busy_until[0] = begin + work.service_time * condition.slowdown;
        let finish = busy_until[0] + condition.delay;
        (status(&condition), if self.condition(finish).is_hung { cure } else { finish })
    }
}
