# What healthgate checks when it runs with no arguments.
#
# A host is DOWN only when it is about to be unable to serve. Being busy only degrades it, since
# ejecting a busy host makes the others busier.
rules:
  - name: host-memory
    description: >-
      With next to no memory available, the kernel thrashes and then kills processes.
      Cache that it can drop counts as available.
    metric: host_memory_usage_ratio{job="local"}
    below: 99%
    warn: {below: 95%}
    recover: {below: 97%}
    for: 1m

  - name: host-disk-space
    description: >-
      On a full disk, logs, uploads and temporary files cannot be written.
      A read-only file system is exempt, since an image is always full.
    expr: host_disk_usage_ratio{job="local"} * (1 - host_disk_read_only{job="local"})
    below: 99.9%
    warn: {below: 97%}
    recover: {below: 99.5%}
    for: 1m

  - name: host-disk-inodes
    description: >-
      Without a free inode no file can be created, however much space is left.
      A file system that is read-only or has no inode limit is exempt.
    expr: >-
      (host_disk_inode_usage_ratio{job="local"} or 0 * host_disk_usage_ratio{job="local"})
      * (1 - host_disk_read_only{job="local"})
    below: 99.9%
    warn: {below: 97%}
    recover: {below: 99.5%}
    for: 1m

  - name: host-cpu
    description: When the CPUs stay saturated, requests queue and latency climbs.
    metric: host_cpu_usage_ratio{job="local"}
    below: 95%
    recover: {below: 90%}
    for: 5m
    criticality: soft

  - name: host-load
    description: Many more tasks than cores are waiting, either for a CPU or for a disk.
    metric: host_load5_per_core{job="local"}
    below: 4
    recover: {below: 3}
    for: 5m
    criticality: soft

  - name: host-memory-pressure
    description: >-
      Time in which every task waits for memory is lost to thrashing,
      which can start well before memory runs out.
    metric: host_pressure_ratio{job="local",resource="memory",kind="full"}
    below: 20%
    recover: {below: 10%}
    for: 1m
    criticality: soft
