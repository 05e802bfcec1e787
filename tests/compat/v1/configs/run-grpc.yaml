evaluation_interval: 100ms
scrape_configs:
  - job_name: api
    scrape_interval: 500ms
    fail_after: 100  # scrapes may time out on a loaded machine
    static_configs: [{targets: ["${TARGET}"]}]
rule_files: [../rules/queue.yaml]
grpc: {listen: "127.0.0.1:0"}
