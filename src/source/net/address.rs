//! Hosts and ports.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use crate::model::Complaint;

/// A host, by name or number, and a port.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Address {
    /// Without the brackets of an IPv6 address.
    pub(crate) host: String,
    pub(crate) port: u16,
}

impl FromStr for Address {
    type Err = Complaint;

    fn from_str(text: &str) -> Result<Self, Complaint> {
        let authority =
            text.trim().parse::<http::uri::Authority>().ok().filter(|_| !text.contains('@'));
        let address = authority
            .and_then(|it| Some(Self { host: bare(it.host()).to_owned(), port: it.port_u16()? }));
        address.filter(|it| !it.host.is_empty()).ok_or_else(|| {
            Complaint::new("this is not `host:port`", "write it like 127.0.0.1:5432")
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

fn bare(host: &str) -> &str {
    host.trim_matches(['[', ']'])
}

/// Whether a host is this machine, whatever DNS says.
pub(crate) fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || bare(host).parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
}
