rule_files: [../rules/application.yml]
tests:
  - name: all criteria on one metric apply, and names match in any case
    interval: 10s
    input_series:
      - {series: threads, values: 50 100 1 2}
      - {series: jvm_memory_used, values: 1073741824 1073741825x2}
    expect:
      - {at: 0s, rule: threads, status: UP}
      - {at: 10s, rule: threads, status: DOWN}
      - {at: 20s, rule: threads, status: DOWN}
      - {at: 30s, rule: threads, status: UP}
      - {at: 0s, rule: Jvm.Memory.Used, status: UP}
      - {at: 10s, rule: Jvm.Memory.Used, status: DOWN}
