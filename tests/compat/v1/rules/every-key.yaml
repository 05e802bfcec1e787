# Every key of a rule and of an override, but for `source: prometheus`, which needs a config.
rules:
  - name: latency
    metric: http.request.duration.seconds{job="api"}
    source: local
    percentile: p99
    window: 2m
    by: [route]
    min_samples: 20
    minus: upstream_duration_seconds{job="api"}
    below: 250ms
    for: 10s
    recover_for: 30s
    tolerate: 25%
    on_unknown: degraded
    criticality: soft
    probes: [health, ready]
    description: Slow answers.
    runbook: https://wiki.example.com/latency
  - {name: slow-replica, metric: http_request_duration_seconds, percentile: TP99, outlier: {at_most: 3x, floor: 50ms, min_peers: 3}}
  - {name: idle-replica, expr: "rate(http_requests_total[1m])", outlier: {at_least: 0.2x}, on_unknown: ignore}
  - {name: tail, metric: http_request_duration_seconds, percentile: 99.9, below: 2s, on_unknown: down, probes: [diagnostics]}
  - {name: booted, metric: booted, equals: 1, criticality: hard, probes: [live, started]}
  - {name: above, metric: level, above: 1, warn: {above: 3}, recover: {above: 2}}
  - {name: at-least, metric: level, at_least: 1, warn: {at_least: 3}, recover: {at_least: 2}}
  - {name: below, metric: level, below: 9, warn: {below: 7}, recover: {below: 8}}
  - {name: at-most, metric: level, at_most: 9, warn: {at_most: 7}, recover: {at_most: 8}}
  - {name: equals, metric: level, equals: 5}
  - {name: exactly, metric: level, below: 9, warn: {equals: 5}, recover: {equals: 5}}
  - {name: not-equals, metric: level, not_equals: 7, warn: {not_equals: 6}, recover: {not_equals: 8}}
  - {name: operator, metric: level, operator: LESS_THAN, threshold: 9, warn: {operator: LESS_THAN, threshold: 7}, recover: {operator: LESS_THAN, threshold: 8}}
  - {name: changed-percentile, metric: http_request_duration_seconds, percentile: 99, below: 1s}
  - {name: changed-expr, metric: level, below: 100, warn: {below: 50}}
  - {name: changed-above, metric: level, below: 0}
  - {name: changed-at-least, metric: level, below: 0}
  - {name: changed-below, metric: level, below: 0}
  - {name: changed-at-most, metric: level, below: 0}
  - {name: changed-equals, metric: level, below: 0}
  - {name: changed-not-equals, metric: level, below: 0}
  - {name: changed-operator, metric: level, below: 0}
rule_overrides:
  changed-percentile:
    disabled: false
    metric: rpc_duration_seconds
    percentile: 95
    window: 5m
    by: [method]
    min_samples: 5
    outlier: {at_most: 2x, floor: 10ms, min_peers: 2}
    for: 1m
    recover_for: 1m
    tolerate: 10%
    on_unknown: ignore
    criticality: soft
    probes: [health]
    description: Slow calls.
    runbook: https://wiki.example.com/rpc
  changed-expr: {expr: level * 2, outlier: {at_least: 0.5x}, warn: {}, recover: {}}
  changed-above: {above: 1, warn: {above: 3}, recover: {above: 2}}
  changed-at-least: {at_least: 1, warn: {at_least: 3}, recover: {at_least: 2}}
  changed-below: {below: 9, warn: {below: 7}, recover: {below: 8}}
  changed-at-most: {at_most: 9, warn: {at_most: 7}, recover: {at_most: 8}}
  changed-equals: {equals: 5}
  exactly: {below: 8, warn: {equals: 4}, recover: {equals: 4}}
  changed-not-equals: {not_equals: 7, warn: {not_equals: 6}, recover: {not_equals: 8}}
  changed-operator: {operator: LESS_THAN, threshold: 9, warn: {operator: LESS_THAN, threshold: 7}, recover: {operator: LESS_THAN, threshold: 8}}
criterias:
  - {metricName: connections, thresholdOrSaturationLevel: 10, operator: LESS_THAN}
