//! Checks that send a request.

use super::{HttpRequest, Outcome};
use crate::model::Status;
use crate::model::text::{excerpt, quoted_list};
use crate::source::net::{Failure, HttpClient, PeerHealth, read_start};

/// How much of a reply is looked at.
const MAX_BODY_BYTES: usize = 1 << 20;

pub(super) async fn run(client: &HttpClient, request: &HttpRequest) -> Outcome {
    ask(client, request).await.map_err(|failure| format!("{}: {failure}", request.endpoint)).into()
}

async fn ask(client: &HttpClient, request: &HttpRequest) -> Result<Outcome, Failure> {
    let mut builder = client
        .request(request.method.clone(), &request.endpoint)
        .await?
        .headers(request.headers.clone());
    if let Some(body) = &request.body {
        builder = builder.body(body.expose().to_owned());
    }
    let response = client.send(builder).await?;
    let code = response.status();
    let body = read_start(response, MAX_BODY_BYTES).await?;

    let is_expected = match &request.expected_statuses[..] {
        [] => code.is_success(),
        expected => expected.contains(&code),
    };
    let lacks = |text: &&String| memchr::memmem::find(&body, text.as_bytes()).is_none();
    let outcome = match (PeerHealth::read(&body), request.expected_text.as_ref().filter(lacks)) {
        (Some(peer), _) if !is_expected => {
            Outcome::down().detail(format!("answered {code}; {}", describe(&peer)))
        }
        _ if !is_expected => Outcome::down().detail(Failure::status(code)),
        (_, Some(text)) => Outcome::down().detail(format!("the body lacks `{}`", excerpt(text))),
        // Where an error status is what was asked for, the body that explains it is no news.
        (Some(peer), None) if peer.status != Status::Up && code.is_success() => {
            Outcome::from(peer.status).detail(describe(&peer))
        }
        _ => Outcome::up(),
    };
    Ok(outcome.data("statusCode", code.as_u16()))
}

fn describe(peer: &PeerHealth) -> String {
    let failing = peer.ailing.iter().filter(|part| part.status != Status::Unknown);
    match quoted_list(failing.map(|part| part.name.as_str()).take(5)) {
        names if names.is_empty() => format!("it says {}", peer.status),
        names => format!("it says {}, because of {names}", peer.status),
    }
}
