//! Eureka's REST API: its URLs and its JSON.

use std::io::Read;
use std::net::SocketAddr;
use std::time::Duration;

use flate2::read::GzDecoder;
use http::header::{ACCEPT, ACCEPT_ENCODING, CONTENT_TYPE};
use http::{Method, StatusCode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::RequestBuilder;
use serde_json::{Value, json};

use super::lease::{Answer, Call, Record, Step};
use super::{EurekaSettings, Instance};
use crate::model::text::excerpt;
use crate::output::http::HttpSettings;
use crate::source::net::{Address, Endpoint, Failure, Fault, HttpClient, read_start};

const JSON: &str = "application/json";
const MAX_BODY_BYTES: usize = 1 << 20;
const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

/// More than URLs require: to Eureka's router, a `;` would begin a parameter.
const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':');

/// The servers, by their index in the settings.
pub(super) struct Registry<'a> {
    settings: &'a EurekaSettings,
    clients: Vec<HttpClient>,
    /// For URLs. Eureka ignores its case, and its own routes, like `apps/delta`, are in lower case.
    app: String,
}

impl<'a> Registry<'a> {
    pub(super) fn new(settings: &'a EurekaSettings) -> Self {
        let client = HttpClient::new(settings.client.clone());
        let clients = settings.servers.iter().map(|_| client.for_another_host()).collect();
        Self { settings, clients, app: settings.instance.app.to_ascii_uppercase() }
    }

    pub(super) async fn call(&self, call: Call, health_check_url: &str) -> Answer {
        let (app, id, server) = (&self.app, &self.settings.instance.id, call.server);
        let exchange = async {
            let request = match call.step {
                Step::Register => {
                    let body = registration(self.settings, call, health_check_url).to_string();
                    let request = self.request(server, Method::POST, &[app], &[]).await?;
                    request.header(CONTENT_TYPE, JSON).body(body)
                }
                Step::Renew => {
                    let stamp = call.stamp.to_string();
                    let query = [("status", call.claim.as_str()), ("lastDirtyTimestamp", &stamp)];
                    self.request(server, Method::PUT, &[app, id], &query).await?
                }
                Step::Read => self.request(server, Method::GET, &[app, id], &[]).await?,
            };
            match self.send(server, request).await? {
                None => Ok(Answer::NotFound),
                Some(body) if call.step == Step::Read => record(&body).map(Answer::Holds),
                Some(body) if body.trim_ascii_start().starts_with(b"<") => {
                    Err(Failure::new(Fault::Unusable, "answered with a web page; check `urls`"))
                }
                Some(_) => Ok(Answer::Accepted),
            }
        };
        let answer = Failure::within(self.settings.timeout, exchange).await;
        answer.unwrap_or_else(|failure| Answer::Failed(failure.message))
    }

    /// Gives whether there was a lease to cancel. The caller sets the deadline.
    pub(super) async fn cancel(&self, server: usize) -> Result<bool, Failure> {
        let (app, id) = (&self.app, &self.settings.instance.id);
        let request = self.request(server, Method::DELETE, &[app, id], &[]).await?;
        Ok(self.send(server, request).await?.is_some())
    }

    async fn request(
        &self,
        server: usize,
        method: Method,
        names: &[&str],
        query: &[(&str, &str)],
    ) -> Result<RequestBuilder, Failure> {
        let endpoint =
            locate(&self.settings.servers[server], names).with_parameters(query.iter().copied());
        let request = self.clients[server].request(method, &endpoint).await?.header(ACCEPT, JSON);
        // Never `identity`, which Netflix's own server refuses.
        let wants_gzip = self.settings.client.compression;
        Ok(if wants_gzip { request.header(ACCEPT_ENCODING, "gzip") } else { request })
    }

    /// The body, or `None` after a 404.
    async fn send(
        &self,
        server: usize,
        request: RequestBuilder,
    ) -> Result<Option<Vec<u8>>, Failure> {
        let response = self.clients[server].send(request).await?;
        match response.status() {
            StatusCode::NOT_FOUND => Ok(None),
            status if status.is_success() => {
                inflate(read_start(response, MAX_BODY_BYTES).await?).map(Some)
            }
            status if status.is_redirection() => Err(Failure::new(
                Fault::Unusable,
                format!("answered {status}; redirects are not followed, so check `urls`"),
            )),
            status => Err(Failure::status(status)),
        }
    }
}

/// `BASE/apps/NAME...`
fn locate(base: &Endpoint, names: &[&str]) -> Endpoint {
    let mut path = format!("{}/apps", base.expose().path().trim_end_matches('/'));
    for name in names {
        path.push('/');
        path.extend(utf8_percent_encode(name, ESCAPED));
    }
    base.clone().with_path(&path)
}

fn inflate(body: Vec<u8>) -> Result<Vec<u8>, Failure> {
    if !body.starts_with(GZIP_MAGIC) {
        return Ok(body);
    }
    let mut plain = Vec::new();
    match GzDecoder::new(&body[..]).take(MAX_BODY_BYTES as u64).read_to_end(&mut plain) {
        Ok(_) => Ok(plain),
        Err(error) => Err(Failure::new(Fault::Unusable, format!("the gzip is damaged: {error}"))),
    }
}

fn record(body: &[u8]) -> Result<Record, Failure> {
    let body: Value = serde_json::from_slice(body).unwrap_or_default();
    let instance = &body["instance"];
    let status = instance["status"].as_str().ok_or_else(|| {
        Failure::new(Fault::Unusable, "the reply is not an instance in JSON of at most 1 MiB")
    })?;
    // The spelling depends on the server's version.
    let overrides = ["overriddenStatus", "overriddenstatus"].map(|key| instance[key].as_str());
    let stamp = &instance["lastDirtyTimestamp"];
    Ok(Record {
        status: excerpt(status),
        overridden: overrides.into_iter().flatten().find(|it| *it != "UNKNOWN").map(excerpt),
        stamp: stamp.as_i64().or_else(|| stamp.as_str()?.parse().ok()),
    })
}

/// It has no override field: Eureka would keep any value there as if an operator had set it.
fn registration(settings: &EurekaSettings, call: Call, health_check_url: &str) -> Value {
    let instance = &settings.instance;
    let port = |port: Option<u16>, unused: u16| {
        let is_enabled = port.is_some().to_string();
        json!({ "$": port.unwrap_or(unused), "@enabled": is_enabled })
    };
    let seconds = |duration: Duration| duration.as_secs() + u64::from(duration.subsec_nanos() > 0);
    let mut body = json!({
        "instanceId": instance.id,
        "app": instance.app,
        "hostName": instance.host,
        "ipAddr": instance.ip_address,
        "status": call.claim.as_str(),
        "lastDirtyTimestamp": call.stamp.to_string(),
        "port": port(instance.port, 80),
        "securePort": port(instance.secure_port, 443),
        "vipAddress": instance.vip_address,
        "secureVipAddress": instance.vip_address,
        "homePageUrl": format!("{}/", instance.origin()),
        "statusPageUrl": health_check_url,
        "healthCheckUrl": health_check_url,
        "dataCenterInfo": {
            "@class": "com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo",
            "name": "MyOwn",
        },
        "leaseInfo": {
            "renewalIntervalInSecs": seconds(settings.heartbeat_interval),
            "durationInSecs": seconds(settings.lease_duration),
        },
        "metadata": instance.metadata,
    });
    if instance.secure_port.is_some() {
        body["secureHealthCheckUrl"] = health_check_url.into();
    }
    json!({ "instance": body })
}

impl Instance {
    /// Where the health probe answers: on our listener, or else on the service's own port.
    pub(super) fn health_url(&self, bound: Option<SocketAddr>, http: &HttpSettings) -> String {
        let origin = match (&self.health_check_url, bound) {
            (Some(given), _) => return given.expose().to_string(),
            (None, Some(bound)) => self.origin_at(bound.port(), http.identity.is_some()),
            (None, None) => self.origin(),
        };
        origin + &http.path
    }

    fn origin(&self) -> String {
        self.origin_at(self.port.or(self.secure_port).unwrap_or_default(), self.port.is_none())
    }

    fn origin_at(&self, port: u16, is_secure: bool) -> String {
        let scheme = if is_secure { "https" } else { "http" };
        format!("{scheme}://{}", Address { host: self.host.clone(), port })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_one_segment_of_the_path_whatever_it_holds() {
        let base = "http://a/eureka/v2/".parse().unwrap();
        assert_eq!(
            locate(&base, &["007", "h:1/status?é;%2e#"]).expose().as_str(),
            "http://a/eureka/v2/apps/007/h:1%2Fstatus%3F%C3%A9%3B%252e%23"
        );
    }

    #[test]
    fn records_of_old_and_new_servers_are_read() {
        let wanted =
            Record { status: "UP".into(), overridden: Some("DOWN".into()), stamp: Some(7) };
        for fields in [
            r#""overriddenStatus": "DOWN", "lastDirtyTimestamp": "7""#,
            r#""overriddenstatus": "DOWN", "lastDirtyTimestamp": 7"#,
        ] {
            let body = format!(r#"{{"instance": {{"status": "UP", {fields}}}}}"#);
            assert_eq!(record(body.as_bytes()), Ok(wanted.clone()));
        }
        for body in ["", "<instance/>", "[]", r#"{"instance": {"status": 1}}"#] {
            assert!(record(body.as_bytes()).is_err(), "{body}");
        }
    }

    #[test]
    fn without_a_listener_the_health_check_is_on_the_service_s_own_port() {
        let bound = "[::]:8877".parse().ok();
        for (keys, bound, wanted) in [
            ("port: 80", bound, "http://[::1]:8877/health"),
            ("port: 80, secure_port: 8443", None, "http://[::1]:80/health"),
            ("secure_port: 8443", None, "https://[::1]:8443/health"),
            ("port: 80, health_check_url: 'http://b/up?x'", bound, "http://b/up?x"),
        ] {
            let text = format!("eureka: {{urls: 'http://[::1]/e', app: a, host: '::1', {keys}}}");
            let settings = crate::config::tests::config(&text).fixed.eureka.unwrap();
            assert_eq!(settings.instance.health_url(bound, &HttpSettings::default()), wanted);
        }
    }
}
