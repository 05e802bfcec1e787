# HTTP servers with OpenTelemetry's stable conventions, through its Prometheus exporters.
#
# Exporters keep the dots in names or replace them, and add the unit `_seconds` or not.
#
# These only degrade: slowness and errors mostly come from load or from a dependency, which hit
# every replica at once. Health routes are left out, or their 503s would keep an instance failing.
rules:
  - name: otel-http-latency
    description: The slowest requests are the first sign of overload.
    metric: >-
      {__name__=~"http.server.request.duration(_seconds)?",
      http_route!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}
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
          rate({__name__=~"http.server.request.duration(_seconds)?_count", http_response_status_code=~"5..",
            http_route!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}[1m])
          unless {__name__=~"http.server.request.duration(_seconds)?_count", http_route="",
            http_response_status_code="503"}
        )
        or 0 * sum by (job, instance) (rate({__name__=~"http.server.request.duration(_seconds)?_count",
          http_route!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}[1m]))
      ) / (
        sum by (job, instance) (rate({__name__=~"http.server.request.duration(_seconds)?_count",
          http_route!~".*/(actuator|health[yz]?|livez|readyz|metrics)(/.*)?"}[1m])) >= 0.5
        or NaN * sum by (job, instance) (rate({__name__=~"http.server.request.duration(_seconds)?_count"}[1m]))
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
      sum by (job, instance) (http_server_active_requests)
      or 0 * sum by (job, instance) ({__name__=~"http.server.request.duration(_seconds)?_count"})
    below: 1000
    recover: {below: 800}
    for: 1m
    criticality: soft
