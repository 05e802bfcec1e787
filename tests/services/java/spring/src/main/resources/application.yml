server:
  address: 127.0.0.1
  tomcat:
    mbeanregistry.enabled: true
    threads.max: 50

spring:
  application.name: orders
  main.banner-mode: "off"
  datasource:
    url: jdbc:h2:mem:orders
    # A placeholder in Spring's syntax, which healthgate must leave alone.
    password: ${DB_PASSWORD:}
    hikari:
      maximum-pool-size: 2
      connection-timeout: 600000

management:
  endpoints.web.exposure.include: health,prometheus
  endpoint.health:
    show-details: always
    # The groups hold the indicators below in place of the availability states.
    probes.enabled: false
    group:
      liveness: {include: deadlock, show-details: always}
      readiness: {include: broker, show-details: always}
  health:
    # Leaves only the application's own two indicators, which the tests set.
    defaults.enabled: false
    criterias:
      - metricName: jvm.threads.live
        thresholdOrSaturationLevel: 200
        operator: LESS_THAN
      - metric-name: executor_queued_tasks
        threshold-or-saturation-level: ${MAX_QUEUED_TASKS:50}
        operator: less-than
      - metric_name: jvm.memory.used
        threshold_or_saturation_level: 1GiB
        operator: LESS_THAN
