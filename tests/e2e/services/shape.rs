//! Pages on which a rule can have no value or can never fire, written out as text.

use crate::support::{Sandbox, assert_mentions, assert_omits};

const SPRING: &str = "http_server_requests_seconds_count{uri=\"/a\"} 5\nhttp_server_requests_seconds_sum{uri=\"/a\"} 1";
const UP_TO_1: &str = "h_bucket{le=\"1\"} 50\nh_bucket{le=\"+Inf\"} 50";
const P99: &str = "metric: h, percentile: 99, below: 250ms";

#[test]
fn check_live_reports_a_rule_that_cannot_work_and_names_the_fix() {
    let in_millis = UP_TO_1.replace("\"1\"", "\"5000\"");
    let declared = format!("# UNIT h ms\n{in_millis}");
    for (page, keys, code, words) in [
        (
            SPRING,
            &*P99.replace(": h,", ": http_server_requests_seconds,"),
            1,
            "percentiles-histogram",
        ),
        ("h_bucket{le=\"1\"} 5", P99, 1, "no `+Inf` bucket"),
        ("h_bucket{le=\"+Inf\"} 5", P99, 1, "scrape_native_histograms"),
        ("h{quantile=\"0.5\"} 1\nh_count 5", P99, 1, "its percentiles: `50`"),
        ("h_bucket{le=\"1\"} 60\nh_bucket{le=\"+Inf\"} 10\nh_count 70", P99, 1, "cumulative"),
        (UP_TO_1, "metric: h, percentile: 99, below: 2s", 0, "can never fire"),
        (&declared, "metric: h, percentile: 99, below: 6s", 0, "ends at 5s"),
        (&in_millis, P99, 0, "`unit: ms`"),
        (&declared, "expr: 'histogram_quantile(0.9, h_bucket)', below: 1s", 0, "`unit: ms`"),
        (
            "n_total{code=\"2xx\"} 5",
            "metric: n_total, share: '{code=\"500\"}', below: 5%",
            0,
            "matches no status",
        ),
        (
            "# TYPE n gauge\nn{code=\"200\"} 5",
            "metric: n, share: '{code=\"500\"}', below: 5%",
            0,
            "is a gauge",
        ),
        ("wait_ms 25", "metric: '{__name__=~\"wait.*\"}', below: 250ms", 0, "`unit: ms`"),
        (
            UP_TO_1,
            "expr: 'histogram_quantile(0.9, rate(h_bucket[1m]))', below: 20s",
            0,
            "can never fire",
        ),
        (
            "h_bucket{le=\"1\"} 5",
            "expr: 'histogram_quantile(0.9, h_bucket)', below: 1",
            1,
            "no `+Inf`",
        ),
        (
            "flask_exporter_info 1",
            "metric: flask_http_request_duration_seconds, percentile: 99, below: 1",
            0,
            "first request",
        ),
        ("n_total 5", "metric: n_total, share: '{error_type!=\"\"}', below: 5%", 0, ""),
        (UP_TO_1, P99, 0, ""),
        (&declared, P99, 0, ""),
        (&declared, "expr: 'histogram_quantile(0.9, h_bucket) / 1000', below: 1s", 0, ""),
    ] {
        let files = Sandbox::new();
        files.write("page.txt", page);
        files.write("rules.yaml", format!("rules: [{{name: r, criticality: soft, {keys}}}]"));
        let outcome = files.run("check --live --target page.txt --rules rules.yaml");
        assert_eq!(
            (outcome.code, outcome.stderr.is_empty()),
            (code, words.is_empty()),
            "{keys}: {outcome:#?}"
        );
        assert_mentions(outcome.stderr, &[words]);
    }
}

fn init(page: &str) -> String {
    let files = Sandbox::new();
    files.write("page.txt", page);
    files.run("init --target page.txt").stdout
}

/// Buckets up to 5 s: 100 requests of 50 ms, and 50 websockets of minutes.
fn with_websockets(family: &str) -> String {
    let line = |protocol, le, count| {
        format!(
            "{family}_bucket{{code=\"200\",entrypoint=\"web\",protocol=\"{protocol}\",le=\"{le}\"}} {count}\n"
        )
    };
    let buckets = ["0.1", "5", "+Inf"].into_iter();
    buckets
        .map(|le| line("http", le, 100) + &line("websocket", le, if le == "+Inf" { 50 } else { 0 }))
        .collect()
}

#[test]
fn init_leaves_out_streams_and_keeps_its_bound_inside_the_buckets() {
    for family in ["traefik_entrypoint_request_duration_seconds", "api_request_seconds"] {
        let page = with_websockets(family);
        assert_mentions(init(&page), &["websocket|sse", "below: 2s  # saw 99ms"]);
        assert_mentions(init(&page.replace("websocket", "grpc")), &["below: 5s", "larger buckets"]);
    }
    let traefik = with_websockets("traefik_entrypoint_request_duration_seconds")
        + "traefik_open_connections 4";
    assert_mentions(
        init(&traefik),
        &["traefik_entrypoint_requests_total", "traefik_open_connections"],
    );
}

#[test]
fn init_keeps_a_pack_s_bound_inside_the_buckets_too() {
    let page =
        format!("{UP_TO_1}\nh_count 50").replace("h_", "http_server_request_duration_seconds_");
    assert_mentions(init(&page), &["\n  otel-http-latency: {below: 1s}"]);
}

#[test]
fn init_takes_neither_sizes_nor_a_kubelet_s_scrapes_for_requests() {
    assert_omits(init("http_response_size_bytes_count{code=\"500\"} 9"), &["share"]);
    let kubelet = with_websockets("kubelet_http_requests_duration_seconds");
    assert_mentions(init(&kubelet), &["# No rule on latency. the kubelet"]);
}

#[test]
fn eval_of_an_empty_page_says_unknown_as_its_exit_code_does() {
    let files = Sandbox::new();
    files.write("rules.yaml", crate::support::QUEUE_RULE);
    let outcome = files.run("eval --target - --rules rules.yaml");
    assert_eq!((outcome.code, outcome.stdout.lines().last()), (3, Some("health: UNKNOWN")));
}
