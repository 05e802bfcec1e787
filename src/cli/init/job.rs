//! The scrape job for a target, without the secrets that its URL may hold.

use std::collections::BTreeMap;

use super::draft::Draft;
use super::layout::Layout;
use super::quoting::scalar;
use crate::source::net::Endpoint;
use crate::source::scrape::Location;

/// Query parameters whose values are known not to be secrets.
const PUBLIC_PARAMETERS: [&str; 3] = ["format", "module", "collect[]"];

pub(super) fn render(
    location: &Location,
    Draft { layout, packs, needs_native_histograms, .. }: &Draft,
) -> String {
    let has = |name| packs.iter().any(|pack| pack.name == name);
    let mut keys = match location {
        Location::Http(endpoint) => match layout {
            Layout::Watcher { replicas } => keys_of(endpoint, replicas),
            _ => keys_of(endpoint, &[endpoint.authority()]),
        },
        Location::File(_) | Location::Stdin => {
            let port = if has("node-exporter") { 9100 } else { 8080 };
            let path = if has("spring-boot") { "/actuator/prometheus" } else { "/metrics" };
            vec![
                "# A file does not tell where the service listens: correct these two lines."
                    .to_owned(),
                format!("static_configs: [{{targets: ['127.0.0.1:{port}']}}]"),
                format!("metrics_path: {path}"),
            ]
        }
    };
    keys.extend(needs_native_histograms.then(|| "scrape_native_histograms: true".to_owned()));
    // Under `ejection`, a fault shows after three scrapes.
    let timing = if layout.is_pool() { "1s" } else { "5s" };
    let head = format!(
        "# The service is DOWN when two scrapes in a row get no answer.\n\
         scrape_configs:\n  - job_name: service\n    scrape_interval: {timing}\n"
    );
    keys.iter().fold(head, |text, key| format!("{text}    {key}\n"))
}

fn keys_of(endpoint: &Endpoint, addresses: &[String]) -> Vec<String> {
    let url = endpoint.expose();
    let targets: Vec<_> = addresses.iter().map(|it| scalar(it)).collect();
    let mut keys = vec![format!("static_configs: [{{targets: [{}]}}]", targets.join(", "))];
    if url.scheme() != "http" {
        keys.push(format!("scheme: {}", url.scheme()));
    }
    if url.path() != "/metrics" {
        keys.push(format!("metrics_path: {}", scalar(url.path())));
    }
    if !url.username().is_empty() || url.password().is_some() {
        keys.extend([
            "# The URL's credentials are left out: set these variables.".to_owned(),
            "basic_auth: {username: '${METRICS_USERNAME:-unset}', password: '${METRICS_PASSWORD:-unset}'}".to_owned(),
        ]);
    }

    let mut parameters = BTreeMap::<_, Vec<_>>::new();
    let mut hidden = 0;
    for (name, value) in url.query_pairs() {
        // A lone word, or base64 with its padding, may be a token that only looks like a name.
        if value.trim_matches('=').is_empty() {
            keys.push(
                "# A query parameter without a value is left out: add it to `params`.".to_owned(),
            );
        } else if PUBLIC_PARAMETERS.contains(&&*name) {
            parameters.entry(name).or_default().push(scalar(&value));
        } else {
            hidden += 1;
            parameters
                .entry(name)
                .or_default()
                .push(format!("'${{METRICS_PARAM_{hidden}:-unset}}'"));
        }
    }
    if hidden > 0 {
        keys.push(
            "# The query's values may be secret: set these variables, or write them in.".to_owned(),
        );
    }
    if !parameters.is_empty() {
        keys.push("params:".to_owned());
    }
    keys.extend(
        parameters.iter().map(|(name, it)| format!("  {}: [{}]", scalar(name), it.join(", "))),
    );
    keys
}
