config: ../configs/under-test.yaml
rule_files: [../rules/every-key.yaml]
evaluation_interval: 1s
rules:
  - {name: plain, metric: plain, below: 1e6}
  - {name: shards, metric: shard_lag, below: 10, tolerate: 50%}
  - {name: required, metric: required, above: 0, on_unknown: down, probes: [ready]}
rule_overrides:
  queue: {below: 100, warn: {below: 60}, recover: {below: 50}, for: 20s, recover_for: 20s}
  tail: {disabled: true}
tests:
  - name: warn, for, recover and recover_for
    interval: 10s
    input_series:
      - {series: queue_depth, values: 5 70 200x3 55 5x3}
      - {series: required, values: 1x10}
    expect:
      - {at: 0s, rule: queue, status: UP, value: 5}
      - {at: 10s, rule: queue, status: DEGRADED}
      - {at: 39s, rule: queue, status: DEGRADED, value: 200}
      - {at: 40s, probe: health, status: DOWN}
      - {at: 40s, probe: live, status: UNKNOWN}
      - {at: 1m, rule: queue, status: DOWN}
      - {at: 1m29s, rule: queue, status: DOWN}
      - {at: 1m30s, rule: queue, status: UP}

  - name: the notation of values
    interval: 10s
    input_series:
      - {series: plain, values: 1 2.5 1e3 NaN 10+5x1 10-5x1 7x1 _ _x2 stale +Inf}
      - {series: required, values: 1x14}
    expect:
      - {at: 10s, rule: plain, value: 2500ms}
      - {at: 20s, rule: plain, value: 1000}
      - {at: 30s, rule: plain, status: UNKNOWN, cause: not_a_number}
      - {at: 50s, rule: plain, value: 15}
      - {at: 70s, rule: plain, value: 5}
      - {at: 90s, rule: plain, value: 7}
      - {at: 100s, rule: plain, cause: missing}
      - {at: 130s, rule: plain, cause: missing}
      - {at: 140s, rule: plain, status: DOWN}

  - name: tolerate, on_unknown and the overrides of a rule file
    input_series:
      - {series: 'shard_lag{shard="a"}', values: 1}
      - {series: 'shard_lag{shard="b"}', values: 50}
      - {series: level, values: 5}
      - {series: booted, values: 1}
    expect:
      - {at: 0s, rule: shards, status: DEGRADED}
      - {at: 0s, probe: ready, status: DOWN}
      - {at: 0s, probe: started, status: UP}
      - {at: 0s, rule: changed-below, status: UP}
      - {at: 0s, rule: changed-operator, status: UP}

  - name: each instance of a pool has a verdict
    input_series:
      - {series: 'required{job="api",instance="a"}', values: 1}
      - {series: 'required{job="api",instance="b"}', values: 0}
    expect:
      - {at: 0s, instance: a, rule: required, status: UP}
      - {at: 0s, instance: b, probe: health, status: DOWN}

  - name: failed scrapes take a job down
    input_series:
      - {series: 'up{job="api"}', values: 1 0 0 0}
    expect:
      - {at: 0s, rule: "scrape:api", status: UP}
      - {at: 15s, rule: "scrape:api", status: DOWN}
