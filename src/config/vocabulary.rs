//! What to say about a key that we do not know.

use crate::model::Complaint;
use crate::model::text::{excerpt, nearest, quoted_list};

/// Keys that come along when a Prometheus configuration is pasted in, and what to do instead.
const PROMETHEUS_ONLY: &[(&[&str], &str)] = &[
    (
        &["oauth2"],
        "have the token written to a file, and name that in `authorization.credentials_file`",
    ),
    (&["scrape_config_files"], "move those jobs under `scrape_configs`"),
    (
        &[
            "extra_scrape_metrics",
            "native_histogram_bucket_limit",
            "native_histogram_min_bucket_factor",
            "proxy_connect_header",
            "target_limit",
        ],
        "remove it",
    ),
];

const DISCOVERIES: &[&str] =
    &["file_sd_configs", "http_sd_configs", "dns_sd_configs", "eureka_sd_configs"];
const USE_OUR_DISCOVERY: &str = "use `static_configs`, `file_sd_configs`, `http_sd_configs`, \
    `dns_sd_configs` or `eureka_sd_configs`";

pub(super) fn explain_unknown_key(key: &str, has_value: bool, known: &[&str]) -> Complaint {
    // `{password:hunter2}` is one key to YAML, and what follows the colon may be a secret.
    let separators: &[char] = if has_value { &[':', '='] } else { &[':', '=', ' '] };
    if let Some((name, _)) = key.split_once(separators)
        && let Some(name) = nearest(name.trim(), known.iter().copied()).first()
    {
        return Complaint::new(
            format!("`{name}` is not followed by a colon and a space"),
            format!("write `{name}: ...`"),
        );
    }
    let key = key.split([':', '=']).next().unwrap_or_default();
    let shown = excerpt(key);
    let instead = PROMETHEUS_ONLY.iter().find(|(keys, _)| keys.contains(&key)).map(|(_, fix)| *fix);
    let other_discovery = key.ends_with("_sd_configs") && !DISCOVERIES.contains(&key);
    if let Some(fix) = instead.or(other_discovery.then_some(USE_OUR_DISCOVERY)) {
        return Complaint::new(format!("Prometheus's `{shown}` is not supported"), fix);
    }
    if key.starts_with(|char: char| char.is_ascii_digit()) {
        return Complaint::new(
            "this is read as a key, because a comma ends a value inside `{ }`",
            "write decimals with a point (0.5), and quote a value that holds a comma",
        );
    }
    if key.starts_with(|char: char| char.is_whitespace() && !char.is_ascii()) {
        return Complaint::new(
            "a non-breaking space is used for indentation",
            "replace it with plain spaces",
        );
    }
    let keys = || format!("the keys here are {}", quoted_list(known.iter().copied()));
    match nearest(key, known.iter().copied()).first() {
        Some(near) => {
            Complaint::new(format!("unknown key `{shown}`"), format!("did you mean `{near}`?"))
        }
        None if has_value => Complaint::new(format!("unknown key `{shown}`"), keys()),
        // It may be the end of a password with a comma in it, so it is not repeated.
        None => Complaint::new(
            "this is read as an unknown key without a value",
            format!("quote a value that holds a comma; {}", keys()),
        ),
    }
}
