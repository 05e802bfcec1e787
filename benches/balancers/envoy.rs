//! Envoy's configuration for a row.

use std::net::SocketAddr;

use serde_json::{Value, json};

use crate::row::{Deployment, Pool, Row, Tuning};

const FILTERS: &str = "type.googleapis.com/envoy.extensions.filters";

pub(crate) fn config(row: Row, pools: &[Pool]) -> String {
    let listeners: Vec<_> = pools.iter().map(listener).collect();
    let clusters: Vec<_> = pools.iter().map(|pool| cluster(row, pool)).collect();
    let config = json!({
        "static_resources": {"listeners": listeners, "clusters": clusters},
        // Statistics cost CPU for each request, and balancing does not read these.
        "stats_config": {"stats_matcher": {"reject_all": true}},
    });
    format!("{config:#}\n")
}

fn address(address: SocketAddr) -> Value {
    json!({"socket_address": {"address": address.ip(), "port_value": address.port()}})
}

fn listener(pool: &Pool) -> Value {
    let route = json!({"match": {"prefix": "/"}, "route": {"cluster": pool.name, "timeout": "2s"}});
    let router = json!({"@type": format!("{FILTERS}.http.router.v3.Router"), "dynamic_stats": false, "suppress_envoy_headers": true});
    let manager = json!({
        "@type": format!("{FILTERS}.network.http_connection_manager.v3.HttpConnectionManager"),
        "stat_prefix": pool.name,
        "generate_request_id": false,
        "route_config": {"virtual_hosts": [{"name": "all", "domains": ["*"], "routes": [route]}]},
        "http_filters": [{"name": "router", "typed_config": router}],
    });
    json!({
        "name": pool.name,
        "address": address(pool.frontend),
        "filter_chains": [{"filters": [{"name": "http", "typed_config": manager}]}],
    })
}

fn cluster(row: Row, pool: &Pool) -> Value {
    let has_sidecars = row.deployment == Deployment::Sidecars;
    let endpoint = |(index, replica): (usize, &SocketAddr)| {
        let check_port = if has_sidecars { pool.gate_ports[index] } else { replica.port() };
        json!({"endpoint": {
            "address": address(*replica),
            "health_check_config": {"port_value": check_port},
        }})
    };
    let endpoints: Vec<_> = pool.replicas.iter().enumerate().map(endpoint).collect();
    let (path, interval, threshold) =
        if has_sidecars { ("/health", "0.5s", 1) } else { ("/ping", "2s", 2) };
    json!({
        "name": pool.name,
        "connect_timeout": "2s",
        "lb_policy": if row.tuning == Tuning::Plain { "ROUND_ROBIN" } else { "LEAST_REQUEST" },
        "load_assignment": {"cluster_name": pool.name, "endpoints": [{"lb_endpoints": endpoints}]},
        "health_checks": [{
            "http_health_check": {"path": path},
            "timeout": "2s",
            "interval": interval,
            "no_traffic_interval": interval,
            "healthy_threshold": threshold,
            "unhealthy_threshold": threshold,
        }],
        "outlier_detection": outlier_detection(row.tuning),
    })
}

fn outlier_detection(tuning: Tuning) -> Value {
    match tuning {
        Tuning::Plain => Value::Null,
        Tuning::Tuned => json!({"max_ejection_percent": 50}),
        Tuning::Aggressive => json!({
            "max_ejection_percent": 50,
            "successful_active_health_check_uneject_host": false,
            "interval": "2s",
            "success_rate_request_volume": 10,
            "base_ejection_time": "15s",
            "max_ejection_time": "45s",
        }),
    }
}
