//! `healthgate override`: the operator's word.

use std::process::ExitCode;

use http::Method;
use serde_json::Value;

use super::args;
use super::outcome::Outcome;
use super::problems::print_error;
use super::remote::Remote;
use super::stdout::print;
use crate::model::quantity::format_duration;
use crate::model::text::excerpt;

pub(super) async fn run(args: args::Override) -> Outcome {
    let mut remote = Remote::new(&args.url, args.access)?;
    remote.endpoint = remote.endpoint.with_path("/admin/status");
    let method = match args.status.as_status() {
        None if args.ttl.is_some() || args.reason.is_some() => {
            return Err(print_error(
                "`clear` takes no --for and no --reason",
                "to force it in for a while, override to UP",
            ));
        }
        None => Method::DELETE,
        Some(status) => {
            let parameters = [
                ("value", Some(status.to_string())),
                ("reason", args.reason),
                ("ttl", args.ttl.map(|it| format_duration(it.0))),
            ];
            let given = parameters.into_iter().filter_map(|(name, value)| Some((name, value?)));
            remote.endpoint = remote.endpoint.with_parameters(given);
            Method::PUT
        }
    };
    let reply: Value = serde_json::from_slice(&remote.demand(method).await?).unwrap_or_default();
    let word = describe(&reply["override"]).unwrap_or_else(|| "no override".to_owned());
    print(&format!("{word}\nhealth: {}\n", excerpt(reply["status"].as_str().unwrap_or("?"))));
    Ok(ExitCode::SUCCESS)
}

/// An override, as diagnostics and `/admin/status` give it, in words.
pub(super) fn describe(word: &Value) -> Option<String> {
    let part =
        |lead: &str, key: &str| word[key].as_str().map(|text| format!("{lead}{}", excerpt(text)));
    let rest = [part(" until ", "until"), part(": ", "reason")].into_iter().flatten();
    Some(part("overridden to ", "status")? + &rest.collect::<String>())
}
