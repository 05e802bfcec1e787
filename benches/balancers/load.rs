//! The open-loop load: requests leave on schedule, however the earlier ones fare.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout_at};

use crate::Outcome;
use crate::http::Connection;
use crate::replica::Work;
use crate::scenario::{HEALTHY_FAILURES, Phases, SERVICE_MEDIAN, SERVICE_SIGMA, Scenario};

/// A request that takes longer is bad.
const DEADLINE: Duration = Duration::from_secs(1);
/// Longer than the balancers' timeout, so that they see each slow request to its end.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(5);
/// Without a limit, each cell would keep the descriptors of its worst moment.
const MAX_IDLE_CONNECTIONS: usize = 128;

/// The requests that were due in one second.
#[derive(Clone, Default)]
pub(crate) struct Counts {
    pub(crate) sent: u32,
    pub(crate) bad: u32,
    /// Those that a healthy replica fails too.
    pub(crate) unavoidable: u32,
}

pub(crate) struct Measurements {
    pub(crate) seconds: Vec<Counts>,
    /// For each request, how many seconds after its due time it left.
    pub(crate) lateness: Vec<f64>,
}

/// SplitMix64.
struct Random(u64);

impl Random {
    /// Between 0 and 1, and neither of them.
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ (mixed >> 31)) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    /// By the Box-Muller transform.
    fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (TAU * self.uniform()).cos()
    }
}

/// The requests in the order in which they are due. They are the same in all rows.
fn schedule(scenario: Scenario, phases: Phases, seed: u64) -> impl Iterator<Item = Work> {
    let (mut random, mut time) = (Random(seed), 0.0);
    std::iter::from_fn(move || {
        time -= random.uniform().ln() / scenario.rate(phases, time);
        let service_time = SERVICE_MEDIAN * (SERVICE_SIGMA * random.normal()).exp();
        let work = Work { due: time, service_time, failure_draw: random.uniform() };
        (time < phases.end as f64).then_some(work)
    })
}

struct Client {
    frontend: SocketAddr,
    idle: RefCell<Vec<Connection>>,
    measurements: RefCell<Measurements>,
}

impl Client {
    async fn get(&self, path: &str) -> io::Result<u16> {
        let idle = std::iter::from_fn(|| self.idle.borrow_mut().pop()).find(Connection::is_open);
        let mut connection = match idle {
            Some(connection) => connection,
            None => Connection::new(TcpStream::connect(self.frontend).await?)?,
        };
        let status = connection.get(path).await?;
        // Another status may be the balancer's own reply, which has a body and may end in a close.
        if matches!(status, 200 | 500) && self.idle.borrow().len() < MAX_IDLE_CONNECTIONS {
            self.idle.borrow_mut().push(connection);
        }
        Ok(status)
    }

    async fn send(self: Rc<Self>, due: Instant, work: Work) {
        let lateness = due.elapsed().as_secs_f64();
        let status = timeout_at(due + CLIENT_TIMEOUT, self.get(&work.to_path())).await;
        let is_good = matches!(status, Ok(Ok(200))) && due.elapsed() <= DEADLINE;

        let mut measurements = self.measurements.borrow_mut();
        measurements.lateness.push(lateness);
        let counts = &mut measurements.seconds[work.due as usize];
        counts.sent += 1;
        counts.bad += u32::from(!is_good);
        counts.unavoidable += u32::from(work.failure_draw < HEALTHY_FAILURES);
    }
}

/// Returns once the last request has ended.
pub(crate) async fn run(
    frontend: SocketAddr,
    scenario: Scenario,
    phases: Phases,
    seed: u64,
    start: Instant,
) -> Outcome<Measurements> {
    let seconds = vec![Counts::default(); phases.end];
    let measurements = RefCell::new(Measurements { seconds, lateness: Vec::new() });
    let client = Rc::new(Client { frontend, idle: RefCell::default(), measurements });
    let mut requests = JoinSet::new();
    for work in schedule(scenario, phases, seed) {
        let due = start + Duration::from_secs_f64(work.due);
        sleep_until(due).await;
        // From here on every request would be bad, so the rest of the run would be wasted.
        if due.elapsed() > DEADLINE {
            return Err(
                "the load fell over 1 s behind; use a quiet machine, or lower --cells".into()
            );
        }
        requests.spawn_local(Rc::clone(&client).send(due, work));
        while let Some(ended) = requests.try_join_next() {
            ended?;
        }
    }
    requests.join_all().await;
    Ok(Rc::into_inner(client).ok_or("a request outlived the load")?.measurements.into_inner())
}
