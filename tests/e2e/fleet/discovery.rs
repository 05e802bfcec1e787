//! Targets that come and go under a running daemon.

use std::time::Duration;

use serde_json::{Value, json};

use super::balancer::serve_with_agent;
use super::pool::{ask, ask_agent, await_more_requests, await_verdicts, backends, count, listing};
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

#[test]
fn a_deleted_or_emptied_file_leaves_the_pool_judged_until_the_grace_time_ends() {
    let (pool, registry) = (backends([5, 5, 250]), Registry::File);
    let config = registry.job(BRISK) + QUEUE_RULE;
    let daemon = registry.watch(&pool, &config);
    let empty = || registry.publish(&daemon.files, "[]");
    let delete = || std::fs::remove_file(daemon.files.path("targets.json")).unwrap();
    for vanish in [&empty as &dyn Fn(), &delete] {
        registry.publish(&daemon.files, listing(&pool));
        await_complaint(&daemon, false);
        await_verdicts(&daemon, &pool, ["UP", "UP", "DOWN"]);
        vanish();
        let errors = eventually(
            || daemon.diagnostics()["errors"].to_string(),
            |it| it.contains("vanished at once"),
        );
        assert_mentions(errors, &["`fleet.discovery_grace` keeps 3 targets"]);
        await_more_requests(&pool[0], 2);
        await_verdicts(&daemon, &pool, ["UP", "UP", "DOWN"]);
    }
    daemon.files.write("healthgate.yaml", config + "fleet: {discovery_grace: 4s}");
    await_verdicts(&daemon, &pool, ["404"; 3]);
}

#[test]
fn the_agent_keeps_the_pool_serving_while_a_restarted_eureka_fills_up() {
    let pool = backends([5; 4]);
    let registry_of = |known: &[Target]| {
        let instance = |target: &Target| {
            let (id, port) = (target.to_string(), target.to_string().split_off("127.0.0.1:".len()));
            json!({ "instanceId": id, "hostName": "127.0.0.1", "port": { "$": port } })
        };
        let app =
            json!({ "name": "API", "instance": known.iter().map(instance).collect::<Vec<_>>() });
        Reply::ok(json!({ "applications": { "application": [app] } }).to_string())
    };
    let eureka = Target::start(registry_of(&pool));
    let discovery = format!(
        "eureka_sd_configs: [{{server: 'http://{eureka}/eureka', refresh_interval: 100ms}}]"
    );
    let (daemon, agent) = serve_with_agent(&format!(
        "scrape_configs: [{{job_name: api, {discovery}, {BRISK}}}]\n{QUEUE_RULE}"
    ));
    eventually(|| count(&daemon.diagnostics(), "UP"), |up| *up == 4);

    for known in [0, 1, 4] {
        eureka.reply(registry_of(&pool[..known]));
        await_more_requests(&eureka, 3);
        await_complaint(&daemon, known < 4);
        let replies = pool.each_ref().map(|it| ask_agent(agent.address, it, Duration::ZERO));
        assert_eq!(replies, ["up 100%\n"; 4], "{known} are listed");
    }
}

#[test]
fn a_renamed_job_keeps_its_discovered_targets_and_their_windows() {
    let (pool, registry) = (backends([5, 250]), Registry::http());
    let config = registry.job(BRISK)
        + "rules: [{name: peak, expr: 'max_over_time(queue_depth[1h])', below: 100}]";
    let daemon = registry.watch(&pool, &config);
    await_verdicts(&daemon, &pool, ["UP", "DOWN"]);

    pool[1].reply(Reply::queue(5));
    daemon.files.write("healthgate.yaml", config.replace("job_name: api", "job_name: shop"));
    daemon.await_entry("scrape:shop", |it| it["data"]["up"] == 2);
    await_more_requests(&pool[1], 3);
    assert_eq!(pool.each_ref().map(|it| ask(&daemon, it).status), [200, 503]);
}
