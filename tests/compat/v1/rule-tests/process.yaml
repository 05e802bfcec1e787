rule_files: [../rules/process.yaml]
tests:
  - name: too many threads degrade, and running out of descriptors ejects
    interval: 1m
    input_series:
      - {series: 'process_threads{job="local"}', values: 40 6000x3}
      - {series: 'process_fd_usage_ratio{job="local"}', values: 0.1x2 1x1}
    expect:
      - {at: 0s, rule: process-fds, status: UP}
      - {at: 0s, rule: process-threads, status: UP}
      - {at: 2m, rule: process-threads, status: DOWN}
      - {at: 2m, probe: health, status: DEGRADED}
      - {at: 4m, rule: process-fds, status: DOWN}
      - {at: 4m, probe: health, status: DOWN}

  - name: a process that is gone degrades
    interval: 1m
    input_series:
      - {series: 'process_fd_usage_ratio{job="local"}', values: 0.1 stale}
    expect:
      - {at: 1m, rule: process-fds, cause: missing}
      - {at: 1m, probe: health, status: DEGRADED}
