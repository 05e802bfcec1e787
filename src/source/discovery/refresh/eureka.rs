//! Eureka's registry, in its JSON form.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::model::Complaint;
use crate::source::discovery::Group;
use crate::source::discovery::settings::Parsed;
use crate::source::net::Address;

const INSTANCE_PREFIX: &str = "__meta_eureka_app_instance_";

/// The end of each label's name, and where in an instance its value is.
const FIELDS: &[(&str, &str)] = &[
    ("id", "/instanceId"),
    ("hostname", "/hostName"),
    ("ip_addr", "/ipAddr"),
    ("status", "/status"),
    ("homepage_url", "/homePageUrl"),
    ("statuspage_url", "/statusPageUrl"),
    ("healthcheck_url", "/healthCheckUrl"),
    ("vip_address", "/vipAddress"),
    ("secure_vip_address", "/secureVipAddress"),
    ("port", "/port/$"),
    ("port_enabled", "/port/@enabled"),
    ("secure_port", "/securePort/$"),
    ("secure_port_enabled", "/securePort/@enabled"),
    ("country_id", "/countryId"),
    ("datacenterinfo_name", "/dataCenterInfo/name"),
];

/// Likewise for the maps, of which each key makes a label.
const MAPS: &[(&str, &str)] =
    &[("metadata_", "/metadata"), ("datacenterinfo_metadata_", "/dataCenterInfo/metadata")];

/// One group for each instance, whatever its status.
pub(super) fn groups(body: &[u8]) -> Parsed {
    let refuse = |why: &str| {
        Complaint::new(
            format!("the reply is not Eureka's registry in JSON: {why}"),
            "check `server`, which usually ends in /eureka",
        )
    };
    let root: Value = serde_json::from_slice(body).map_err(|error| refuse(&error.to_string()))?;
    let registry = root.get("applications").filter(|it| it.is_object());
    let registry = registry.ok_or_else(|| refuse("it has no `applications`"))?;
    let mut groups = Vec::new();
    for app in list(&registry["application"]) {
        let name = app["name"].as_str().ok_or_else(|| refuse("an application has no `name`"))?;
        groups.extend(list(&app["instance"]).iter().map(|instance| group(name, instance)));
    }
    Ok(groups)
}

fn group(app: &str, instance: &Value) -> Group {
    let field = |pointer| instance.pointer(pointer).map(text).unwrap_or_default();
    let mut labels = BTreeMap::from([
        ("instance".to_owned(), field("/instanceId")),
        ("__meta_eureka_app_name".to_owned(), app.to_owned()),
    ]);
    for (name, pointer) in FIELDS {
        labels.insert(format!("{INSTANCE_PREFIX}{name}"), field(pointer));
    }
    for (prefix, pointer) in MAPS {
        let entries = instance.pointer(pointer).and_then(Value::as_object).into_iter().flatten();
        for (key, value) in entries.filter(|(key, _)| *key != "@class") {
            let key = key.replace(|char: char| !char.is_ascii_alphanumeric(), "_");
            labels.insert(format!("{INSTANCE_PREFIX}{prefix}{key}"), text(value));
        }
    }
    let port = if instance["port"].is_null() { Some(80) } else { field("/port/$").parse().ok() };
    let address = port.map(|port| Address { host: field("/hostName"), port }.to_string());
    Group { targets: vec![address.unwrap_or_default()], labels: Group::pack(&labels) }
}

/// A list of one may come without its brackets.
fn list(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

/// Numbers and flags come with or without quotes.
fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(_) | Value::Bool(_) => value.to_string(),
        _ => String::new(),
    }
}
