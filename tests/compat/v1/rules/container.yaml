# The cgroup of the process that `resources.process` names, or else healthgate's own.
#
# These only degrade: replicas have the same limits and load, so they reach the limits together.
rules:
  - name: container-memory
    description: >-
      At its memory limit, a container's processes are killed.
      Cache in active use counts too, so a healthy one can run close to it.
    metric: container_memory_usage_ratio{job="local"}
    below: 95%
    recover: {below: 90%}
    for: 1m
    criticality: soft

  - name: container-cpu
    description: When all the CPU that it may use is used, requests queue and latency climbs.
    metric: container_cpu_usage_ratio{job="local"}
    below: 95%
    recover: {below: 90%}
    for: 5m
    criticality: soft

  - name: container-throttling
    description: >-
      A container that runs out of quota is paused until the next period,
      which adds latency even while its average usage looks low.
    metric: container_cpu_throttled_ratio{job="local"}
    below: 50%
    recover: {below: 25%}
    for: 5m
    criticality: soft
