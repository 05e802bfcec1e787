//! Who may see what.

use std::net::IpAddr;

/// Whether a request names this machine. One that a web page sent by DNS rebinding does not.
pub(super) fn is_loopback_host(host: &str) -> bool {
    let Ok(authority) = host.parse::<http::uri::Authority>() else { return false };
    let host = authority.host().trim_matches(['[', ']']);
    host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}
