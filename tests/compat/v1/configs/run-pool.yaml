# Two of three instances breach, and the cap lets only the worse one be ejected.
evaluation_interval: 100ms
agent: {listen: "127.0.0.1:0"}
scrape_configs:
  - job_name: api
    scrape_interval: 500ms
    static_configs:
      - {targets: ["${TARGET}"], labels: {instance: well, __metrics_path__: /queue/5}}
      - {targets: ["${TARGET}"], labels: {instance: spared, __metrics_path__: /queue/110}}
      - {targets: ["${TARGET}"], labels: {instance: ejected, __metrics_path__: /queue/9000}}
rule_files: [../rules/queue.yaml]
