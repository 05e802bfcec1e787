//! Fetching a list over HTTP.

use std::io::ErrorKind;
use std::time::Duration;

use flate2::read::MultiGzDecoder;
use http::header::{ACCEPT, ACCEPT_ENCODING, CONTENT_ENCODING};
use http::{Method, StatusCode};

use super::{DEADLINE, MAX_LIST_BYTES, read_list, too_large};
use crate::model::Complaint;
use crate::source::discovery::settings::Parsed;
use crate::source::discovery::{Group, Remote};
use crate::source::net::{Endpoint, Failure, HttpClient, read_start};

/// A body as it was sent.
pub(super) struct Reply {
    bytes: Vec<u8>,
    is_gzip: bool,
}

pub(super) async fn get(
    client: &HttpClient,
    remote: &Remote,
    interval: Duration,
) -> Result<Reply, Complaint> {
    let exchange = async {
        let request = client.request(Method::GET, &remote.url).await?;
        let mut request = request
            .header(ACCEPT, "application/json")
            .header("x-prometheus-refresh-interval-seconds", interval.as_secs_f64().to_string());
        // Never `identity`, which Netflix's Eureka answers with 406.
        if remote.client.compression {
            request = request.header(ACCEPT_ENCODING, "gzip");
        }
        let response = client.send(request).await?;
        if response.status() != StatusCode::OK {
            return Err(Failure::status(response.status()));
        }
        let encoding = response.headers().get(CONTENT_ENCODING);
        let is_gzip = encoding.is_some_and(|it| it.as_bytes().eq_ignore_ascii_case(b"gzip"));
        Ok(Reply { bytes: read_start(response, MAX_LIST_BYTES + 1).await?, is_gzip })
    };
    Failure::within(DEADLINE, exchange).await.map_err(|failure| {
        let parts = failure.message.split_once("; ");
        let (why, fix) = parts.unwrap_or((&failure.message, "check the server and its URL"));
        Complaint::new(why, fix)
    })
}

impl Reply {
    pub(super) fn body(self) -> Result<Vec<u8>, Complaint> {
        if self.bytes.len() > MAX_LIST_BYTES {
            return Err(too_large());
        }
        if !self.is_gzip {
            return Ok(self.bytes);
        }
        read_list(MultiGzDecoder::new(&self.bytes[..])).map_err(|error| match error.kind() {
            ErrorKind::FileTooLarge => too_large(),
            _ => Complaint::new(
                format!("the gzip body cannot be decoded: {error}"),
                "check the server, or set `enable_compression: false`",
            ),
        })
    }
}

/// Reads a reply to `http_sd_configs`.
pub(super) fn groups(body: &[u8], endpoint: &Endpoint) -> Parsed {
    let url = endpoint.expose();
    let without_user = format!("{}://{}", url.scheme(), &url[url::Position::BeforeHost..]);
    let mut groups = Group::from_json(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body))?;
    for group in &mut groups {
        group.labels = group.labels.with("__meta_url", &without_user);
    }
    Ok(groups)
}
