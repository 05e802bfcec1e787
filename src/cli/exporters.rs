//! What is known of common exporters, beyond what their pages say.

use crate::promql::parse_selector;
use crate::source::Sample;

pub(super) struct Exporter {
    pub(super) name: &'static str,
    /// A selector that only its pages match.
    sign: &'static str,
    /// The start of its metrics' names. Of those, only the ones below are about customers' requests.
    pub(super) prefix: Option<&'static str>,
    /// The family of a histogram, or a gauge of the mean.
    pub(super) latency: Offer,
    /// A counter with a status label.
    pub(super) requests: Offer,
    pub(super) in_flight: Offer,
    /// A gauge of connections, which may be idle, and so tell of no stall.
    pub(super) connections: Option<&'static str>,
    /// The matcher for failed requests.
    pub(super) failing: Option<&'static str>,
    /// The matcher that leaves out its own scrapes and administration.
    pub(super) exclusion: Option<&'static str>,
    pub(super) path_label: Option<&'static str>,
    /// The setting that gives a histogram its buckets, or larger ones.
    pub(super) buckets_setting: Option<&'static str>,
    /// The setting that adds up the counters of its workers.
    pub(super) workers_setting: Option<&'static str>,
    /// Whether settings or versions change the names above. They are then expected only until the
    /// page has counted a request.
    pub(super) has_varying_names: bool,
}

/// Where an exporter has one kind of figure.
#[derive(Clone, Copy)]
pub(super) struct Offer {
    pub(super) metric: Option<&'static str>,
    /// What to say if the page lacks it. Without this, it comes with the first request.
    pub(super) advice: Option<&'static str>,
}

const UNKNOWN: Offer = Offer { metric: None, advice: None };

const fn has(metric: &'static str) -> Offer {
    Offer { metric: Some(metric), advice: None }
}

const fn lacks(advice: &'static str) -> Offer {
    Offer { metric: None, advice: Some(advice) }
}

const ANY: Exporter = Exporter {
    name: "",
    sign: "",
    prefix: None,
    latency: UNKNOWN,
    requests: UNKNOWN,
    in_flight: UNKNOWN,
    connections: None,
    failing: None,
    exclusion: None,
    path_label: None,
    buckets_setting: None,
    workers_setting: None,
    has_varying_names: false,
};

const NO_CUSTOMERS: Offer = lacks("its own requests are scrapes, probes and streams");
const PYTHON_WORKERS: Option<&str> =
    Some("set PROMETHEUS_MULTIPROC_DIR, and serve a `MultiProcessCollector`");
const SPRING_BUCKETS: Option<&str> =
    Some("set `management.metrics.distribution.percentiles-histogram.http.server.requests=true`");

/// The first that matches counts, so frameworks come before the client libraries under them.
const EXPORTERS: &[Exporter] = &[
    Exporter {
        name: "Envoy",
        sign: "envoy_server_live",
        prefix: Some("envoy_"),
        latency: has("envoy_http_downstream_rq_time"),
        requests: has("envoy_http_downstream_rq_xx"),
        in_flight: has("envoy_http_downstream_rq_active"),
        failing: Some(r#"envoy_response_code_class="5""#),
        exclusion: Some(r#"envoy_http_conn_manager_prefix!="admin""#),
        buckets_setting: Some("set `stats_config.histogram_bucket_settings`"),
        ..ANY
    },
    Exporter {
        name: "Caddy",
        sign: r#"{__name__=~"caddy_.+"}"#,
        prefix: Some("caddy_"),
        latency: has("caddy_http_request_duration_seconds"),
        requests: has("caddy_http_request_duration_seconds_count"),
        in_flight: Offer {
            advice: Some("add the global option `metrics`"),
            ..has("caddy_http_requests_in_flight")
        },
        failing: Some(r#"code=~"5..""#),
        exclusion: Some(r#"handler!="metrics",code!="101""#),
        ..ANY
    },
    Exporter {
        name: "Traefik",
        sign: r#"{__name__=~"traefik_.+"}"#,
        prefix: Some("traefik_"),
        latency: has("traefik_entrypoint_request_duration_seconds"),
        requests: has("traefik_entrypoint_requests_total"),
        in_flight: lacks("it counts only connections"),
        connections: Some("traefik_open_connections"),
        failing: Some(r#"code=~"5..""#),
        exclusion: Some(r#"entrypoint!~"traefik|metrics",protocol!~"websocket|sse""#),
        buckets_setting: Some("set `metrics.prometheus.buckets`"),
        ..ANY
    },
    Exporter {
        name: "HAProxy",
        sign: r#"{__name__=~"haproxy_backend_.+"}"#,
        prefix: Some("haproxy_"),
        latency: has("haproxy_backend_response_time_average_seconds"),
        requests: has("haproxy_backend_http_responses_total"),
        in_flight: has("haproxy_backend_current_sessions"),
        failing: Some(r#"code="5xx""#),
        ..ANY
    },
    Exporter {
        name: "the kubelet",
        sign: r#"{__name__=~"kubelet_.+"}"#,
        prefix: Some(""),
        latency: NO_CUSTOMERS,
        requests: NO_CUSTOMERS,
        in_flight: NO_CUSTOMERS,
        ..ANY
    },
    Exporter {
        name: "prometheus-flask-exporter",
        sign: r#"{__name__=~"flask_(exporter_info|http_request_.+)"}"#,
        prefix: Some("flask_"),
        latency: has("flask_http_request_duration_seconds"),
        requests: has("flask_http_request_duration_seconds_count"),
        in_flight: lacks("add a gauge named `http_requests_in_flight`"),
        failing: Some(r#"status=~"5..""#),
        path_label: Some("path"),
        buckets_setting: Some("pass `buckets` to `PrometheusMetrics`"),
        workers_setting: Some(
            "set PROMETHEUS_MULTIPROC_DIR, and use `GunicornInternalPrometheusMetrics`",
        ),
        ..ANY
    },
    Exporter {
        name: "prometheus-fastapi-instrumentator",
        sign: "http_request_duration_highr_seconds_count",
        prefix: Some("http_request_duration_"),
        latency: has("http_request_duration_seconds"),
        requests: has("http_requests_total"),
        in_flight: Offer {
            advice: Some("pass `should_instrument_requests_inprogress=True`"),
            ..has("http_requests_inprogress")
        },
        failing: Some(r#"status=~"5..""#),
        path_label: Some("handler"),
        buckets_setting: Some("pass `latency_lowr_buckets` to `instrument`"),
        workers_setting: Some("set PROMETHEUS_MULTIPROC_DIR"),
        ..ANY
    },
    Exporter {
        name: "express-prom-bundle",
        sign: r#"http_request_duration_seconds_bucket{le="0.003",status_code!=""}"#,
        in_flight: lacks("add a gauge named `http_requests_in_flight`"),
        buckets_setting: Some("set its option `buckets`"),
        workers_setting: Some("serve prom-client's `AggregatorRegistry` from the primary process"),
        ..ANY
    },
    Exporter {
        name: "Spring Boot",
        sign: "application_started_time_seconds",
        latency: Offer {
            advice: Some(
                "the pack judges only the mean. For a percentile, set\n\
                 # `management.metrics.distribution.percentiles-histogram.http.server.requests=true`,\n\
                 # send a request, and run `init` again",
            ),
            ..has("http_server_requests_seconds")
        },
        requests: has("http_server_requests_seconds_count"),
        in_flight: has("http_server_requests_active_seconds_count"),
        failing: Some(r#"status=~"5..""#),
        path_label: Some("uri"),
        buckets_setting: SPRING_BUCKETS,
        has_varying_names: true,
        ..ANY
    },
    Exporter {
        name: "Micrometer",
        sign: r#"{__name__=~"jvm_threads_live_threads|http_server_requests_seconds_count"}"#,
        buckets_setting: SPRING_BUCKETS,
        ..ANY
    },
    Exporter {
        name: "OpenTelemetry",
        sign: "target_info",
        buckets_setting: Some("add a view with explicit bucket boundaries"),
        ..ANY
    },
    Exporter {
        name: "prom-client",
        sign: "nodejs_version_info",
        workers_setting: Some("serve its `AggregatorRegistry` from the primary process"),
        ..ANY
    },
    Exporter {
        name: "Python's client",
        sign: "python_info",
        workers_setting: PYTHON_WORKERS,
        ..ANY
    },
];

impl Exporter {
    pub(super) fn of<'a>(
        samples: impl Iterator<Item = &'a Sample> + Clone,
    ) -> Option<&'static Self> {
        EXPORTERS.iter().find(|exporter| {
            let sign = parse_selector(exporter.sign);
            sign.is_ok_and(|sign| samples.clone().any(|it| sign.matches(&it.series)))
        })
    }

    /// The metrics that it has for customers' requests.
    pub(super) fn offers(&self) -> impl Iterator<Item = (&'static str, Offer)> {
        [self.latency, self.requests, self.in_flight]
            .into_iter()
            .filter_map(|it| Some((it.metric?, it)))
    }

    /// `setting`, if this exporter has it, as a fix for the user.
    pub(super) fn fix(&self, setting: fn(&Self) -> Option<&'static str>) -> Option<String> {
        Some(format!("in {}, {}", self.name, setting(self)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_selectors_and_matchers_are_valid() {
        for exporter in EXPORTERS {
            parse_selector(exporter.sign).unwrap();
            for matchers in exporter.failing.into_iter().chain(exporter.exclusion) {
                parse_selector(&format!("m{{{matchers}}}")).unwrap();
            }
        }
    }
}
