global:
  scrape_interval: 5s
rule_files: [/etc/prometheus/alerts.yml]
scrape_configs:
  - job_name: healthgate
    static_configs: [{targets: ["healthgate:8877"]}]
