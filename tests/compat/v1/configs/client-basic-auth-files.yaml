# One set of client keys, in every place that takes them.
scrape_configs:
  - job_name: api
    scheme: https
    <<: &client
      basic_auth: {username_file: ../token, password_file: ../token}
      tls_config: {ca: "${CERT_PEM}", cert: "${CERT_PEM}", key: "${KEY_PEM}"}
      proxy_from_environment: true
    http_sd_configs: [{url: "https://127.0.0.1:8443/targets", <<: *client}]
    eureka_sd_configs: [{server: "https://127.0.0.1:8443/eureka", <<: *client}]
prometheus: {url: "https://127.0.0.1:8443", <<: *client}
rules: [{name: remote, source: prometheus, expr: queue_depth, below: 100}]
checks:
  - {name: search, http: "https://127.0.0.1:8443/health", <<: *client}
  - {name: group, any: [{http: "https://127.0.0.1:8443/health", <<: *client}]}
eureka: {urls: ["https://127.0.0.1:8443/eureka"], app: API, host: api.example.com, port: 8080, <<: *client}
actions: [{name: chat, on: transition, webhook: "https://127.0.0.1:8443/hook", <<: *client}]
