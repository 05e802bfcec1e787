//! What readers of a real registry see: a Spring client, and healthgate's own discovery.

use std::collections::BTreeSet;

use serde_json::Value;

use super::server::{Eureka, start_jvm};
use super::{HEARTBEATS, await_fact, await_problem, config_for};
use crate::support::{
    BRISK, Daemon, Port, QUEUE_RULE, Reply, Sandbox, Signal, Target, eventually, http, job,
};

/// A service of the application `orders`, and the sidecar that registers it.
struct Replica {
    service: Target,
    sidecar: Daemon,
    id: String,
}

impl Replica {
    fn start(eureka: &Eureka) -> Self {
        let service = Target::start(Reply::queue(5));
        let port = service.to_string().rsplit_once(':').unwrap().1.parse().unwrap();
        let settings = format!("{HEARTBEATS}, metadata: {{team.name: shop}}");
        let config = config_for("orders", port, &[&eureka.url], &settings);
        let sidecar = Sandbox::new().serve(&(config + &job(&service, BRISK) + QUEUE_RULE));
        await_fact(&sidecar, "registry_status", "UP");
        Self { service, sidecar, id: format!("127.0.0.1:orders:{port}") }
    }
}

#[test]
#[ignore = "needs a Eureka server and a Spring client; run .ci/test"]
fn a_spring_client_chooses_only_instances_that_are_up() {
    let (eureka, port) = (Eureka::start(), Port::reserve());
    let (steady, mut failing) = (Replica::start(&eureka), Replica::start(&eureka));
    let arguments = format!("--spring.profiles.active=client --registry={}", eureka.url);
    let _client = start_jvm(Sandbox::new(), port.address, &arguments);
    // The balancer takes turns, so a few choices name every instance that it would use.
    let await_choices = |replicas: &[&Replica]| {
        let wanted = replicas.iter().map(|it| format!("http://{}", it.service)).collect();
        let choose = |_| http::get(port.address, "/choose/orders").body;
        eventually(|| (0..6).map(choose).collect::<BTreeSet<_>>(), |seen| *seen == wanted);
    };
    await_choices(&[&steady, &failing]);

    failing.service.reply(Reply::queue(250));
    await_choices(&[&steady]);
    failing.service.reply(Reply::queue(5));
    await_choices(&[&steady, &failing]);

    failing.sidecar.stop_with(Signal::INT);
    await_choices(&[&steady]);
}

/// Watches `orders`, and shows some of what Eureka says of each instance in its name.
fn watch(eureka: &Eureka, settings: &str) -> Daemon {
    let meta = "__meta_eureka_app_instance";
    Sandbox::new().serve(&format!(
        "scrape_configs:
  - {{job_name: api, {BRISK},
     eureka_sd_configs: [{{server: '{}', refresh_interval: 200ms, {settings}}}],
     relabel_configs: [
       {{source_labels: [__meta_eureka_app_name], regex: ORDERS, action: keep}},
       {{source_labels: [instance, {meta}_metadata_team_name], target_label: instance}}]}}
{QUEUE_RULE}",
        eureka.url
    ))
}

#[track_caller]
fn await_verdicts(watcher: &Daemon, wanted: &[(&Replica, &str)]) {
    let wanted = wanted.iter().map(|(it, status)| format!("{};shop {status}", it.id)).collect();
    let verdict = |it: &Value| {
        format!("{} {}", it["instance"].as_str().unwrap(), it["status"].as_str().unwrap())
    };
    let verdicts = || {
        let diagnostics = watcher.diagnostics();
        diagnostics["instances"].as_array().into_iter().flatten().map(verdict).collect()
    };
    eventually(verdicts, |seen: &BTreeSet<_>| *seen == wanted);
}

#[test]
#[ignore = "needs a Eureka server; run .ci/test"]
fn registrations_and_discovery_outlast_a_restart_of_the_server() {
    let mut eureka = Eureka::start_with(Sandbox::new(), "--enforce-gzip=true");
    let refused = http::call(eureka.address, "GET /eureka/apps", "Accept-Encoding: identity");
    assert_eq!(refused.status, 406, "Netflix's filter is in place");
    let (steady, failing) = (Replica::start(&eureka), Replica::start(&eureka));
    let uncompressed = format!("{HEARTBEATS}, enable_compression: false");
    let (other_lease, other_app) = eureka.register("billing", &uncompressed);
    let watchers = ["", "enable_compression: false"].map(|settings| watch(&eureka, settings));
    let all_see =
        |wanted: &[(&Replica, &str)]| watchers.iter().for_each(|it| await_verdicts(it, wanted));
    all_see(&[(&steady, "UP"), (&failing, "UP")]);
    other_lease.set_override("OUT_OF_SERVICE");
    await_fact(&other_app, "registry_override", "OUT_OF_SERVICE");

    eureka.peer.kill();
    assert_eq!(await_problem(&steady.sidecar, &eureka.url)["status"], "UP");
    await_problem(&watchers[0], "discovery: ");
    failing.service.reply(Reply::queue(250));
    all_see(&[(&steady, "UP"), (&failing, "DOWN")]);

    eureka.start_again();
    eureka.lease_with_id("orders", &steady.id).await_status("UP");
    eureka.lease_with_id("orders", &failing.id).await_status("DOWN");
    assert_eq!(other_lease.await_status("UP")["overriddenStatus"], "UNKNOWN");
    other_app.await_event("Eureka holds no override any more");
    await_fact(&steady.sidecar, "problem", Value::Null);

    let mut added = Replica::start(&eureka);
    all_see(&[(&steady, "UP"), (&failing, "DOWN"), (&added, "UP")]);
    added.sidecar.stop_with(Signal::INT);
    all_see(&[(&steady, "UP"), (&failing, "DOWN")]);
}
