# Go services, through the default collectors of Prometheus's client_golang.
rules:
  - name: go-goroutines
    description: Goroutines pile up when they leak, or when they wait for something that has stalled.
    metric: go_goroutines
    below: 100000
    recover: {below: 80000}
    for: 2m
    criticality: soft

  - name: go-threads
    description: >-
      Each blocked system call takes a thread, and at 10,000 the runtime aborts.
      Threads are rarely given back, so this must not eject.
    metric: go_threads
    below: 5000
    for: 1m
    criticality: soft

  - name: go-gc-pauses
    description: The share of time in which the collector stops the whole program is normally far below 1%.
    expr: rate(go_gc_duration_seconds_sum[1m])
    below: 10%
    recover: {below: 5%}
    for: 2m
    criticality: soft

  - name: go-fds
    description: Without a free file descriptor, no connection can be accepted.
    expr: process_open_fds{job!="local"} / process_max_fds{job!="local"} and go_goroutines
    below: 99%
    warn: {below: 90%}
    recover: {below: 95%}
    for: 1m
