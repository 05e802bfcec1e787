//! JSON Schemas for editors, derived from the very types that files are decoded into.

use std::borrow::Cow;

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, Value, json};

use super::Located;
use super::loader::RuleFile;
use super::main_file::MainFile;
use super::values::{
    BodySize, Count, Delay, Factor, LargeCount, Listen, Period, Quantile, Share, Window,
};
use super::yaml::OTHER_KEYS;
use crate::model::quantity::Quantity;
use crate::model::{Secret, Unit};
use crate::rules::Operator;
use crate::source::net::Endpoint;

pub(crate) fn of_config() -> Value {
    generate::<MainFile>("healthgate configuration")
}

pub(crate) fn of_rule_file() -> Value {
    generate::<RuleFile>("healthgate rule file")
}

fn generate<T: JsonSchema>(title: &str) -> Value {
    let mut root = SchemaSettings::draft07().into_generator().into_root_schema_for::<T>();
    let definitions = root.get("definitions").cloned().unwrap_or_default();
    let mut as_decoded = RecursiveTransform(|schema: &mut Schema| {
        let Some(schema) = schema.as_object_mut() else { return };
        absorb_other_keys(schema, &definitions);
        accept_as_the_decoder_does(schema);
    });
    schemars::transform::Transform::transform(&mut as_decoded, &mut root);
    root.insert("title".to_owned(), title.into());
    root.to_value()
}

/// Does for the schema what the decoder does for a field named [`OTHER_KEYS`].
fn absorb_other_keys(schema: &mut Map<String, Value>, definitions: &Value) {
    let Some(Value::Object(mut properties)) = schema.remove("properties") else { return };
    while let Some(rest) = properties.remove(OTHER_KEYS) {
        let name = rest["$ref"].as_str().and_then(|it| it.rsplit('/').next()).unwrap_or_default();
        properties.extend(definitions[name]["properties"].as_object().cloned().unwrap_or_default());
    }
    if let Some(Value::Array(required)) = schema.get_mut("required") {
        required.retain(|key| key != OTHER_KEYS);
    }
    schema.insert("properties".to_owned(), properties.into());
    schema.insert("additionalProperties".to_owned(), false.into());
}

/// Any scalar can be text, any scalar can be a `${VAR}`, and `null` never stands for "not set".
fn accept_as_the_decoder_does(schema: &mut Map<String, Value>) {
    schema.remove("format");
    if let Some(Value::Array(choices)) = schema.get_mut("anyOf") {
        choices.retain(|choice| choice["type"] != "null");
    }
    let own_type = match schema.get("type") {
        Some(Value::Array(types)) if types.last().is_some_and(|it| it == "null") => {
            types[0].clone()
        }
        other => other.cloned().unwrap_or_default(),
    };
    let types = match own_type.as_str() {
        Some("string") => json!(["string", "number", "boolean"]),
        Some(scalar @ ("integer" | "boolean")) => {
            schema.insert("pattern".to_owned(), r"\$\{".into());
            json!([scalar, "string"])
        }
        Some(_) => own_type,
        None => return,
    };
    schema.insert("type".to_owned(), types);
}

impl<T: JsonSchema> JsonSchema for Located<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        T::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<T>()
    }
}

macro_rules! scalars {
    ($($type:ident: $schema:tt),+ $(,)?) => {
        $(impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        })+
    };
}

// `["string"]` is not widened to other scalars, as `"string"` is.
scalars! {
    BodySize: { "type": ["string", "integer"], "examples": ["10MiB"] },
    Count: { "type": "integer", "minimum": 1 },
    Delay: { "type": ["string"], "description": "A duration with a unit.", "examples": ["0s", "30s"] },
    Endpoint: { "type": ["string"], "description": "An http or https URL." },
    Factor: { "type": ["string", "number"], "examples": ["3x", "0.5x"] },
    LargeCount: { "type": "integer", "minimum": 1 },
    Listen: { "type": ["string"], "examples": ["127.0.0.1:8877"] },
    Operator: { "type": ["string"], "examples": ["LESS_THAN", "GREATER_THAN_EQUAL", "<="] },
    Period: { "type": ["string"], "description": "A duration with a unit, above zero.", "examples": ["5s"] },
    Unit: { "type": "string", "examples": ["ms", "us", "s", "KiB", "percent"] },
    Quantile: { "type": ["string", "number"], "examples": [99, "p99", "TP99", 99.9] },
    Quantity: { "type": ["string", "number"], "examples": [100, "250ms", "90%", "2GiB"] },
    Secret: { "type": "string" },
    Share: { "type": ["string", "number"], "examples": ["50%"] },
    Window: { "type": ["string"], "description": "A duration with a unit, up to 24h.", "examples": ["1m"] },
}
