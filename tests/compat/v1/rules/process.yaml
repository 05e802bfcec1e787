# The process that `resources.process` names, or the service that embeds healthgate.
rules:
  - name: process-fds
    description: >-
      Without a free file descriptor, no connection can be accepted. With no value,
      the process has died or `resources.process` is not set, and that degrades.
    metric: process_fd_usage_ratio{job="local"}
    below: 99%
    warn: {below: 90%}
    recover: {below: 95%}
    for: 1m
    on_unknown: degraded

  - name: process-threads
    description: Thousands of threads are a leak or a pile-up, and each one holds a stack.
    metric: process_threads{job="local"}
    below: 5000
    recover: {below: 4000}
    for: 1m
    criticality: soft
