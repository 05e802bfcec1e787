//! One healthgate that judges every instance of a pool.

mod balancer;
mod discovery;
mod instances;
mod pool;
mod remote;
mod servers;
mod showing;
