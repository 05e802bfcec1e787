//! Which route a path is.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::model::Probe;

#[derive(Debug, PartialEq)]
pub(super) enum Route<'a> {
    /// `/`, which [`Route::of`] never gives: in a service's own router it is the service's.
    Page,
    Probe(Probe),
    /// Spring Boot's view of a probe, or of one of its entries.
    Actuator(Probe, Option<Cow<'a, str>>),
    Instance(Cow<'a, str>),
    /// The instance that a header names.
    InstanceInHeader,
    Peer,
    Metrics,
    Admin,
    Heartbeat(Cow<'a, str>),
}

impl<'a> Route<'a> {
    /// `base` is `http.path`.
    pub(super) fn of(path: &'a str, base: &str) -> Option<Self> {
        let path = path.strip_suffix('/').unwrap_or(path);
        let probe = below(path, base).and_then(|rest| match rest {
            "" => Some(Probe::Health),
            "health" => None,
            _ => Probe::ALL.iter().copied().find(|probe| probe.as_str() == rest),
        });
        if let Some(probe) = probe {
            return Some(Self::Probe(probe));
        }
        if let Some(instance) = below(path, base).and_then(|rest| rest.strip_prefix("instances/")) {
            return Some(Self::Instance(decode(instance)));
        }
        match below(path, base) {
            Some("instance") => return Some(Self::InstanceInHeader),
            Some("peer") => return Some(Self::Peer),
            _ => {}
        }
        if let Some(rest) = below(path, "/actuator/health") {
            // As in Spring, a group wins over a component of its name.
            let groups = [("/liveness", Probe::Live), ("/readiness", Probe::Ready)];
            let group = groups.into_iter().find_map(|(group, probe)| {
                Some((probe, below(&path["/actuator/health".len()..], group)?))
            });
            let (probe, name) = group.unwrap_or((Probe::Health, rest));
            return Some(Self::Actuator(probe, (!name.is_empty()).then(|| decode(name))));
        }
        match path {
            "/metrics" => Some(Self::Metrics),
            "/admin/status" => Some(Self::Admin),
            _ => path.strip_prefix("/heartbeats/").map(|name| Self::Heartbeat(decode(name))),
        }
    }

    /// As an `Allow` header. HAProxy checks with OPTIONS unless told otherwise.
    pub(super) fn methods(&self) -> &'static str {
        match self {
            Self::Heartbeat(_) => "PUT",
            Self::Admin => "GET, HEAD, OPTIONS, PUT, DELETE",
            _ => "GET, HEAD, OPTIONS",
        }
    }
}

/// Whether a request for `path` is answered by healthgate, and so is none of the service's work.
pub(crate) fn is_ours(path: &str, base: &str) -> bool {
    Route::of(path, base).is_some()
}

/// What follows `base` and its slash; empty for `base` itself.
fn below<'a>(path: &'a str, base: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(base)?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

fn decode(segment: &str) -> Cow<'_, str> {
    percent_decode_str(segment).decode_utf8_lossy()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_match_whole_segments_only() {
        let route = |path| Route::of(path, "/health");
        assert_eq!(route("/health/"), Some(Route::Probe(Probe::Health)));
        assert_eq!(route("/health/live"), Some(Route::Probe(Probe::Live)));
        assert_eq!(route("/actuator/health/liveness"), Some(Route::Actuator(Probe::Live, None)));
        assert_eq!(
            route("/actuator/health/readiness/db"),
            Some(Route::Actuator(Probe::Ready, Some("db".into())))
        );
        assert_eq!(
            route("/actuator/health/liveness%3A2"),
            Some(Route::Actuator(Probe::Health, Some("liveness:2".into())))
        );
        for foreign in
            ["/healthy", "/health/lively", "/health/health", "/actuator/healthz", "/heartbeats"]
        {
            assert_eq!(route(foreign), None, "{foreign}");
        }
    }
}
