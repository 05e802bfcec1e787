rule_files: [../rules/opentelemetry.yaml]
tests:
  - name: slow, failing and piled-up requests only degrade
    interval: 15s
    input_series:
      - series: 'http_server_request_duration_seconds_bucket{instance="well",le="0.1"}'
        values: 0+60x12
      - series: 'http_server_request_duration_seconds_bucket{instance="well",le="10"}'
        values: 0+60x12
      - series: 'http_server_request_duration_seconds_bucket{instance="well",le="+Inf"}'
        values: 0+60x12
      - series: 'http_server_request_duration_seconds_count{instance="well",http_route="/orders",http_response_status_code="200"}'
        values: 0+60x12
      - {series: 'http_server_active_requests{instance="well"}', values: 3x12}
      - series: 'http_server_request_duration_seconds_bucket{instance="sick",le="0.1"}'
        values: 0x12
      - series: 'http_server_request_duration_seconds_bucket{instance="sick",le="10"}'
        values: 0+60x12
      - series: 'http_server_request_duration_seconds_bucket{instance="sick",le="+Inf"}'
        values: 0+60x12
      - series: 'http_server_request_duration_seconds_count{instance="sick",http_route="/orders",http_response_status_code="200"}'
        values: 0+30x12
      - {series: 'http_server_active_requests{instance="sick"}', values: 2000x12}
      - series: 'http_server_request_duration_seconds_count{instance="sick",http_route="/orders",http_response_status_code="503"}'
        values: 0+30x12
    expect:
      - {at: 3m, instance: well, rule: otel-http-latency, status: UP}
      - {at: 3m, instance: sick, rule: otel-http-latency, status: DOWN}
      - {at: 3m, instance: well, rule: otel-http-errors, status: UP}
      - {at: 3m, instance: sick, rule: otel-http-errors, status: DOWN, value: 50%}
      - {at: 3m, instance: well, rule: otel-http-active, status: UP}
      - {at: 3m, instance: sick, rule: otel-http-active, status: DOWN}
      - {at: 3m, instance: sick, probe: health, status: DEGRADED}

  - name: a health route's 503s are no errors, nor are those without a route
    interval: 15s
    input_series:
      - series: 'http_server_request_duration_seconds_count{http_route="/healthz",http_response_status_code="503"}'
        values: 0+60x12
      - series: 'http_server_request_duration_seconds_count{http_response_status_code="503"}'
        values: 0+30x12
      - series: 'http_server_request_duration_seconds_count{http_response_status_code="200"}'
        values: 0+24x12
      - series: 'http_server_request_duration_seconds_count{http_response_status_code="500"}'
        values: 0+6x12
    expect:
      - {at: 3m, rule: otel-http-errors, status: UP, value: 10%}
      - {at: 3m, rule: otel-http-active, status: UP}

  - name: names with dots are read alike
    interval: 15s
    input_series:
      - series: '{"http.server.request.duration_seconds_count","http.route"="/health","http.response.status_code"="503"}'
        values: 0+60x12
      - series: '{"http.server.request.duration_seconds_count","http.route"="/orders","http.response.status_code"="200"}'
        values: 0+30x12
      - series: '{"http.server.request.duration_seconds_count","http.route"="/orders","http.response.status_code"="503"}'
        values: 0+30x12
    expect:
      - {at: 3m, rule: otel-http-errors, status: DOWN, value: 50%}

  - name: a few failures on a quiet instance prove nothing
    interval: 15s
    input_series:
      - series: 'http_server_request_duration_seconds_count{http_route="/orders",http_response_status_code="500"}'
        values: 0+1x12
    expect:
      - {at: 3m, rule: otel-http-errors, cause: not_a_number}
