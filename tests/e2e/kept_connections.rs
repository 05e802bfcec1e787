//! A server that closes a kept connection just as it is used again, as uvicorn does after 5 s.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener};
use std::thread;

use crate::support::{QUEUE_RULE, Sandbox, checks, eventually, job};

/// Answers the first request of each connection, and hangs up on the second.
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
