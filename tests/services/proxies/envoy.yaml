# Envoy reads no variables here, so `run` fills in the ports.
admin:
  address:
    socket_address: { address: 127.0.0.1, port_value: $METRICS_PORT }
static_resources:
  listeners:
    - address:
        socket_address: { address: 127.0.0.1, port_value: $PORT }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: ingress_http
                route_config:
                  virtual_hosts:
                    - name: service
                      domains: ["*"]
                      routes:
                        - { match: { prefix: / }, route: { cluster: service } }
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: service
      load_assignment:
        cluster_name: service
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: $UPSTREAM_PORT }
