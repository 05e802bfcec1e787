//! What a MicroProfile, Spring Boot or healthgate health body says.

use serde_json::Value;

use crate::model::Status;
use crate::model::text::excerpt;

const MAX_PARTS: usize = 20;

pub(crate) struct PeerHealth {
    pub(crate) status: Status,
    /// The first few entries that are not UP.
    pub(crate) ailing: Vec<Part>,
}

pub(crate) struct Part {
    pub(crate) name: String,
    pub(crate) status: Status,
    /// Its data, as JSON; empty if it has none.
    pub(crate) data: String,
}

impl PeerHealth {
    /// `None` for any other body.
    pub(crate) fn read(body: &[u8]) -> Option<Self> {
        let body: Value = serde_json::from_slice(body).ok()?;
        let status_of = |value: &Value| Status::parse(value.get("status")?.as_str()?);
        let listed = body["checks"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|it| Some((it["name"].as_str()?, it)));
        let keyed =
            ["components", "details"].into_iter().filter_map(|key| body[key].as_object()).flatten();
        let ailing = listed.chain(keyed.map(|(name, part)| (name.as_str(), part))).filter_map(
            |(name, part)| {
                let status = status_of(part).filter(|status| *status != Status::Up)?;
                let data = part
                    .get("data")
                    .or(part.get("details"))
                    .map(Value::to_string)
                    .unwrap_or_default();
                Some(Part { name: excerpt(name), status, data: excerpt(&data) })
            },
        );
        let mut ailing: Vec<_> = ailing.collect();
        ailing.sort_by_key(|part| (part.status.passes(), part.status == Status::Unknown));
        ailing.truncate(MAX_PARTS);
        Some(Self { status: status_of(&body)?, ailing })
    }
}
