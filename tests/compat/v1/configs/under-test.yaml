# The config of rule-tests/every-key.yaml.
scrape_configs:
  - {job_name: api, static_configs: [{targets: ["127.0.0.1:8080"]}]}
fleet: {max_ejected: 50%}
rules:
  - {name: queue, metric: queue_depth, below: 1}
