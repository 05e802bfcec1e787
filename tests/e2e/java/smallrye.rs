//! Our MicroProfile bodies beside SmallRye Health's, with the same three checks.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use healthgate::{Check, Criticality, HealthGate, Outcome, Probe};
use serde_json::Value;

use crate::support::http::{self, PROBES};
use crate::support::{Embedded, Jvm, Port, Sandbox, eventually};

/// By a check's name: UP, DOWN or THROW.
type Statuses = Arc<Mutex<HashMap<&'static str, &'static str>>>;

fn gate(statuses: &Statuses) -> Embedded {
    let check = |name: &'static str, probe| {
        let statuses = Arc::clone(statuses);
        let run = move || {
            let status = statuses.lock().unwrap().get(name).copied().unwrap_or("UP");
            assert_ne!(status, "THROW", "requested by the test");
            let outcome = Outcome::from(status == "UP");
            match name {
                "broker" => {
                    outcome.data("queue", "orders \"ü\"").data("depth", 3).data("durable", true)
                }
                _ => outcome,
            }
        };
        Check::blocking(name, run).probes([probe]).criticality(Criticality::Hard).on_demand()
    };
    Embedded::start(
        HealthGate::builder()
            .config_yaml("http: {format: microprofile}")
            .check(check("deadlock", Probe::Live))
            .check(check("broker", Probe::Ready))
            .check(check("cache", Probe::Ready)),
    )
}

/// With the checks sorted by name, and without the data that healthgate adds to every check.
fn body(address: SocketAddr, path: &str) -> Value {
    let mut body = http::get(address, path).json();
    let checks = body["checks"].as_array_mut().unwrap();
    checks.sort_by_key(|check| check["name"].to_string());
    for check in checks.iter_mut().filter_map(Value::as_object_mut) {
        let Some(Value::Object(data)) = check.get_mut("data") else { continue };
        data.retain(|key, _| !["lastChecked", "lastDuration", "state"].contains(&key.as_str()));
        if data.is_empty() {
            check.remove("data");
        }
    }
    body
}

#[test]
#[ignore = "needs SmallRye Health; run .ci/test"]
fn bodies_are_smallryes() {
    let (port, statuses) = (Port::reserve(), Statuses::default());
    let smallrye =
        Jvm::start("smallrye", Sandbox::new(), port.address, &port.address.port().to_string());
    let gate = gate(&statuses);
    let set = |name, status| {
        smallrye.call(&format!("/set/{name}/{status}"));
        statuses.lock().unwrap().insert(name, status);
    };

    for (name, status, overall) in [
        ("broker", "UP", "UP"),
        ("broker", "DOWN", "DOWN"),
        ("deadlock", "DOWN", "DOWN"),
        ("broker", "UP", "DOWN"),
        ("deadlock", "UP", "UP"),
    ] {
        set(name, status);
        assert_eq!(body(smallrye.address, "/health")["status"], overall);
        for path in PROBES {
            let theirs = body(smallrye.address, path);
            eventually(|| (path, body(gate.address, path), &theirs), |it| it.1 == *it.2);
        }
    }

    // SmallRye names a check that throws after its class, and shows the exception's text.
    set("cache", "THROW");
    let verdicts = |address| {
        let body = body(address, "/health/ready");
        [&body, &body["checks"][0], &body["checks"][1]].map(|it| it["status"].clone())
    };
    assert_eq!(verdicts(smallrye.address), ["DOWN", "UP", "DOWN"]);
    eventually(|| verdicts(gate.address), |ours| *ours == ["DOWN", "UP", "DOWN"]);
}
