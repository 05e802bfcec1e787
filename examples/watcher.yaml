ejection: {}
rules:
  - name: latency
    metric: http_request_duration_seconds
    percentile: 95
    outlier: {at_most: 3x, floor: 100ms, min_peers: 1}
    warn: {below: 2s}
  - name: errors
    metric: http_requests_total
    share: '{code=~"5.."}'
    below: 2%
  - name: stall
    metric: http_requests_in_flight
    finished: http_requests_total
    below: 5
