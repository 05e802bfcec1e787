# Prometheus alert rules for healthgate itself. alerts.test.yml tests them.
groups:
  - name: healthgate
    rules:
      - alert: HealthgateMostInstancesDown
        expr: |-
          sum by (job) (
            healthgate_probe_status{probe="health", status="DOWN"}
              unless on (job, instance) healthgate_pool_instances
          )
            / count by (job) (healthgate_probe_status{probe="health", status="DOWN"}) > 0.5
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Most instances of a job are DOWN.
          description: >-
            {{ $value | humanizePercentage }} of {{ $labels.job }} is out of rotation. Look for a
            shared dependency, or a bound that is too tight.

      - alert: HealthgatePoolAiling
        expr: |-
          sum without (target, status) (healthgate_instance_status{status=~"DOWN|DEGRADED"})
            / sum without (state) (healthgate_pool_instances) > 0.5
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: Most of a watcher's pool is DOWN or DEGRADED.
          description: >-
            {{ $labels.instance }} finds {{ $value | humanizePercentage }} of its pool ailing. Look
            for a shared dependency, or a watcher that is cut off.

      - alert: HealthgatePoolInstanceOut
        # Trials bring a sick instance back for moments, which would reset a `for`.
        expr: avg_over_time(healthgate_instance_status{status="DOWN"}[5m]) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A watcher keeps an instance out.
          description: >-
            {{ $labels.target }} gets little or no traffic. The page of {{ $labels.instance }} says
            why.

      - alert: HealthgateInstanceDown
        expr: |-
          healthgate_probe_status{probe="health", status="DOWN"} == 1
            unless on (job, instance) healthgate_pool_instances
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: An instance is DOWN.
          description: >-
            {{ $labels.instance }} gets no traffic. Its status page says why.

      - alert: HealthgateUnreachable
        expr: up == 0 and on (job, instance) last_over_time(healthgate_build_info[1d])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: healthgate cannot be scraped.
          description: >-
            {{ $labels.instance }} does not answer. Load balancers that ask it will have taken it
            out.

      - alert: HealthgateEvaluationStopped
        expr: healthgate_rule_status{rule="healthgate:evaluator", status="DOWN"} == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: healthgate has stopped evaluating.
          description: >-
            Every probe of {{ $labels.instance }} fails until it evaluates again. Read its log,
            and restart it.

      - alert: HealthgateStuckStarting
        expr: healthgate_probe_status{probe="health", status="STARTING"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: An instance does not finish starting.
          description: >-
            {{ $labels.instance }} still waits for a first result or for its warm-up.

      - alert: HealthgateVerdictFlapping
        expr: increase(healthgate_probe_transitions_total{probe="health"}[15m]) > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A verdict keeps changing.
          description: >-
            {{ $labels.instance }} changed its verdict over 10 times in 15 minutes. Damp the rule
            with for, recover or recover_for.

      - alert: HealthgateScrapesFailing
        expr: |-
          sum without (result) (rate(healthgate_scrapes_total{result!="success"}[5m]))
            / sum without (result) (rate(healthgate_scrapes_total[5m])) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: healthgate cannot read its targets.
          description: >-
            {{ $labels.instance }} fails most scrapes of {{ $labels.scrape_job }}, so rules lack
            their values.

      - alert: HealthgateReloadRefused
        expr: healthgate_last_reload_successful == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: healthgate refuses its files.
          description: >-
            {{ $labels.instance }} runs on old rules, and would not start again. Run healthgate
            check.

      - alert: HealthgateBehind
        expr: healthgate_behind == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: healthgate does not keep up.
          description: >-
            The verdicts of {{ $labels.instance }} come late. Its status page says which work waits.

      - alert: HealthgateOutputFailing
        expr: healthgate_output_ok == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: An output of healthgate has a problem.
          description: >-
            On {{ $labels.instance }}, {{ $labels.output }} has a problem. Its status page shows
            the error.

      - alert: HealthgateRuleUnknown
        expr: healthgate_rule_status{status="UNKNOWN"} == 1
        for: 1h
        labels: { severity: info }
        annotations:
          summary: A rule has no value.
          description: >-
            {{ $labels.rule }} on {{ $labels.instance }} protects nothing. Unless the service is
            idle, its metric is missing.

      - alert: HealthgateOverrideForgotten
        expr: healthgate_overridden == 1
        for: 4h
        labels: { severity: info }
        annotations:
          summary: An override has lasted for hours.
          description: >-
            Rules do not steer traffic to {{ $labels.instance }}. If the work is done, run
            healthgate override clear.
