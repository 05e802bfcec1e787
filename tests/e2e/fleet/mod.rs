//! One healthgate that judges every instance of a pool, and gates that are each other's peers.

mod balancer;
mod discovery;
mod instances;
mod peers;
mod pool;
#[cfg(target_os = "linux")]
mod proxies;
mod remote;
mod servers;
mod showing;
