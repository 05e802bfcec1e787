# Every key that has no file of its own beside this one.
listen: :8877
evaluation_interval: 500ms
state_dir: state
limits: {max_series: 50000, max_connections: 500, header_timeout: 5s}
resources:
  process: {pid_file: /run/api.pid}
  disks: [/, /var]
http:
  path: /internal/health
  format: native
  down_status: 500
  details: always
  latch_ready: true
  tls: {cert_file: ../cert.pem, key_file: ../key.pem}
auth:
  diagnostics_token: ${NOT_SET:-diagnostics-secret}
  smoketest_token: smoketest-secret
  heartbeat_token: heartbeat-secret
  admin_token: admin-$${secret}
drain: {delay: 10s, timeout: 1m30s, pending: 'http_requests_in_flight{job="api"}'}
agent:
  listen: 0.0.0.0:8878
  weight: {rules: [queue], min: 20%, ramp_up: 1m}
fleet: {max_ejected: 25%}
prometheus:
  url: http://127.0.0.1:9090/prometheus
  query_interval: 30s
  query_timeout: 5s
  body_size_limit: 1MiB
  headers: {X-Scope-OrgID: shop}
  params: {dedup: ["true"]}
eureka:
  urls: ["http://127.0.0.1:8761/eureka", "http://user:secret@127.0.0.1:8762/eureka,http://127.0.0.1:8763/eureka/v2"]
  app: ORDERS
  host: orders-1.example.com
  ip_address: 192.0.2.1
  port: 8080
  secure_port: 8443
  instance_id: orders-1
  vip_address: orders
  metadata: {zone: east}
  health_check_url: https://orders-1.example.com:8877/internal/health
  heartbeat_interval: 10s
  lease_duration: 40s
  timeout: 2s

scrape_configs:
  - job_name: api
    scrape_interval: 10s
    scrape_timeout: 3s
    scheme: http
    metrics_path: /actuator/prometheus
    params: {format: [prometheus]}
    honor_labels: true
    body_size_limit: 10MB
    sample_limit: 100000
    fail_after: 3
    criticality: hard
    probes: [health, ready]
    static_configs:
      - {targets: ["127.0.0.1:8080", "[::1]:8081"], labels: {zone: east}}
  - job_name: discovered
    criticality: soft
    file_sd_configs: [{files: ["../targets/*.json", ../targets/api.yaml], refresh_interval: 1m}]
    http_sd_configs: [{url: "http://127.0.0.1:8000/targets", refresh_interval: 30s}]
    eureka_sd_configs: [{server: "http://127.0.0.1:8761/eureka", refresh_interval: 10s}]
    dns_sd_configs:
      - {names: [_metrics._tcp.example.com], type: SRV, servers: ["127.0.0.1:8600"], refresh_interval: 5s}
      - {names: [api.example.com], type: A, port: 8080, servers: [127.0.0.1]}
      - {names: [api.example.com], type: AAAA, port: 8080}
    relabel_configs:
      - action: replace
        source_labels: [zone, __address__]
        separator: "@"
        regex: "(?P<zone>.*)@(.*)"
        replacement: "$${zone}/${2}"
        target_label: place
      - {action: keep, source_labels: [zone], regex: east|west}
      - {action: drop, source_labels: [zone], regex: test}
      - {action: keepequal, source_labels: [zone], target_label: region}
      - {action: dropequal, source_labels: [zone], target_label: retired}
      - {action: hashmod, source_labels: [__address__], modulus: 4, target_label: __tmp_shard}
      - {action: labelmap, regex: __meta_eureka_app_instance_metadata_(.+)}
      - {action: labeldrop, regex: retired}
      - {action: labelkeep, regex: "__.*|job|instance|zone"}
      - {action: lowercase, source_labels: [zone], target_label: zone}
      - {action: uppercase, source_labels: [zone], target_label: code}

rule_files: [pack:host, ../rules/every-key.yaml, "../rules/exam*.yaml"]
rules:
  - {name: queue, metric: queue_depth, below: 100, warn: {below: 60}}
rule_overrides:
  host-load: {disabled: true}
criterias:
  - {metricName: sessions, thresholdOrSaturationLevel: 1000, operator: LESS_THAN}

warmup: {runs: 3, timeout: 30s}
checks:
  - name: db
    tcp: 127.0.0.1:5432
    tls: true
    criticality: hard
    depth: connectivity
    on_unknown: down
    probes: [health, ready]
    timing: background
    interval: 5s
    timeout: 2s
    fail_after: 3
    recover_after: 2
    description: The orders database.
    runbook: https://wiki.example.com/db
  - name: search
    http: http://127.0.0.1:9200/search
    method: POST
    headers: {Content-Type: application/json}
    body: '{"query": "shoes"}'
    expect_status: [200, 204]
    expect_body: hits
    criticality: soft
    depth: transitive
    on_unknown: degraded
    timing: cached
    ttl: 10s
  - {name: spool, command: [test, -w, /var/spool/api], timing: on_demand, on_unknown: ignore, probes: [diagnostics]}
  - {name: worker, heartbeat: 90s, probes: [live, started]}
  - {name: checkout, http: "http://127.0.0.1:8080/try-checkout", probes: [smoketest]}
  - name: cache
    at_least: 2
    of: [{tcp: "127.0.0.1:6379"}, {tcp: "127.0.0.1:6380"}, {tcp: "127.0.0.1:6381"}]
  - name: members
    all:
      - {name: tls, tcp: "127.0.0.1:6379", tls: true}
      - {name: consumer, heartbeat: 1m}
      - {command: ["true"]}
      - http: http://127.0.0.1:9200/
        method: PUT
        headers: {Accept: text/plain}
        body: ping
        expect_status: [200]
        expect_body: pong
      - all: [{tcp: "127.0.0.1:6380"}]
      - any: [{tcp: "127.0.0.1:6381"}]
      - {at_least: 1, of: [{tcp: "127.0.0.1:6382"}]}

actions:
  - name: restart
    on: down
    probe: health
    down_for: 2m
    only: [queue, "scrape:api"]
    drain: true
    cooldown: 10m
    jitter: 20s
    max_attempts: 2
    per: 1d
    timeout: 30s
    dry_run: true
    command: [sh, -c, 'echo "$HEALTHGATE_SUMMARY"']
  - name: chat
    on: transition
    webhook: http://127.0.0.1:8000/hook
    headers: {X-Team: orders}
  - {name: on-ready, on: transition, probe: ready, command: ["true"]}
  - {name: on-live, on: transition, probe: live, command: ["true"]}
  - {name: on-started, on: transition, probe: started, command: ["true"]}
