rule_files: [../rules/example.yaml]
tests:
  - name: failing payments only degrade
    interval: 15s
    input_series:
      - {series: 'shop_checkouts_total{instance="well",result="paid"}', values: 0+9x32}
      - {series: 'shop_checkouts_total{instance="well",result="declined"}', values: 0+1x32}
      - {series: 'shop_checkouts_total{instance="sick",result="paid"}', values: 0+2x32}
      - {series: 'shop_checkouts_total{instance="sick",result="declined"}', values: 0+8x32}
    expect:
      - {at: 8m, instance: well, rule: checkout-success, status: UP}
      - {at: 8m, instance: sick, rule: checkout-success, status: DOWN, value: 20%}
      - {at: 8m, instance: sick, probe: health, status: DEGRADED}

  - name: two declined cards at night are no outage
    interval: 15s
    input_series:
      - {series: 'shop_checkouts_total{result="declined"}', values: 0x20 1 2x10}
    expect:
      - {at: 8m, rule: checkout-success, status: UNKNOWN}

  - name: old prices eject the instance
    interval: 15s
    input_series:
      - {series: 'shop_price_list_age_seconds{instance="well"}', values: 30x4}
      - {series: 'shop_price_list_age_seconds{instance="sick"}', values: 3600+15x4}
    expect:
      - {at: 1m, instance: well, rule: price-list-age, status: UP}
      - {at: 1m, instance: sick, rule: price-list-age, status: DOWN}
      - {at: 1m, instance: sick, probe: health, status: DOWN}
