rule_files: [../rules/requests.yaml]
tests:
  - name: slow, hung and piled-up requests only degrade
    interval: 15s
    input_series:
      - series: 'healthgate_request_overhead_seconds_bucket{instance="well",le="0.01"}'
        values: 0+60x12
      - series: 'healthgate_request_overhead_seconds_bucket{instance="well",le="2.5"}'
        values: 0+60x12
      - series: 'healthgate_request_overhead_seconds_bucket{instance="well",le="+Inf"}'
        values: 0+60x12
      - {series: 'healthgate_requests_in_flight{instance="well"}', values: 3x12}
      - {series: 'healthgate_oldest_request_age_seconds{instance="well"}', values: 0.01x12}
      - {series: 'healthgate_queue_oldest_age_seconds{instance="well",queue="mail"}', values: 1x12}
      - series: 'healthgate_request_overhead_seconds_bucket{instance="sick",le="0.01"}'
        values: 0x12
      - series: 'healthgate_request_overhead_seconds_bucket{instance="sick",le="2.5"}'
        values: 0+60x12
      - series: 'healthgate_request_overhead_seconds_bucket{instance="sick",le="+Inf"}'
        values: 0+60x12
      - {series: 'healthgate_requests_in_flight{instance="sick"}', values: 2000x12}
      - {series: 'healthgate_oldest_request_age_seconds{instance="sick"}', values: 0+15x12}
      - series: 'healthgate_queue_oldest_age_seconds{instance="sick",queue="mail"}'
        values: 300+15x12
    expect:
      - {at: 3m, instance: well, rule: requests-overhead, status: UP}
      - {at: 3m, instance: sick, rule: requests-overhead, status: DOWN}
      - {at: 3m, instance: well, rule: requests-in-flight, status: UP}
      - {at: 3m, instance: sick, rule: requests-in-flight, status: DOWN}
      - {at: 3m, instance: well, rule: requests-oldest, status: UP}
      - {at: 3m, instance: sick, rule: requests-oldest, status: DOWN}
      - {at: 3m, instance: well, rule: requests-queue-age, status: UP}
      - {at: 3m, instance: sick, rule: requests-queue-age, status: DOWN}
      - {at: 3m, instance: sick, probe: health, status: DEGRADED}

  - name: in process, a service without queues is exempt
    interval: 15s
    input_series:
      - {series: 'healthgate_requests_in_flight{job="in-process"}', values: 3 2000x4}
    expect:
      - {at: 0s, rule: requests-in-flight, status: UP}
      - {at: 0s, rule: requests-queue-age, status: UP}
      - {at: 1m15s, rule: requests-in-flight, status: DOWN}
