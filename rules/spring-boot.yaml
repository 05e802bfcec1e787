# Spring Boot's /actuator/prometheus, and other JVMs with Micrometer.
#
# Only a JVM that can hardly run is DOWN. Slow requests, errors and full pools mostly come from load
# or from a dependency, which hit every replica at once, so they only degrade.
#
# The HTTP rules leave out health endpoints, whose 503s would otherwise keep an instance failing.
# Below 30 requests a minute they divide by NaN, and so are UNKNOWN.
rules:
  - name: jvm-heap
    description: >-
      What survives a collection is really in use. Close to the limit, an OutOfMemoryError is near.
      An idle JVM may not collect again, so this must not eject.
    metric: '{__name__=~"jvm_memory_usage_after_gc(_percent)?",area="heap"}'
    below: 95%
    recover: {below: 90%}
    for: 2m
    criticality: soft

  - name: jvm-gc-overhead
    description: >-
      A JVM that is paused for collection most of the time answers next to nothing. Exempt under
      ZGC and Shenandoah, whose concurrent cycles some versions of Micrometer count as pauses.
    expr: |
      ({__name__=~"jvm_gc_overhead(_percent)?"} unless on (job, instance) (
        jvm_memory_used_bytes{id=~"ZHeap|ZGC .*|Shenandoah.*"}
        or jvm_gc_pause_seconds_count{gc=~"(ZGC|Shenandoah).* Cycles"}))
      or 0 * {__name__=~"jvm_gc_overhead(_percent)?"}
    below: 75%
    warn: {below: 20%}
    recover: {below: 50%}
    for: 2m

  - name: jvm-threads
    description: Thousands of platform threads are a leak or a pile-up, and each one holds a stack.
    metric: jvm_threads_live_threads
    below: 5000
    recover: {below: 4000}
    for: 1m
    criticality: soft

  - name: jvm-fds
    description: Without a free file descriptor, no connection can be accepted.
    expr: process_files_open_files / process_files_max_files
    below: 99%
    warn: {below: 90%}
    recover: {below: 95%}
    for: 1m

  - name: spring-tomcat-threads
    description: >-
      With every request thread busy, new requests wait. Exempt with virtual threads,
      with other servers, and without `server.tomcat.mbeanregistry.enabled=true`.
    expr: |
      tomcat_threads_busy_threads / (tomcat_threads_config_max_threads > 0)
      or on (job, instance) 0 * jvm_threads_live_threads
    below: 95%
    recover: {below: 80%}
    for: 1m
    criticality: soft

  - name: spring-executor-queue
    description: >-
      Spring's task queues have no limit by default, so a pool that falls behind fills the heap.
      Exempt without an executor.
    expr: executor_queued_tasks or on (job, instance) 0 * jvm_threads_live_threads
    below: 10000
    recover: {below: 5000}
    for: 2m
    criticality: soft

  - name: spring-db-pool
    description: >-
      Threads have been waiting for a database connection at every scrape,
      so the pool is too small or the database is slow. Exempt without HikariCP.
    expr: hikaricp_connections_pending or on (job, instance) 0 * jvm_threads_live_threads
    below: 5
    for: 1m
    criticality: soft

  - name: spring-http-latency
    description: >-
      Requests are slow on average. This is the mean, since Spring publishes no buckets by default.
    expr: |
      sum by (job, instance) (rate(http_server_requests_seconds_sum{uri!~".*/(actuator|health[yz]?|livez|readyz)(/.*)?"}[1m]))
      / (sum by (job, instance) (rate(http_server_requests_seconds_count{uri!~".*/(actuator|health[yz]?|livez|readyz)(/.*)?"}[1m])) >= 0.5
        or NaN * sum by (job, instance) (rate(http_server_requests_seconds_count{uri!~".*/(actuator|health[yz]?|livez|readyz)(/.*)?"}[1m])))
    below: 2s
    for: 1m
    criticality: soft

  - name: spring-http-errors
    description: A large share of requests ends in a 5xx status.
    expr: |
      (sum by (job, instance) (rate(http_server_requests_seconds_count{status=~"5..",uri!~".*/(actuator|health[yz]?|livez|readyz)(/.*)?"}[1m]))
        or 0 * sum by (job, instance) (rate(http_server_requests_seconds_count{uri!~".*/(actuator|health[yz]?|livez|readyz)(/.*)?"}[1m])))
      / (sum by (job, instance) (rate(http_server_requests_seconds_count{uri!~".*/(actuator|health[yz]?|livez|readyz)(/.*)?"}[1m])) >= 0.5
        or NaN * sum by (job, instance) (rate(http_server_requests_seconds_count{uri!~".*/(actuator|health[yz]?|livez|readyz)(/.*)?"}[1m])))
    below: 25%
    recover: {below: 10%}
    for: 1m
    criticality: soft
