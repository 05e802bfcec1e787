evaluation_interval: 100ms
scrape_configs:
  - job_name: api
    scrape_interval: 500ms
    fail_after: 100  # scrapes may time out on a loaded machine
    static_configs: [{targets: ["${TARGET}"]}]
rule_files: [../rules/queue.yaml]
state_dir: ../state-dir
eureka: {urls: ["http://${TARGET}/eureka"], app: ORDERS, host: orders.example.com, port: 8080, metadata: {zone: east}, heartbeat_interval: 1s}
actions:
  - {name: remedy-hook, down_for: 100ms, only: [queue], drain: false, webhook: "http://${TARGET}/hook"}
  - {name: notify-hook, on: transition, webhook: "http://${TARGET}/hook"}
  - {name: failing-hook, on: transition, webhook: "http://${TARGET}/error"}
  - {name: rehearsal, on: transition, dry_run: true, command: ["true"]}
  - name: remedy-command
    down_for: 100ms
    only: [queue]
    drain: false
    command: &save [sh, -c, 'env | grep ^HEALTHGATE_ >> "$HEALTHGATE_ACTION.env"']
  - {name: notify-command, on: transition, probe: health, command: *save}
