//! Targets that come and go under a running daemon.

use serde_json::Value;

use super::pool::{ask, await_more_requests, await_verdicts, backends, count, listing};
use crate::support::{
    BRISK, Daemon, QUEUE_RULE, Reply, Sandbox, Target, UNHURRIED, assert_mentions, assert_omits,
    entry, eventually,
};

/// Where the list of targets is kept.
enum Registry {
    File,
    Http(Target),
}

impl Registry {
    fn http() -> Self {
        Self::Http(Target::start(Reply::ok("[]")))
    }

    fn job(&self, settings: &str) -> String {
        let discovery = match self {
            Self::File => "file_sd_configs: [{files: [targets.json]}]".to_owned(),
            Self::Http(server) => {
                format!("http_sd_configs: [{{url: 'http://{server}/', refresh_interval: 250ms}}]")
            }
        };
        format!("scrape_configs: [{{job_name: api, {discovery}, {settings}}}]\n")
    }

    fn publish(&self, files: &Sandbox, list: impl ToString) {
        match self {
            Self::File => files.write("targets.json", list.to_string()),
            Self::Http(server) => {
                server.reply(Reply::ok(list.to_string()).header("Content-Type", "application/json"))
            }
        }
    }

    fn watch(&self, pool: &[Target], config: &str) -> Daemon {
        let files = Sandbox::new();
        self.publish(&files, listing(pool));
        files.serve(config)
    }
}

fn await_complaint(daemon: &Daemon, is_wanted: bool) {
    let errors = || daemon.diagnostics()["errors"].to_string();
    eventually(errors, |errors| errors.contains("discovery: ") == is_wanted);
}

fn targets_join_and_leave(registry: Registry) {
    let pool = backends([5, 5, 250]);
    let rule = QUEUE_RULE.replace("100}", "100, recover: {below: 10}}");
    let daemon = registry.watch(&pool[..2], &(registry.job(BRISK) + &rule));
    await_verdicts(&daemon, &pool, ["UP", "UP", "404"]);

    registry.publish(&daemon.files, listing(&pool));
    await_verdicts(&daemon, &pool, ["UP", "UP", "DOWN"]);
    assert_eq!(daemon.metric("healthgate_kept_series"), Some(3.0));
    assert_mentions(daemon.get("/metrics").body, &[&format!("\"{}\"", pool[2])]);

    registry.publish(&daemon.files, listing(&pool[..2]));
    await_verdicts(&daemon, &pool, ["UP", "UP", "404"]);
    assert_eq!(daemon.metric("healthgate_kept_series"), Some(2.0));
    assert_omits(daemon.get("/metrics").body, &[&format!("\"{}\"", pool[2])]);
    assert_eq!(daemon.diagnostics()["targets"].as_array().unwrap().len(), 2);
    assert_eq!(daemon.get("/health").status, 200);

    // Had its state been kept, it would now have to get below 10.
    pool[2].reply(Reply::queue(50));
    registry.publish(&daemon.files, listing(&pool));
    await_verdicts(&daemon, &pool, ["UP"; 3]);
}

#[test]
fn targets_join_and_leave_through_a_file() {
    targets_join_and_leave(Registry::File);
}

#[test]
fn targets_join_and_leave_over_http() {
    targets_join_and_leave(Registry::http());
}

fn the_last_list_outlasts_a_malformed_one_and_reloads(registry: Registry) {
    let pool = backends([5, 50]);
    let config = registry.job(BRISK) + QUEUE_RULE;
    let daemon = registry.watch(&pool, &config);
    await_verdicts(&daemon, &pool, ["UP", "UP"]);

    registry.publish(&daemon.files, r#"[{"targets": ["#);
    await_complaint(&daemon, true);
    await_more_requests(&pool[1], 2);
    assert_eq!(count(&daemon.diagnostics(), "UP"), 2);

    // There is no good list to be had now, so these verdicts can only be on the old one.
    let stricter = config.replace("below: 100", "below: 10");
    daemon.files.write("healthgate.yaml", &stricter);
    await_verdicts(&daemon, &pool, ["UP", "DOWN"]);
    let rediscovering = config.replace("targets.json]", "targets.json], refresh_interval: 1m");
    daemon.files.write("healthgate.yaml", rediscovering.replace("250ms}", "300ms}"));
    await_verdicts(&daemon, &pool, ["UP", "UP"]);

    registry.publish(&daemon.files, listing(&pool[..1]));
    await_verdicts(&daemon, &pool, ["UP", "404"]);
    await_complaint(&daemon, false);
}

#[test]
fn the_last_file_outlasts_a_malformed_one_and_reloads() {
    the_last_list_outlasts_a_malformed_one_and_reloads(Registry::File);
}

#[test]
fn the_last_http_list_outlasts_a_malformed_one_and_reloads() {
    the_last_list_outlasts_a_malformed_one_and_reloads(Registry::http());
}

#[test]
fn a_new_label_does_not_take_the_pool_out() {
    let (pool, registry) = (backends([5, 5]), Registry::http());
    let daemon = registry.watch(&pool, &(registry.job(UNHURRIED) + QUEUE_RULE));
    await_verdicts(&daemon, &pool, ["UP", "UP"]);

    pool.iter().for_each(|backend| backend.reply(Reply::withheld()));
    let mut list = listing(&pool);
    list[0]["labels"]["version"] = Value::from("2");
    registry.publish(&daemon.files, list);
    pool.iter().for_each(|backend| backend.await_requests(2));
    let evaluated = || daemon.diagnostics()["evaluatedAt"].clone();
    let before = evaluated();
    eventually(evaluated, |now| *now != before);
    assert_eq!(pool.each_ref().map(|it| ask(&daemon, it).status), [200, 200]);
}

#[test]
fn eval_judges_what_is_discovered() {
    let pool = backends([5, 250]);
    for registry in [Registry::File, Registry::http()] {
        let files = Sandbox::new();
        registry.publish(&files, listing(&pool));
        files.write("healthgate.yaml", registry.job(UNHURRIED) + QUEUE_RULE);
        let outcome = files.run("eval healthgate.yaml --json");
        let body = outcome.json();
        assert_eq!((outcome.code, count(&body, "UP"), count(&body, "DOWN")), (2, 1, 1), "{body}");

        registry.publish(&files, "[");
        let outcome = files.run("eval healthgate.yaml --json");
        assert_eq!(outcome.code, 3, "{outcome:?}");
        assert_eq!(entry(&outcome.json(), "scrape:api")["status"], "UNKNOWN");
        assert_mentions(&outcome.json()["errors"], &["discovery: "]);
    }
}
