//! Connections that are kept between requests, and servers that close them.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::support::{QUEUE_RULE, Sandbox, checks, eventually, job};

/// Answers the first request of each connection, and hangs up on the second, as uvicorn may after 5 s.
fn start_server() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            thread::spawn(move || {
                let mut heads =
                    BufReader::new(&stream).lines().map_while(Result::ok).filter(String::is_empty);
                heads.next();
                _ = (&stream)
                    .write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 14\r\n\r\nqueue_depth 5\n");
                heads.next();
            });
        }
    });
    address
}

#[test]
fn an_idempotent_request_is_sent_again_on_a_new_connection_and_a_post_is_not() {
    let server = start_server();
    let check = |method: &str| {
        format!("name: {method}, http: 'http://{server}/', method: {method}, interval: 100ms")
    };
    let config = job(server, "scrape_interval: 500ms")
        + QUEUE_RULE
        + &checks(&[&check("GET"), &check("POST")]);
    let daemon = Sandbox::new().serve(&config);
    let went_down = |name| daemon.transitions(name).iter().any(|it| it["to"] == "DOWN");
    let scrapes = |result| {
        daemon
            .metric(&format!("healthgate_scrapes_total{{scrape_job=\"api\",result=\"{result}\"}}"))
    };
    eventually(|| (went_down("POST"), scrapes("success")), |seen| seen.0 && seen.1 >= Some(4.0));
    assert_eq!((went_down("GET"), scrapes("unreachable")), (false, Some(0.0)));
}

/// Sends `reply` to each request. Gives, for each request, the number of its connection.
fn start_counting_server(reply: &'static str) -> (SocketAddr, Arc<Mutex<Vec<usize>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (address, requests) = (listener.local_addr().unwrap(), Arc::<Mutex<Vec<_>>>::default());
    let seen = Arc::clone(&requests);
    thread::spawn(move || {
        for (number, stream) in listener.incoming().flatten().enumerate() {
            let seen = Arc::clone(&seen);
            thread::spawn(move || {
                for _ in
                    BufReader::new(&stream).lines().map_while(Result::ok).filter(String::is_empty)
                {
                    seen.lock().unwrap().push(number);
                    _ = (&stream).write_all(reply.as_bytes());
                }
            });
        }
    });
    (address, requests)
}

#[test]
fn scrapes_share_a_connection_unless_the_reply_ends_it_or_runs_on() {
    for (reply, connections) in [
        ("HTTP/1.1 200 OK\r\nContent-Length: 14\r\n\r\nqueue_depth 5\n", [0, 0, 0]),
        (
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\ne\r\nqueue_depth 5\n\r\n0\r\n\r\n",
            [0, 0, 0],
        ),
        (
            "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 14\r\n\r\nqueue_depth 5\n",
            [0, 1, 2],
        ),
        (
            "HTTP/1.1 200 OK\r\nContent-Length: 14\r\n\r\nqueue_depth 5\nqueue_depth 500\n",
            [0, 1, 2],
        ),
    ] {
        let (server, requests) = start_counting_server(reply);
        let daemon = Sandbox::new().serve(&(job(server, "scrape_interval: 1s") + QUEUE_RULE));
        let seen = eventually(|| requests.lock().unwrap().clone(), |it| it.len() >= 3);
        assert_eq!(seen[..3], connections, "{reply:?}");
        daemon.await_health("UP");
    }
}
