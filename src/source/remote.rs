//! Queries to a server that speaks Prometheus's HTTP API.

use std::collections::BTreeMap;
use std::time::Duration;

use http::{HeaderMap, StatusCode};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::model::Labels;
use crate::model::text::shorten;
use crate::source::net::{ClientSettings, Endpoint};

const MAX_MESSAGE_CHARS: usize = 300;

/// The elements of an instant query's result, or why it cannot be trusted.
pub(crate) type Answer = Result<Vec<(Labels, f64)>, String>;

/// The `prometheus` section.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Server {
    /// Of `/api/v1/query`.
    pub(crate) endpoint: Endpoint,
    pub(crate) interval: Duration,
    pub(crate) timeout: Duration,
    pub(crate) max_reply_bytes: usize,
    pub(crate) headers: HeaderMap,
    pub(crate) client: ClientSettings,
}

impl Server {
    /// How long an answer counts if no other follows it.
    pub(crate) fn fresh_for(&self) -> Duration {
        self.interval * 2 + self.timeout
    }

    #[cfg(feature = "client")]
    pub(crate) async fn query(&self, client: &super::net::HttpClient, promql: &str) -> Answer {
        use super::net::{Failure, read_start};

        let form = url::form_urlencoded::Serializer::new(String::new())
            .append_pair("query", promql)
            .append_pair("timeout", &self.timeout.as_secs_f64().to_string())
            .finish();
        let exchange = async {
            let request = client.request(http::Method::POST, &self.endpoint).await?;
            let request =
                request.header(http::header::CONTENT_TYPE, "application/x-www-form-urlencoded");
            let response =
                client.send_query(request.headers(self.headers.clone()).body(form)).await?;
            Ok((
                response.status(),
                read_start(response, self.max_reply_bytes.saturating_add(1)).await?,
            ))
        };
        let (status, body) = Failure::within(self.timeout, exchange)
            .await
            .map_err(|it| format!("{}: {it}", self.endpoint))?;
        if body.len() > self.max_reply_bytes {
            return Err("the reply is larger than `prometheus.body_size_limit`; aggregate in the query, or raise that".to_owned());
        }
        read_reply(status, &body)
    }
}

/// The longest `[range]` in a query. The query is not parsed, as it may be in a dialect of PromQL.
pub(crate) fn longest_range(promql: &str) -> Duration {
    let ranges = promql.split('[').skip(1).filter_map(|rest| rest.split([']', ':']).next());
    ranges.filter_map(|it| humantime::parse_duration(it.trim()).ok()).max().unwrap_or_default()
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Reply<'a> {
    status: String,
    #[serde(borrow)]
    data: Option<Data<'a>>,
    #[serde(default)]
    error: String,
    /// How Thanos and Mimir say that some of their stores did not answer.
    warnings: Option<Vec<String>>,
    /// How VictoriaMetrics says the same.
    #[serde(default)]
    is_partial: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Data<'a> {
    result_type: String,
    #[serde(borrow)]
    result: &'a RawValue,
}

#[derive(Deserialize)]
struct Element {
    metric: BTreeMap<String, String>,
    value: Point,
}

/// A time and a value.
#[derive(Deserialize)]
struct Point(serde::de::IgnoredAny, String);

fn read_reply(status: StatusCode, body: &[u8]) -> Answer {
    let quote = |text: &str| shorten(text, MAX_MESSAGE_CHARS);
    let reply: Reply<'_> = serde_json::from_slice(body)
        .map_err(|_| format!("the server answered {status}, and not with a query's result; check `prometheus.url` and its credentials"))?;
    let Some(data) = reply.data.filter(|_| reply.status == "success" && status.is_success()) else {
        return Err(format!("the server answered {status}: {}", quote(&reply.error)));
    };
    // Prometheus also puts remarks on the query's style there.
    let warning = reply.warnings.iter().flatten().find(|warning| !warning.starts_with("PromQL "));
    if reply.is_partial || warning.is_some() {
        return Err(crate::model::text::join_parts([
            "the response is partial",
            &quote(warning.map_or("", String::as_str)),
        ]));
    }

    let elements = match data.result_type.as_str() {
        "vector" => serde_json::from_str(data.result.get()),
        "scalar" => serde_json::from_str(data.result.get())
            .map(|value| vec![Element { metric: BTreeMap::new(), value }]),
        other => {
            return Err(format!(
                "the result is a {}; a rule needs an instant vector or a scalar",
                quote(other)
            ));
        }
    };
    let read = |Element { metric, value: Point(_, value) }| {
        Some((
            Labels::new(metric.iter().map(|(name, value)| (name.as_str(), value.as_str()))),
            value.parse().ok()?,
        ))
    };
    let elements =
        elements.ok().and_then(|elements: Vec<Element>| elements.into_iter().map(read).collect());
    elements.ok_or_else(|| {
        "the result holds something other than numbers, such as a native histogram".to_owned()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn success(result_type: &str, result: &str, rest: &str) -> Answer {
        let body = format!(
            r#"{{"status":"success","data":{{"resultType":"{result_type}","result":{result}}}{rest}}}"#
        );
        read_reply(StatusCode::OK, body.as_bytes())
    }

    const ONE: &str = r#"[{"metric":{"instance":"a"},"value":[1.5,"+Inf"]}]"#;

    #[test]
    fn the_longest_range_is_found_in_any_dialect() {
        let query = r#"topk_avg(3, rate(m{code=~"[45].."}[1m30s])) / max_over_time(n[2m:10s])"#;
        assert_eq!([query, "m"].map(|it| longest_range(it).as_secs()), [120, 0]);
    }

    #[test]
    fn vectors_and_scalars_are_read() {
        assert_eq!(
            success("vector", ONE, ""),
            Ok(vec![(Labels::new([("instance", "a")]), f64::INFINITY)])
        );
        assert_eq!(success("scalar", r#"[1,"0.25"]"#, ""), Ok(vec![(Labels::default(), 0.25)]));
        assert!(
            success("vector", ONE, r#","warnings":["PromQL info: metric might not be a counter"]"#)
                .is_ok()
        );
    }

    #[test]
    fn whatever_is_not_a_whole_answer_is_refused_with_the_reason() {
        let error = br#"{"status":"error","errorType":"bad_data","error":"parse error"}"#;
        for (answer, reason) in [
            (success("vector", ONE, r#","isPartial":true"#), "partial"),
            (success("vector", ONE, r#","warnings":["store 2 is down"]"#), "store 2 is down"),
            (success("matrix", "[]", ""), "instant vector"),
            (success("vector", r#"[{"metric":{},"histogram":[1,{}]}]"#, ""), "native histogram"),
            (read_reply(StatusCode::BAD_REQUEST, error), "parse error"),
            (read_reply(StatusCode::OK, b"<html>"), "prometheus.url"),
        ] {
            assert!(answer.as_ref().is_err_and(|why| why.contains(reason)), "{answer:?}");
        }
    }
}
