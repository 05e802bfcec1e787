//! `examples/kubernetes` and `examples/systemd`.
//!
//! There is no cluster, so these tests send the probes and signals that a kubelet would take from
//! the manifest. `.ci/systemd` runs the unit under a real systemd.

use std::net::{SocketAddr, TcpStream};

use serde::Deserialize;
use serde_json::{Value, json};

use super::files;
use crate::support::peers::Peer;
use crate::support::{Daemon, Port, Reply, Sandbox, Signal, Target, eventually, http};

const SERVICE_PORT: u64 = 8080;
const GATE_PORT: u64 = 8877;

fn manifest(kind: &str) -> Value {
    let text = &files("examples/kubernetes/sidecar.yaml")[0].1;
    let documents = serde_yaml::Deserializer::from_str(text);
    documents.map(|it| Value::deserialize(it).unwrap()).find(|it| it["kind"] == kind).unwrap()
}

fn pod_spec() -> Value {
    manifest("Deployment")["spec"]["template"]["spec"].take()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// An ordinary container. A native sidecar is not one, and gets SIGTERM only after these exit.
fn container(name: &str) -> Value {
    let found = items(&pod_spec()["containers"]).find(|it| it["name"] == name).cloned();
    found.unwrap_or_else(|| panic!("`{name}` is not under `containers`"))
}

fn pod_config_text() -> String {
    manifest("ConfigMap")["data"]["healthgate.yaml"].as_str().unwrap().to_owned()
}

fn pod_config() -> Value {
    serde_yaml::from_str(&pod_config_text()).unwrap()
}

/// Has only the variables that the manifest gives healthgate.
fn pod_sandbox() -> Sandbox {
    items(&container("healthgate")["env"])
        .fold(Sandbox::new(), |sandbox, it| sandbox.env(it["name"].as_str().unwrap(), "example"))
}

/// Runs the manifest's configuration, with local stand-ins for the volume and the cluster's DNS.
fn start_gate(service: SocketAddr) -> Daemon {
    let text =
        pod_config_text().replace(&format!("127.0.0.1:{SERVICE_PORT}"), &service.to_string());
    let mut config: Value = serde_yaml::from_str(&text).unwrap();
    config["fleet"]["peers"] = json!({"file_sd_configs": [{"files": ["peers.json"]}]});
    config["resources"]["disks"] = json!(["/"]);
    // The tester's disk may be full.
    config["rule_overrides"] = json!({"disk": {"criticality": "soft"}});
    let sandbox = pod_sandbox();
    sandbox.write("peers.json", "[]");
    sandbox.serve(&serde_yaml::to_string(&config).unwrap())
}

/// Sends one of the service's probes.
fn probe_passes(name: &str, service: SocketAddr, gate: &Daemon) -> bool {
    let address = |action: &Value| match action["port"].as_u64() {
        Some(SERVICE_PORT) => service,
        Some(GATE_PORT) => gate.address,
        _ => panic!("nothing listens for {action}"),
    };
    let probe = &container("api")[name];
    match probe["httpGet"]["path"].as_str() {
        Some(path) => (200..400).contains(&http::get(address(&probe["httpGet"]), path).status),
        None => TcpStream::connect(address(&probe["tcpSocket"])).is_ok(),
    }
}

fn seconds(duration: &Value) -> u64 {
    duration.as_str().unwrap().strip_suffix('s').unwrap().parse().unwrap()
}

fn assert_passes_check(sandbox: &Sandbox, config: &str) {
    sandbox.write("healthgate.yaml", config);
    let outcome = sandbox.run("check --deny-warnings healthgate.yaml");
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
}

#[test]
fn the_configuration_of_each_example_passes_check() {
    assert_passes_check(&pod_sandbox(), &pod_config_text());
    assert_passes_check(&Sandbox::new(), &files("examples/compose/healthgate.yaml")[0].1);
    let sandbox = Sandbox::new().env("HEALTHGATE_PEER_TOKEN", "example");
    assert_passes_check(&sandbox, &files("examples/systemd/healthgate.yaml")[0].1);
}

#[test]
fn deleting_a_pod_drains_it_while_the_service_still_answers() {
    let target = Target::start(Reply::queue(0));
    let service = target.to_string().parse().unwrap();
    let mut gate = start_gate(service);
    eventually(|| probe_passes("readinessProbe", service, &gate), |passes| *passes);

    // The kubelet signals each ordinary container as soon as its own `preStop` hook has ended.
    assert_eq!(container("healthgate")["lifecycle"]["preStop"], Value::Null);
    gate.signal(Signal::TERM);
    gate.await_health("OUT_OF_SERVICE");
    assert!(!probe_passes("readinessProbe", service, &gate));
    assert!(probe_passes("livenessProbe", service, &gate));
    gate.await_event("drained");
    // SIGCONT does nothing to a running process, so this only waits for the exit.
    assert_eq!(gate.stop_with(Signal::CONT), Some(0));

    let drain = &pod_config()["drain"];
    let longest_drain =
        seconds(&drain[if drain["pending"].is_null() { "delay" } else { "timeout" }]);
    let hook = container("api")["lifecycle"]["preStop"]["sleep"]["seconds"].as_u64().unwrap();
    assert!(longest_drain < hook, "the service is signalled during the drain");
    assert!(hook < pod_spec()["terminationGracePeriodSeconds"].as_u64().unwrap());
}

/// The kubelet sends no liveness probe until the startup probe has passed. So a restart gets the
/// same time as a first start only if the startup probe fails again.
#[test]
#[ignore = "needs service-go; run .ci/test"]
fn the_startup_probe_covers_a_restart_as_it_does_a_first_start() {
    let mut port = Port::reserve();
    let service = port.address;
    let gate = start_gate(service);
    let passes = |probe| probe_passes(probe, service, &gate);
    for start in ["the first start", "a restart"] {
        assert!(!passes("startupProbe"), "passed early in {start}");
        eventually(|| passes("livenessProbe"), |passes| !passes);
        assert!(!passes("startupProbe") && !passes("readinessProbe"), "passed during {start}");

        let mut peer = Peer::start(Sandbox::new(), port, "service-go", &service.port().to_string());
        let probes = ["startupProbe", "readinessProbe", "livenessProbe"];
        eventually(|| probes.map(passes), |each| *each == [true; 3]);
        peer.kill();
        port = peer.port;
    }
}

#[test]
fn the_sidecar_mounts_and_measures_every_volume_of_the_service() {
    let (service, gate, config) = (container("api"), container("healthgate"), pod_config());
    assert_ne!(items(&service["volumeMounts"]).count(), 0);
    for volume in items(&service["volumeMounts"]) {
        let mount = items(&gate["volumeMounts"]).find(|it| it["name"] == volume["name"]).unwrap();
        assert!(
            items(&config["resources"]["disks"]).any(|it| *it == mount["mountPath"]),
            "{mount}"
        );
    }
    let closed = Port::reserve();
    let gate = start_gate(closed.address);
    eventually(|| gate.metric("healthgate_rule_value{rule=\"disk\"}"), Option::is_some);
}

#[test]
fn the_headless_service_lists_every_gate_where_the_peers_look() {
    let (service, deployment) = (manifest("Service"), manifest("Deployment"));
    assert_eq!(service["spec"]["clusterIP"], "None");
    assert_eq!(service["spec"]["publishNotReadyAddresses"], true);
    assert_eq!(service["spec"]["selector"], deployment["spec"]["template"]["metadata"]["labels"]);

    let (config, name) = (pod_config(), service["metadata"]["name"].as_str().unwrap());
    let lookup = &config["fleet"]["peers"]["dns_sd_configs"][0];
    assert_eq!(lookup["names"], json!([format!("{name}.${{POD_NAMESPACE}}.svc.cluster.local")]));
    assert_eq!(lookup["port"], GATE_PORT);
    assert_eq!(config["listen"], format!("0.0.0.0:{GATE_PORT}"));
}

#[test]
fn the_gates_of_two_pods_read_each_other() {
    let target = Target::start(Reply::queue(0));
    let gates = [(); 2].map(|()| start_gate(target.to_string().parse().unwrap()));
    let list = json!([{"targets": gates.each_ref().map(|it| it.address.to_string())}]);
    gates.iter().for_each(|gate| gate.files.write("peers.json", list.to_string()));
    for gate in &gates {
        eventually(|| gate.metric("healthgate_peers{state=\"serving\"}"), |it| *it == Some(1.0));
    }
}

#[test]
fn the_unit_follows_the_service_and_outlasts_the_drain() {
    let unit = &files("examples/systemd/healthgate.service")[0].1;
    let values = |key: &str| -> Vec<&str> {
        let lines = unit.lines().filter_map(|line| line.strip_prefix(key)?.strip_prefix('='));
        lines.flat_map(str::split_whitespace).collect()
    };
    for key in ["PartOf", "After", "WantedBy"] {
        assert!(values(key).contains(&"api.service"), "{key}= lacks api.service");
    }
    let config: Value =
        serde_yaml::from_str(&files("examples/systemd/healthgate.yaml")[0].1).unwrap();
    assert!(
        values("TimeoutStopSec")[0].parse::<u64>().unwrap() > seconds(&config["drain"]["timeout"])
    );
    for disk in items(&config["resources"]["disks"]).filter(|it| *it != "/") {
        assert!(values("RequiresMountsFor").contains(&disk.as_str().unwrap()), "{disk}");
    }
}
