//! What MicroProfile Health's TCK asserts on the wire. The comments name its classes.

use std::sync::Arc;

use healthgate::Probe::{Diagnostics, Live, Ready, Started};
use healthgate::{Check, HealthGate, Outcome, Probe, Status};
use serde_json::{Value, json};

use crate::support::{Embedded, Hold, eventually, names};

fn serve(checks: impl IntoIterator<Item = Check>) -> Embedded {
    let builder = HealthGate::builder().config_yaml("http: {format: microprofile}");
    Embedded::start(checks.into_iter().fold(builder, |builder, check| builder.check(check)))
}

/// Returns once every check has run.
fn settled(checks: impl IntoIterator<Item = Check>) -> Embedded {
    let service = serve(checks);
    eventually(
        || service.gate.report(),
        |report| {
            report.status(Started) != Status::Starting
                && report.entries().iter().all(|it| it.status() != Status::Unknown)
        },
    );
    service
}

fn procedure(probe: Probe, is_up: bool) -> Check {
    let name = if is_up { "successful-check" } else { "failed-check" };
    Check::new(name, move || async move { is_up }).probes([probe])
}

fn has_only(object: &Value, keys: &[&str]) -> bool {
    object.as_object().unwrap().keys().all(|key| keys.contains(&key.as_str()))
}

/// JsonSchemaValidation and HealthCheckResponseValidation hold for every reply.
#[track_caller]
fn assert_reply(service: &Embedded, path: &str, code: u16, statuses: &[&str]) -> Value {
    let response = service.get(&format!("/health{path}"));
    let body = response.json();
    assert_eq!(response.headers["content-type"], "application/json");
    assert_eq!(response.status, code, "{path}: {body}");
    assert_eq!(body["status"], if code == 200 { "UP" } else { "DOWN" });
    assert!(has_only(&body, &["status", "checks"]), "{body}");

    let checks = body["checks"].as_array().unwrap();
    assert_eq!(checks.iter().map(|it| &it["status"]).collect::<Vec<_>>(), statuses, "{path}");
    for check in checks {
        assert!(check["name"].is_string() && has_only(check, &["name", "status", "data"]));
        let mut data = check["data"].as_object().unwrap().values();
        assert!(data.all(|it| it.is_string() || it.is_boolean() || it.is_number()), "{check}");
    }
    body
}

/// Single{Liveness,Readiness,Startup}{Successful,Failed}.
#[test]
fn a_single_procedure_decides_its_own_endpoint() {
    for probe in [Live, Ready, Started] {
        let path = format!("/{probe}");
        assert_reply(&settled([procedure(probe, true)]), &path, 200, &["UP"]);
        assert_reply(&settled([procedure(probe, false)]), &path, 503, &["DOWN"]);
    }
}

/// OnlySuccessfulProcedure.
#[test]
fn successful_procedures_pass_each_endpoint() {
    let service = settled([procedure(Live, true), procedure(Ready, true)]);
    assert_reply(&service, "/live", 200, &["UP"]);
    assert_reply(&service, "/ready", 200, &["UP"]);
}

/// MultipleLivenessFailed and MultipleReadinessFailed.
#[test]
fn one_failure_among_several_fails_only_its_endpoint() {
    for (failing, other) in [(Live, Ready), (Ready, Live)] {
        let service =
            settled([procedure(failing, true), procedure(failing, false), procedure(other, true)]);
        assert_reply(&service, &format!("/{failing}"), 503, &["UP", "DOWN"]);
        assert_reply(&service, &format!("/{other}"), 200, &["UP"]);
    }
}

/// MultipleStartupFailed, and CDIProducedProcedures with readiness as the one that fails.
#[test]
fn health_holds_the_procedures_of_all_three_endpoints() {
    for (failing, passing) in [(Started, [Live, Ready]), (Ready, [Live, Started])] {
        let passes = passing.map(|probe| procedure(probe, true));
        let service = settled([procedure(failing, false)].into_iter().chain(passes));
        assert_reply(&service, &format!("/{failing}"), 503, &["DOWN"]);
        for probe in passing {
            assert_reply(&service, &format!("/{probe}"), 200, &["UP"]);
        }
        assert_reply(&service, "", 503, &["DOWN", "UP", "UP"]);
    }
}

/// MultipleProceduresFailed.
#[test]
fn duplicate_names_are_kept() {
    let service = settled([procedure(Live, false), procedure(Live, true), procedure(Ready, true)]);
    let body = assert_reply(&service, "", 503, &["DOWN", "UP", "UP"]);
    assert_eq!(names(&body), ["failed-check", "successful-check", "successful-check"]);
}

/// NoProcedureSuccessful, Config, and EnforceQualifier.
#[test]
fn without_a_procedure_that_counts_every_endpoint_is_up_and_empty() {
    for service in [settled([]), settled([procedure(Diagnostics, false)])] {
        for path in ["", "/live", "/ready", "/started"] {
            assert_reply(&service, path, 200, &[]);
        }
    }
}

/// DelayedCheck.
#[test]
fn a_slow_failing_procedure_fails_readiness_before_and_after_its_result() {
    let hold = Hold::default();
    let block = hold.block();
    let slow = move || {
        block();
        false
    };
    let service = serve([Check::blocking("delayed", slow).probes([Ready])]);
    assert_reply(&service, "/ready", 503, &["DOWN"]);
    assert_reply(&service, "/live", 200, &[]);
    hold.release();
    service.await_entry("delayed", |it| it.status() == Status::Down);
    assert_reply(&service, "/ready", 503, &["DOWN"]);
}

/// DelegateHealthSuccessful and HealthCheckResponseAttributes.
#[test]
fn a_procedure_may_delegate_and_its_data_survives() {
    let delegate = Arc::new(|| Outcome::up().data("first-key", "a").data("second-key", "b \"ü\""));
    let service = settled([Check::blocking("attributes", move || delegate()).probes([Live])]);
    let body = assert_reply(&service, "", 200, &["UP"]);
    let data = &body["checks"][0]["data"];
    assert_eq!(json!([data["first-key"], data["second-key"]]), json!(["a", "b \"ü\""]));
}

#[test]
fn what_does_not_fail_the_probe_is_up_with_its_state_in_data() {
    let checks = [Status::Down, Status::Degraded].map(|it| Check::blocking("soft", move || it));
    let body = assert_reply(&settled(checks), "", 200, &["UP", "UP"]);
    assert_eq!([0, 1].map(|it| &body["checks"][it]["data"]["state"]), ["DOWN", "DEGRADED"]);
}
