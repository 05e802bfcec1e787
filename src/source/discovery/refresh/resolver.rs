//! Asking DNS servers, with no cache.
//!
//! A name counts as absent only if every form of it is denied, so that an outage never reads as
//! an empty fleet.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use hickory_proto::op::{Edns, Message, MessageType, Query, ResponseCode};
use hickory_proto::rr::{Name, RecordType};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UdpSocket};

const SYSTEM_SETTINGS: &str = "/etc/resolv.conf";
const SERVER_TIMEOUT: Duration = Duration::from_secs(2);
/// A datagram may get lost.
const ROUNDS: usize = 2;
const MAX_DATAGRAM_BYTES: u16 = 4096;

pub(super) struct Resolver {
    servers: Vec<SocketAddr>,
    search: Vec<String>,
    /// A name with this many dots is tried as it is before the search domains.
    ndots: usize,
}

impl Resolver {
    /// Without `servers`, follows the system's settings as they are now.
    pub(super) async fn new(servers: &[SocketAddr]) -> Result<Self, String> {
        if !servers.is_empty() {
            return Ok(Self { servers: servers.to_vec(), search: Vec::new(), ndots: 0 });
        }
        let settings = tokio::fs::read(SYSTEM_SETTINGS).await;
        Ok(Self::parse(&settings.map_err(|error| format!("{SYSTEM_SETTINGS}: {error}"))?))
    }

    fn parse(settings: &[u8]) -> Self {
        let (settings, _unknown_lines) = resolv_conf::Config::parse_with_errors(settings);
        let servers = settings.get_nameservers_or_local().into_iter();
        Self {
            servers: servers.map(|ip| (IpAddr::from(ip), 53).into()).collect(),
            search: settings.get_last_search_or_domain().cloned().collect(),
            ndots: settings.ndots as usize,
        }
    }

    /// `None` if there is no such name.
    pub(super) async fn resolve(
        &self,
        name: &str,
        record: RecordType,
    ) -> Result<Option<Message>, String> {
        let mut outcome = Ok(None);
        for form in self.forms(name) {
            match self.ask_any(Query::query(form, record)).await {
                Ok(None) => {}
                Ok(answer) => return Ok(answer),
                failure => outcome = failure,
            }
        }
        outcome
    }

    /// The full names that `name` may stand for, in the order to try them.
    fn forms(&self, name: &str) -> Vec<Name> {
        let domains = self.search.iter().map(|domain| domain.trim_matches('.'));
        let domains = domains.filter(|domain| !domain.is_empty() && !name.ends_with('.'));
        let mut forms: Vec<_> = domains.map(|domain| format!("{name}.{domain}.")).collect();
        let index = if name.matches('.').count() >= self.ndots { 0 } else { forms.len() };
        forms.insert(index, format!("{}.", name.trim_end_matches('.')));
        forms.iter().filter_map(|form| Name::from_ascii(form).ok()).collect()
    }

    async fn ask_any(&self, query: Query) -> Result<Option<Message>, String> {
        let mut failure = String::new();
        for &server in std::iter::repeat_n(&self.servers, ROUNDS).flatten() {
            let answer = tokio::time::timeout(SERVER_TIMEOUT, ask(server, query.clone())).await;
            failure = match answer {
                Ok(Ok(answer)) => match answer.metadata.response_code {
                    ResponseCode::NoError => return Ok(Some(answer)),
                    ResponseCode::NXDomain => return Ok(None),
                    code => format!("{server} answered `{code}`"),
                },
                Ok(Err(error)) => format!("{server}: {error}"),
                Err(_) => format!("{server} did not answer"),
            };
        }
        Err(failure)
    }
}

async fn ask(server: SocketAddr, query: Query) -> io::Result<Message> {
    let mut edns = Edns::new();
    edns.set_max_payload(MAX_DATAGRAM_BYTES);
    let mut request = Message::query();
    request.metadata.recursion_desired = true;
    request.add_query(query).set_edns(edns);
    let bytes = request.to_vec().map_err(io::Error::other)?;

    let mut reply = over_udp(server, &bytes).await?;
    if is_truncated(&reply) {
        reply = over_tcp(server, &bytes).await?;
    }
    let answer = Message::from_vec(&reply).map_err(io::Error::other)?;
    let is_refusal = answer.metadata.response_code != ResponseCode::NoError;
    let fits = answer.metadata.id == request.metadata.id
        && answer.metadata.message_type == MessageType::Response
        && (answer.queries == request.queries || (is_refusal && answer.queries.is_empty()));
    match (fits, answer.metadata.truncation) {
        (true, false) => Ok(answer),
        (true, true) => Err(io::Error::other("the answer passes DNS's limit of 64 KiB")),
        (false, _) => Err(io::Error::other("the answer is to another question")),
    }
}

/// Read from the header alone, since the rest may stop within a record.
fn is_truncated(reply: &[u8]) -> bool {
    const TRUNCATION_BIT: u8 = 0b10;
    reply.get(2).is_some_and(|flags| flags & TRUNCATION_BIT != 0)
        || reply.len() > MAX_DATAGRAM_BYTES.into()
}

async fn over_udp(server: SocketAddr, request: &[u8]) -> io::Result<Vec<u8>> {
    let any: IpAddr = match server {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind((any, 0)).await?;
    socket.connect(server).await?;
    socket.send(request).await?;
    let mut reply = Vec::with_capacity(usize::from(MAX_DATAGRAM_BYTES) + 1);
    socket.recv_buf(&mut reply).await?;
    Ok(reply)
}

async fn over_tcp(server: SocketAddr, request: &[u8]) -> io::Result<Vec<u8>> {
    let length = u16::try_from(request.len()).map_err(io::Error::other)?;
    let mut stream = TcpStream::connect(server).await?;
    stream.write_all(&[&length.to_be_bytes(), request].concat()).await?;
    let mut reply = vec![0; stream.read_u16().await?.into()];
    stream.read_exact(&mut reply).await?;
    Ok(reply)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_systems_settings_give_the_servers_and_the_order_of_names() {
        let settings = b"nameserver 127.0.0.53\nsearch ns.svc svc. .\noptions ndots:2 novel\n";
        let resolver = Resolver::parse(settings);
        assert_eq!(resolver.servers, ["127.0.0.53:53".parse().unwrap()]);
        let forms = |name| resolver.forms(name).iter().map(Name::to_ascii).collect::<Vec<_>>();
        assert_eq!(forms("_a.b"), ["_a.b.ns.svc.", "_a.b.svc.", "_a.b."]);
        assert_eq!(forms("a.b.c"), ["a.b.c.", "a.b.c.ns.svc.", "a.b.c.svc."]);
        assert_eq!(forms("a."), ["a."]);
    }
}
