//! `source: prometheus`, against real servers that scrape the pool.

use std::process::{Child, Command};

use super::pool::{await_verdicts, backends, pool_job, set_depths};
use super::remote::{OFTEN, remote_config};
use crate::support::{Port, Sandbox, assert_mentions, entry};

/// Killed when dropped.
struct Server(Child);

impl Server {
    fn start(files: &Sandbox, program: &str, arguments: &str) -> Self {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(files.path(""));
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        Self(command.spawn().unwrap_or_else(|error| panic!("cannot run {program}: {error}")))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// `arguments` end where the address to listen on goes.
fn rules_follow_the_server_and_outlast_it(program: &str, arguments: &str) {
    let (pool, files, port) = (backends([5, 5, 250]), Sandbox::new(), Port::reserve());
    files.write("scrape.yml", pool_job(&pool, "scrape_interval: 1s"));
    let start = || Server::start(&files, program, &format!("{arguments}{}", port.address));
    let server = start();
    let broken = "  - {name: broken, source: prometheus, expr: 'nonesuch(up)', below: 1}\n";
    let daemon = Sandbox::new().serve(&(remote_config(port.address, OFTEN) + broken));
    await_verdicts(&daemon, &pool, ["UP", "UP", "DOWN"]);
    let rule =
        daemon.await_entry("broken", |it| it["data"]["detail"].to_string().contains("nonesuch"));
    assert_eq!(rule["data"]["cause"], "error");

    drop(server);
    await_verdicts(&daemon, &pool, ["UNKNOWN", "UNKNOWN", "DOWN"]);
    let rule = daemon.await_entry("queue", |it| it["data"]["cause"] == "error");
    assert_mentions(&rule["data"]["detail"], &[&port.address.to_string()]);
    assert_eq!(entry(&daemon.get("/health").json(), "queue")["data"]["held"], "DOWN");

    set_depths(&pool, [250, 5, 5]);
    let _server = start();
    await_verdicts(&daemon, &pool, ["DOWN", "UP", "UP"]);
}

#[test]
#[ignore = "needs prometheus; run .ci/test"]
fn rules_follow_prometheus_and_outlast_its_being_killed() {
    rules_follow_the_server_and_outlast_it(
        "prometheus",
        "--config.file=scrape.yml --storage.tsdb.path=data --log.level=error \
         --scrape.discovery-reload-interval=100ms --web.listen-address=",
    );
}

#[test]
#[ignore = "needs victoria-metrics; run .ci/test"]
fn rules_follow_victoria_metrics_and_outlast_its_being_killed() {
    rules_follow_the_server_and_outlast_it(
        "victoria-metrics",
        "-promscrape.config=scrape.yml -storageDataPath=data -loggerLevel=ERROR \
         -search.latencyOffset=1s -httpListenAddr=",
    );
}
