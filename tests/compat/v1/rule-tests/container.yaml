rule_files: [../rules/container.yaml]
tests:
  - name: reaching the limits only degrades
    interval: 1m
    input_series:
      - {series: 'container_memory_usage_ratio{job="local"}', values: 0.4 0.99x5}
      - {series: 'container_cpu_usage_ratio{job="local"}', values: 0.3 1x5}
      - {series: 'container_cpu_throttled_ratio{job="local"}', values: 0 0.8x5}
    expect:
      - {at: 0s, rule: container-memory, status: UP}
      - {at: 0s, rule: container-cpu, status: UP}
      - {at: 0s, rule: container-throttling, status: UP}
      - {at: 6m, rule: container-memory, status: DOWN}
      - {at: 6m, rule: container-cpu, status: DOWN}
      - {at: 6m, rule: container-throttling, status: DOWN}
      - {at: 6m, probe: health, status: DEGRADED}
