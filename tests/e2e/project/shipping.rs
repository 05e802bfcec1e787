use serde_json::Value;

use super::files;
use crate::support::{Sandbox, assert_mentions};

/// Holds YAML against the schema that the binary prints.
fn validator(kind: &str) -> impl Fn(&str) -> Result<(), String> + use<> {
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler
        .add_resource("urn:schema", Sandbox::new().run(&format!("schema {kind}")).json())
        .unwrap();
    let schema = compiler.compile("urn:schema", &mut schemas).unwrap();
    move |yaml| {
        let document: Value = serde_yaml::from_str(yaml).unwrap();
        schemas.validate(&document, schema).map_err(|error| format!("{error:#}\n{yaml}"))
    }
}

#[test]
fn the_schemas_accept_every_example_and_pack() {
    let (config, rules) = (validator("config"), validator("rules"));
    for (_, example) in super::docs::examples() {
        config(&example).unwrap_or_else(|why| panic!("{why}"));
    }
    for (_, pack) in files("rules/*.yaml") {
        rules(&pack).unwrap_or_else(|why| panic!("{why}"));
    }
}

#[test]
fn the_schema_refuses_what_check_refuses() {
    let config = validator("config");
    for mistake in [
        "lisen: ':1'",
        "evaluation_interval: 30",
        "rules: [{metric: m, below: 1}]",
        "rules: [{name: r, metric: m, belwo: 1}]",
        "checks: [{name: c, any: [{tcp: 'a:1', basic_auth: {user: u}}]}]",
        "checks: [{name: c, tcp: 'a:1', criticality: firm}]",
    ] {
        assert!(config(mistake).is_err(), "{mistake}");
    }
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert_mentions(
            Sandbox::new().run(&format!("completions {shell}")).stdout,
            &["override", "deny-warnings"],
        );
    }
}
