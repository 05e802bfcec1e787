//! HAProxy in front of five backends, all checked through one healthgate.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::pool::{ask_agent, await_verdicts, backends, count, pool_job};
use crate::support::peers::Haproxy;
use crate::support::{BRISK, Daemon, Port, QUEUE_RULE, Reply, Sandbox, Target, eventually};

const LATENCY_RULE: &str =
    "rules: [{name: tp99, metric: request_seconds, percentile: 99, window: 2s, below: 250ms}]\n";

/// Tells customers its number, and has served 100 more requests at each scrape.
fn backend(number: usize, is_slow: Arc<AtomicBool>) -> Target {
    let (target, mut fast, mut all) = (Target::start(Reply::ok("")), 0, 0);
    target.script(move |request| {
        if request.path != "/metrics" {
            return Reply::ok(number.to_string());
        }
        all += 100;
        fast += if is_slow.load(Ordering::SeqCst) { 0 } else { 100 };
        let bucket = |(le, count)| format!("request_seconds_bucket{{le=\"{le}\"}} {count}\n");
        Reply::ok([("0.1", fast), ("1", all), ("+Inf", all)].map(bucket).concat())
    });
    target
}

pub(super) fn serve_with_agent(config: &str) -> (Daemon, Port) {
    let agent = Port::reserve();
    (Sandbox::new().serve(&format!("{config}agent: {{listen: '{}'}}\n", agent.address)), agent)
}

/// `section` gives HAProxy's lines for the pool, from the addresses of the probes and the agent.
fn ejects_caps_and_readmits(section: impl Fn(&[Target], SocketAddr, SocketAddr) -> String) {
    let slow: [Arc<AtomicBool>; 5] = Default::default();
    let pool: [_; 5] = std::array::from_fn(|number| backend(number, Arc::clone(&slow[number])));
    let (daemon, agent) = serve_with_agent(&(pool_job(&pool, BRISK) + LATENCY_RULE));
    await_verdicts(&daemon, &pool, ["UP"; 5]);
    let lines = section(&pool, daemon.address, agent.address);
    let haproxy = Haproxy::with_backend(&format!("backend service\nbalance roundrobin\n{lines}"));
    let serving = || (0..10).map(|_| haproxy.get("/").body).collect::<BTreeSet<_>>();
    let await_serving = |numbers: &[&str]| eventually(serving, |seen| seen.iter().eq(numbers));
    await_serving(&["0", "1", "2", "3", "4"]);

    slow[2].store(true, Ordering::SeqCst);
    await_serving(&["0", "1", "3", "4"]);

    slow.iter().for_each(|it| it.store(true, Ordering::SeqCst));
    let look = || {
        let diagnostics = daemon.diagnostics();
        assert!(count(&diagnostics, "DOWN") <= 2, "{diagnostics}");
        (count(&diagnostics, "DEGRADED"), serving().len())
    };
    eventually(look, |seen| *seen == (3, 3));

    slow.iter().for_each(|it| it.store(false, Ordering::SeqCst));
    await_serving(&["0", "1", "2", "3", "4"]);
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn haproxy_ejects_the_slow_keeps_half_and_readmits_by_http_check() {
    ejects_caps_and_readmits(|pool, probes, _| {
        let check =
            format!("check addr 127.0.0.1 port {} inter 200ms rise 1 fall 1", probes.port());
        let servers: String = pool.iter().map(|it| format!("server {it} {it} {check}\n")).collect();
        "option httpchk\nhttp-check send meth GET uri-lf /health/instances/%[srv_name]\n".to_owned()
            + &servers
    });
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn haproxy_ejects_the_slow_keeps_half_and_readmits_by_agent() {
    ejects_caps_and_readmits(|pool, _, agent| {
        let check = format!("agent-check agent-addr 127.0.0.1 agent-port {}", agent.port());
        let server =
            |it| format!("server {it} {it} {check} agent-inter 200ms agent-send \"{it}\\n\"\n");
        pool.iter().map(server).collect()
    });
}

#[test]
fn the_agent_answers_for_the_instance_that_is_named() {
    let pool = backends([5, 250]);
    let (_daemon, agent) = serve_with_agent(&(pool_job(&pool, BRISK) + QUEUE_RULE));
    let names = [pool[0].to_string(), pool[1].to_string(), "stranger:80".to_owned()];
    eventually(
        || names.each_ref().map(|name| ask_agent(agent.address, name, Duration::ZERO)),
        |seen| *seen == ["up 100%\n", "down #DOWN queue\n", "\n"],
    );
}

#[test]
fn a_name_that_comes_late_does_not_get_the_verdict_on_another_instance() {
    let pool = backends([5, 250]);
    let (daemon, agent) = serve_with_agent(&(pool_job(&pool, BRISK) + QUEUE_RULE));
    await_verdicts(&daemon, &pool, ["UP", "DOWN"]);

    // As long as it takes to send one lost packet again.
    let reply = ask_agent(agent.address, &pool[0], Duration::from_millis(300));
    assert!(!reply.starts_with("down"), "{reply}");
}

#[test]
fn the_agent_takes_nobody_out_while_a_discovery_has_yet_to_give_a_list() {
    let (other, registry) = (backends([5]), Port::reserve());
    let url = format!("http://{}/", registry.address);
    let discovered = format!("  - {{job_name: web, http_sd_configs: [{{url: '{url}'}}]}}\n");
    let (daemon, agent) = serve_with_agent(&(pool_job(&other, BRISK) + &discovered + QUEUE_RULE));
    await_verdicts(&daemon, &other, ["UP"]);

    assert_eq!(ask_agent(agent.address, "web1:80", Duration::ZERO), "\n");
}
