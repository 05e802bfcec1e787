//! `/admin/status`: the operator's override.

use http::{Method, StatusCode};

use super::message::{JSON, Refusal, Request, Response, reply};
use crate::engine::Override;
use crate::model::quantity::parse_duration;
use crate::model::text::shorten;
use crate::model::{Probe, Status};
use crate::output::{Backend, OverrideRequest, diagnostics};

const MAX_REASON_CHARS: usize = 500;

pub(super) async fn answer(
    request: &Request<'_>,
    backend: &dyn Backend,
) -> Result<Response, Refusal> {
    let changed = match *request.method {
        Method::PUT => backend.set_override(Some(read(request)?)).await,
        Method::DELETE => backend.set_override(None).await,
        _ => Ok(()),
    };
    let unsaved = |why| {
        Refusal::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            format!("in effect, but a restart will undo it: {why}"),
        )
    };
    changed.map_err(unsaved)?;
    let report = &backend.snapshot().report;
    let body = serde_json::json!({ "status": report.status(Probe::Health), "override": diagnostics::overridden(report) });
    Ok(reply(StatusCode::OK, JSON, body.to_string()))
}

fn read(request: &Request<'_>) -> Result<OverrideRequest, Refusal> {
    let bad = |why| Refusal::new(StatusCode::BAD_REQUEST, why);
    // A misspelt `ttl` would otherwise make a brief override last for ever.
    if url::form_urlencoded::parse(request.query.as_bytes())
        .any(|(key, _)| !["value", "reason", "ttl"].contains(&&*key))
    {
        return Err(bad("the parameters are `value`, `reason` and `ttl`"));
    }
    let parameter = |name| request.parameters(name).pop();
    let status = parameter("value")
        .and_then(|value| Status::parse(&value))
        .filter(|it| Override::STATUSES.contains(it));
    let ttl = parameter("ttl").map(|text| parse_duration(&text).ok().filter(|ttl| !ttl.is_zero()));
    Ok(OverrideRequest {
        status: status.ok_or_else(|| bad("`value` is OUT_OF_SERVICE, DOWN or UP"))?,
        reason: shorten(&parameter("reason").unwrap_or_default(), MAX_REASON_CHARS),
        ttl: ttl
            .map(|ttl| {
                ttl.ok_or_else(|| {
                    bad("`ttl` is a duration with a unit, such as 30m, of at most a year")
                })
            })
            .transpose()?,
    })
}
