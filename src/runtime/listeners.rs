//! The listeners, on a thread that does nothing else.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use rustix::process::{Resource, getrlimit};
use tokio::net::TcpListener;

use super::handle::Running;
use super::tasks::{Pool, Vitals, spawn_worker};
use crate::config::Fixed;
use crate::output::{Backend, ConnectionLimits, agent, connections, http};

pub(super) fn start(fixed: &Fixed, vitals: &Vitals, running: &mut Running) -> io::Result<()> {
    let count = [fixed.listen, fixed.agent, fixed.grpc].iter().flatten().count();
    if count == 0 {
        return Ok(());
    }
    let limits = within_descriptors(fixed.limits, count);
    let (runtime, stopper) = spawn_worker("healthgate-http", Pool::FOR_IO)?;
    running.stoppers.push(stopper);
    let _context = runtime.enter();
    let backend: Arc<dyn Backend> = Arc::new(running.handle.clone());

    if let Some(address) = fixed.listen {
        let listener = bind("listen", address)?;
        running.address = Some(listener.local_addr()?);
        let routes = http::Routes {
            backend: Arc::clone(&backend),
            renderer: running.handle.renderer.clone(),
            is_local: address.ip().is_loopback(),
            has_page: true,
        };
        runtime.spawn(vitals.guard("the HTTP listener", http::serve(listener, limits, routes)));
    }
    if let Some(address) = fixed.agent {
        let listener = bind("agent.listen", address)?;
        let agent = listener.local_addr()?;
        tracing::info!(%agent, "the HAProxy agent answers on {agent}; give each server `weight 100`, as its share is rounded down");
        let serve = agent::serve(listener, limits, Arc::clone(&backend));
        runtime.spawn(vitals.guard("the agent's listener", serve));
    }
    #[cfg(feature = "grpc")]
    if let Some(address) = fixed.grpc {
        let listener = bind("grpc.listen", address)?;
        let grpc = listener.local_addr()?;
        tracing::info!(%grpc, "gRPC health answers on {grpc}");
        let serve = crate::output::grpc::serve(listener, limits, backend);
        runtime.spawn(vitals.guard("the gRPC listener", serve));
    }
    Ok(())
}

/// The listeners share half of the descriptors. The rest stay free for scrapes, checks and files.
fn within_descriptors(limits: ConnectionLimits, listeners: usize) -> ConnectionLimits {
    let descriptors = getrlimit(Resource::Nofile).current.and_then(|it| usize::try_from(it).ok());
    let share = descriptors.unwrap_or(usize::MAX) / 2 / listeners;
    ConnectionLimits { max_connections: limits.max_connections.min(share), ..limits }
}

fn bind(key: &str, address: SocketAddr) -> io::Result<TcpListener> {
    let explain = |error: io::Error| {
        io::Error::new(error.kind(), format!("cannot listen on {address} (`{key}`): {error}"))
    };
    connections::bind(address).map_err(explain)
}
