# An entry for each optional JSON field and each metric. With a queue of 200, all of them hold still.
evaluation_interval: 100ms
scrape_configs:
  - job_name: api
    scrape_interval: 500ms
    fail_after: 100  # scrapes may time out on a loaded machine
    static_configs: [{targets: ["${TARGET}"]}]
  - job_name: broken
    scrape_interval: 500ms
    metrics_path: /error
    criticality: soft
    static_configs: [{targets: ["${TARGET}"]}]
http:
  format: ${FORMAT:-native}
auth: {admin_token: secret, smoketest_token: secret, heartbeat_token: secret}
rules:
  - name: queue
    metric: queue_depth{job="api"}
    below: 100
    warn: {below: 60}
    recover: {below: 80}
    description: The backlog.
    runbook: https://wiki.example.com/queue
  - {name: warning, metric: 'queue_depth{job="api"}', below: 1KiB, warn: {below: 100B}}
  - {name: absent, metric: 'no_such_metric{job="api"}', below: 1}
  - {name: infinite, expr: 'queue_depth{job="api"} / 0', above: 50%, probes: [ready]}
  - {name: undefined, expr: 'queue_depth{job="api"} * NaN', below: 1}
  - {name: overhead, metric: 'work_seconds{job="api"}', percentile: 50, minus: 'work_seconds{job="api"}', below: 1s}
  - {name: tail, metric: 'work_seconds{job="api"}', percentile: 99, below: 500ms, criticality: soft}
checks:
  - name: db
    tcp: ${TARGET}
    criticality: hard
    depth: connectivity
    description: The database.
    runbook: https://wiki.example.com/db
  - {name: search, http: "http://${TARGET}/error"}
  - {name: spool, command: [sh, -c, "echo nearly full; exit 1"]}
  - {name: slow, command: [sleep, "60"], timeout: 50ms}
  - {name: unstartable, command: [./no-such-program]}
  - {name: worker, heartbeat: 1h, interval: 100ms, probes: [live, started]}
  - {name: cache, at_least: 1, of: [{tcp: "${TARGET}"}, {command: ["true"]}]}
  - {name: checkout, http: "http://${TARGET}/ok", probes: [smoketest]}
