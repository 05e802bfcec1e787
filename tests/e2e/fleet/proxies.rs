//! Real Envoy and Caddy on the manual's own snippets, with 127.0.0.N in place of 192.0.2.N.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use ::http::Version;

use super::pool::{backends, pool_job};
use crate::support::peers::Peer;
use crate::support::{
    BRISK, Daemon, Port, QUEUE_RULE, Reply, Sandbox, Target, eventually, http, job,
};

const MANUAL: &str = include_str!("../../../docs/load-balancers.md");
const RULE: &str = "rules: [{name: queue, metric: queue_depth, below: 100, warn: {below: 50}}]\n";
const WATCHER: u8 = 2;
const REPLICAS: [u8; 3] = [11, 12, 13];

#[derive(Clone, Copy, PartialEq, Debug)]
enum Deployment {
    Sidecars,
    Watcher,
}

struct Pool {
    deployment: Deployment,
    replicas: [Target; 3],
    gates: Vec<Daemon>,
    /// In place of 8080 and 8877.
    ports: [Port; 2],
}

impl Pool {
    /// `settings` are further lines of each gate's configuration.
    fn start(deployment: Deployment, settings: &str) -> Self {
        let ports = [Port::reserve(), Port::reserve()];
        let at = |host, port: &Port| SocketAddr::from(([127, 0, 0, host], port.address.port()));
        let replicas = REPLICAS.map(|host| Target::start_on(at(host, &ports[0]), Reply::queue(5)));
        let gate = |host, job: String| {
            let files = Sandbox::new();
            files.write("healthgate.yaml", format!("{job}{RULE}{settings}"));
            Daemon::start_on(files, "run healthgate.yaml", &at(host, &ports[1]).to_string())
        };
        let gates = match deployment {
            Deployment::Watcher => vec![gate(WATCHER, pool_job(&replicas, BRISK))],
            Deployment::Sidecars => std::iter::zip(REPLICAS, &replicas)
                .map(|(host, it)| gate(host, job(it, BRISK)))
                .collect(),
        };
        let pool = Self { deployment, replicas, gates, ports };
        pool.set_depths([5; 3]);
        pool
    }

    /// Each replica tells customers its index.
    fn set_depths(&self, depths: [u32; 3]) {
        for (index, (replica, depth)) in std::iter::zip(&self.replicas, depths).enumerate() {
            replica.script(move |request| match request.path.as_str() {
                "/metrics" => Reply::queue(depth),
                _ => Reply::ok(index.to_string()),
            });
        }
    }

    /// The block under `heading` for this deployment.
    fn snippet(&self, heading: &str) -> String {
        let section = MANUAL.split(&format!("\n## {heading}\n")).nth(1).unwrap();
        let block =
            section.split("```").nth(if self.deployment == Deployment::Watcher { 3 } else { 1 });
        let (_, text) = block.unwrap().split_once('\n').unwrap();
        let port = |word: &str| match word.trim_end_matches(|it: char| !it.is_ascii_digit()) {
            "8080" => word.replace("8080", &self.ports[0].address.port().to_string()),
            "8877" => word.replace("8877", &self.ports[1].address.port().to_string()),
            _ => word.to_owned(),
        };
        text.replace("192.0.2.", "127.0.0.").split_inclusive([':', ' ', '\n']).map(port).collect()
    }

    /// Also gives its admin port.
    fn envoy(&self) -> (Peer, Port) {
        let (files, port, admin) = (Sandbox::new(), Port::reserve(), Port::reserve());
        let template = include_str!("../../services/proxies/envoy.yaml");
        let head = template
            .split("  clusters:")
            .next()
            .unwrap()
            .replace("cluster: service", "cluster: api");
        let head = head.replace("$PORT", &port.address.port().to_string());
        let head = head.replace("$METRICS_PORT", &admin.address.port().to_string());
        files.write(
            "envoy.yaml",
            format!("{head}  {}", self.snippet("Envoy").replace('\n', "\n  ")),
        );
        let arguments = "--disable-hot-restart --concurrency 1 --log-level warn -c envoy.yaml";
        (Peer::start(files, port, "envoy", arguments), admin)
    }

    fn caddy(&self) -> Peer {
        let files = Sandbox::new().env("XDG_CONFIG_HOME", ".").env("XDG_DATA_HOME", ".");
        let port = Port::reserve();
        let options = "{\nadmin off\nauto_https off\npersist_config off\ndefault_bind 127.0.0.1\n}";
        let site = format!("http://:{} {{\n{}}}", port.address.port(), self.snippet("Caddy"));
        files.write("Caddyfile", format!("{options}\n{site}\n"));
        Peer::start(files, port, "caddy", "run --config Caddyfile")
    }
}

/// Waits until exactly these replicas answer customers, and no request fails.
#[track_caller]
fn await_serving(proxy: &Peer, indices: &[&str]) {
    let ask = |_| http::request(proxy.port.address, Version::HTTP_11, "GET", "/").body;
    eventually(|| (0..40).map(ask).collect::<BTreeSet<_>>(), |seen| seen.iter().eq(indices));
}

/// Waits until Envoy has so many hosts under `flag`, without sending it any traffic.
#[track_caller]
fn await_flagged(admin: &Port, flag: &str, count: usize) {
    let clusters = || http::request(admin.address, Version::HTTP_11, "GET", "/clusters").body;
    eventually(clusters, |text| text.matches(&format!("health_flags::{flag}")).count() == count);
}

#[test]
#[ignore = "needs envoy; run .ci/test"]
fn envoy_follows_sidecars_and_a_watcher_from_its_start_and_fails_open() {
    for deployment in [Deployment::Sidecars, Deployment::Watcher] {
        let mut pool = Pool::start(deployment, "fleet: {max_ejected: 100%}");
        let (envoy, admin) = pool.envoy();
        await_flagged(&admin, "healthy", 3);
        // With the default `no_traffic_interval`, each of these would outlast the test's patience.
        for (depth, failing) in [(250, 1), (5, 0), (250, 1)] {
            pool.set_depths([5, depth, 5]);
            await_flagged(&admin, "/failed_active_hc", failing);
        }
        await_serving(&envoy, &["0", "2"]);

        pool.set_depths([5, 250, 250]);
        await_flagged(&admin, "/failed_active_hc", 2);
        await_serving(&envoy, &["0", "1", "2"]);
        pool.gates.clear();
        await_flagged(&admin, "/failed_active_hc", 3);
        await_serving(&envoy, &["0", "1", "2"]);
    }
}

#[test]
#[ignore = "needs envoy; run .ci/test"]
fn envoy_takes_a_replica_for_degraded_only_with_the_header() {
    for (setting, degraded) in [(true, 1), (false, 0)] {
        let pool =
            Pool::start(Deployment::Sidecars, &format!("http: {{envoy_degraded: {setting}}}"));
        pool.set_depths([5, 75, 5]);
        std::iter::zip(&pool.gates, ["UP", "DEGRADED", "UP"])
            .for_each(|(it, status)| _ = it.await_health(status));
        let (_envoy, admin) = pool.envoy();
        await_flagged(&admin, "healthy", 3 - degraded);
        await_flagged(&admin, "/degraded_active_hc", degraded);
    }
}

#[test]
#[ignore = "needs caddy; run .ci/test"]
fn caddy_follows_sidecars_and_a_watcher_and_fails_open() {
    for deployment in [Deployment::Sidecars, Deployment::Watcher] {
        let mut pool = Pool::start(deployment, "");
        let caddy = pool.caddy();
        for (depths, serving) in [
            ([5, 250, 75], &["0", "2"][..]),
            ([5; 3], &["0", "1", "2"]),
            ([250, 5, 5], &["1", "2"]),
        ] {
            pool.set_depths(depths);
            await_serving(&caddy, serving);
        }
        pool.gates.clear();
        await_serving(&caddy, &["0", "1", "2"]);
    }
}

#[test]
fn our_header_names_the_instance_in_place_of_host() {
    let pool = backends([5, 250]);
    let daemon = Sandbox::new().serve(&(pool_job(&pool, BRISK) + QUEUE_RULE));
    let [well, sick] = &pool;
    let headers = [
        format!("Host: {well}\r\n"),
        format!("Host: {sick}\r\n"),
        format!("Host: {well}\r\nX-Healthgate-Instance: {sick}\r\n"),
        "Host: stranger\r\n".to_owned(),
        String::new(),
    ];
    let ask = |it: &String| {
        http::send(daemon.address, &format!("GET /health/instance HTTP/1.0\r\n{it}\r\n")).status
    };
    eventually(|| headers.each_ref().map(ask), |codes| *codes == [200, 503, 503, 404, 404]);
}
