//! Blocking calls that may hang, kept from using up the threads that everything else needs.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::{Arc, LazyLock};

use tokio::sync::Semaphore;

/// A dead name server makes every lookup hang for many seconds.
static LOOKUPS: LazyLock<Lane> = LazyLock::new(|| Lane::new(32));

/// Lets only so many calls run at once, counting those whose callers have given up.
#[derive(Debug, Clone)]
pub(crate) struct Lane(Arc<Semaphore>);

impl Lane {
    pub(crate) fn new(width: usize) -> Self {
        Self(Arc::new(Semaphore::new(width)))
    }

    pub(crate) async fn run<T: Send + 'static>(
        &self,
        call: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<T> {
        let permit = Arc::clone(&self.0).acquire_owned().await.map_err(io::Error::other)?;
        let call = move || {
            let _permit = permit;
            call()
        };
        Ok(tokio::task::spawn_blocking(call).await?)
    }
}

/// The addresses of a host, from the system's resolver unless it is a number.
pub(crate) async fn look_up(host: String, port: u16) -> io::Result<Vec<SocketAddr>> {
    match host.parse() {
        Ok(ip) => Ok(vec![SocketAddr::new(ip, port)]),
        Err(_) => LOOKUPS.run(move || Ok((host, port).to_socket_addrs()?.collect())).await?,
    }
}
