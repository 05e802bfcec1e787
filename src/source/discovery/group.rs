//! Addresses as they are listed, and Prometheus's JSON for them.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::model::text::shorten;
use crate::model::{Complaint, Labels};

/// Addresses that share their labels, before relabelling.
#[derive(Debug, Deserialize)]
#[serde(from = "JsonGroup")]
pub(crate) struct Group {
    pub(crate) targets: Vec<String>,
    pub(crate) labels: Labels,
}

/// Go writes an empty list or map as `null`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a group with `targets` and `labels`")]
struct JsonGroup {
    targets: Option<Vec<String>>,
    labels: Option<BTreeMap<String, Option<String>>>,
}

impl From<JsonGroup> for Group {
    fn from(JsonGroup { targets, labels }: JsonGroup) -> Self {
        // As in Prometheus, a label that is `null` is no label.
        let pairs =
            labels.iter().flatten().filter_map(|(name, value)| Some((&**name, value.as_deref()?)));
        Self { targets: targets.unwrap_or_default(), labels: Labels::new(pairs) }
    }
}

impl Group {
    pub(crate) fn from_json(json: &[u8]) -> Result<Vec<Self>, Complaint> {
        if json.trim_ascii().is_empty() {
            return Err(Self::nothing_listed());
        }
        serde_json::from_slice(json).map_err(|error| {
            Complaint::new(
                format!("it is not a JSON list of targets: {}", shorten(&error.to_string(), 200)),
                r#"write it like [{"targets": ["10.0.0.1:8080"], "labels": {"zone": "a"}}]"#,
            )
        })
    }

    /// No content is what a writer leaves behind that has failed, or has only just begun.
    pub(crate) fn nothing_listed() -> Complaint {
        Complaint::new("it is empty", "write `[]` for no targets")
    }

    pub(crate) fn pack(labels: &BTreeMap<String, String>) -> Labels {
        Labels::new(labels.iter().map(|(name, value)| (name.as_str(), value.as_str())))
    }
}
