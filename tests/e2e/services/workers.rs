//! gunicorn's workers, which answer scrapes in turn.

use crate::support::peers::Service;
use crate::support::{BRISK, Sandbox, assert_mentions, eventually, job};

const RULES: &str = r#"
rules:
  - {name: p99, metric: flask_http_request_duration_seconds, percentile: 99, below: 250ms}
  - {name: share, metric: flask_http_request_total, share: '{status="500"}', below: 5%}
  - {name: rate, expr: 'sum(rate(flask_http_request_total{status="500"}[1m]))', below: 0.1}
"#;

#[test]
#[ignore = "needs the real services; run .ci/test"]
fn workers_without_multiprocess_mode_are_unknown_and_check_and_init_name_the_setting() {
    let (service, files) = (Service::application("flask-workers"), Sandbox::new());
    // Several at once, so that several workers have had slow and failed requests.
    std::thread::scope(|scope| {
        (1..=4).for_each(|count| {
            _ = scope.spawn({
                let service = &service;
                move || service.work(count, 300, 500)
            })
        })
    });
    let config = job(service.metrics_address(), BRISK) + RULES;
    files.write("workers.yaml", &config);
    let check = eventually(|| files.run("check --live workers.yaml"), |it| it.code == 1);
    assert_mentions(check.stderr, &["several processes in turn", "PROMETHEUS_MULTIPROC_DIR"]);
    let init = || files.run(&format!("init --target {}", service.metrics_url()));
    let init = eventually(init, |it| it.stderr.contains("PROMETHEUS_MULTIPROC_DIR"));
    assert_mentions(init.stdout, &["# WARNING: several processes"]);

    let daemon = files.serve(&config);
    service.work(40, 10, 200);
    for name in ["p99", "share", "rate"] {
        daemon.await_entry(name, |entry| entry["data"]["cause"] == "mixed_counters");
    }
    assert!(daemon.transitions("share").iter().all(|it| it["to"] != "DOWN"), "{}", daemon.log());
}
