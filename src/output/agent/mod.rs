//! HAProxy's agent-check protocol: one line for each connection.

mod ready;

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use ready::ReadyWindows;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::time::timeout;

use super::connections::{self, Connection};
use super::{Backend, ConnectionLimits};
use crate::engine::{Entry, Report};
use crate::model::{Probe, Status};

const NAMED_CULPRITS: usize = 3;
const MAX_REQUEST_BYTES: usize = 512;

const NO_CHANGE: &str = "\n";

/// How long to wait for an `agent-send`, which comes right after the handshake or never.
const NAME_WAIT: Duration = Duration::from_millis(100);
/// Past a retransmission: without its name, a server would get the verdict on the whole pool.
const POOL_NAME_WAIT: Duration = Duration::from_secs(1);

/// How long a client gets to hang up first. Closing on unread input would reset the connection,
/// and could take our reply with it.
const LINGER: Duration = Duration::from_secs(1);

/// Never returns.
pub(crate) async fn serve(
    listener: TcpListener,
    limits: ConnectionLimits,
    backend: Arc<dyn Backend>,
) {
    let windows = Arc::new(Mutex::new(ReadyWindows::new(backend.now())));
    connections::accept(listener, limits, |connection| {
        let (backend, windows) = (Arc::clone(&backend), Arc::clone(&windows));
        // HAProxy takes a missing reply as "no change", and asks again.
        async move { drop(answer(connection, &*backend, &windows).await) }
    })
    .await;
}

async fn answer(
    mut connection: Connection,
    backend: &dyn Backend,
    windows: &Mutex<ReadyWindows>,
) -> std::io::Result<()> {
    let asker = connection.peer_ip()?;
    let mut request = [0; MAX_REQUEST_BYTES];
    let patience = match &backend.snapshot().report {
        report if report.is_pool => POOL_NAME_WAIT,
        report if has_several(report) => NAME_WAIT,
        _ => Duration::ZERO,
    };
    let length = timeout(patience, connection.read(&mut request)).await.unwrap_or(Ok(0))?;
    let name = String::from_utf8_lossy(&request[..length]);

    let answering = connection.activity.answering(false);
    let reply =
        reply(name.lines().next().unwrap_or_default().trim(), asker, backend, windows).await;
    connection.write_all(reply.as_bytes()).await?;
    connection.shutdown().await?;
    drop(answering);
    timeout(LINGER, connection.read(&mut request)).await?.map(drop)
}

fn has_several(report: &Report) -> bool {
    report.is_pool || report.instances.len() > 1
}

async fn reply(
    instance: &str,
    asker: IpAddr,
    backend: &dyn Backend,
    windows: &Mutex<ReadyWindows>,
) -> String {
    let says_ready = |server: &str, status| {
        windows.lock().unwrap_or_else(PoisonError::into_inner).note_reply(
            &(asker, server.to_owned()),
            status,
            backend.now(),
        )
    };
    let snapshot = backend.snapshot();
    // Beside one service the name is not looked up: the cap would never let that one be ejected.
    if instance.is_empty() || !has_several(&snapshot.report) {
        let report = &backend.consult(snapshot, Probe::Health, &[]).await.report;
        let status = report.status(Probe::Health);
        return line(
            status,
            says_ready("", status),
            report.weight,
            report.entries_of(Probe::Health),
        );
    }
    let report = &snapshot.report;
    match report.instance(instance) {
        Some(it) if !it.is_undecided() => {
            line(it.status, says_ready(instance, it.status), it.weight, it.entries.iter())
        }
        // HAProxy acts on one reply, so a watcher that has just started, or whose discovery has
        // gone wrong, would take the whole pool out with anything else.
        _ => {
            says_ready(instance, Status::Starting);
            NO_CHANGE.to_owned()
        }
    }
}

/// HAProxy keeps whatever a reply leaves out, so a passing one restores the state and the weight.
fn line<'a>(
    status: Status,
    says_ready: bool,
    weight: f64,
    entries: impl Iterator<Item = &'a Entry>,
) -> String {
    match status {
        Status::OutOfService => "drain\n".to_owned(),
        _ if status.passes() => {
            // 0% would mean drain.
            let percent = (weight * 100.0).round().max(1.0);
            format!("up {}{percent}%\n", if says_ready { "ready " } else { "" })
        }
        _ => {
            let culprits = entries.filter(|entry| entry.effect() == Status::Down);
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
