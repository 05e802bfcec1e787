listen: 0.0.0.0:8877
scrape_configs:
  - job_name: api
    static_configs: [{targets: ["127.0.0.1:8080"]}]
rules:
  - name: tp99
    metric: http_request_duration_seconds
    percentile: 99
    below: 1s
    recover: {below: 800ms}
    for: 30s
checks:
  - {name: api-port, tcp: "127.0.0.1:8080", probes: [live, started], fail_after: 3}
