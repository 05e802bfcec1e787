//! HAProxy's configuration for a row.

use crate::row::{Deployment, Pool, Row, Tuning};

const PREAMBLE: &str = "\
global
    nbthread 1
    maxconn 4000

defaults
    mode http
    retries 0
    http-reuse always
    timeout connect 2s
    timeout server 2s
    timeout client 10m
";

pub(crate) fn config(row: Row, pools: &[Pool]) -> String {
    let algorithm = if row.tuning == Tuning::Plain { "roundrobin" } else { "leastconn" };
    let path = if row.deployment == Deployment::Sidecars { "/health" } else { "/ping" };
    let mut text = format!("{PREAMBLE}    balance {algorithm}\n    option httpchk GET {path}\n");
    for pool in pools {
        text += &format!("\nlisten {}\n    bind {}\n", pool.name, pool.frontend);
        for (index, address) in pool.replicas.iter().enumerate() {
            text += &format!("    server replica{index} {address} {}\n", checks(row, pool, index));
        }
    }
    text
}

fn checks(row: Row, pool: &Pool, index: usize) -> String {
    let built_in = match row.tuning {
        Tuning::Plain => "check inter 2s fall 2 rise 2",
        Tuning::Tuned => {
            "check inter 2s fall 2 rise 2 observe layer7 error-limit 5 on-error mark-down"
        }
        Tuning::Aggressive => {
            "check inter 2s fall 2 rise 8 observe layer7 error-limit 3 on-error mark-down"
        }
    };
    match row.deployment {
        Deployment::BuiltIn => built_in.to_owned(),
        Deployment::Watcher => format!(
            "{built_in} weight 100 agent-check agent-inter 500ms \
             agent-port {} agent-send \"{}\\n\"",
            pool.gate_ports[index], pool.replicas[index]
        ),
        Deployment::Sidecars => {
            format!("check port {} inter 500ms fall 1 rise 1", pool.gate_ports[index])
        }
    }
}
