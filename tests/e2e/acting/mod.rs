//! Acting on the verdict: draining, the override, HAProxy's agent, gRPC health and actions.

mod agent;
mod balancer;
mod deeds;
mod draining;
#[cfg(feature = "grpc")]
mod grpc;
mod mistakes;
mod notifications;
mod overrides;
mod remedies;
mod rig;
mod state;
mod wait;
mod webhook;
