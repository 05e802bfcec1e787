//! Talking to a running instance.

use std::time::Duration;

use http::{Method, StatusCode};

use super::args;
use super::outcome::Reported;
use super::problems::print_error;
use crate::model::text::excerpt;
use crate::model::{Complaint, Secret, SecretSource};
use crate::source::net::{
    Auth, ClientSettings, Endpoint, Failure, HttpClient, TlsSettings, read_start,
};

const MAX_REPLY_BYTES: usize = 64 << 20;

pub(super) struct Remote {
    client: HttpClient,
    pub(super) endpoint: Endpoint,
}

pub(super) struct Reply {
    pub(super) status: StatusCode,
    pub(super) body: Vec<u8>,
}

impl Remote {
    pub(super) fn new(url: &str, access: args::Access) -> Result<Self, Reported> {
        let url = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let endpoint = url.parse().map_err(|Complaint { why, fix }| print_error(&why, &fix))?;
        let token = access
            .token_file
            .map(SecretSource::File)
            .or(access.token.map(|it| SecretSource::Inline(Secret::new(it))));
        let client = HttpClient::new(ClientSettings {
            auth: token.map(|credentials| Auth::Token { scheme: "Bearer".to_owned(), credentials }),
            tls: TlsSettings {
                ca: access.ca_file.map(SecretSource::File),
                ..TlsSettings::default()
            },
            // A login page would pass for UP.
            follow_redirects: false,
            ..ClientSettings::default()
        });
        Ok(Self { client, endpoint })
    }

    pub(super) async fn ask(&self, method: Method, patience: Duration) -> Result<Reply, Failure> {
        let exchange = async {
            let response =
                self.client.send(self.client.request(method, &self.endpoint).await?).await?;
            Ok(Reply {
                status: response.status(),
                body: read_start(response, MAX_REPLY_BYTES).await?,
            })
        };
        Failure::within(patience, exchange).await
    }

    /// The body of a 200 reply; anything else is explained.
    pub(super) async fn demand(&self, method: Method) -> Result<Vec<u8>, Reported> {
        let endpoint = &self.endpoint;
        let Reply { status, body } =
            self.ask(method, Duration::from_secs(60)).await.map_err(|failure| {
                print_error(
                    &format!("cannot reach {endpoint}: {failure}"),
                    "check that healthgate runs there, or name its URL",
                )
            })?;
        if status == StatusCode::OK {
            return Ok(body);
        }
        let said = serde_json::from_slice::<serde_json::Value>(&body).ok();
        let said = said
            .as_ref()
            .and_then(|it| it["error"].as_str())
            .map_or_else(String::new, |it| format!(": {}", excerpt(it)));
        let fix = match status {
            StatusCode::UNAUTHORIZED => "give the token with --token-file, or in HEALTHGATE_TOKEN",
            StatusCode::FORBIDDEN => "set that token in the instance's configuration",
            _ => "check the URL, and the instance's log",
        };
        Err(print_error(&format!("{endpoint} answered {status}{said}"), fix))
    }
}
