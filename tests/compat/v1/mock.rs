//! One loopback server that plays the guarded service and each of healthgate's peers.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use serde_json::{Value, json};

use super::support::Sandbox;

pub(super) struct Mock {
    pub(super) address: SocketAddr,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    queue: u32,
    scrapes: u32,
    events: Vec<Value>,
    registration: Value,
}

impl Mock {
    /// `queue` is the value of `queue_depth` on `/metrics`. It serves until the process ends.
    pub(super) fn start(queue: u32) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(Mutex::new(State { queue, ..State::default() }));
        let mock = Self { address: listener.local_addr().unwrap(), state: Arc::clone(&state) };
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = Arc::clone(&state);
                thread::spawn(move || serve(&stream, &state));
            }
        });
        mock
    }

    pub(super) fn sandbox(&self) -> Sandbox {
        Sandbox::with_target(self.address)
    }

    pub(super) fn set_queue(&self, queue: u32) {
        self.state.lock().unwrap().queue = queue;
    }

    /// What an action has posted to `/hook`, oldest first.
    pub(super) fn events(&self, action: &str) -> Vec<Value> {
        let state = self.state.lock().unwrap();
        state.events.iter().filter(|event| event["action"] == action).cloned().collect()
    }

    /// What was last registered with Eureka.
    pub(super) fn registration(&self) -> Value {
        self.state.lock().unwrap().registration.clone()
    }
}

fn serve(stream: &TcpStream, state: &Mutex<State>) -> io::Result<()> {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while !head.ends_with("\r\n\r\n") {
        if reader.read_line(&mut head)? == 0 {
            return Ok(());
        }
    }
    let headers = head.to_lowercase();
    let length = headers.lines().find_map(|line| line.strip_prefix("content-length:"));
    let mut body = vec![0; length.map_or(0, |it| it.trim().parse().unwrap())];
    reader.read_exact(&mut body)?;

    let words: Vec<_> = head.split([' ', '?']).collect();
    let body = serde_json::from_slice(&body).unwrap_or_default();
    let (code, body) = state.lock().unwrap().answer(words[0], words[1], body, stream.local_addr()?);
    let kind = if body.starts_with(['{', '[']) { "application/json" } else { "text/plain" };
    let headers = format!("Content-Type: {kind}\r\nContent-Length: {}", body.len());
    let reply = format!("HTTP/1.1 {code} -\r\nConnection: close\r\n{headers}\r\n\r\n{body}");
    reader.get_mut().write_all(reply.as_bytes())
}

impl State {
    fn answer(&mut self, method: &str, path: &str, body: Value, own: SocketAddr) -> (u16, String) {
        let segments: Vec<_> = path.split('/').skip(1).collect();
        let reply = match (method, &segments[..]) {
            ("GET", ["metrics"]) => self.exposition(),
            ("GET", ["queue", depth]) => format!("queue_depth {depth}\n"),
            ("GET", ["ok"]) | ("PUT" | "DELETE", ["eureka", ..]) => String::new(),
            ("GET", ["targets"]) => {
                json!([{"targets": [own], "labels": {"instance": "from-http"}}]).to_string()
            }
            (_, ["api", "v1", "query"]) => {
                let result = json!([{"metric": {}, "value": [0, "42"]}]);
                let data = json!({"resultType": "vector", "result": result});
                json!({"status": "success", "data": data}).to_string()
            }
            ("POST", ["hook"]) => {
                self.events.push(body);
                String::new()
            }
            ("POST", ["eureka", "apps", "ORDERS"]) => {
                self.registration = body;
                return (204, String::new());
            }
            ("GET", ["eureka", "apps", "ORDERS", _]) => {
                let mut record = self.registration.clone();
                record["instance"]["overriddenStatus"] = "UNKNOWN".into();
                record.to_string()
            }
            _ => return (500, String::new()),
        };
        (200, reply)
    }

    /// A tenth of `work_seconds` lies beyond its last bucket. One line is malformed.
    fn exposition(&mut self) -> String {
        self.scrapes += 1;
        let (queue, fast, all) = (self.queue, self.scrapes * 90, self.scrapes * 100);
        format!(
            "# TYPE queue_depth gauge\nqueue_depth {queue}\nqueue_depth{{malformed 1\n\
             # TYPE work_seconds histogram\nwork_seconds_bucket{{le=\"1\"}} {fast}\n\
             work_seconds_bucket{{le=\"+Inf\"}} {all}\nwork_seconds_sum {all}\n\
             work_seconds_count {all}\n"
        )
    }
}
