# HTTP servers with OpenTelemetry's stable conventions, through its Prometheus exporters.
#
# Exporters keep the dots in names or replace them. A dotted metric name matches both spellings;
# labels are given in both.
#
# These only degrade: slowness and errors mostly come from load or from a dependency, which hit
# every replica at once. Health routes are left out, or their 503s would keep an instance failing.
rules:
  - name: otel-http-latency
    description: The slowest requests are the first sign of overload.
    metric: >-
      http.server.request.duration_seconds{
      http_route!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?",
      "http.route"!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}
    percentile: 99
    min_samples: 100
    below: 5s
    for: 1m
    criticality: soft

  - name: otel-http-errors
    description: >-
      A large share of requests ends in a 5xx status. A 503 without a route may be a health
      endpoint's, and does not count. UNKNOWN below 30 requests a minute.
    expr: |
      (
        sum by (job, instance) (
          (
            rate({"http.server.request.duration_seconds_count", http_response_status_code=~"5..",
              http_route!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}[1m])
            or rate({"http.server.request.duration_seconds_count", "http.response.status_code"=~"5..",
              "http.route"!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}[1m])
          )
          unless {"http.server.request.duration_seconds_count", http_route="", "http.route"="",
            http_response_status_code=~"503|", "http.response.status_code"=~"503|"}
        )
        or 0 * sum by (job, instance) (rate({"http.server.request.duration_seconds_count",
          http_route!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?",
          "http.route"!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}[1m]))
      ) / (
        sum by (job, instance) (rate({"http.server.request.duration_seconds_count",
          http_route!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?",
          "http.route"!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}[1m])) >= 0.5
        or NaN * sum by (job, instance) (rate({"http.server.request.duration_seconds_count"}[1m]))
      )
    below: 25%
    recover: {below: 10%}
    for: 1m
    criticality: soft

  - name: otel-http-active
    description: >-
      Requests pile up when they arrive faster than they are answered.
      Exempt where the instrumentation does not count them.
    expr: |
      sum by (job, instance) ({"http.server.active_requests"})
      or 0 * sum by (job, instance) ({"http.server.request.duration_seconds_count"})
    below: 1000
    recover: {below: 800}
    for: 1m
    criticality: soft
