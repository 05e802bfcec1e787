# A demo: healthgate guards node_exporter and Prometheus, and Grafana shows what it makes of them.
#
#   docker compose -f examples/compose/compose.yaml up --build
#
# The status page is at http://localhost:8877 (token: demo), and Grafana at http://localhost:3000.
# Stop node-exporter to see a verdict change.
services:
  healthgate:
    build:
      context: ../..
      dockerfile: examples/docker/Dockerfile
    command: [run, /etc/healthgate/healthgate.yaml]
    ports: ["127.0.0.1:8877:8877"]
    volumes:
      - ./healthgate.yaml:/etc/healthgate/healthgate.yaml:ro

  node-exporter:
    image: prom/node-exporter:v1.9.1

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../../dashboards/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      PROMETHEUS_URL: http://prometheus:9090
    volumes:
      - ../../dashboards/provisioning:/etc/grafana/provisioning:ro
      - ../../dashboards/fleet.json:/var/lib/grafana/dashboards/healthgate/fleet.json:ro
      - ../../dashboards/instance.json:/var/lib/grafana/dashboards/healthgate/instance.json:ro
