# Both remedies get two attempts. state/actions.json holds two of `restart` and one of `page`.
evaluation_interval: 100ms
scrape_configs:
  - job_name: api
    scrape_interval: 500ms
    fail_after: 100  # scrapes may time out on a loaded machine
    static_configs: [{targets: ["${TARGET}"]}]
rule_files: [../rules/queue.yaml]
state_dir: ../state-dir
auth: {admin_token: secret}
actions:
  - &remedy
    name: restart
    down_for: 100ms
    only: [queue]
    drain: false
    cooldown: 0s
    jitter: 0s
    max_attempts: 2
    per: 30d
    webhook: http://${TARGET}/hook
  - {<<: *remedy, name: page, down_for: 500ms}
