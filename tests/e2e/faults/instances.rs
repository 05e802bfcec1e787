//! Discovered lists and reloads at the limit on instances.

use serde_json::json;

use crate::support::{
    BRISK, Daemon, QUEUE_RULE, Reply, Sandbox, Target, assert_mentions, eventually,
};

const DISCOVERY_IS_OK: &str = r#"healthgate_output_ok{output="discovery"}"#;

fn config(limits: &str) -> String {
    let job = format!("job_name: api, file_sd_configs: [{{files: [targets.json]}}], {BRISK}");
    format!("scrape_configs: [{{{job}}}]\nlimits: {{{limits}}}\n{QUEUE_RULE}")
}

fn list(files: &Sandbox, pool: &[Target]) {
    let targets: Vec<_> = pool.iter().map(ToString::to_string).collect();
    files.write("targets.json", json!([{ "targets": targets }]).to_string());
}

/// Three backends, and a watcher to which the first `listed` of them are listed.
fn watch(listed: usize, limits: &str) -> ([Target; 3], Daemon) {
    let (pool, files) = ([(); 3].map(|()| Target::start(Reply::queue(5))), Sandbox::new());
    list(&files, &pool[..listed]);
    (pool, files.serve(&config(limits)))
}

/// Waits for these statuses, each with the code 200.
#[track_caller]
fn await_passing(daemon: &Daemon, pool: &[Target; 3], wanted: [&str; 3]) {
    let ask = |instance: &Target| daemon.get(&format!("/health/instances/{instance}"));
    eventually(
        || pool.each_ref().map(ask),
        |all| {
            all.iter()
                .zip(wanted)
                .all(|(it, status)| it.status == 200 && it.json()["status"] == status)
        },
    );
}

#[track_caller]
fn await_error(daemon: &Daemon, part: &str) {
    eventually(|| daemon.diagnostics()["errors"].to_string(), |errors| errors.contains(part));
}

#[test]
fn a_list_past_the_limit_is_refused_until_the_limit_is_raised() {
    let (pool, daemon) = watch(2, "max_instances: 2");
    daemon.await_health("UP");
    list(&daemon.files, &pool);
    await_error(&daemon, "`limits.max_instances` to 3");
    daemon.await_event("its list is refused");
    eventually(|| daemon.metric(DISCOVERY_IS_OK), |it| *it == Some(0.0));
    await_passing(&daemon, &pool, ["UP", "UP", "UNKNOWN"]);
    assert!(pool[2].requests().is_empty());

    daemon.files.write("healthgate.yaml", config("max_instances: 3"));
    await_passing(&daemon, &pool, ["UP"; 3]);
    eventually(|| daemon.metric(DISCOVERY_IS_OK), |it| *it == Some(1.0));
}

#[test]
fn a_first_list_past_the_limit_takes_no_instance_out() {
    let (pool, daemon) = watch(3, "max_instance_rules: 2");
    await_error(&daemon, "`limits.max_instance_rules` to 3");
    await_passing(&daemon, &pool, ["UNKNOWN"; 3]);
    assert_mentions(
        daemon.files.run("eval healthgate.yaml --json").stdout,
        &["its list is refused"],
    );
}

#[test]
fn a_reload_that_leaves_no_room_for_the_discovered_instances_is_refused() {
    let (pool, daemon) = watch(3, "max_instance_rules: 5");
    await_passing(&daemon, &pool, ["UP"; 3]);
    let second_rule = "  - {name: idle, metric: queue_depth, below: 1}\n";
    let renamed = config("max_instance_rules: 5").replace("job_name: api", "job_name: web");
    daemon.files.write("healthgate.yaml", renamed + second_rule);
    await_error(&daemon, "`limits.max_instance_rules` to 6");
    await_passing(&daemon, &pool, ["UP"; 3]);
}
