//! No descriptors, no room on the disk, and nobody who reads the log.

use std::io::{Read, Write};

use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};

use super::rig::{Sidecar, log};
use crate::support::http::{self, connect};
use crate::support::{BRISK, QUEUE_RULE, Reply, Signal, Target, assert_mentions, eventually, job};

/// Sets the soft limit, and gives the one before.
fn limit(sidecar: &Sidecar, resource: Resource, current: Option<u64>) -> Option<u64> {
    let pid = Pid::from_raw(sidecar.process.pid().try_into().unwrap());
    prlimit(pid, resource, Rlimit { current, ..getrlimit(resource) }).unwrap().current
}

#[track_caller]
fn assert_follows(sidecar: &Sidecar, target: &Target) {
    for (depth, status) in [(250, "DOWN"), (5, "UP")] {
        target.reply(Reply::queue(depth));
        sidecar.await_health(status);
    }
}

#[test]
fn it_recovers_from_having_no_descriptor_and_answers_who_waited() {
    let target = Target::start(Reply::queue(5));
    let sidecar = Sidecar::start(":", &(job(&target, BRISK) + QUEUE_RULE));
    let usual = limit(&sidecar, Resource::Nofile, Some(3));
    let mut waiting = connect(sidecar.http);
    waiting.write_all(b"GET /health HTTP/1.0\r\n\r\n").unwrap();
    // Our own fault says nothing about the service.
    eventually(|| log(&sidecar.files), |log| log.contains("health UP -> DEGRADED"));

    limit(&sidecar, Resource::Nofile, usual);
    let mut status = [0; 12];
    waiting.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.0 200");
    assert_follows(&sidecar, &target);
}

#[test]
fn a_log_pipe_that_nobody_reads_holds_up_neither_verdicts_nor_the_exit() {
    let target = Target::start(Reply::queue(5));
    // Each change of the verdict is a line for each rule, which soon fills pipe and queue.
    let rule = |n| format!("  - {{name: queue{n}, metric: queue_depth, below: 100}}\n");
    let config = job(&target, BRISK) + "rules:\n" + &(0..1000).map(rule).collect::<String>();
    let sidecar = Sidecar::start("mkfifo pipe; exec 1<>pipe 2>&1", &config);
    (0..3).for_each(|_| assert_follows(&sidecar, &target));
    let mut process = sidecar.process;
    process.signal(Signal::INT);
    assert_eq!(process.exit_code(), Some(0));
}

#[test]
fn a_log_that_cannot_be_written_holds_up_neither_verdicts_nor_the_exit() {
    let target = Target::start(Reply::queue(5));
    for setup in ["exec >/dev/full 2>&1", "mkfifo pipe; exec 3<>pipe >pipe 2>&1 3<&-"] {
        let mut sidecar = Sidecar::start(setup, &(job(&target, BRISK) + QUEUE_RULE));
        assert_follows(&sidecar, &target);
        sidecar.process.signal(Signal::INT);
        assert_eq!(sidecar.process.exit_code(), Some(0), "{setup}");
    }
}

#[test]
fn without_room_for_files_an_override_holds_and_the_stored_one_is_unharmed() {
    let target = Target::start(Reply::queue(5));
    let config = job(&target, BRISK) + QUEUE_RULE + "state_dir: state\nauth: {admin_token: sesame}";
    let sidecar = Sidecar::start(":", &config);
    let admin = |request| http::call(sidecar.http, request, "Authorization: Bearer sesame");
    let stored = || std::fs::read_to_string(sidecar.files.path("state/override.json")).unwrap();
    assert_eq!(admin("PUT /admin/status?value=UP").status, 200);
    let before = stored();

    let usual = limit(&sidecar, Resource::Fsize, Some(0));
    let refusal = admin("PUT /admin/status?value=OUT_OF_SERVICE");
    assert_mentions(refusal.body, &["a restart will undo it"]);
    assert_eq!((refusal.status, stored()), (500, before));
    sidecar.await_health("OUT_OF_SERVICE");

    limit(&sidecar, Resource::Fsize, usual);
    assert_eq!(admin("DELETE /admin/status").status, 200);
    assert_follows(&sidecar, &target);
}
