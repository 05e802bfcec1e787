# What the healthgate library measures of requests and queues: in the service that embeds it, or
# scraped from that service's /metrics.
#
# These only degrade: load, or a dependency that hangs, hits every replica at once.
rules:
  - name: requests-overhead
    description: >-
      The time that the service itself adds, without its downstream calls.
      It rises when this instance is short of CPU or waits for locks.
    metric: healthgate_request_overhead_seconds
    percentile: 99
    min_samples: 100
    below: 1s
    for: 1m
    criticality: soft

  - name: requests-in-flight
    description: Requests pile up when they arrive faster than they are answered.
    metric: healthgate_requests_in_flight
    below: 1000
    recover: {below: 800}
    for: 1m
    criticality: soft

  - name: requests-oldest
    description: A request that hangs is never timed, so no percentile shows it.
    metric: healthgate_oldest_request_age_seconds
    below: 2m
    for: 30s
    criticality: soft

  - name: requests-queue-age
    description: >-
      An old message means that a queue's consumer is stuck or far behind, however short the queue.
      Exempt without a queue.
    expr: healthgate_queue_oldest_age_seconds or on (job, instance) 0 * healthgate_requests_in_flight
    below: 5m
    for: 30s
    criticality: soft
