listen: 0.0.0.0:8877
auth:
  diagnostics_token: ${DIAGNOSTICS_TOKEN:-demo}
scrape_configs:
  - job_name: node
    static_configs: [{targets: ["node-exporter:9100"]}]
  - job_name: prometheus
    criticality: soft
    static_configs: [{targets: ["prometheus:9090"]}]
rule_files: [pack:node-exporter, pack:go]
rules:
  - name: prometheus-tp99
    metric: prometheus_http_request_duration_seconds
    percentile: 99
    below: 1s
    criticality: soft
checks:
  - {name: grafana, http: "http://grafana:3000/api/health", interval: 5s}
