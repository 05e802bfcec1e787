//! Where healthgate stands to the service, and the lines that connect it to a balancer.

use super::quoting::scalar;
use crate::cli::outcome::Reported;
use crate::cli::problems::print_error;
use crate::source::net::Endpoint;
use crate::source::net::is_loopback;
use crate::source::scrape::Location;

const SERVER_DEFAULTS: &str = "default-server weight 100 check";

pub(super) enum Layout {
    /// Beside one service, with nothing to compare it with.
    Alone,
    /// Each replica as `host:port`.
    Watcher { replicas: Vec<String> },
    /// Each other gate as `host:port`.
    Sidecar { service: Option<String>, peers: Vec<String> },
}

impl Layout {
    pub(super) fn of(targets: &[&Location], peers: Vec<String>) -> Result<Self, Reported> {
        let endpoints: Vec<_> = targets.iter().filter_map(|it| endpoint_of(it)).collect();
        let mut replicas: Vec<_> = endpoints.iter().map(|it| it.authority()).collect();
        let settings_of = |endpoint: &&Endpoint| {
            let url = endpoint.expose();
            [
                Some(url.scheme()),
                Some(url.path()),
                url.query(),
                Some(url.username()),
                url.password(),
            ]
            .map(|it| it.map(str::to_owned))
        };
        let are_alike = endpoints.iter().all(|it| settings_of(it) == settings_of(&endpoints[0]));
        match (targets.len(), peers.is_empty()) {
            (..=1, true) => Ok(Self::Alone),
            (..=1, false) => Ok(Self::Sidecar { service: replicas.pop(), peers }),
            (_, false) => Err(print_error(
                "several targets make a watcher, which has no peers",
                "drop --peer, or name only this replica with --target",
            )),
            _ if endpoints.len() < targets.len() || !are_alike => Err(print_error(
                "several targets must be replicas of one service",
                "name URLs that differ only in host and port",
            )),
            _ => Ok(Self::Watcher { replicas }),
        }
    }

    pub(super) fn is_pool(&self) -> bool {
        !matches!(self, Self::Alone)
    }

    /// The listeners and the peers, with the balancer's side as a comment.
    pub(super) fn render(&self) -> String {
        const LOOPBACK: &str =
            "# For a load balancer on another host, use 0.0.0.0:8877.\nlisten: 127.0.0.1:8877\n";
        match self {
            Self::Alone => LOOPBACK.to_owned(),
            Self::Watcher { replicas } => format!(
                "{}\n# For a load balancer on another host, use 0.0.0.0 here, and this host as its `agent-addr`.\n\
                 listen: 127.0.0.1:8877\nagent: {{listen: '127.0.0.1:8878'}}\n",
                watcher_lines(replicas)
            ),
            Self::Sidecar { service, peers } => {
                let listen = match peers
                    .iter()
                    .all(|it| it.rsplit_once(':').is_some_and(|(host, _)| is_loopback(host)))
                {
                    true => LOOPBACK,
                    false => {
                        "listen: 0.0.0.0:8877\n\
                         # Give every gate the same secret. Without it they cannot read each other, and no rule ejects.\n\
                         auth: {peer_token: '${HEALTHGATE_PEER_TOKEN:-}'}\n"
                    }
                };
                let targets: Vec<_> = peers.iter().map(|it| scalar(it)).collect();
                format!(
                    "{}\n{listen}\n# The other gates. One that does not answer counts as out.\n\
                     fleet:\n  peers:\n    targets: [{}]\n",
                    sidecar_lines(service.as_deref().unwrap_or("127.0.0.1:8080"), peers),
                    targets.join(", "),
                )
            }
        }
    }
}

fn endpoint_of(location: &Location) -> Option<&Endpoint> {
    if let Location::Http(endpoint) = location { Some(endpoint) } else { None }
}

fn watcher_lines(replicas: &[String]) -> String {
    let checks = [
        "balance leastconn".to_owned(),
        format!(
            "{SERVER_DEFAULTS} agent-check agent-addr 127.0.0.1 agent-port 8878 agent-inter 500ms"
        ),
    ];
    let servers = replicas.iter().map(|it| (it.clone(), format!(" agent-send \"{it}\\n\"")));
    haproxy_lines(&checks, &servers.collect::<Vec<_>>())
}

/// Each peer's service is taken to be on its gate's host, at the port of this one.
fn sidecar_lines(service: &str, peers: &[String]) -> String {
    let checks = [
        "balance leastconn".to_owned(),
        "option httpchk GET /health".to_owned(),
        format!("{SERVER_DEFAULTS} inter 500ms fall 1 rise 1"),
    ];
    let port = service.rsplit(':').next().unwrap_or_default();
    let of_peers = peers.iter().filter_map(|it| it.rsplit_once(':'));
    let of_peers = of_peers.map(|(host, gate)| (format!("{host}:{port}"), format!(" port {gate}")));
    let servers = [(service.to_owned(), " port 8877".to_owned())].into_iter().chain(of_peers);
    haproxy_lines(&checks, &servers.collect::<Vec<_>>())
}

/// `servers` has each one's address and options.
fn haproxy_lines(checks: &[String], servers: &[(String, String)]) -> String {
    let server_lines = |has_options: bool| {
        (1..).zip(servers).map(move |(number, (address, options))| {
            format!("  server r{number} {address}{}", if has_options { options } else { " check" })
        })
    };
    let half = servers.len().div_ceil(2);
    let mut lines = vec![
        "frontend customers".to_owned(),
        "  bind :80".to_owned(),
        format!("  use_backend everyone if {{ nbsrv(service) lt {half} }}"),
        "  default_backend service".to_owned(),
        "backend service".to_owned(),
    ];
    lines.extend(checks.iter().map(|it| format!("  {it}")).chain(server_lines(true)));
    lines.extend(["backend everyone".to_owned()].into_iter().chain(server_lines(false)));
    let heading = "# For HAProxy, with the addresses at which it reaches the service. When fewer than half of\n\
                   # the servers pass, it uses all that accept a connection.\n#\n";
    lines.iter().fold(heading.to_owned(), |text, line| format!("{text}#   {line}\n"))
}
