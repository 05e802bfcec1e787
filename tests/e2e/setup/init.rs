//! `healthgate init`.

use healthgate::{HealthGate, Status};

use crate::support::peers::NodeExporter;
use crate::support::{
    Embedded, Port, Reply, Sandbox, Target, assert_mentions, assert_omits, entry,
};

/// The config for `arguments`, which is saved as `out.yaml` and must pass the strictest check.
#[track_caller]
pub(super) fn init(files: &Sandbox, arguments: &str) -> String {
    let outcome = files.run(&format!("init --target {arguments}"));
    assert_eq!((outcome.code, outcome.stderr.as_str()), (0, ""), "{outcome:#?}");
    files.write("out.yaml", &outcome.stdout);
    let check = files.run("check out.yaml --deny-warnings");
    assert_eq!(check.code, 0, "{}{}", outcome.stdout, check.stderr);
    outcome.stdout
}

/// A Go service after `count` requests, each of which took from 100ms to 200ms.
fn service(count: u32) -> String {
    format!(
        "go_goroutines 40\ngo_threads 8\napi_requests_in_flight 70\n\
         api_requests_total{{path=\"/orders\",code=\"200\"}} {count}\n\
         api_requests_total{{path=\"/healthz\",code=\"503\"}} {count}\n\
         http_client_requests_total{{code=\"500\"}} {count}\n\
         api_latency_seconds_bucket{{le=\"0.1\"}} 0\n\
         api_latency_seconds_bucket{{le=\"0.2\"}} {count}\n\
         api_latency_seconds_bucket{{le=\"10\"}} {count}\n\
         api_latency_seconds_bucket{{le=\"+Inf\"}} {count}\n"
    )
}

#[test]
fn it_picks_packs_and_adds_rules_for_what_they_leave() {
    let (files, target) = (Sandbox::new(), Target::start(Reply::ok(service(100))));
    let config = init(&files, &target.to_string());
    assert_mentions(
        &config,
        &["- pack:go", "go-fds: {disabled: true}", "name: api-requests-errors"],
    );
    assert_omits(&config, &["client", "go-threads: {disabled", "pack:spring-boot"]);
    let body = files.run("eval out.yaml --json").json();
    for name in ["scrape:service", "go-threads", "api-latency-p99", "api-requests-in-flight"] {
        assert_eq!(entry(&body, name)["status"], "UP", "{name}");
    }
}

#[test]
fn observing_fits_thresholds_and_says_what_it_saw() {
    let (target, mut count) = (Target::start(Reply::ok("")), 0);
    target.script(move |_| {
        count += 100;
        Reply::ok(service(count))
    });
    assert_mentions(
        init(&Sandbox::new(), &format!("{target} --observe 2s")),
        &[
            "below: 1s  # saw up to 199ms",
            "below: 500  # saw up to 70",
            "below: 5%  # saw up to 0%",
            "go-goroutines: {below: 10000}  # saw up to 40",
        ],
    );
}

#[test]
fn secrets_in_the_url_become_variables() {
    let target = Target::start(Reply::ok(service(1)));
    let files = Sandbox::new().env("METRICS_PARAM_1", "k");
    let url = format!("http://alice:hunter2@{target}/m?format=prometheus&key=hunter3&hunter4");
    assert_omits(init(&files, &url), &["alice", "hunter"]);
    files.run("eval out.yaml");
    let request = target.requests().pop().unwrap();
    assert_eq!(request.path, "/m?format=prometheus&key=k");
    assert!(request.headers.contains_key("authorization"));
}

#[test]
fn odd_names_stay_text() {
    let files = Sandbox::new();
    let odd = "a: 'b' #\\\"\\n${HOME}\u{2028}é}\\\\";
    files.write(
        "m.txt",
        format!(
            "{{\"{odd}_in_flight\"}} 7\n{{\"{odd}!in_flight\"}} 8\n\
             {{\"{odd}http_total\",\"status.code\"=\"500\"}} 1\n"
        ),
    );
    assert_omits(init(&files, "m.txt"), &["\u{2028}"]);
    let config = std::fs::read_to_string(files.path("out.yaml")).unwrap();
    assert_mentions(&config, &["saw 7", "saw 8", "http-errors"]);
}

#[test]
fn a_target_with_nothing_familiar_still_gets_a_config() {
    let files = Sandbox::new();
    files.write("m.txt", "widgets 1\n");
    assert_mentions(init(&files, "m.txt"), &["correct these two lines", "# rules:"]);
}

#[test]
fn a_target_that_cannot_be_read_gives_an_error_and_no_config() {
    let port = Port::reserve();
    let outcome = Sandbox::new().run(&format!("init --target http://u:hunter2@{}/", port.address));
    assert_eq!((outcome.code, outcome.stdout.as_str()), (1, ""));
    assert_mentions(&outcome.stderr, &["cannot scrape"]);
    assert_omits(&outcome.stderr, &["hunter2"]);
}

#[test]
fn the_requests_pack_reads_the_library_in_process_and_scraped() {
    let service = Embedded::start(HealthGate::builder().rule_file("pack:requests"));
    let _message = service.gate.queue("mail").enter();
    service.await_entry("requests-in-flight", |entry| entry.status() == Status::Up);
    (0..100).for_each(|_| drop(service.gate.request()));
    for name in ["requests-overhead", "requests-oldest", "requests-queue-age"] {
        service.await_entry(name, |entry| entry.status() == Status::Up);
    }

    let files = Sandbox::new();
    assert_omits(init(&files, &service.address.to_string()), &["until the target has", "\nrules:"]);
    let outcome = files.run("eval out.yaml");
    assert_eq!(outcome.code, 0, "{outcome:#?}");
    assert_mentions(outcome.stdout, &["requests-overhead"]);
}

#[test]
#[ignore = "needs prometheus-node-exporter; run .ci/test"]
fn the_go_pack_finds_all_its_metrics_in_a_real_go_program() {
    let exporter = NodeExporter::start("");
    let config = init(&Sandbox::new(), &exporter.address().to_string());
    assert_mentions(&config, &["- pack:go"]);
    assert_omits(&config, &["until the target has"]);
}
