//! The `fleet` and `prometheus` sections, and a rule's `outlier`.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;

use super::Located;
use super::check_kind::{HeadersSpec, build_headers};
use super::client::{ClientSpec, Secrets};
use super::peers::PeersSpec;
use super::values::{BodySize, Count, Delay, Factor, Period, Share};
use crate::model::Complaint;
use crate::model::quantity::Quantity;
use crate::rules::{Operator, Outlier};
use crate::source::net::Endpoint;
use crate::source::remote::Server;

const QUERY_PATH: &str = "/api/v1/query";
const DEFAULT_QUERY_INTERVAL: Duration = Duration::from_secs(15);
const DEFAULT_QUERY_TIMEOUT: Duration = Duration::from_secs(10);
const DEFAULT_MAX_REPLY_BYTES: usize = 16 << 20;
const DEFAULT_MIN_PEERS: u32 = 2;

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct FleetSpec {
    pub(super) max_ejected: Option<Share>,
    pub(super) discovery_grace: Option<Delay>,
    pub(super) peers: Option<Located<PeersSpec>>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct PrometheusSpec {
    url: Endpoint,
    query_interval: Option<Period>,
    query_timeout: Option<Period>,
    body_size_limit: Option<BodySize>,
    headers: Option<HeadersSpec>,
    #[serde(default)]
    params: BTreeMap<String, Vec<String>>,
    #[serde(rename = "...")]
    client: ClientSpec,
}

#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) struct OutlierSpec {
    at_most: Option<Factor>,
    at_least: Option<Factor>,
    floor: Option<Quantity>,
    min_peers: Option<Count>,
}

impl Located<PrometheusSpec> {
    pub(super) fn build(&self, secrets: &mut Secrets<'_>) -> Server {
        secrets.problems.needs_client(self.span, "`prometheus`");
        let prefix = self.url.expose().path().trim_end_matches('/').trim_end_matches(QUERY_PATH);
        let endpoint = self.url.clone().with_path(&format!("{prefix}{QUERY_PATH}"));
        let parameters = self
            .params
            .iter()
            .flat_map(|(name, values)| values.iter().map(move |value| (name, value)));
        let interval = self.query_interval.map_or(DEFAULT_QUERY_INTERVAL, |it| it.0);
        Server {
            endpoint: endpoint.with_parameters(parameters),
            interval,
            timeout: self
                .query_timeout
                .map_or(DEFAULT_QUERY_TIMEOUT.min(interval.max(Duration::from_secs(1))), |it| it.0),
            max_reply_bytes: self
                .body_size_limit
                .filter(|it| it.0 > 0)
                .map_or(DEFAULT_MAX_REPLY_BYTES, |it| it.0 as usize),
            headers: build_headers(self.headers.as_ref(), secrets.problems),
            client: self.client.build(self.span, secrets),
        }
    }
}

impl OutlierSpec {
    pub(super) fn build(&self) -> Result<Outlier, Complaint> {
        let (operator, factor) = match (self.at_most, self.at_least) {
            (Some(Factor(factor)), None) if factor > 1.0 => (Operator::AtMost, factor),
            (None, Some(Factor(factor))) if factor < 1.0 => (Operator::AtLeast, factor),
            _ => {
                let fix = "give either `at_most` above 1, such as 3x, or `at_least` below 1, such as 0.5x";
                return Err(Complaint::new(
                    "`outlier` needs one multiple of the peers' median, which that median itself passes",
                    fix,
                ));
            }
        };
        let min_peers = self.min_peers.map_or(DEFAULT_MIN_PEERS, |it| it.0) as usize;
        Ok(Outlier { operator, factor, floor: self.floor.clone(), min_peers })
    }
}
