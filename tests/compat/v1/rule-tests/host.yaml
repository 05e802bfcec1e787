rule_files: [../rules/host.yaml]
tests:
  - name: running out of memory, space or inodes ejects after a minute
    interval: 1m
    input_series:
      - {series: 'host_memory_usage_ratio{job="local"}', values: 0.5 0.995x2 0.98 0.9}
      - {series: 'host_disk_usage_ratio{job="local",path="/"}', values: 0.5 1x2 0.5x1}
      - {series: 'host_disk_inode_usage_ratio{job="local",path="/"}', values: 0.1 1x2 0.1x1}
      - {series: 'host_disk_read_only{job="local",path="/"}', values: 0x5}
    expect:
      - {at: 0s, rule: host-memory, status: UP}
      - {at: 0s, rule: host-disk-space, status: UP}
      - {at: 0s, rule: host-disk-inodes, status: UP}
      - {at: 1m59s, probe: health, status: DEGRADED}
      - {at: 2m, rule: host-memory, status: DOWN}
      - {at: 2m, rule: host-disk-space, status: DOWN}
      - {at: 2m, rule: host-disk-inodes, status: DOWN}
      - {at: 2m, probe: health, status: DOWN}
      - {at: 4m, rule: host-memory, status: DOWN}
      - {at: 5m, probe: health, status: UP}

  - name: being busy only degrades
    interval: 1m
    input_series:
      - {series: 'host_cpu_usage_ratio{job="local"}', values: 0.2 1x5}
      - {series: 'host_load5_per_core{job="local"}', values: 0.5 8x5}
      - {series: 'host_pressure_ratio{job="local",resource="memory",kind="full"}', values: 0 0.4x5}
    expect:
      - {at: 0s, rule: host-cpu, status: UP}
      - {at: 0s, rule: host-load, status: UP}
      - {at: 0s, rule: host-memory-pressure, status: UP}
      - {at: 6m, rule: host-cpu, status: DOWN}
      - {at: 6m, rule: host-load, status: DOWN}
      - {at: 6m, rule: host-memory-pressure, status: DOWN}
      - {at: 6m, probe: health, status: DEGRADED}

  - name: a read-only image without an inode limit is exempt
    interval: 1m
    input_series:
      - {series: 'host_disk_usage_ratio{job="local",path="/"}', values: 1x2}
      - {series: 'host_disk_read_only{job="local",path="/"}', values: 1x2}
    expect:
      - {at: 2m, rule: host-disk-space, status: UP}
      - {at: 2m, rule: host-disk-inodes, status: UP}
