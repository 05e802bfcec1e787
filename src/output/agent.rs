//! HAProxy's agent-check protocol: one line for each connection.

use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::time::timeout;

use super::connections::{self, Connection};
use super::{Backend, ConnectionLimits};
use crate::engine::Report;
use crate::model::{Probe, Status};

const NAMED_CULPRITS: usize = 3;
const MAX_REQUEST_BYTES: usize = 512;

/// How long a client gets to hang up first. Closing on unread input would reset the connection,
/// and could take our reply with it.
const LINGER: Duration = Duration::from_secs(1);

/// Never returns.
pub(crate) async fn serve(
    listener: TcpListener,
    limits: ConnectionLimits,
    backend: Arc<dyn Backend>,
) {
    connections::accept(listener, limits, |connection| {
        let backend = Arc::clone(&backend);
        // HAProxy takes a missing reply as "no change", and asks again.
        async move { drop(answer(connection, &*backend).await) }
    })
    .await;
}

async fn answer(mut connection: Connection, backend: &dyn Backend) -> std::io::Result<()> {
    let answering = connection.activity.answering(false);
    let snapshot = backend.consult(backend.snapshot(), Probe::Health, &[]).await;
    connection.write_all(line(&snapshot.report).as_bytes()).await?;
    connection.shutdown().await?;
    drop(answering);
    timeout(LINGER, connection.read(&mut [0; MAX_REQUEST_BYTES])).await?.map(drop)
}

/// HAProxy keeps whatever a reply leaves out, so a passing one restores state, mode and weight.
fn line(report: &Report) -> String {
    match report.status(Probe::Health) {
        Status::OutOfService => "drain\n".to_owned(),
        // 0% would mean drain.
        status if status.passes() => {
            format!("up ready {}%\n", (report.weight * 100.0).round().max(1.0))
        }
        status => {
            let culprits =
                report.entries_of(Probe::Health).filter(|entry| entry.effect() == Status::Down);
            let names: String = culprits
                .take(NAMED_CULPRITS)
                .map(|entry| format!(" {}", plain(entry.name())))
                .collect();
            // The `#` only begins a description after a space.
            format!("down #{status}{names}\n")
        }
    }
}

/// The description ends up in HAProxy's log, page and CSV.
fn plain(name: &str) -> String {
    name.chars()
        .take(40)
        .map(|char| if char.is_ascii_alphanumeric() || "-.:".contains(char) { char } else { '_' })
        .collect()
}
