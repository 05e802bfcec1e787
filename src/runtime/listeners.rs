//! The listeners, on a thread that does nothing else.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;

use super::{Pool, Running, spawn_worker};
use crate::config::Fixed;
use crate::output::{Backend, agent, connections, http};

pub(super) fn start(fixed: &Fixed, running: &mut Running) -> io::Result<()> {
    if [fixed.listen, fixed.agent, fixed.grpc].iter().all(Option::is_none) {
        return Ok(());
    }
    let (runtime, stopper) = spawn_worker("healthgate-http", Pool::FOR_IO)?;
    running.stoppers.push(stopper);
    let _context = runtime.enter();
    let backend: Arc<dyn Backend> = Arc::new(running.handle.clone());

    if let Some(address) = fixed.listen {
        let listener = bind("listen", address)?;
        running.address = Some(listener.local_addr()?);
        let routes = http::Routes {
            backend: Arc::clone(&backend),
            is_local: address.ip().is_loopback(),
            has_page: true,
        };
        runtime.spawn(http::serve(listener, fixed.limits, routes));
    }
    if let Some(address) = fixed.agent {
        let listener = bind("agent.listen", address)?;
        let agent = listener.local_addr()?;
        tracing::info!(%agent, "the HAProxy agent answers on {agent}; give each server `weight 100`, as its share is rounded down");
        runtime.spawn(agent::serve(listener, fixed.limits, Arc::clone(&backend)));
    }
    #[cfg(feature = "grpc")]
    if let Some(address) = fixed.grpc {
        let listener = bind("grpc.listen", address)?;
        let grpc = listener.local_addr()?;
        tracing::info!(%grpc, "gRPC health answers on {grpc}");
        runtime.spawn(crate::output::grpc::serve(listener, fixed.limits, backend));
    }
    Ok(())
}

fn bind(key: &str, address: SocketAddr) -> io::Result<TcpListener> {
    let explain = |error: io::Error| {
        io::Error::new(error.kind(), format!("cannot listen on {address} (`{key}`): {error}"))
    };
    connections::bind(address).map_err(explain)
}
