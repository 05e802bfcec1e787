//! Slow, idle and countless clients, on all three listeners.

use std::io::{ErrorKind, Read, Write};

use super::rig::Sidecar;
use crate::support::http::{self, connect};
use crate::support::{BRISK, QUEUE_RULE, Reply, Target, eventually, job, procfs};

fn assert_all_answer(sidecar: &Sidecar, is_up: bool) {
    assert_eq!(http::get(sidecar.http, "/health").status == 200, is_up);
    assert_eq!(sidecar.agent_line().starts_with("up"), is_up);
    assert_eq!(sidecar.is_serving(), is_up);
}

#[test]
fn full_tables_on_every_listener_leave_descriptors_for_probes_and_scrapes() {
    let target = Target::start(Reply::queue(5));
    let config = job(&target, BRISK) + QUEUE_RULE + "limits: {header_timeout: 1h}";
    let sidecar = Sidecar::start("ulimit -n 128", &config);
    let listeners = [sidecar.http, sidecar.agent, sidecar.grpc];
    let _idle: Vec<_> = (0..100).flat_map(|_| listeners.map(connect)).collect();
    assert_all_answer(&sidecar, true);
    assert!(procfs::descriptors(sidecar.process.pid()) < 112);

    target.reply(Reply::queue(250));
    sidecar.await_health("DOWN");
    assert_all_answer(&sidecar, false);
    let local_errors = r#"healthgate_scrapes_total{scrape_job="api",result="local_error"} 0"#;
    assert!(http::get(sidecar.http, "/metrics").body.contains(local_errors));
}

#[test]
fn every_listener_lets_go_of_a_silent_client() {
    let target = Target::start(Reply::queue(5));
    let sidecar = Sidecar::start(":", &(job(&target, BRISK) + "limits: {header_timeout: 2s}"));
    let descriptors = || procfs::descriptors(sidecar.process.pid());
    let before = descriptors();
    let listeners = [sidecar.http, sidecar.agent, sidecar.grpc];
    let silent: Vec<_> = (0..10).flat_map(|_| listeners.map(connect)).collect();
    for mut stream in &silent {
        stream.read_to_end(&mut Vec::new()).unwrap();
    }
    eventually(descriptors, |open| *open <= before);
}

#[test]
fn a_client_that_keeps_dripping_headers_is_dropped_also_after_a_good_request() {
    let target = Target::start(Reply::queue(5));
    let sidecar = Sidecar::start(":", &(job(&target, BRISK) + "limits: {header_timeout: 2s}"));
    let mut stream = connect(sidecar.http);
    stream.write_all(b"HEAD /health HTTP/1.1\r\nHost: a\r\n\r\n").unwrap();
    stream.read_exact(&mut [0; 12]).unwrap();
    stream.write_all(b"GET /health HTTP/1.1\r\nHost: ").unwrap();
    let error = eventually(|| stream.write_all(b"a"), Result::is_err).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::ConnectionReset));
}

#[test]
fn headers_over_the_limit_are_refused() {
    let target = Target::start(Reply::queue(5));
    let sidecar = Sidecar::start(":", &job(&target, BRISK));
    let (mut stream, mut status) = (connect(sidecar.http), [0; 12]);
    // It may hang up before all of this is sent.
    let _ = stream.write_all(format!("GET / HTTP/1.1\r\nHost: {}", "a".repeat(40_000)).as_bytes());
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 431");
}
