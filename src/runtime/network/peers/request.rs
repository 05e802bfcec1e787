//! Asking one peer for its summary.

use std::time::Duration;

use http::{Method, StatusCode};

use crate::output::peer::{MAX_REPLY_BYTES, PeerReply, decode};
use crate::runtime::clock::Clock;
use crate::source::net::{Endpoint, Failure, HttpClient, read_start};

/// The error says in plain words why there is no reply.
pub(super) async fn ask(
    client: &HttpClient,
    endpoint: &Endpoint,
    timeout: Duration,
    clock: Clock,
) -> Result<PeerReply, String> {
    let exchange = async {
        let response = client.send(client.request(Method::GET, endpoint).await?).await?;
        let status = response.status();
        // A refusal is read too, as that keeps the connection open.
        Ok((status, read_start(response, MAX_REPLY_BYTES + 1).await?))
    };
    let (status, body) = Failure::within(timeout, exchange).await.map_err(|it| it.message)?;
    let hint = match status {
        StatusCode::OK => return decode(&body, clock.now().monotonic),
        StatusCode::UNAUTHORIZED => "; it wants another `auth.peer_token` than this gate has",
        StatusCode::FORBIDDEN => "; beyond loopback, it needs `auth.peer_token` to be set",
        StatusCode::NOT_FOUND => "; it is an older release, or has another `http.path`",
        _ => "",
    };
    Err(format!("it answered {status}{hint}"))
}
