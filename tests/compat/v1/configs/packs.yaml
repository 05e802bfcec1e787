# Every pack, with an override for each of its rules. An override of an unknown name is an error.
resources: {process: {name: api}}
rule_files:
  - pack:container
  - pack:go
  - pack:host
  - pack:node-exporter
  - pack:opentelemetry
  - pack:process
  - pack:requests
  - pack:spring-boot
rule_overrides:
  container-memory: {runbook: "https://wiki.example.com/container"}
  container-cpu: {runbook: "https://wiki.example.com/container"}
  container-throttling: {runbook: "https://wiki.example.com/container"}
  go-goroutines: {runbook: "https://wiki.example.com/go"}
  go-threads: {runbook: "https://wiki.example.com/go"}
  go-gc-pauses: {runbook: "https://wiki.example.com/go"}
  go-fds: {runbook: "https://wiki.example.com/go"}
  host-memory: {runbook: "https://wiki.example.com/host"}
  host-disk-space: {runbook: "https://wiki.example.com/host"}
  host-disk-inodes: {runbook: "https://wiki.example.com/host"}
  host-cpu: {runbook: "https://wiki.example.com/host"}
  host-load: {runbook: "https://wiki.example.com/host"}
  host-memory-pressure: {runbook: "https://wiki.example.com/host"}
  node-memory: {runbook: "https://wiki.example.com/node-exporter"}
  node-root-space: {runbook: "https://wiki.example.com/node-exporter"}
  node-root-inodes: {runbook: "https://wiki.example.com/node-exporter"}
  node-disk-space: {runbook: "https://wiki.example.com/node-exporter"}
  node-cpu: {runbook: "https://wiki.example.com/node-exporter"}
  node-load: {runbook: "https://wiki.example.com/node-exporter"}
  node-memory-pressure: {runbook: "https://wiki.example.com/node-exporter"}
  node-conntrack: {runbook: "https://wiki.example.com/node-exporter"}
  otel-http-latency: {runbook: "https://wiki.example.com/opentelemetry"}
  otel-http-errors: {runbook: "https://wiki.example.com/opentelemetry"}
  otel-http-active: {runbook: "https://wiki.example.com/opentelemetry"}
  process-fds: {runbook: "https://wiki.example.com/process"}
  process-threads: {runbook: "https://wiki.example.com/process"}
  requests-overhead: {runbook: "https://wiki.example.com/requests"}
  requests-in-flight: {runbook: "https://wiki.example.com/requests"}
  requests-oldest: {runbook: "https://wiki.example.com/requests"}
  requests-queue-age: {runbook: "https://wiki.example.com/requests"}
  jvm-heap: {runbook: "https://wiki.example.com/spring-boot"}
  jvm-gc-overhead: {runbook: "https://wiki.example.com/spring-boot"}
  jvm-threads: {runbook: "https://wiki.example.com/spring-boot"}
  jvm-fds: {runbook: "https://wiki.example.com/spring-boot"}
  spring-tomcat-threads: {runbook: "https://wiki.example.com/spring-boot"}
  spring-executor-queue: {runbook: "https://wiki.example.com/spring-boot"}
  spring-db-pool: {runbook: "https://wiki.example.com/spring-boot"}
  spring-http-latency: {runbook: "https://wiki.example.com/spring-boot"}
  spring-http-errors: {runbook: "https://wiki.example.com/spring-boot"}
