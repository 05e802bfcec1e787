rules:
  - {name: queue, metric: queue_depth, below: 100, warn: {below: 60}}
