rule_files: ['pack:node-exporter']
tests:
  - name: running out of memory, space or inodes ejects
    interval: 15s
    input_series:
      - {series: 'node_memory_MemTotal_bytes{instance="well"}', values: 1000x8}
      - {series: 'node_memory_MemAvailable_bytes{instance="well"}', values: 500x8}
      - {series: 'node_filesystem_size_bytes{instance="well",mountpoint="/"}', values: 100x8}
      - {series: 'node_filesystem_avail_bytes{instance="well",mountpoint="/"}', values: 50x8}
      - {series: 'node_filesystem_files{instance="well",mountpoint="/"}', values: 100x8}
      - {series: 'node_filesystem_files_free{instance="well",mountpoint="/"}', values: 90x8}
      - {series: 'node_filesystem_readonly{instance="well",mountpoint="/"}', values: 0x8}
      - {series: 'node_memory_MemTotal_bytes{instance="sick"}', values: 1000x8}
      - {series: 'node_memory_MemAvailable_bytes{instance="sick"}', values: 5x8}
      - {series: 'node_filesystem_size_bytes{instance="sick",mountpoint="/"}', values: 100x8}
      - {series: 'node_filesystem_avail_bytes{instance="sick",mountpoint="/"}', values: 0x8}
      - {series: 'node_filesystem_files{instance="sick",mountpoint="/"}', values: 100x8}
      - {series: 'node_filesystem_files_free{instance="sick",mountpoint="/"}', values: 0x8}
      - {series: 'node_filesystem_readonly{instance="sick",mountpoint="/"}', values: 0x8}
    expect:
      - {at: 1m, instance: well, rule: node-memory, status: UP}
      - {at: 1m, instance: sick, rule: node-memory, status: DOWN, value: 99.5%}
      - {at: 1m, instance: well, rule: node-root-space, status: UP}
      - {at: 1m, instance: sick, rule: node-root-space, status: DOWN}
      - {at: 1m, instance: well, rule: node-root-inodes, status: UP}
      - {at: 1m, instance: sick, rule: node-root-inodes, status: DOWN}
      - {at: 1m, instance: sick, probe: health, status: DOWN}

  - name: being busy, or another full disk, only degrades
    interval: 15s
    input_series:
      - {series: 'node_cpu_seconds_total{instance="well",cpu="0",mode="idle"}', values: 0+12x28}
      - {series: 'node_cpu_seconds_total{instance="well",cpu="0",mode="user"}', values: 0+3x28}
      - {series: 'node_load5{instance="well"}', values: 0.5x28}
      - {series: 'node_pressure_memory_stalled_seconds_total{instance="well"}', values: 0x28}
      - {series: 'node_nf_conntrack_entries{instance="well"}', values: 10x28}
      - {series: 'node_nf_conntrack_entries_limit{instance="well"}', values: 100x28}
      - {series: 'node_filesystem_size_bytes{instance="well",mountpoint="/mnt"}', values: 100x28}
      - {series: 'node_filesystem_avail_bytes{instance="well",mountpoint="/mnt"}', values: 50x28}
      - {series: 'node_filesystem_readonly{instance="well",mountpoint="/mnt"}', values: 0x28}
      - {series: 'node_cpu_seconds_total{instance="sick",cpu="0",mode="idle"}', values: 0x28}
      - {series: 'node_cpu_seconds_total{instance="sick",cpu="0",mode="user"}', values: 0+15x28}
      - {series: 'node_load5{instance="sick"}', values: 9x28}
      - {series: 'node_pressure_memory_stalled_seconds_total{instance="sick"}', values: 0+6x28}
      - {series: 'node_nf_conntrack_entries{instance="sick"}', values: 99x28}
      - {series: 'node_nf_conntrack_entries_limit{instance="sick"}', values: 100x28}
      - {series: 'node_filesystem_size_bytes{instance="sick",mountpoint="/mnt"}', values: 100x28}
      - {series: 'node_filesystem_avail_bytes{instance="sick",mountpoint="/mnt"}', values: 0x28}
      - {series: 'node_filesystem_readonly{instance="sick",mountpoint="/mnt"}', values: 0x28}
    expect:
      - {at: 7m, instance: well, rule: node-cpu, status: UP}
      - {at: 7m, instance: sick, rule: node-cpu, status: DOWN, value: 100%}
      - {at: 7m, instance: well, rule: node-load, status: UP}
      - {at: 7m, instance: sick, rule: node-load, status: DOWN, value: 9}
      - {at: 7m, instance: well, rule: node-memory-pressure, status: UP}
      - {at: 7m, instance: sick, rule: node-memory-pressure, status: DOWN, value: 40%}
      - {at: 7m, instance: well, rule: node-conntrack, status: UP}
      - {at: 7m, instance: sick, rule: node-conntrack, status: DOWN}
      - {at: 7m, instance: well, rule: node-disk-space, status: UP}
      - {at: 7m, instance: sick, rule: node-disk-space, status: DOWN}
      - {at: 7m, instance: sick, probe: health, status: DEGRADED}

  - name: an image as root, and a kernel without pressure or conntrack, are exempt
    interval: 15s
    input_series:
      - {series: 'node_memory_MemTotal_bytes', values: 1000x8}
      - {series: 'node_filesystem_size_bytes{mountpoint="/"}', values: 100x8}
      - {series: 'node_filesystem_avail_bytes{mountpoint="/"}', values: 0x8}
      - {series: 'node_filesystem_files{mountpoint="/"}', values: 0x8}
      - {series: 'node_filesystem_files_free{mountpoint="/"}', values: 0x8}
      - {series: 'node_filesystem_readonly{mountpoint="/"}', values: 1x8}
    expect:
      - {at: 2m, rule: node-root-space, status: UP}
      - {at: 2m, rule: node-root-inodes, status: UP}
      - {at: 2m, rule: node-disk-space, status: UP}
      - {at: 2m, rule: node-memory-pressure, status: UP}
      - {at: 2m, rule: node-conntrack, status: UP}

  - name: the cache of ZFS is available down to its minimum
    input_series:
      - {series: node_memory_MemTotal_bytes, values: 1000}
      - {series: node_memory_MemAvailable_bytes, values: 40}
      - {series: node_zfs_arc_size, values: 500}
      - {series: node_zfs_arc_c_min, values: 40}
    expect:
      - {at: 0s, rule: node-memory, status: UP, value: 50%}
