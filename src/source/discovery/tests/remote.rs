use std::io::Write;
use std::sync::Mutex;

use flate2::write::GzEncoder;
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;

use super::*;

/// Answers every request with the reply that was last set.
#[derive(Clone, Default)]
struct Server {
    reply: Arc<Mutex<Vec<u8>>>,
    request: Arc<Mutex<String>>,
}

impl Server {
    async fn start() -> (Self, String) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (server, address) = (Self::default(), listener.local_addr().unwrap().to_string());
        let Self { reply, request } = server.clone();
        tokio::spawn(async move {
            loop {
                let mut stream = BufReader::new(listener.accept().await.unwrap().0);
                let mut head = String::new();
                while stream.read_line(&mut head).await.unwrap() > 2 {}
                *request.lock().unwrap() = head;
                let reply = reply.lock().unwrap().clone();
                // The client hangs up on a reply that is too large.
                stream.write_all(&reply).await.ok();
            }
        });
        (server, address)
    }

    fn answer(&self, status_and_headers: &str, body: impl AsRef<[u8]>) {
        let head = format!("HTTP/1.1 {status_and_headers}\r\nconnection: close\r\n\r\n");
        *self.reply.lock().unwrap() = [head.as_bytes(), body.as_ref()].concat();
    }

    #[track_caller]
    fn assert_asked(&self, parts: &[&str]) {
        let request = self.request.lock().unwrap();
        assert!(parts.iter().all(|part| request.contains(part)), "{request}");
    }
}

const OK: &str = "200 OK";
const GZIP: &str = "200 OK\r\ncontent-encoding: gzip";

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn a_list_is_fetched_as_prometheus_fetches_it() {
    let (server, address) = Server::start().await;
    let url = format!("http://u:p@{address}/sd?a=b");
    let mut http = discoverer(&format!("http_sd_configs: [{{url: '{url}'}}]\n{SHOW_META}"));
    server.answer(GZIP, gzip(r#"[{"targets":["a:1"],"labels":null},{"targets":null}]"#));
    // On a task of its own, as it must be able to run.
    let refresh = tokio::spawn(async move { http.refresh().await }).await.unwrap();
    let labels = format!(r#"{{instance="a:1",job="api",url="http://{address}/sd?a=b"}}"#);
    assert_eq!(show(&refresh.targets.unwrap()[0]), format!("http://a:1/metrics {labels}"));
    server.assert_asked(&["GET /sd?a=b ", "refresh-interval-seconds: 60\r", "Basic dTpw"]);
}

#[tokio::test]
async fn a_failed_fetch_keeps_the_last_list() {
    let (server, address) = Server::start().await;
    let mut http = discoverer(&format!("http_sd_configs: [{{url: 'http://{address}'}}]"));
    let (list, huge) = (r#"[{"targets":["a:1"]}]"#, " ".repeat(17 << 20));
    server.answer(OK, list);
    assert_eq!(instances(&http.refresh().await), ["a:1"]);
    for (head, body, part) in [
        ("503 Busy", b"[]".to_vec(), "answered 503"),
        ("401 No", b"[]".to_vec(), "check `basic_auth`"),
        (OK, b"<html>".to_vec(), "not a JSON list"),
        (OK, Vec::new(), "it is empty"),
        ("200 OK\r\ncontent-length: 9", b"[]".to_vec(), "check the server"),
        (GZIP, b"[]".to_vec(), "gzip"),
        (GZIP, gzip(&huge), "16 MiB"),
        (OK, huge.into_bytes(), "16 MiB"),
    ] {
        server.answer(head, body);
        assert_failed(&http.refresh().await, part);
    }
    server.answer(OK, list);
    assert_quiet(&http.refresh().await);
    server.answer(OK, "[]");
    assert!(instances(&http.refresh().await).is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_server_that_never_answers_times_out() {
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = silent.local_addr().unwrap();
    let mut http = discoverer(&format!("http_sd_configs: [{{url: 'http://{address}'}}]"));
    assert_failed(&http.refresh().await, "timed out after 10s");
}

#[tokio::test]
async fn eureka_instances_get_prometheuss_labels() {
    let (server, address) = Server::start().await;
    let rules = "[{action: labelmap, regex: '__meta_eureka_(?:app_instance_)?(.+)'}]";
    let mut eureka = discoverer(&format!(
        "eureka_sd_configs: [{{server: 'http://{address}/eureka'}}]\nrelabel_configs: {rules}"
    ));
    let full = json!({
        "instanceId": "one", "hostName": "h", "ipAddr": "10.0.0.1", "status": "DOWN", "countryId": 1,
        "port": {"$": 8080, "@enabled": "true"}, "securePort": {"$": "443", "@enabled": false},
        "homePageUrl": "u1", "statusPageUrl": "u2", "healthCheckUrl": "u3",
        "vipAddress": "v", "secureVipAddress": "sv", "metadata": {"management.port": "9090"},
        "dataCenterInfo": {"@class": "c", "name": "Amazon", "metadata": {"ami-id": "ami"}},
    });
    let bare = json!({"hostName": "two", "metadata": {"@class": "java.util.Collections$EmptyMap"}});
    let apps = json!([{"name": "A", "instance": [full, {}]}, {"name": "B", "instance": bare}]);
    server.answer(GZIP, gzip(&json!({"applications": {"application": apps}}).to_string()));

    let refresh = eureka.refresh().await;
    server.assert_asked(&["GET /eureka/apps ", "accept: application/json", "encoding: gzip"]);
    assert_problem(&refresh, "`:80` is left out");
    let shown: Vec<_> =
        refresh.targets.unwrap().iter().map(|it| show(it).replace('"', "")).collect();
    assert_eq!(
        shown,
        [
            "http://h:8080/metrics {app_name=A,country_id=1,datacenterinfo_metadata_ami_id=ami,\
             datacenterinfo_name=Amazon,healthcheck_url=u3,homepage_url=u1,hostname=h,id=one,\
             instance=one,ip_addr=10.0.0.1,job=api,metadata_management_port=9090,port=8080,\
             port_enabled=true,secure_port=443,secure_port_enabled=false,secure_vip_address=sv,\
             status=DOWN,statuspage_url=u2,vip_address=v}",
            "http://two/metrics {app_name=B,hostname=two,instance=two:80,job=api}",
        ]
    );
    for body in ["<applications/>", "{}", "[]", r#"{"applications": {"application": 1}}"#] {
        server.answer(OK, body);
        let refresh = eureka.refresh().await;
        assert!(
            refresh.targets.is_none() && refresh.problems[0].contains("not Eureka's"),
            "{body}"
        );
    }
    server.answer(OK, r#"{"applications": {"application": []}}"#);
    assert!(instances(&eureka.refresh().await).is_empty());
}
