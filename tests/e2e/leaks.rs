//! Checks that never return, and what is left of them.

use std::io::Write;
use std::time::Duration;

use healthgate::{Check, HealthGate, Status};
use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::process::{Pid, kill_process};

use crate::support::http::connect;
use crate::support::procfs::{alone, descriptors, state, threads, threads_named};
use crate::support::{
    Daemon, Embedded, Hold, Reply, Sandbox, Signal, Target, checks, entry, eventually,
};

/// Threads and descriptors come and go with reading files, so counts may differ by a few.
const SLACK: usize = 8;
const BRIEF: Duration = Duration::from_millis(50);

/// As the threads of the pool are named, within the 15 bytes that Linux keeps.
const POOL: &str = "healthgate-chec";

/// A daemon whose check is `script`, which appends process ids to the file `pids`.
fn run_script(script: &str, settings: &str) -> Daemon {
    let files = Sandbox::new();
    files.write("check.sh", script);
    files.write("pids", "");
    files.serve(&checks(&[&format!("name: script, command: [sh, check.sh], {settings}")]))
}

#[track_caller]
fn await_pids(daemon: &Daemon, count: usize) -> Vec<u32> {
    let read = || std::fs::read_to_string(daemon.files.path("pids")).unwrap();
    let text = eventually(read, |text| text.split_whitespace().count() >= count);
    text.split_whitespace().map(|pid| pid.parse().unwrap()).collect()
}

/// Whoever inherits an orphan may be in no hurry to reap it.
#[track_caller]
fn await_death(pid: u32) {
    eventually(|| state(pid), |state| matches!(state, None | Some('Z')));
}

#[test]
fn a_thousand_probes_during_a_stuck_command_start_one_run_and_leave_nothing() {
    for timing in ["background", "cached", "on_demand"] {
        let script = "echo $$ >> pids; [ -e released ] || exec sleep 300";
        let mut daemon = run_script(script, &format!("timeout: 1h, timing: {timing}"));
        let (pid, stuck) = (daemon.pid(), await_pids(&daemon, 1)[0]);
        let before = (threads(pid), descriptors(pid));

        // Probers that give up, as those that are kept waiting do.
        for _ in 0..1000 {
            connect(daemon.address).write_all(b"GET /health HTTP/1.0\r\n\r\n").unwrap();
        }
        assert_eq!(daemon.get("/health/live").status, 200);
        assert_eq!(await_pids(&daemon, 1), [stuck], "{timing}");
        assert!(threads(pid) <= before.0 + SLACK, "{timing}");

        daemon.files.write("released", "");
        kill_process(Pid::from_raw(stuck.cast_signed()).unwrap(), Signal::KILL).unwrap();
        eventually(
            || (state(stuck), descriptors(pid)),
            |it| it.0.is_none() && it.1 <= before.1 + SLACK,
        );
        daemon.stop();
    }
}

#[test]
fn a_thousand_probes_during_a_stuck_closure_start_one_run_and_leave_nothing() {
    let name = "leaks::a_thousand_probes_during_a_stuck_closure_start_one_run_and_leave_nothing";
    alone(name, |pid| {
        let timings: [fn(Check) -> Check; 3] =
            [|it| it.interval(BRIEF), |it| it.cached(BRIEF), Check::on_demand];
        for timing in timings {
            let hold = Hold::default();
            let check = timing(Check::blocking("db", hold.block()).timeout(BRIEF));
            let service = Embedded::start(HealthGate::builder().check(check));
            let reason = || entry(&service.get("/health").json(), "db")["data"]["reason"].clone();
            eventually(|| (reason(), hold.arrivals()), |it| it.0 == "Timeout" && it.1 == 1);
            let before = (threads(pid), descriptors(pid));

            (0..1000).for_each(|_| assert_eq!(reason(), "Timeout"));
            assert_eq!(hold.arrivals(), 1);
            assert!(threads(pid) <= before.0 + SLACK);
            eventually(|| descriptors(pid), |now| *now <= before.1 + SLACK);

            drop((service, hold));
            eventually(|| threads_named(pid, "healthgate-"), |left| *left == 0);
        }
    });
}

/// A pipe that nobody writes to stands in for a dead mount, or a name lookup that hangs.
#[test]
fn an_http_check_that_is_stuck_in_a_blocking_call_is_not_started_again() {
    let (peer, files) = (Target::start(Reply::ok("")), Sandbox::new());
    files.write("token", "sesame");
    let keys = "name: peer, bearer_token_file: token, timeout: 10ms, interval: 10ms";
    let daemon = files.serve(&checks(&[&format!("{keys}, http: 'http://{peer}'")]));
    let runs = || daemon.metric("healthgate_check_runs_total{check=\"peer\"}").unwrap();
    let (threads_before, runs_before) = (threads(daemon.pid()), runs());

    mkfifoat(CWD, daemon.files.path("pipe"), Mode::RUSR).unwrap();
    std::fs::rename(daemon.files.path("pipe"), daemon.files.path("token")).unwrap();
    eventually(runs, |runs| *runs >= runs_before + 50.0);
    let threads_after = threads(daemon.pid());
    assert!(threads_after <= threads_before + SLACK, "{threads_before} grew to {threads_after}");
}

#[test]
fn idle_threads_of_the_pool_end() {
    alone("leaks::idle_threads_of_the_pool_end", |pid| {
        let hold = Hold::default();
        let check = || Check::blocking("db", hold.block()).on_demand();
        let builder = HealthGate::builder().check_pool(2, BRIEF);
        let service = Embedded::start(builder.check(check()).check(check()));
        hold.await_arrivals(2);
        let busy = threads_named(pid, POOL);
        hold.release();
        service.await_health(Status::Up);
        eventually(|| threads_named(pid, POOL), |idle| idle + 2 <= busy);
    });
}

const PARENT_AND_CHILD: &str = "trap '' TERM INT; sleep 300 & echo $$ $! >> pids; wait";

#[test]
fn a_timeout_kills_the_whole_process_group_and_reaps_the_command() {
    let mut daemon = run_script(PARENT_AND_CHILD, "timeout: 300ms, interval: 50ms");
    let pids = await_pids(&daemon, 2);
    daemon.await_entry("script", |it| it["data"]["reason"] == "Timeout");
    await_death(pids[1]);
    eventually(|| state(pids[0]), Option::is_none);
    daemon.stop();
}

#[test]
fn a_command_that_ends_takes_its_children_along() {
    let daemon = run_script("sleep 300 & echo $! >> pids", "interval: 1h");
    daemon.await_health("UP");
    await_death(await_pids(&daemon, 1)[0]);
}

#[test]
fn stopping_kills_the_process_group_of_a_running_command() {
    let mut daemon = run_script(PARENT_AND_CHILD, "timeout: 1h");
    let pids = await_pids(&daemon, 2);
    assert_eq!(daemon.stop(), Some(0));
    pids.into_iter().for_each(await_death);
}

#[test]
fn a_reload_that_replaces_a_command_kills_its_process_group() {
    let daemon = run_script(PARENT_AND_CHILD, "timeout: 1h");
    let pids = await_pids(&daemon, 2);
    daemon.files.write("healthgate.yaml", checks(&["name: script, command: ['true']"]));
    daemon.signal(Signal::HUP);
    daemon.await_health("UP");
    pids.into_iter().for_each(await_death);
}
