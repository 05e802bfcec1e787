evaluation_interval: 100ms
scrape_configs:
  - job_name: api
    scrape_interval: 500ms
    file_sd_configs: [{files: ["../targets/*.json", ../targets/api.yaml]}]
    http_sd_configs: [{url: "http://${TARGET}/targets", refresh_interval: 1s}]
    relabel_configs:
      - {source_labels: [__meta_filepath], regex: '.*\.(.+)', target_label: origin}
      - {source_labels: [__meta_url], regex: '.*/(.+)', target_label: origin}
prometheus: {url: "http://${TARGET}", query_interval: 1s}
rule_files: [../rules/queue.yaml]
rules:
  - {name: remote, source: prometheus, expr: "topk(1, backlog)", below: 100}
