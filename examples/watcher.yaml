# Written by `healthgate init` for http://127.0.0.1:8081/metrics
# The thresholds are loose defaults. To fit them, run it again under ordinary load with
# `--observe 10m`.
#
#   healthgate eval healthgate.yaml --for 15s   try it
#   healthgate run healthgate.yaml              serve the verdict at /health

# For HAProxy, with the addresses at which it reaches the service. When fewer than half of
# the servers pass, it uses all that accept a connection.
#
#   frontend customers
#     bind :80
#     use_backend everyone if { nbsrv(service) lt 2 }
#     default_backend service
#   backend service
#     balance leastconn
#     default-server weight 100 check agent-check agent-addr 127.0.0.1 agent-port 8878 agent-inter 500ms
#     server r1 127.0.0.1:8081 agent-send "127.0.0.1:8081\n"
#     server r2 127.0.0.1:8082 agent-send "127.0.0.1:8082\n"
#     server r3 127.0.0.1:8083 agent-send "127.0.0.1:8083\n"
#   backend everyone
#     server r1 127.0.0.1:8081 check
#     server r2 127.0.0.1:8082 check
#     server r3 127.0.0.1:8083 check

# For a load balancer on another host, use 0.0.0.0 here, and this host as its `agent-addr`.
listen: 127.0.0.1:8877
agent: {listen: '127.0.0.1:8878'}

# The service is DOWN when two scrapes in a row get no answer.
scrape_configs:
  - job_name: service
    scrape_interval: 1s
    static_configs: [{targets: ['127.0.0.1:8081', '127.0.0.1:8082', '127.0.0.1:8083']}]

# Built-in packs of rules.
rule_files:
  # - pack:host  # memory, disks and CPU, if healthgate runs on the service's machine

# A rule takes a replica out once the counts of its requests leave no doubt, unless most of the
# pool has the same fault or cannot carry its load. It comes back on trial.
ejection: {}
rules:
  - name: latency
    description: Far slower than its peers. Where all are slow, they are only DEGRADED.
    metric: http_request_duration_seconds
    percentile: 95
    outlier: {at_most: 3x, floor: 100ms, min_peers: 1}
    warn: {below: 2s}

  - name: errors
    description: The share of requests that fail.
    metric: http_requests_total
    share: '{code=~"5.."}'
    below: 2%

  - name: stall
    description: Requests pile up while none finishes.
    metric: http_requests_in_flight
    finished: http_requests_total
    below: 5
