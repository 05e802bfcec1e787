# /etc/healthgate/healthgate.yaml, for healthgate.service.
listen: 0.0.0.0:8877
state_dir: /var/lib/healthgate
auth:
  peer_token: ${HEALTHGATE_PEER_TOKEN}
scrape_configs:
  - job_name: api
    scrape_interval: 1s
    static_configs: [{targets: ["127.0.0.1:8080"]}]
resources:
  disks: [/, /var/lib/api]
fleet:
  peers:
    # Every machine's gate, this one included, so that all can share this file.
    targets: ["192.0.2.11:8877", "192.0.2.12:8877", "192.0.2.13:8877"]
ejection: {}
rule_files: [pack:host]
rules:
  - name: latency
    metric: http_request_duration_seconds
    percentile: 95
    outlier: {at_most: 3x, floor: 100ms, min_peers: 1}
    warn: {below: 2s}
drain:
  delay: 5s
  timeout: 30s
  pending: http_requests_in_flight{job="api"}
