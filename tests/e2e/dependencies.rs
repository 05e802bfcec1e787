//! Which probe a failing dependency fails.

use crate::support::http::{await_status, codes};
use crate::support::peers::{Haproxy, Redis, promtool};
use crate::support::{
    Daemon, Port, Reply, Sandbox, Target, assert_omits, checks, entry, eventually,
};

fn watch(peer: &Target, settings: &str, more: &str) -> Daemon {
    let check = format!("name: peer, http: 'http://{peer}', interval: 20ms, {settings}");
    Sandbox::new().serve(&(checks(&[&check]) + more))
}

#[test]
#[ignore = "needs redis-server; run .ci/test"]
fn a_dead_redis_fails_health_if_hard_degrades_it_if_soft_and_never_fails_liveness() {
    for (settings, status, expected) in [
        ("criticality: hard", "DOWN", [503, 200, 200, 200]),
        ("criticality: hard, depth: connectivity", "DOWN", [503, 503, 200, 200]),
        ("criticality: soft, depth: connectivity", "DEGRADED", [200; 4]),
    ] {
        let mut redis = Redis::start();
        let check = format!("name: redis, tcp: '{}', interval: 20ms, {settings}", redis.address());
        let daemon = Sandbox::new().serve(&checks(&[&check]));
        daemon.await_health("UP");

        redis.kill();
        assert_eq!(entry(&daemon.await_health(status).json(), "redis")["status"], "DOWN");
        assert_eq!(codes(daemon.address), expected, "{settings}");

        let _redis = redis.restart();
        daemon.await_health("UP");
        assert_eq!(codes(daemon.address), [200; 4]);
    }
}

#[test]
fn a_check_that_is_down_from_the_start_fails_the_probes_that_count_it() {
    let closed = Port::reserve();
    for (settings, expected) in [
        ("", [200; 4]),
        ("probes: [ready]", [503, 503, 200, 200]),
        ("probes: [started]", [503, 200, 503, 200]),
        ("probes: [live]", [503, 200, 200, 503]),
        ("probes: [diagnostics], criticality: hard", [200; 4]),
    ] {
        let check = format!("name: db, tcp: '{}', {settings}", closed.address);
        let daemon = Sandbox::new().serve(&checks(&[&check]));
        daemon.await_entry("db", |it| it["status"] == "DOWN");
        assert_eq!(codes(daemon.address), expected, "{settings}");
    }
}

#[test]
fn before_its_first_result_only_a_hard_check_holds_the_start() {
    for (criticality, expected) in [("hard", [503, 503, 503, 200]), ("soft", [200; 4])] {
        let peer = Target::start(Reply::withheld());
        let daemon = watch(&peer, &format!("criticality: {criticality}, timeout: 1h"), "");
        peer.await_requests(1);
        assert_eq!(codes(daemon.address), expected);
    }
}

#[test]
fn started_stays_up_once_passed_and_so_does_ready_if_latched() {
    for (latch, ready) in [(true, 200), (false, 503)] {
        let peer = Target::start(Reply::ok("").status(500));
        let daemon =
            watch(&peer, "probes: [ready, started]", &format!("http: {{latch_ready: {latch}}}"));
        daemon.await_health("DOWN");
        assert_eq!(codes(daemon.address), [503, 503, 503, 200]);
        peer.reply(Reply::ok(""));
        await_status(daemon.address, "/health/ready", "UP");
        peer.reply(Reply::ok("").status(500));
        daemon.await_health("DOWN");
        assert_eq!(codes(daemon.address), [503, ready, 200, 200]);
    }
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn the_documented_haproxy_backend_follows_a_hard_dependency() {
    let [service, peer] = [(); 2].map(|()| Target::start(Reply::ok("")));
    let daemon = watch(&peer, "criticality: hard", "");
    let page = include_str!("../../docs/load-balancers.md");
    let snippet = page.split("```haproxy\n").nth(1).unwrap().split("```").next().unwrap();
    let lines = snippet
        .replace("port 8877", &format!("port {}", daemon.address.port()))
        .replace("lt 2", "lt 1")
        .replace("192.0.2.11:8080", &service.to_string());
    assert_omits(&lines, &["192.0.2.", "port 8877 "]);
    let strict = Haproxy::with_backend(&lines[lines.find("\nbackend service").unwrap()..]);
    let failing_open = Haproxy::with_backend(&lines[lines.find("use_backend").unwrap()..]);
    for (reply, code) in [(200, 200), (500, 503), (200, 200)] {
        peer.reply(Reply::ok("").status(reply));
        eventually(|| strict.get("/").status, |seen| *seen == code);
        assert_eq!(failing_open.get("/").status, 200);
    }
}

#[test]
#[ignore = "needs promtool; run .ci/test"]
fn promtool_accepts_the_metrics_of_checks() {
    let peer = Target::start(Reply::ok(""));
    let daemon = watch(&peer, "", "");
    daemon.await_health("UP");
    let outcome = promtool("check metrics", &daemon.get("/metrics").body);
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""));
    assert!(daemon.metric("healthgate_check_duration_seconds{check=\"peer\"}").is_some());
}
