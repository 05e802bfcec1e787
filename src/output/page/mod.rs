//! The status page: one document, which holds no data and asks for diagnostics by itself.

use std::hash::{BuildHasher, RandomState};

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

/// The scripts share one scope, and `main.js` starts them.
const TEMPLATE: &str = concat!(
    include_str!("page.html"),
    "<style nonce=\"{{nonce}}\">\n",
    include_str!("page.css"),
    include_str!("rows.css"),
    include_str!("narrow.css"),
    "</style>\n<script type=\"module\" nonce=\"{{nonce}}\">\n",
    include_str!("dom.js"),
    include_str!("format.js"),
    include_str!("sparkline.js"),
    include_str!("entries.js"),
    include_str!("tables.js"),
    include_str!("pool.js"),
    include_str!("verdict.js"),
    include_str!("client.js"),
    include_str!("main.js"),
    "</script>\n",
);

pub(super) struct Page {
    pub(super) html: String,
    /// Its `Content-Security-Policy`.
    pub(super) policy: String,
}

/// `base` is `http.path`.
pub(super) fn render(base: &str) -> Page {
    // The standard library's hashers have secret random keys, so this cannot be foreseen.
    let [high, low] = [0, 1].map(|half| RandomState::new().hash_one(half));
    let nonce = format!("{high:016x}{low:016x}");
    let base = utf8_percent_encode(base, NON_ALPHANUMERIC).to_string();
    Page {
        html: TEMPLATE.replace("{{nonce}}", &nonce).replace("{{base}}", &base),
        policy: format!(
            "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; \
             connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; \
             frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
        ),
    }
}
