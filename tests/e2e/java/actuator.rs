//! Our Actuator routes beside those of the real application, with the same two indicators.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use healthgate::{Check, Criticality, HealthGate, Outcome, Probe, Status};
use serde_json::Value;

use super::spring::Spring;
use crate::support::{Embedded, eventually, http};

const V2: &str = "application/vnd.spring-boot.actuator.v2+json";
const V3: &str = "application/vnd.spring-boot.actuator.v3+json";
const PATHS: [&str; 10] = [
    "",
    "/",
    "/liveness",
    "/readiness",
    "/broker",
    "/deadlock",
    "/readiness/broker",
    "/liveness/broker",
    "/broker/more",
    "/nothing",
];

#[derive(Debug, PartialEq)]
struct Answer {
    code: u16,
    /// The media type and the body. Spring's 404 has neither, and ours gives the reason.
    content: Option<(String, Value)>,
}

fn ask(address: SocketAddr, path: &str, accept: &str) -> Answer {
    let header = if accept.is_empty() { String::new() } else { format!("Accept: {accept}") };
    let response = http::call(address, &format!("GET {path}"), &header);
    let content = (response.status != 404).then(|| {
        let mut body = response.json();
        remove_our_details(&mut body);
        (response.headers["content-type"].to_str().unwrap().to_owned(), body)
    });
    Answer { code: response.status, content }
}

/// Removes the details that healthgate adds to those of every check.
fn remove_our_details(value: &mut Value) {
    let Some(object) = value.as_object_mut() else { return };
    object.values_mut().for_each(remove_our_details);
    if let Some(Value::Object(details)) = object.get_mut("details")
        && details.remove("lastChecked").is_some()
    {
        details.remove("lastDuration");
        details.remove("cause");
        if details.is_empty() {
            object.remove("details");
        }
    }
}

fn gate(details: &str, broker: &Arc<Mutex<Status>>) -> Embedded {
    let status = Arc::clone(broker);
    let broker =
        move || Outcome::from(*status.lock().unwrap()).data("queue", "orders").data("depth", 3);
    let checks = [
        Check::blocking("broker", broker).probes([Probe::Ready]),
        Check::blocking("deadlock", || true).probes([Probe::Live]),
    ];
    let config =
        format!("http: {{format: spring, details: {details}}}\nauth: {{admin_token: sesame}}");
    let builder = HealthGate::builder().config_yaml(config);
    Embedded::start(checks.into_iter().fold(builder, |builder, check| {
        builder.check(check.criticality(Criticality::Hard).on_demand())
    }))
}

#[track_caller]
fn assert_same_answers(spring: &Spring, gate: &Embedded) {
    for accept in ["", "*/*", V3, V2, "application/json", &format!("{V2}, application/json")] {
        let routes = PATHS.map(|path| [(); 2].map(|()| format!("/actuator/health{path}")));
        let probes = [("", ""), ("/liveness", "/live"), ("/readiness", "/ready")]
            .map(|(group, probe)| [format!("/actuator/health{group}"), format!("/health{probe}")]);
        for [their_path, our_path] in routes.into_iter().chain(probes) {
            let theirs = ask(spring.actuator(), &their_path, accept);
            let both = || (&our_path, accept, ask(gate.address, &our_path, accept), &theirs);
            eventually(both, |(_, _, ours, theirs)| ours == *theirs);
        }
    }
}

/// Sets the status of `broker` on both sides in turn.
fn compare(spring: &Spring, details: &str) {
    let broker = Arc::new(Mutex::new(Status::Up));
    let gate = gate(details, &broker);
    for (status, code) in [(Status::Up, 200), (Status::Unknown, 200), (Status::Down, 503)] {
        *broker.lock().unwrap() = status;
        spring.jvm.call(&format!("/set/broker/{status}"));
        assert_eq!(http::get(spring.actuator(), "/actuator/health").status, code);
        assert_same_answers(spring, &gate);
    }
}

#[test]
#[ignore = "needs the Spring Boot application; run .ci/test"]
fn codes_media_types_and_bodies_are_actuators() {
    compare(&Spring::start(""), "always");
}

#[test]
#[ignore = "needs the Spring Boot application; run .ci/test"]
fn hidden_details_and_an_override_look_like_actuators() {
    let hidden = ["", ".group.liveness", ".group.readiness"]
        .map(|group| format!("--management.endpoint.health{group}.show-details=never"));
    let spring = Spring::start(&hidden.join(" "));
    compare(&spring, "never");

    spring.jvm.call("/set/broker/OUT_OF_SERVICE");
    let broker = Arc::new(Mutex::new(Status::Up));
    let gate = gate("never", &broker);
    let request = "PUT /admin/status?value=OUT_OF_SERVICE";
    assert_eq!(http::call(gate.address, request, "Authorization: Bearer sesame").status, 200);
    assert_same_answers(&spring, &gate);
}
