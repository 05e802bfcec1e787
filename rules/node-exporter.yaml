# Linux machines, through Prometheus's node_exporter.
#
# A machine is DOWN only when it is about to be unable to serve. Being busy only degrades it, since
# ejecting a busy machine makes the others busier.
rules:
  - name: node-memory
    description: >-
      With next to no memory available, the kernel thrashes and then kills processes.
      Cache that it can drop counts as available, and so does that of ZFS above its minimum.
    # MemTotal is on both sides of the difference, so that a machine without ZFS has 0 there.
    expr: |
      1 - (node_memory_MemAvailable_bytes + clamp_min(
        sum without () ({__name__=~"node_memory_MemTotal_bytes|node_zfs_arc_size"})
        - sum without () ({__name__=~"node_memory_MemTotal_bytes|node_zfs_arc_c_min"}), 0)
      ) / node_memory_MemTotal_bytes
    below: 99%
    warn: {below: 95%}
    recover: {below: 97%}
    for: 1m

  - name: node-root-space
    description: >-
      With the root file system full, logs and temporary files cannot be written.
      A read-only one is exempt, since an image is always full.
    expr: |
      (1 - node_filesystem_avail_bytes{mountpoint="/"} / node_filesystem_size_bytes{mountpoint="/"})
      * (1 - node_filesystem_readonly{mountpoint="/"})
    below: 99.9%
    warn: {below: 97%}
    recover: {below: 99.5%}
    for: 1m

  - name: node-root-inodes
    description: >-
      Without a free inode no file can be created, however much space is left.
      A file system that is read-only or has no inode limit is exempt.
    expr: |
      (node_filesystem_files{mountpoint="/"} - node_filesystem_files_free{mountpoint="/"})
      / clamp_min(node_filesystem_files{mountpoint="/"}, 1)
      * (1 - node_filesystem_readonly{mountpoint="/"})
    below: 99.9%
    warn: {below: 97%}
    recover: {below: 99.5%}
    for: 1m

  - name: node-disk-space
    description: >-
      Some writable file system is nearly full. That only degrades,
      since it may not matter to the service, or be shared by every machine.
    expr: |
      (1 - node_filesystem_avail_bytes / node_filesystem_size_bytes) * (1 - node_filesystem_readonly)
    below: 97%
    recover: {below: 95%}
    for: 1m
    criticality: soft

  - name: node-cpu
    description: When the CPUs stay saturated, requests queue and latency climbs.
    expr: |
      sum by (job, instance) (rate(node_cpu_seconds_total{mode!~"idle|iowait"}[1m]))
      / sum by (job, instance) (rate(node_cpu_seconds_total[1m]))
    below: 95%
    recover: {below: 90%}
    for: 5m
    criticality: soft

  - name: node-load
    description: Many more tasks than cores are waiting, either for a CPU or for a disk.
    expr: node_load5 / count without (cpu, mode) (node_cpu_seconds_total{mode="idle"})
    below: 4
    recover: {below: 3}
    for: 5m
    criticality: soft

  - name: node-memory-pressure
    description: >-
      Time in which every task waits for memory is lost to thrashing, which can start well before
      memory runs out. A kernel that does not measure it is exempt.
    expr: |
      rate(node_pressure_memory_stalled_seconds_total[1m])
      or 0 * node_memory_MemTotal_bytes unless node_pressure_memory_stalled_seconds_total
    below: 20%
    recover: {below: 10%}
    for: 1m
    criticality: soft

  - name: node-conntrack
    description: >-
      With the connection tracking table full, the kernel drops new connections.
      A machine that tracks none is exempt.
    expr: node_nf_conntrack_entries / (node_nf_conntrack_entries_limit > 0) or 0 * node_memory_MemTotal_bytes
    below: 90%
    recover: {below: 80%}
    for: 1m
    criticality: soft
