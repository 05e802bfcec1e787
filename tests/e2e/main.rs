//! Drives the `healthgate` binary as an operator would, on loopback only.
//!
//! Tests await conditions instead of sleeping, and assert nothing about how long they took.

#![cfg(test)]

mod check;
mod credentials;
mod daemon;
mod eval;
mod peers;
mod probes;
mod reload;
mod scraping;
mod support;
mod tls;
