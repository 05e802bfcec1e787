//! Tower middleware that times requests without changes to their handlers.

mod body;
mod client;
mod server;

pub use body::TrackedBody;
pub use client::{ClientFuture, ClientLayer, ClientService};
pub(super) use server::PathTest;
pub use server::{ServerFuture, ServerLayer, ServerService};
