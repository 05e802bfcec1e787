# One rule, which the tests move through each status.
evaluation_interval: 100ms
scrape_configs:
  - job_name: api
    scrape_interval: 500ms
    fail_after: 100  # scrapes may time out on a loaded machine
    static_configs: [{targets: ["${TARGET}"]}]
rule_files: [../rules/queue.yaml]
http:
  format: ${FORMAT:-native}
auth: {admin_token: secret}
agent:
  listen: 127.0.0.1:0
  weight: {rules: [queue], ramp_up: 0s}
drain:
  delay: ${DRAIN_DELAY:-10m}
  timeout: 20m
