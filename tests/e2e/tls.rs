//! Scraping over HTTPS. A certificate problem hits every replica at once, so it only degrades.

use serde_json::Value;

use crate::support::{
    Authority, BRISK, QUEUE_RULE, Reply, Sandbox, Target, assert_scrape_failed, job,
};

const CLIENT: &str = "cert_file: client.pem, key_file: client.key";

/// A target called `name`, and a directory with the `ca.pem` that vouches for it.
fn serve(name: &str, clients: Option<&Authority>) -> (Target, Sandbox) {
    let (authority, files) = (Authority::new(), Sandbox::new());
    authority.write_root(&files);
    (Target::start_tls(authority.server(name, clients), Reply::queue(5)), files)
}

fn https(tls_config: &str) -> String {
    format!("scheme: https, tls_config: {{ca_file: ca.pem, {tls_config}}}")
}

#[track_caller]
fn assert_refused(diagnostics: &Value, error: &str) {
    assert_scrape_failed(diagnostics, "DEGRADED", "unusable", error);
}

#[test]
fn a_custom_authority_is_trusted() {
    let (target, files) = serve("127.0.0.1", None);
    assert_eq!(files.scrape(&target, &https(""))["status"], "UP");
}

#[test]
fn an_untrusted_certificate_is_refused_unless_verification_is_off() {
    let (target, files) = serve("127.0.0.1", None);
    Authority::new().write_root(&files);
    assert_refused(&files.scrape(&target, "scheme: https"), "tls_config");
    assert_refused(&files.scrape(&target, &https("")), "certificate");
    assert!(target.requests().is_empty());
    assert_eq!(files.scrape(&target, &https("insecure_skip_verify: true"))["status"], "UP");
}

#[test]
fn a_version_1_certificate_is_scraped_only_with_verification_off() {
    let (target, files) =
        (Target::start_tls(Authority::new().version_1_server(), Reply::queue(5)), Sandbox::new());
    Authority::new().write_root(&files);
    assert_refused(&files.scrape(&target, &https("")), "certificate");
    assert_eq!(files.scrape(&target, &https("insecure_skip_verify: true"))["status"], "UP");
}

#[test]
fn min_version_refuses_an_older_server() {
    let (authority, files) = (Authority::new(), Sandbox::new());
    authority.write_root(&files);
    let target = Target::start_tls(authority.server_of(&rustls::version::TLS12), Reply::queue(5));
    assert_refused(&files.scrape(&target, &https("min_version: TLS13")), "TLS failed");
    assert_eq!(files.scrape(&target, &https("min_version: TLS10"))["status"], "UP");
}

#[test]
fn server_name_is_what_the_certificate_must_bear() {
    let (target, files) = serve("api.test", None);
    assert_refused(&files.scrape(&target, &https("")), "not valid for name");
    assert_refused(&files.scrape(&target, &https("server_name: other.test")), "other.test");
    assert_eq!(files.scrape(&target, &https("server_name: api.test"))["status"], "UP");
}

/// As Prometheus does. A server with several certificates chooses by it.
#[test]
fn server_name_is_sent_in_the_handshake() {
    let (target, files) = serve("api.test", None);
    files.scrape(&target, &https("server_name: api.test"));
    assert_eq!(target.requests()[0].server_name.as_deref(), Some("api.test"));
}

#[test]
fn a_client_certificate_is_presented() {
    let clients = Authority::new();
    let (target, files) = serve("127.0.0.1", Some(&clients));
    clients.write_client(&files);
    assert_eq!(files.scrape(&target, &https(CLIENT))["status"], "UP");
}

#[test]
fn a_missing_or_rejected_client_certificate_only_degrades() {
    let (target, files) = serve("127.0.0.1", Some(&Authority::new()));
    Authority::new().write_client(&files);
    assert_refused(&files.scrape(&target, &https("")), "TLS");
    assert_refused(&files.scrape(&target, &https(CLIENT)), "TLS");
}

#[test]
fn a_rotated_client_certificate_is_picked_up() {
    let clients = Authority::new();
    let (target, files) = serve("127.0.0.1", Some(&clients));
    Authority::new().write_client(&files);
    let daemon = files.serve(&(job(&target, &format!("{BRISK}, {}", https(CLIENT))) + QUEUE_RULE));
    daemon.await_health("DEGRADED");
    clients.write_client(&daemon.files);
    daemon.await_health("UP");
}

#[test]
fn https_to_a_plain_port_only_degrades() {
    let target = Target::start(Reply::queue(5));
    assert_refused(&Sandbox::new().scrape(&target, "scheme: https"), "`scheme`");
}

#[test]
fn plain_http_to_a_tls_port_only_degrades() {
    let (target, files) = serve("127.0.0.1", None);
    assert_refused(&files.scrape(&target, ""), "`scheme`");
}
