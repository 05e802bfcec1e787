server:
  port: 8080
spring:
  application: {name: orders}
management:
  health:
    criterias:
      - metricName: threads
        thresholdOrSaturationLevel: 100
        operator: LESS_THAN
      - metric-name: threads
        threshold-or-saturation-level: 2
        operator: GREATER_THAN_EQUAL
      - metric_name: Jvm.Memory.Used
        threshold_or_saturation_level: 1GiB
        operator: LESS_THAN_EQUAL
