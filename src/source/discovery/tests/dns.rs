use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Mutex;

use hickory_proto::op::{Message, ResponseCode};
use hickory_proto::rr::rdata::{CNAME, SRV};
use hickory_proto::rr::{Name, RData, Record};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, UdpSocket};

use super::*;

type Answer = Result<Vec<RData>, ResponseCode>;

/// A DNS server that cuts datagrams off at 512 bytes, and attaches the address of `node.test`.
#[derive(Clone, Default)]
struct Zone(Arc<Mutex<HashMap<String, Answer>>>);

impl Zone {
    async fn start() -> (Self, SocketAddr) {
        let (tcp, udp) = loop {
            let tcp = TcpListener::bind("127.0.0.1:0").await.unwrap();
            if let Ok(udp) = UdpSocket::bind(tcp.local_addr().unwrap()).await {
                break (tcp, udp);
            }
        };
        let (zone, address) = (Self::default(), udp.local_addr().unwrap());
        let served = zone.clone();
        tokio::spawn(async move {
            let mut buffer = [0; 512];
            loop {
                tokio::select! {
                    Ok((length, peer)) = udp.recv_from(&mut buffer) => {
                        let mut reply = served.reply(&buffer[..length]);
                        reply[2] |= u8::from(reply.len() > 512) << 1;
                        udp.send_to(&reply[..reply.len().min(512)], peer).await.unwrap();
                    }
                    Ok((mut stream, _)) = tcp.accept() => {
                        let mut request = vec![0; stream.read_u16().await.unwrap().into()];
                        stream.read_exact(&mut request).await.unwrap();
                        let reply = served.reply(&request);
                        stream.write_u16(reply.len().try_into().unwrap()).await.unwrap();
                        stream.write_all(&reply).await.unwrap();
                    }
                }
            }
        });
        (zone, address)
    }

    fn set(&self, name: &str, answer: Answer) {
        self.0.lock().unwrap().insert(format!("{name}."), answer);
    }

    fn reply(&self, request: &[u8]) -> Vec<u8> {
        let mut message = Message::from_vec(request).unwrap().into_response();
        let query = message.queries[0].clone();
        let answer = self.0.lock().unwrap().get(&query.name.to_ascii()).cloned();
        match answer.unwrap_or(Err(ResponseCode::NXDomain)) {
            Ok(all) => {
                let record = |data| Record::from_rdata(query.name.clone(), 60, data);
                let mut records: Vec<_> = all.into_iter().map(record).collect();
                records.retain(|it| {
                    it.record_type() == query.query_type || it.record_type().is_cname()
                });
                message.add_answers(records);
                message.add_additional(Record::from_rdata(name("node.test."), 60, ip("127.0.0.9")));
            }
            Err(code) => message.metadata.response_code = code,
        }
        message.to_vec().unwrap()
    }
}

fn name(text: &str) -> Name {
    Name::from_ascii(text).unwrap()
}

fn ip(text: &str) -> RData {
    text.parse::<IpAddr>().unwrap().into()
}

fn srv(host: &str, port: u16) -> RData {
    RData::SRV(SRV::new(1, 1, port, name(host)))
}

fn asking(server: SocketAddr, keys: &str) -> Discoverer {
    discoverer(&format!("dns_sd_configs: [{{servers: ['{server}'], {keys}}}]\n{SHOW_META}"))
}

#[tokio::test]
async fn srv_records_give_host_and_port_or_the_attached_address() {
    let (zone, server) = Zone::start().await;
    zone.set("_api._tcp.test", Ok(vec![srv("a.test.", 1), srv("node.test.", 2), srv(".", 0)]));
    let targets = asking(server, "names: [_api._tcp.test]").refresh().await.targets.unwrap();
    assert_eq!(
        targets.iter().map(|it| show(it).replace('"', "")).collect::<Vec<_>>(),
        [
            "http://a.test:1/metrics {dns_name=_api._tcp.test,dns_srv_record_port=1,\
             dns_srv_record_target=a.test.,instance=a.test:1,job=api}",
            "http://127.0.0.9:2/metrics {dns_name=_api._tcp.test,dns_srv_record_port=2,\
             dns_srv_record_target=node.test.,instance=127.0.0.9:2,job=api}",
        ]
    );
}

#[tokio::test]
async fn address_records_take_the_configured_port() {
    let (zone, server) = Zone::start().await;
    zone.set("a.test", Ok(vec![RData::CNAME(CNAME(name("b.test."))), ip("127.0.0.1"), ip("::1")]));
    for (record, instance) in [("A", "127.0.0.1:81"), ("aaaa", "[::1]:81")] {
        let mut dns = asking(server, &format!("names: [a.test], type: {record}, port: 81"));
        assert_eq!(instances(&dns.refresh().await), [instance]);
    }
}

#[tokio::test]
async fn a_failing_name_keeps_its_list_and_a_denied_one_loses_it() {
    let (zone, server) = Zone::start().await;
    let mut dns = asking(server, "names: [a.test, b.test]");
    zone.set("a.test", Ok(vec![srv("a.", 1)]));
    zone.set("b.test", Ok(vec![srv("b.", 1)]));
    assert_eq!(instances(&dns.refresh().await), ["a:1", "b:1"]);
    zone.set("a.test", Err(ResponseCode::ServFail));
    zone.set("b.test", Ok(vec![srv("c.", 1)]));
    let refresh = dns.refresh().await;
    assert_eq!(instances(&refresh), ["a:1", "c:1"]);
    assert_problem(&refresh, "a.test: the lookup failed");
    zone.set("a.test", Err(ResponseCode::NXDomain));
    let refresh = dns.refresh().await;
    assert_eq!(instances(&refresh), ["c:1"]);
    assert_problem(&refresh, "a.test: it has no SRV records");
}

#[tokio::test]
async fn a_long_answer_comes_over_tcp_and_its_order_is_no_change() {
    let (zone, server) = Zone::start().await;
    let mut dns = asking(server, "names: [a.test]");
    let records = || (1..=300).map(|port| srv("a.test.", port));
    zone.set("a.test", Ok(records().collect()));
    assert_eq!(instances(&dns.refresh().await).len(), 300);
    zone.set("a.test", Ok(records().rev().collect()));
    assert_quiet(&dns.refresh().await);
}

#[tokio::test]
async fn a_server_that_refuses_is_passed_over() {
    let ((broken, first), (zone, second)) = (Zone::start().await, Zone::start().await);
    broken.set("a.test", Err(ResponseCode::Refused));
    zone.set("a.test", Ok(vec![srv("a.", 1)]));
    let keys = format!("dns_sd_configs: [{{names: [a.test], servers: ['{first}', '{second}']}}]");
    assert_eq!(instances(&discoverer(&keys).refresh().await), ["a:1"]);
}

#[tokio::test(start_paused = true)]
async fn a_silent_server_is_a_failure_and_not_an_empty_list() {
    let silent = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let mut dns = asking(silent.local_addr().unwrap(), "names: [a.test]");
    assert_failed(&dns.refresh().await, "did not answer");
}
