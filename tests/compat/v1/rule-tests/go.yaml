rule_files: [../rules/go.yaml]
tests:
  - name: a strained runtime only degrades
    interval: 15s
    input_series:
      - {series: 'go_goroutines{instance="well"}', values: 50x12}
      - {series: 'go_threads{instance="well"}', values: 10x12}
      - {series: 'go_gc_duration_seconds_sum{instance="well"}', values: 0+0.01x12}
      - {series: 'go_goroutines{instance="sick"}', values: 200000x12}
      - {series: 'go_threads{instance="sick"}', values: 6000x12}
      - {series: 'go_gc_duration_seconds_sum{instance="sick"}', values: 0+3x12}
    expect:
      - {at: 3m, instance: well, rule: go-goroutines, status: UP}
      - {at: 3m, instance: sick, rule: go-goroutines, status: DOWN}
      - {at: 3m, instance: well, rule: go-threads, status: UP}
      - {at: 3m, instance: sick, rule: go-threads, status: DOWN}
      - {at: 3m, instance: well, rule: go-gc-pauses, status: UP}
      - {at: 3m, instance: sick, rule: go-gc-pauses, status: DOWN, value: 20%}
      - {at: 3m, instance: sick, probe: health, status: DEGRADED}

  - name: running out of descriptors ejects
    interval: 15s
    input_series:
      - {series: 'go_goroutines{instance="well"}', values: 50x4}
      - {series: 'process_open_fds{instance="well"}', values: 20x4}
      - {series: 'process_max_fds{instance="well"}', values: 1024x4}
      - {series: 'go_goroutines{instance="sick"}', values: 50x4}
      - {series: 'process_open_fds{instance="sick"}', values: 1024x4}
      - {series: 'process_max_fds{instance="sick"}', values: 1024x4}
    expect:
      - {at: 1m, instance: well, rule: go-fds, status: UP}
      - {at: 1m, instance: sick, rule: go-fds, status: DOWN}
      - {at: 1m, instance: sick, probe: health, status: DOWN}
