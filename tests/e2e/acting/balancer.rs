//! Real haproxy, steered by the agent.

use std::io::{Write, read_to_string};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use super::rig::{Background, admin, await_exit, guarded, listener, set_queue};
use crate::support::peers::Haproxy;
use crate::support::{BRISK, Daemon, Port, Reply, Sandbox, Signal, Target, eventually, http, job};

/// It never retries, so a request that a server drops is a request lost.
struct Balancer {
    _process: Background,
    port: Port,
    files: Sandbox,
}

impl Balancer {
    /// The servers, each with its agent, are called `s0`, `s1` and so on.
    fn start(servers: &[(&Target, SocketAddr)]) -> Self {
        let (files, port) = (Sandbox::new(), Port::reserve());
        let mut config = format!(
            "global
               maxconn 64
               stats socket unix@stats.sock
             listen service
               bind {}
               mode http
               balance roundrobin
               retries 0
               timeout connect 1m
               timeout client 5m
               timeout server 5m
               default-server weight 100 agent-check agent-inter 100ms\n",
            port.address
        );
        for (index, (server, agent)) in servers.iter().enumerate() {
            let (ip, port) = (agent.ip(), agent.port());
            config += &format!("server s{index} {server} agent-addr {ip} agent-port {port}\n");
        }
        files.write("haproxy.cfg", config);
        let mut haproxy = Command::new("haproxy");
        haproxy.args(["-q", "-db", "-f", "haproxy.cfg"]).current_dir(files.path(""));
        let process = Background::spawn(&mut haproxy);
        eventually(|| TcpStream::connect(port.address), Result::is_ok).unwrap();
        Self { _process: process, port, files }
    }

    /// Waits for these columns of `show stat` to hold these values for `s0`.
    #[track_caller]
    fn await_stats(&self, wanted: &[(&str, &str)]) {
        let look = || -> std::io::Result<Vec<(String, String)>> {
            let mut socket = UnixStream::connect(self.files.path("stats.sock"))?;
            socket.write_all(b"show stat -1 4 1\n")?;
            let table = read_to_string(socket)?;
            let mut rows = table.lines().map(|row| row.split(',').map(str::to_owned));
            let cells = rows.next().unwrap().zip(rows.next().unwrap());
            Ok(cells.filter(|(name, _)| wanted.iter().any(|it| it.0 == name)).collect())
        };
        let has_all = |cells: &Vec<(String, String)>| {
            wanted.iter().all(|&(name, value)| cells.contains(&(name.into(), value.into())))
        };
        eventually(look, |seen| seen.as_ref().is_ok_and(has_all)).unwrap();
    }
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn haproxy_shows_the_weight_falling_then_down_drain_and_full_recovery() {
    let (target, daemon) =
        guarded("agent: {listen: '127.0.0.1:0', weight: {rules: [queue], ramp_up: 500ms}}");
    let balancer = Balancer::start(&[(&target, listener(&daemon, "agent"))]);
    let await_server = |status, weight, code| {
        balancer.await_stats(&[("status", status), ("weight", weight)]);
        assert_eq!(http::get(balancer.port.address, "/").status, code);
    };
    for (depth, weight) in [(5, "100"), (80, "82"), (95, "28")] {
        set_queue(&target, &daemon, depth);
        await_server("no check", weight, 200);
    }
    set_queue(&target, &daemon, 250);
    await_server("DOWN (agent)", "28", 503);
    set_queue(&target, &daemon, 5);
    await_server("no check", "100", 200);

    admin(&daemon, "PUT", "value=OUT_OF_SERVICE");
    await_server("DRAIN (agent)", "100", 503);
    set_queue(&target, &daemon, 250);
    admin(&daemon, "DELETE", "");
    await_server("DOWN (agent)", "100", 503);
    set_queue(&target, &daemon, 5);
    await_server("no check", "100", 200);
}

/// A service that fails every request while it is stopped.
struct Service {
    target: Target,
    agent: Port,
    is_stopped: Arc<AtomicBool>,
    /// While this is set, it does not answer `/slow`.
    is_busy: Arc<AtomicBool>,
}

impl Service {
    fn start() -> Self {
        let (is_stopped, is_busy) = <(Arc<AtomicBool>, Arc<AtomicBool>)>::default();
        let (stopped, busy) = (Arc::clone(&is_stopped), Arc::clone(&is_busy));
        let target = Target::start(Reply::ok(""));
        let mut is_in_flight = false;
        target.script(move |request| match request.path.as_str() {
            _ if stopped.load(SeqCst) => Reply::ok("").status(500),
            "/metrics" => Reply::ok(format!("in_flight {}\n", u8::from(is_in_flight))),
            "/slow" => {
                is_in_flight = busy.load(SeqCst);
                if is_in_flight { Reply::withheld() } else { Reply::ok("done") }
            }
            _ => Reply::ok("done"),
        });
        Self { target, agent: Port::reserve(), is_stopped, is_busy }
    }

    fn sidecar(&self) -> Daemon {
        Sandbox::new().serve(&format!(
            "{}agent: {{listen: '{}'}}\ndrain: {{delay: 100ms, timeout: 1h, pending: in_flight}}",
            job(&self.target, BRISK),
            self.agent.address
        ))
    }

    fn count(&self, path: &str) -> usize {
        self.target.requests().iter().filter(|it| it.path == path).count()
    }

    #[track_caller]
    fn await_more(&self, path: &str, more: usize) {
        let before = self.count(path);
        eventually(|| self.count(path), |count| *count >= before + more);
    }
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn under_steady_load_a_drain_and_restart_of_one_backend_loses_no_request() {
    let services = [Service::start(), Service::start()];
    let [mut sidecar, other_sidecar] = services.each_ref().map(Service::sidecar);
    sidecar.await_health("UP");
    other_sidecar.await_health("UP");
    let balancer = Balancer::start(&services.each_ref().map(|it| (&it.target, it.agent.address)));
    let ([restarted, other], front) = (&services, balancer.port.address);

    // The load lasts as long as this does, so a failing test ends it too.
    let load = Arc::new(());
    let customers = [(); 2].map(|()| {
        let load = Arc::downgrade(&load);
        thread::spawn(move || {
            let request = |_| {
                thread::sleep(Duration::from_millis(10));
                http::get(front, "/quick").status
            };
            (0..20_000).take_while(|_| load.strong_count() > 0).map(request).collect::<Vec<_>>()
        })
    });
    restarted.await_more("/quick", 20);

    restarted.is_busy.store(true, SeqCst);
    let mut slow = Vec::new();
    while restarted.count("/slow") == 0 {
        slow.push(thread::spawn(move || vec![http::get(front, "/slow").status]));
        eventually(|| restarted.count("/slow") + other.count("/slow"), |it| *it == slow.len());
    }

    // As a supervisor would: the service stops the moment that its sidecar has drained.
    sidecar.signal(Signal::TERM);
    let is_stopped = Arc::clone(&restarted.is_stopped);
    let supervisor = thread::spawn(move || {
        let code = await_exit(&mut sidecar);
        is_stopped.store(true, SeqCst);
        code
    });
    balancer.await_stats(&[("status", "DRAIN (agent)"), ("scur", "1")]);
    // Well beyond `drain.delay`, so that only the gauge keeps the slow request alive.
    other.await_more("/metrics", 4);
    restarted.is_busy.store(false, SeqCst);
    assert_eq!(supervisor.join().unwrap(), Some(0));
    other.await_more("/quick", 20);

    let _sidecar = restarted.sidecar();
    balancer.await_stats(&[("status", "DOWN (agent)")]);
    other.await_more("/quick", 20);
    restarted.is_stopped.store(false, SeqCst);
    restarted.await_more("/quick", 20);

    drop(load);
    let codes: Vec<_> =
        slow.into_iter().chain(customers).flat_map(|it| it.join().unwrap()).collect();
    let lost = codes.iter().filter(|code| **code != 200).count();
    assert_eq!(lost, 0, "of {}", codes.len());
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn an_operators_maintenance_stands_and_a_hash_takes_weights_only_if_consistent() {
    let (target, daemon) =
        guarded("agent: {listen: '127.0.0.1:0', weight: {rules: [queue], ramp_up: 0s}}");
    let agent = listener(&daemon, "agent");
    eventually(|| read_to_string(http::connect(agent)).unwrap(), |line| line == "up 100%\n");
    let start = |backend: &str, server: &str| {
        let check = format!("agent-check agent-inter 100ms agent-port {}", agent.port());
        Haproxy::with_backend(&format!(
            "backend service\n{backend}\nserver only {target} weight 100 {check} {server}"
        ))
    };
    let (plain, disabled) = (start("", ""), start("", "disabled"));
    let (hashed, consistent) =
        (start("balance source", ""), start("balance source\nhash-type consistent", ""));
    // A new weight shows that HAProxy has acted on a reply since the command.
    for (command, depth, stats) in [
        ("set server service/only state maint", 80, ["MAINT", "82"]),
        ("set server service/only state drain", 95, ["DRAIN", "28"]),
        ("disable server service/only", 80, ["MAINT", "82"]),
    ] {
        plain.command(command);
        set_queue(&target, &daemon, depth);
        let [status, _] = eventually(|| plain.stats(["status", "uweight"]), |it| it[1] == stats[1]);
        assert!(status.starts_with(stats[0]), "{command}: {status}");
    }
    eventually(|| disabled.stats(["status", "uweight"]), |it| *it == ["MAINT", "82"]);
    eventually(|| consistent.stats(["weight"]), |it| *it == ["82"]);
    assert_eq!(hashed.stats(["weight"]), ["100"]);
    plain.command("set weight service/only 0");
    eventually(|| plain.stats(["uweight"]), |it| *it == ["82"]);
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn haproxy_checks_through_either_version_of_the_proxy_protocol() {
    let (target, daemon) = guarded("");
    let balancers = ["send-proxy", "send-proxy-v2"].map(|version| {
        let check = format!(
            "check port {} inter 100ms rise 1 fall 1 check-send-proxy",
            daemon.address.port()
        );
        Haproxy::with_backend(&format!(
            "backend service\noption httpchk /health\nserver only {target} {version} {check}"
        ))
    });
    for (depth, code) in [(5, "200"), (250, "503")] {
        set_queue(&target, &daemon, depth);
        balancers
            .iter()
            .for_each(|it| _ = eventually(|| it.stats(["check_code"]), |it| *it == [code]));
    }
}
