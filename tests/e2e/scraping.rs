//! What comes of each way in which a target can answer.

use serde_json::Value;

use crate::support::{
    BRISK, Port, QUEUE_RULE, Reply, Sandbox, Signal, Target, UNHURRIED, assert_mentions,
    assert_scrape_failed, entry, eventually, gzip, job,
};

fn scrape(reply: Reply, settings: &str) -> Value {
    let target = Target::start(reply);
    Sandbox::new().scrape(&target, settings)
}

fn queue_depth(diagnostics: &Value) -> &Value {
    &entry(diagnostics, "queue")["data"]["value"]
}

#[test]
fn the_request_has_the_jobs_path_and_parameters() {
    let target = Target::start(Reply::queue(5));
    let settings = "metrics_path: /stats, params: {module: [a b, c]}, scrape_timeout: 90s";
    assert_eq!(queue_depth(&Sandbox::new().scrape(&target, settings)), 5);

    let [request] = &target.requests()[..] else { panic!("{:?}", target.requests()) };
    assert_eq!(request.path, "/stats?module=a+b&module=c");
    assert_eq!(request.headers["x-prometheus-scrape-timeout-seconds"], "90");
    assert_eq!(request.headers["accept-encoding"], "gzip");
}

#[test]
fn a_gzipped_body_is_read() {
    assert_eq!(queue_depth(&scrape(Reply::queue(5).gzipped(), "")), 5);
}

#[test]
fn a_body_of_several_gzip_members_is_read() {
    let body = [gzip(b"first 1\n"), gzip(b"queue_depth 5\n")].concat();
    let diagnostics = scrape(Reply::ok(body).header("Content-Encoding", "gzip"), "");
    assert_eq!(queue_depth(&diagnostics), 5, "{diagnostics}");
}

fn assert_gzip_is_unusable(damage: impl FnOnce(&mut Vec<u8>)) {
    let mut body = gzip(b"queue_depth 5\n");
    damage(&mut body);
    let diagnostics = scrape(Reply::ok(body).header("Content-Encoding", "gzip"), "");
    assert_scrape_failed(&diagnostics, "DEGRADED", "unusable", "decoded");
}

#[test]
fn corrupt_gzip_only_degrades() {
    assert_gzip_is_unusable(|body| *body = b"queue_depth 5\n".to_vec());
    assert_gzip_is_unusable(|body| *body.last_chunk_mut().unwrap() = [0; 8]);
    assert_gzip_is_unusable(|body| body[10..14].fill(0xff));
}

#[test]
fn unfinished_gzip_in_a_complete_reply_only_degrades() {
    assert_gzip_is_unusable(|body| body.truncate(body.len() - 8));
}

#[test]
fn a_refused_connection_is_down() {
    let port = Port::reserve();
    let diagnostics = Sandbox::new().scrape(port.address, "");
    assert_scrape_failed(&diagnostics, "DOWN", "unreachable", "refused");
}

#[test]
fn no_sample_of_a_short_body_is_used() {
    for reply in [Reply::queue(5), Reply::queue(5).gzipped()] {
        assert_scrape_failed(&scrape(reply.cut_short(), ""), "DOWN", "unreachable", "");
    }
    let unended = Reply::queue(5).header("Content-Type", "application/openmetrics-text");
    assert_scrape_failed(&scrape(unended, ""), "DEGRADED", "unusable", "# EOF");
}

#[test]
fn a_stall_in_the_body_is_a_timeout() {
    let diagnostics = scrape(Reply::queue(5).stalled(), "scrape_timeout: 300ms");
    assert_scrape_failed(&diagnostics, "DOWN", "timeout", "300ms");
}

#[test]
fn a_page_with_status_200_is_unusable_and_said_to_be() {
    for (page, kind) in [("<!DOCTYPE html>\nqueue_depth 5\n", "HTML"), (r#"{"a": 1}"#, "JSON")] {
        assert_scrape_failed(&scrape(Reply::ok(page), ""), "DEGRADED", "unusable", kind);
    }
}

#[test]
fn a_client_error_degrades_and_a_server_error_is_down() {
    for (code, status, reason, error) in [
        (401, "DEGRADED", "unusable", "basic_auth"),
        (404, "DEGRADED", "unusable", "path"),
        (500, "DOWN", "server_error", "500"),
        (503, "DOWN", "server_error", "503"),
    ] {
        assert_scrape_failed(&scrape(Reply::queue(5).status(code), ""), status, reason, error);
    }
}

#[test]
fn a_body_over_a_limit_degrades_and_names_the_limit() {
    let series = |count| (0..count).map(|n| format!("queue_depth{{n=\"{n}\"}} 5\n"));
    let many = Reply::ok(series(1000).collect::<String>());
    let long = Reply::ok(format!("queue_depth{{a=\"{}\"}} 5\n", "x".repeat(2 << 20)));
    for (reply, settings, error) in [
        (many.clone(), "sample_limit: 999", "sample_limit"),
        (many.clone(), "body_size_limit: 16KiB", "body_size_limit"),
        (many.clone().gzipped(), "body_size_limit: 16KiB", "body_size_limit"),
        (long, "", "line 1 is longer"),
    ] {
        assert_scrape_failed(&scrape(reply, settings), "DEGRADED", "unusable", error);
    }
    assert_eq!(queue_depth(&scrape(many.clone(), "sample_limit: 1000")), 5);

    let (target, files) = (Target::start(many), Sandbox::new());
    files.write("few.yaml", job(&target, UNHURRIED) + QUEUE_RULE + "limits: {max_series: 10}");
    let diagnostics = files.run("eval few.yaml --json").json();
    assert_scrape_failed(&diagnostics, "DEGRADED", "unusable", "max_series");
}

#[test]
fn a_malformed_line_costs_only_itself_and_is_named() {
    let diagnostics = scrape(Reply::ok("queue_depth{a= 1\nqueue_depth 5\n"), "");
    assert_eq!(queue_depth(&diagnostics), 5);
    assert_eq!(diagnostics["targets"][0]["skippedLines"], 1);
    assert_mentions(&diagnostics["targets"][0]["skipped"], &["line 1"]);
}

#[test]
fn a_redirect_within_the_host_is_followed_unless_turned_off() {
    let target = Target::start(Reply::withheld());
    target.script(|request| match request.path.as_str() {
        "/metrics" => Reply::redirect("/metrics/"),
        _ => Reply::queue(5),
    });
    let files = Sandbox::new();
    assert_eq!(queue_depth(&files.scrape(&target, "")), 5);
    let diagnostics = files.scrape(&target, "follow_redirects: false");
    assert_scrape_failed(&diagnostics, "DEGRADED", "unusable", "302");
}

#[test]
fn a_redirect_to_another_host_or_in_a_circle_is_unusable() {
    let other = Target::start(Reply::queue(5));
    // Another host by its name, and still a socket of this test.
    let elsewhere = format!("http://{other}/").replace("127.0.0.1", "[::ffff:127.0.0.1]");
    for location in [&elsewhere, "/metrics"] {
        assert_scrape_failed(&scrape(Reply::redirect(location), ""), "DEGRADED", "unusable", "302");
    }
    assert!(other.requests().is_empty());
}

#[test]
fn a_proxy_is_used_only_when_asked_for() {
    let (target, proxy) = (Target::start(Reply::queue(1)), Target::start(Reply::queue(2)));
    let url = format!("http://{proxy}");
    let variables = ["http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"];
    let files = variables.iter().fold(Sandbox::new(), |files, name| files.env(name, &url));

    assert_eq!(queue_depth(&files.scrape(&target, "")), 1);
    assert!(proxy.requests().is_empty());
    assert_eq!(queue_depth(&files.scrape(&target, "proxy_from_environment: true")), 2);
    assert_eq!(proxy.requests()[0].path, format!("http://{target}/metrics"));

    let via = format!("proxy_url: '{url}'");
    assert_eq!(queue_depth(&Sandbox::new().scrape(&target, &via)), 2);
    assert_eq!(queue_depth(&files.scrape(&target, &format!("{via}, no_proxy: 127.0.0.1"))), 1);
}

#[test]
fn scrapes_of_a_stalled_target_do_not_pile_up() {
    let target = Target::start(Reply::queue(5).stalled());
    let _daemon = Sandbox::new().serve(&job(&target, BRISK));
    target.await_requests(4);
    eventually(|| target.open_connections(), |open| *open <= 1);
}

#[test]
fn neither_probes_nor_a_reload_start_a_second_scrape() {
    let target = Target::start(Reply::withheld());
    let daemon = Sandbox::new().serve(&(job(&target, UNHURRIED) + QUEUE_RULE));
    target.await_requests(1);
    daemon.signal(Signal::HUP);
    daemon.await_event("reloaded");
    (0..20).for_each(|_| assert_eq!(daemon.get("/health").status, 503));

    target.reply(Reply::queue(5));
    daemon.await_health("UP");
    assert_eq!(target.requests().len(), 1);
}

#[test]
fn a_sick_target_that_then_dies_never_passes_in_between() {
    let target = Target::start(Reply::queue(250));
    let mut daemon = Sandbox::new().serve(&(job(&target, "scrape_interval: 500ms") + QUEUE_RULE));
    daemon.await_entry("queue", |it| it["status"] == "DOWN");
    target.reply(Reply::queue(5).cut_short());
    daemon.await_entry("queue", |it| it["data"]["cause"] == "stale");

    daemon.stop();
    let statuses: Vec<_> = daemon.transitions("health").iter().map(|it| it["to"].clone()).collect();
    assert_eq!(statuses, ["DOWN"]);
}
