# Has Grafana load fleet.json and instance.json, which are to be put in `path`.
apiVersion: 1
providers:
  - name: healthgate
    type: file
    folder: healthgate
    allowUiUpdates: false
    options:
      path: /var/lib/grafana/dashboards/healthgate
