rule_files: ['pack:spring-boot']
tests:
  - name: a JVM that can hardly run is ejected
    interval: 15s
    input_series:
      - {series: 'jvm_gc_overhead{instance="well"}', values: 0.01x8}
      - {series: 'process_files_open_files{instance="well"}', values: 50x8}
      - {series: 'process_files_max_files{instance="well"}', values: 1024x8}
      - {series: 'jvm_gc_overhead{instance="sick"}', values: 0.9x8}
      - {series: 'process_files_open_files{instance="sick"}', values: 1024x8}
      - {series: 'process_files_max_files{instance="sick"}', values: 1024x8}
    expect:
      - {at: 2m, instance: well, rule: jvm-gc-overhead, status: UP}
      - {at: 2m, instance: sick, rule: jvm-gc-overhead, status: DOWN}
      - {at: 2m, instance: well, rule: jvm-fds, status: UP}
      - {at: 2m, instance: sick, rule: jvm-fds, status: DOWN}
      - {at: 2m, instance: sick, probe: health, status: DOWN}

  - name: a full heap and full pools only degrade
    interval: 15s
    input_series:
      - {series: 'jvm_memory_usage_after_gc{instance="well",area="heap"}', values: 0.3x8}
      - {series: 'jvm_threads_live_threads{instance="well"}', values: 40x8}
      - {series: 'tomcat_threads_busy_threads{instance="well",name="http"}', values: 5x8}
      - {series: 'tomcat_threads_config_max_threads{instance="well",name="http"}', values: 200x8}
      - {series: 'executor_queued_tasks{instance="well",name="tasks"}', values: 0x8}
      - {series: 'hikaricp_connections_pending{instance="well",pool="main"}', values: 0x8}
      - {series: 'jvm_memory_usage_after_gc{instance="sick",area="heap"}', values: 0.98x8}
      - {series: 'jvm_threads_live_threads{instance="sick"}', values: 6000x8}
      - {series: 'tomcat_threads_busy_threads{instance="sick",name="http"}', values: 200x8}
      - {series: 'tomcat_threads_config_max_threads{instance="sick",name="http"}', values: 200x8}
      - {series: 'executor_queued_tasks{instance="sick",name="tasks"}', values: 20000x8}
      - {series: 'hikaricp_connections_pending{instance="sick",pool="main"}', values: 30x8}
    expect:
      - {at: 2m, instance: well, rule: jvm-heap, status: UP}
      - {at: 2m, instance: sick, rule: jvm-heap, status: DOWN}
      - {at: 2m, instance: well, rule: jvm-threads, status: UP}
      - {at: 2m, instance: sick, rule: jvm-threads, status: DOWN}
      - {at: 2m, instance: well, rule: spring-tomcat-threads, status: UP}
      - {at: 2m, instance: sick, rule: spring-tomcat-threads, status: DOWN}
      - {at: 2m, instance: well, rule: spring-executor-queue, status: UP}
      - {at: 2m, instance: sick, rule: spring-executor-queue, status: DOWN}
      - {at: 2m, instance: well, rule: spring-db-pool, status: UP}
      - {at: 2m, instance: sick, rule: spring-db-pool, status: DOWN}
      - {at: 2m, instance: sick, probe: health, status: DEGRADED}

  - name: slow and failing requests only degrade
    interval: 15s
    input_series:
      - series: 'http_server_requests_seconds_count{instance="well",uri="/orders",status="200"}'
        values: 0+30x12
      - series: 'http_server_requests_seconds_sum{instance="well",uri="/orders",status="200"}'
        values: 0+3x12
      - series: 'http_server_requests_seconds_count{instance="sick",uri="/orders",status="200"}'
        values: 0+15x12
      - series: 'http_server_requests_seconds_sum{instance="sick",uri="/orders",status="200"}'
        values: 0+90x12
      - series: 'http_server_requests_seconds_count{instance="sick",uri="/orders",status="500"}'
        values: 0+15x12
    expect:
      - {at: 3m, instance: well, rule: spring-http-latency, status: UP}
      - {at: 3m, instance: sick, rule: spring-http-latency, status: DOWN, value: 3s}
      - {at: 3m, instance: well, rule: spring-http-errors, status: UP}
      - {at: 3m, instance: sick, rule: spring-http-errors, status: DOWN, value: 50%}
      - {at: 3m, instance: sick, probe: health, status: DEGRADED}

  - name: the health endpoint's own 503s are no errors
    interval: 15s
    input_series:
      - {series: 'http_server_requests_seconds_count{uri="/orders",status="200"}', values: 0+15x12}
      - series: 'http_server_requests_seconds_count{uri="/actuator/health/**",status="503"}'
        values: 0+60x12
      - {series: 'http_server_requests_seconds_count{uri="/readyz",status="503"}', values: 0+60x12}
    expect:
      - {at: 3m, rule: spring-http-errors, status: UP, value: 0}

  - name: a few failures on a quiet instance prove nothing
    interval: 15s
    input_series:
      - {series: 'http_server_requests_seconds_count{uri="/orders",status="500"}', values: 0+1x12}
      - {series: 'http_server_requests_seconds_sum{uri="/orders",status="500"}', values: 0+30x12}
    expect:
      - {at: 3m, rule: spring-http-errors, cause: not_a_number}
      - {at: 3m, rule: spring-http-latency, cause: not_a_number}

  - name: older names are read, and what an application does not use is exempt
    interval: 15s
    input_series:
      - {series: 'jvm_gc_overhead_percent', values: 0.01}
      - {series: 'jvm_memory_usage_after_gc_percent{area="heap"}', values: 0.3}
      - {series: 'jvm_threads_live_threads', values: 40}
      - {series: 'tomcat_threads_busy_threads', values: -1}
      - {series: 'tomcat_threads_config_max_threads', values: -1}
    expect:
      - {at: 0s, rule: jvm-gc-overhead, status: UP}
      - {at: 0s, rule: jvm-heap, status: UP}
      - {at: 0s, rule: spring-tomcat-threads, status: UP}
      - {at: 0s, rule: spring-executor-queue, status: UP}
      - {at: 0s, rule: spring-db-pool, status: UP}

  - name: concurrent cycles that are counted as pauses do not eject
    interval: 15s
    input_series:
      - {series: jvm_gc_overhead, values: 0.9x12}
      - {series: 'jvm_memory_used_bytes{area="heap",id="ZGC Old Generation"}', values: 1000x12}
    expect:
      - {at: 3m, rule: jvm-gc-overhead, status: UP}
