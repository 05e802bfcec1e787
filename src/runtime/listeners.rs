//! The listeners, on a thread that does nothing else.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;

use super::{Pool, Running, Worker};
use crate::config::Fixed;
use crate::output::{connections, http};

pub(super) fn start(fixed: &Fixed, running: &mut Running) -> io::Result<()> {
    let Some(address) = fixed.listen else { return Ok(()) };
    let worker = Worker::spawn("healthgate-http", Pool::FOR_IO)?;
    let listener = bind(address, &worker)?;
    running.address = Some(listener.local_addr()?);
    let routes = http::Routes {
        backend: Arc::new(running.handle.clone()),
        is_local: address.ip().is_loopback(),
    };
    worker.runtime.spawn(http::serve(listener, fixed.limits, routes));
    running.workers.push(worker);
    Ok(())
}

fn bind(address: SocketAddr, worker: &Worker) -> io::Result<TcpListener> {
    let _context = worker.runtime.enter();
    connections::bind(address).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"))
    })
}
