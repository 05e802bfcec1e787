# Written by `healthgate init` for http://127.0.0.1:8080/prometheus
# The thresholds are loose defaults. To fit them, run it again under ordinary load with
# `--observe 10m`.
#
#   healthgate eval healthgate.yaml --for 15s   try it
#   healthgate run healthgate.yaml              serve the verdict at /health

# For a load balancer on another host, use 0.0.0.0:8877.
listen: 127.0.0.1:8877

# The service is DOWN when two scrapes in a row get no answer.
scrape_configs:
  - job_name: service
    scrape_interval: 5s
    static_configs: [{targets: ['127.0.0.1:8080']}]
    metrics_path: '/prometheus'

# Built-in packs of rules.
rule_files:
  - pack:go  # found the Go runtime
  # - pack:host  # memory, disks and CPU, if healthgate runs on the service's machine

# To change a pack's rule, name it here: `NAME: {below: 90%}` or `NAME: {disabled: true}`.
rule_overrides:
  # go-goroutines: {below: 100000}  # soft; saw 40
  # go-threads: {below: 5000}  # soft; saw 12
  # go-fds: {below: 99%}  # hard; saw 2.93%
  go-gc-pauses: {disabled: true}  # until the target has go_gc_duration_seconds_sum

# These are soft: a breach shows as DEGRADED, and traffic keeps coming. Slowness and errors often
# hit every replica at once, and ejecting them all is an outage. Make a rule hard once you trust it.
rules:
  - name: http-request-duration-p99
    description: The slowest requests are the first sign of overload.
    metric: http_request_duration_seconds
    percentile: 99
    below: 5s  # saw 910ms
    for: 1m
    criticality: soft

  - name: http-requests-errors
    description: The share of requests that fail. UNKNOWN below 30 requests a minute.
    expr: |
      (sum by (job, instance) (rate(http_requests_total{code=~"5..",path!~"(.*/)?(actuator|health[yz]?|livez?|readyz?|metrics)(/.*)?"}[1m]))
        or 0 * sum by (job, instance) (rate(http_requests_total{path!~"(.*/)?(actuator|health[yz]?|livez?|readyz?|metrics)(/.*)?"}[1m])))
      / (sum by (job, instance) (rate(http_requests_total{path!~"(.*/)?(actuator|health[yz]?|livez?|readyz?|metrics)(/.*)?"}[1m])) >= 0.5
        or NaN * sum by (job, instance) (rate(http_requests_total{path!~"(.*/)?(actuator|health[yz]?|livez?|readyz?|metrics)(/.*)?"}[1m])))
    below: 25%
    for: 1m
    criticality: soft

  - name: http-requests-in-flight
    description: Requests pile up when they arrive faster than they are answered.
    expr: 'sum by (job, instance) (http_requests_in_flight)'
    below: 1000  # saw 3
    for: 1m
    criticality: soft
