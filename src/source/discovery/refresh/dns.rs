//! Targets from DNS records.

use std::net::IpAddr;

use futures_util::future::join_all;
use hickory_proto::op::Message;
use hickory_proto::rr::{Name, RData, RecordType};

use super::DEADLINE;
use super::resolver::Resolver;
use crate::model::{Complaint, Labels};
use crate::source::discovery::settings::Parsed;
use crate::source::discovery::{Dns, Group, Record};
use crate::source::net::{Address, Failure};

/// What each of the names lists, in their order.
pub(super) async fn look_up(dns: &Dns) -> Vec<Parsed> {
    let record = match dns.record {
        Record::Srv => RecordType::SRV,
        Record::A => RecordType::A,
        Record::Aaaa => RecordType::AAAA,
    };
    let deadline = tokio::time::Instant::now() + DEADLINE;
    let timed_out = |_| Err(Failure::timeout(DEADLINE).message);
    let resolver = tokio::time::timeout_at(deadline, Resolver::new(&dns.servers)).await;
    let resolver = resolver.unwrap_or_else(|_| Err("resolv.conf cannot be read in time".into()));
    let one = async |name: &str| {
        let lookup = resolver.as_ref().map_err(String::clone)?.resolve(name, record);
        let answer = tokio::time::timeout_at(deadline, lookup).await.unwrap_or_else(timed_out)?;
        Ok(answer.map(|answer| groups(dns, name, &answer)).unwrap_or_default())
    };
    let fail = |why: String| {
        Complaint::new(
            format!("the lookup failed: {why}"),
            "check the DNS server, or set `servers`",
        )
    };
    let answers = join_all(dns.names.iter().map(|name| one(name))).await;
    answers.into_iter().map(|answer| answer.map_err(fail)).collect()
}

pub(super) fn no_records(dns: &Dns) -> Complaint {
    Complaint::new(format!("it has no {} records", dns.record), "check the name and `type`")
}

fn groups(dns: &Dns, name: &str, answer: &Message) -> Vec<Group> {
    let common = Labels::new([("__meta_dns_name", name)]);
    let group = |data: &RData| {
        let (address, labels) = match data {
            // The root as a target says that there is no such service.
            RData::SRV(srv) if !srv.target.is_root() => {
                let target = srv.target.to_ascii();
                // Names that only `servers` know would not resolve when they are scraped.
                let ip = (!dns.servers.is_empty()).then(|| attached_ip(answer, &srv.target));
                let host = ip.flatten().map(|ip| ip.to_string());
                let host = host.unwrap_or_else(|| target.trim_end_matches('.').to_owned());
                let labels = common
                    .with("__meta_dns_srv_record_target", &target)
                    .with("__meta_dns_srv_record_port", &srv.port.to_string());
                (Address { host, port: srv.port }, labels)
            }
            _ => (Address { host: data.ip_addr()?.to_string(), port: dns.port }, common.clone()),
        };
        Some(Group { targets: vec![address.to_string()], labels })
    };
    answer.answers.iter().filter_map(|record| group(&record.data)).collect()
}

/// The lowest, so that it is the same in whatever order they come.
fn attached_ip(answer: &Message, host: &Name) -> Option<IpAddr> {
    let records = answer.additionals.iter().filter(|record| record.name == *host);
    records.filter_map(|record| record.data.ip_addr()).min()
}
