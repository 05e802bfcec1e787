//! Drives the `healthgate` binary as an operator would, and the library as a service would, on
//! loopback only.
//!
//! Tests await conditions instead of sleeping, and assert nothing about how long they took.

#![cfg(test)]

mod access;
mod acting;
mod check;
mod check_config;
mod check_kinds;
mod check_timing;
mod credentials;
mod daemon;
mod dependencies;
mod eureka;
mod eval;
#[cfg(target_os = "linux")]
mod faults;
mod fleet;
mod formats;
mod frameworks;
mod gateway;
mod java;
mod kept_connections;
#[cfg(target_os = "linux")]
mod leaks;
mod library;
mod library_checks;
mod microprofile;
mod peers;
mod probes;
mod project;
mod prometheus_files;
mod reload;
mod scraping;
mod services;
mod setup;
mod showing;
mod smoketests;
mod status;
mod support;
mod tls;
