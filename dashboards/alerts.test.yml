# promtool test rules alerts.test.yml
#
# Each alert is quiet at first, then fires, and leaves a healthier neighbour alone.
rule_files: [alerts.yml]
tests:
  - name: three of four fire, and half do not
    interval: 1m
    input_series:
      - series: healthgate_probe_status{job="api", instance="a", probe="health", status="DOWN"}
        values: 1x9
      - series: healthgate_probe_status{job="api", instance="b", probe="health", status="DOWN"}
        values: 1x9
      - series: healthgate_probe_status{job="api", instance="c", probe="health", status="DOWN"}
        values: 1x9
      - series: healthgate_probe_status{job="api", instance="d", probe="health", status="DOWN"}
        values: 0x9
      - series: healthgate_probe_status{job="web", instance="e", probe="health", status="DOWN"}
        values: 1x9
      - series: healthgate_probe_status{job="web", instance="f", probe="health", status="DOWN"}
        values: 0x9
    alert_rule_test:
      - { alertname: HealthgateMostInstancesDown, eval_time: 1m }
      - alertname: HealthgateMostInstancesDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, job: api }
            exp_annotations:
              summary: Most instances of a job are DOWN.
              description: >-
                75% of api is out of rotation. Look for a shared dependency, or a bound that is
                too tight.

  - name: an instance that comes back does not fire
    interval: 1m
    input_series:
      - series: healthgate_probe_status{job="api", instance="a", probe="health", status="DOWN"}
        values: 1x20
      - series: healthgate_probe_status{job="api", instance="b", probe="health", status="DOWN"}
        values: 1x5 0x15
    alert_rule_test:
      - { alertname: HealthgateInstanceDown, eval_time: 9m }
      - alertname: HealthgateInstanceDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: a, probe: health, status: DOWN }
            exp_annotations:
              summary: An instance is DOWN.
              description: >-
                a gets no traffic. Its status page says why.

  - name: a watcher fires for its pool, and not for its own verdict
    interval: 1m
    input_series:
      - series: healthgate_probe_status{job="hg", instance="w", probe="health", status="DOWN"}
        values: 1x20
      - series: healthgate_pool_instances{job="hg", instance="w", state="serving"}
        values: 2x20
      - series: healthgate_pool_instances{job="hg", instance="w", state="ejected"}
        values: 1x20
      - series: healthgate_instance_status{job="hg", instance="w", target="a", status="DOWN"}
        values: 1x4 0 1x14
      - series: healthgate_instance_status{job="hg", instance="w", target="b", status="DEGRADED"}
        values: 0x11 1x8
    alert_rule_test:
      - { alertname: HealthgateMostInstancesDown, eval_time: 11m }
      - { alertname: HealthgateInstanceDown, eval_time: 11m }
      - { alertname: HealthgatePoolAiling, eval_time: 11m }
      - alertname: HealthgatePoolInstanceOut
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: hg, instance: w, target: a, status: DOWN }
            exp_annotations:
              summary: A watcher keeps an instance out.
              description: a gets little or no traffic. The page of w says why.
      - alertname: HealthgatePoolAiling
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: hg, instance: w }
            exp_annotations:
              summary: Most of a watcher's pool is DOWN or DEGRADED.
              description: >-
                w finds 66.67% of its pool ailing. Look for a shared dependency, or a watcher that
                is cut off.

  - name: a target that never had a healthgate does not fire
    interval: 1m
    input_series:
      - series: up{job="api", instance="a"}
        values: 1 0x60
      - series: healthgate_build_info{job="api", instance="a"}
        values: 1 stale
      - series: up{job="api", instance="b"}
        values: 0x60
      - series: up{job="api", instance="c"}
        values: 1x60
      - series: healthgate_build_info{job="api", instance="c"}
        values: 1x60
    alert_rule_test:
      - { alertname: HealthgateUnreachable, eval_time: 4m }
      - alertname: HealthgateUnreachable
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: a }
            exp_annotations:
              summary: healthgate cannot be scraped.
              description: >-
                a does not answer. Load balancers that ask it will have taken it out.

  - name: an ordinary rule that is DOWN does not fire
    interval: 1m
    input_series:
      - series: healthgate_rule_status{job="api", instance="a", rule="healthgate:evaluator", status="DOWN"}
        values: 1x9
      - series: healthgate_rule_status{job="api", instance="b", rule="tp99", status="DOWN"}
        values: 1x9
    alert_rule_test:
      - { alertname: HealthgateEvaluationStopped, eval_time: 0m }
      - alertname: HealthgateEvaluationStopped
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: api, instance: a, rule: "healthgate:evaluator", status: DOWN }
            exp_annotations:
              summary: healthgate has stopped evaluating.
              description: >-
                Every probe of a fails until it evaluates again. Read its log, and restart it.

  - name: a slow start does not fire
    interval: 1m
    input_series:
      - series: healthgate_probe_status{job="api", instance="a", probe="health", status="STARTING"}
        values: 1x20
      - series: healthgate_probe_status{job="api", instance="b", probe="health", status="STARTING"}
        values: 1x10 0x10
    alert_rule_test:
      - { alertname: HealthgateStuckStarting, eval_time: 14m }
      - alertname: HealthgateStuckStarting
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: a, probe: health, status: STARTING }
            exp_annotations:
              summary: An instance does not finish starting.
              description: >-
                a still waits for a first result or for its warm-up.

  - name: one outage and its recovery do not fire
    interval: 1m
    input_series:
      - series: healthgate_probe_transitions_total{job="api", instance="a", probe="health"}
        values: 0+2x30
      - series: healthgate_probe_transitions_total{job="api", instance="b", probe="health"}
        values: 1x10 2x5 3x15
    alert_rule_test:
      - { alertname: HealthgateVerdictFlapping, eval_time: 5m }
      - alertname: HealthgateVerdictFlapping
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: a, probe: health }
            exp_annotations:
              summary: A verdict keeps changing.
              description: >-
                a changed its verdict over 10 times in 15 minutes. Damp the rule with for, recover
                or recover_for.

  - name: a few failures do not fire
    interval: 1m
    input_series:
      - series: healthgate_scrapes_total{job="api", instance="a", scrape_job="app", result="success"}
        values: 0+2x20
      - series: healthgate_scrapes_total{job="api", instance="a", scrape_job="app", result="timeout"}
        values: 0+10x20
      - series: healthgate_scrapes_total{job="api", instance="b", scrape_job="app", result="success"}
        values: 0+11x20
      - series: healthgate_scrapes_total{job="api", instance="b", scrape_job="app", result="timeout"}
        values: 0+1x20
    alert_rule_test:
      - { alertname: HealthgateScrapesFailing, eval_time: 9m }
      - alertname: HealthgateScrapesFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: a, scrape_job: app }
            exp_annotations:
              summary: healthgate cannot read its targets.
              description: >-
                a fails most scrapes of app, so rules lack their values.

  - name: files that are soon mended do not fire
    interval: 1m
    input_series:
      - series: healthgate_last_reload_successful{job="api", instance="a"}
        values: 0x20
      - series: healthgate_last_reload_successful{job="api", instance="b"}
        values: 0x5 1x15
    alert_rule_test:
      - { alertname: HealthgateReloadRefused, eval_time: 9m }
      - alertname: HealthgateReloadRefused
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: a }
            exp_annotations:
              summary: healthgate refuses its files.
              description: >-
                a runs on old rules, and would not start again. Run healthgate check.

  - name: a short delay does not fire
    interval: 1m
    input_series:
      - series: healthgate_behind{job="api", instance="a"}
        values: 1x20
      - series: healthgate_behind{job="api", instance="b"}
        values: 1x5 0x15
    alert_rule_test:
      - { alertname: HealthgateBehind, eval_time: 9m }
      - alertname: HealthgateBehind
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: a }
            exp_annotations:
              summary: healthgate does not keep up.
              description: >-
                The verdicts of a come late. Its status page says which work waits.

  - name: an output that works does not fire
    interval: 1m
    input_series:
      - series: healthgate_output_ok{job="api", instance="a", output="eureka"}
        values: 0x20
      - series: healthgate_output_ok{job="api", instance="b", output="eureka"}
        values: 1x20
    alert_rule_test:
      - { alertname: HealthgateOutputFailing, eval_time: 9m }
      - alertname: HealthgateOutputFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: api, instance: a, output: eureka }
            exp_annotations:
              summary: An output of healthgate has a problem.
              description: >-
                On a, eureka has a problem. Its status page shows the error.

  - name: an idle spell does not fire
    interval: 1m
    input_series:
      - series: healthgate_rule_status{job="api", instance="a", rule="tp99", status="UNKNOWN"}
        values: 1x70
      - series: healthgate_rule_status{job="api", instance="b", rule="tp99", status="UNKNOWN"}
        values: 1x40 0 1x30
    alert_rule_test:
      - { alertname: HealthgateRuleUnknown, eval_time: 59m }
      - alertname: HealthgateRuleUnknown
        eval_time: 61m
        exp_alerts:
          - exp_labels: { severity: info, job: api, instance: a, rule: tp99, status: UNKNOWN }
            exp_annotations:
              summary: A rule has no value.
              description: >-
                tp99 on a protects nothing. Unless the service is idle, its metric is missing.

  - name: an hour of maintenance does not fire
    interval: 1m
    input_series:
      - series: healthgate_overridden{job="api", instance="a"}
        values: 1x250
      - series: healthgate_overridden{job="api", instance="b"}
        values: 1x60 0x190
    alert_rule_test:
      - { alertname: HealthgateOverrideForgotten, eval_time: 239m }
      - alertname: HealthgateOverrideForgotten
        eval_time: 241m
        exp_alerts:
          - exp_labels: { severity: info, job: api, instance: a }
            exp_annotations:
              summary: An override has lasted for hours.
              description: >-
                Rules do not steer traffic to a. If the work is done, run healthgate override
                clear.
