evaluation_interval: 100ms
scrape_configs:
  - job_name: api
    scrape_interval: 500ms
    fail_after: 100  # scrapes may time out on a loaded machine
    static_configs: [{targets: ["${TARGET}"]}]
rule_files: [../rules/queue.yaml]
http: {path: /internal/health, down_status: 500, details: authorized}
auth: {diagnostics_token_file: ../token}
