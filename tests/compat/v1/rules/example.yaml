# A rule file to copy: judging a shop by what it is for. Its tests are in tests/example.yaml.
#
# A service can answer every request quickly with a 200, and still sell nothing.
rules:
  - name: checkout-success
    # Operators see these two beside the failing rule.
    description: Customers try to pay and cannot.
    runbook: https://wiki.example.com/runbooks/checkout
    # `by (job, instance)` judges each instance of a pool apart.
    # `or 0 * ...` gives 0 where nothing was ever paid, and so that series does not exist.
    # `>= 0.1` leaves the rule UNKNOWN below 30 checkouts in 5 minutes: two declined cards at
    # night are no outage.
    expr: |
      (sum by (job, instance) (rate(shop_checkouts_total{result="paid"}[5m]))
        or 0 * sum by (job, instance) (rate(shop_checkouts_total[5m])))
      / (sum by (job, instance) (rate(shop_checkouts_total[5m])) >= 0.1)
    # A rule says what healthy looks like.
    at_least: 50%
    # Outside this it is DEGRADED, as an early warning.
    warn: {at_least: 80%}
    # Once DOWN, it stays so until this holds, and so does not flap around 50%.
    recover: {at_least: 70%}
    for: 2m
    # If the payment provider fails, it fails for every replica. Ejecting them all would take the
    # catalogue down too, so a breach only degrades.
    criticality: soft

  - name: price-list-age
    description: This instance has stopped refreshing its prices, and sells at old ones.
    metric: shop_price_list_age_seconds
    below: 1h
    warn: {below: 15m}
    for: 1m
    # No `criticality`, so it is hard: better no sale than one at the wrong price.
    # If a release drops the metric, say so instead of passing quietly.
    on_unknown: degraded
