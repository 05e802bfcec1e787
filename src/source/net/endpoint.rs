//! A URL that is safe to print.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use url::Url;

use crate::model::Complaint;

/// An `http` or `https` URL. Printing it leaves out the user, password and query.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Endpoint(Arc<Url>);

impl Endpoint {
    /// The whole URL, credentials included.
    pub(crate) fn expose(&self) -> &Url {
        &self.0
    }

    /// `host:port`, with the scheme's port where none is given.
    pub(crate) fn authority(&self) -> String {
        let (host, port) = (self.0.host_str(), self.0.port_or_known_default());
        format!("{}:{}", host.unwrap_or_default(), port.unwrap_or_default())
    }

    pub(crate) fn with_path(mut self, path: &str) -> Self {
        Arc::make_mut(&mut self.0).set_path(path);
        self
    }

    pub(crate) fn with_parameters(
        mut self,
        parameters: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Self {
        // Not `extend_pairs`, which would leave a bare `?` when there are none.
        for (name, value) in parameters {
            Arc::make_mut(&mut self.0).query_pairs_mut().append_pair(name.as_ref(), value.as_ref());
        }
        self
    }
}

impl FromStr for Endpoint {
    type Err = Complaint;

    /// The complaint never repeats the text, which may hold a password.
    fn from_str(text: &str) -> Result<Self, Complaint> {
        let fix = "write it like http://127.0.0.1:8080/path";
        match Url::parse(text.trim()) {
            Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(Self(Arc::new(url))),
            Ok(_) | Err(url::ParseError::RelativeUrlWithoutBase) => {
                Err(Complaint::new("the URL does not start with http:// or https://", fix))
            }
            Err(error) => Err(Complaint::new(format!("the URL is not valid: {error}"), fix)),
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}{}", self.0.scheme(), self.authority(), self.0.path())
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn printing_leaves_out_credentials() {
        let endpoint: Endpoint = "https://user:hunter2@[::1]/metrics?key=hunter2".parse().unwrap();
        assert_eq!(
            format!("{endpoint} {endpoint:?}"),
            "https://[::1]:443/metrics https://[::1]:443/metrics"
        );
    }
}
