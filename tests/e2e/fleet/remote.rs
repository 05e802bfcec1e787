//! `source: prometheus`, against a stand-in that shows what it was asked.

use std::fmt::Display;

use serde_json::{Value, json};

use super::pool::{ask, await_verdicts, backends, count, pool_job};
use crate::support::{
    BRISK, Reply, Sandbox, Target, assert_mentions, assert_omits, entry, eventually,
};

/// A config with the remote rule `queue`. `settings` are further keys of `prometheus`.
pub(super) fn remote_config(server: impl Display, settings: &str) -> String {
    format!(
        "prometheus: {{url: 'http://{server}', query_timeout: 30s, {settings}}}\n\
         rules:\n  - {{name: queue, source: prometheus, expr: 'topk(9, queue_depth)', below: 100}}\n"
    )
}

pub(super) const OFTEN: &str = "query_interval: 250ms";

fn vector(depths: &[(&str, u32)]) -> Value {
    let element = |(instance, depth): &(&str, u32)| json!({ "metric": { "job": "api", "instance": instance }, "value": [0, depth.to_string()] });
    let result: Vec<_> = depths.iter().map(element).collect();
    json!({ "status": "success", "data": { "resultType": "vector", "result": result } })
}

fn answer(depths: &[(&str, u32)]) -> Reply {
    Reply::ok(vector(depths).to_string())
}

#[test]
fn one_query_with_the_tenant_and_the_token_serves_all_instances() {
    let server = Target::start(answer(&[("a", 5), ("b", 250), ("c", 7)]));
    let settings = "query_interval: 1h, headers: {X-Scope-OrgID: shop}, \
                    authorization: {credentials: s3cret}";
    let config = remote_config(format!("{server}/prometheus"), settings);
    let daemon = Sandbox::new().serve(&config);
    await_verdicts(&daemon, &["a", "b", "c", "d"], ["UP", "DOWN", "UP", "404"]);

    let [request] = &server.requests()[..] else { panic!("{:?}", server.requests()) };
    assert_eq!([&request.method, &request.path], ["POST", "/prometheus/api/v1/query"]);
    assert_eq!(request.headers["x-scope-orgid"], "shop");
    assert_eq!(request.headers["authorization"], "Bearer s3cret");
    assert_mentions(&request.body, &["query=topk%289%2C+queue_depth%29"]);
    assert_omits(daemon.log() + &daemon.diagnostics().to_string(), &["s3cret"]);
}

#[test]
fn an_answer_that_cannot_be_trusted_is_unknown_and_only_an_empty_one_ends_down() {
    let depths = [("a", 5), ("b", 250)];
    let with = |key: &str, value: Value| {
        let mut body = vector(&depths);
        body[key] = value;
        Reply::ok(body.to_string())
    };
    let server = Target::start(answer(&depths));
    let settings = "body_size_limit: 1KiB, basic_auth: {username: me, password: s3cret}";
    let daemon = Sandbox::new().serve(&remote_config(&server, &format!("{OFTEN}, {settings}")));
    for (reply, cause, words) in [
        (with("padding", "x".repeat(2000).into()), "error", "prometheus.body_size_limit"),
        (with("isPartial", true.into()), "error", "partial"),
        (with("warnings", json!(["store 2 is down"])), "error", "store 2 is down"),
        (Reply::ok("no org id").status(401), "error", "401"),
        (answer(&[]), "missing", "no result"),
    ] {
        server.reply(answer(&depths));
        await_verdicts(&daemon, &["a", "b"], ["UP", "DOWN"]);

        server.reply(reply);
        let rule = daemon.await_entry("queue", |it| it["status"] == "UNKNOWN");
        assert_eq!(rule["data"]["cause"], cause);
        assert_mentions(&rule["data"]["detail"], &[words]);
        let instance = ask(&daemon, "b");
        assert_eq!(instance.status, if cause == "missing" { 200 } else { 503 });
        assert_eq!(entry(&instance.json(), "queue")["data"]["cause"], cause);
    }
    assert_eq!(server.requests()[0].headers["authorization"], "Basic bWU6czNjcmV0");
    assert_omits(daemon.log(), &["s3cret", "bWU6czNjcmV0"]);
}

#[test]
fn beside_a_job_a_remote_rule_judges_that_jobs_instances() {
    let pool = backends([5, 5]);
    let [first, second] = pool.each_ref().map(Target::to_string);
    let server = Target::start(answer(&[(&first, 5), (&second, 250), ("other", 5)]));
    let daemon = Sandbox::new().serve(&(pool_job(&pool, BRISK) + &remote_config(&server, OFTEN)));
    await_verdicts(&daemon, &[&first, &second, "other"], ["UP", "DOWN", "404"]);
}

#[test]
fn instances_that_were_replaced_do_not_widen_the_cap() {
    let server = Target::start(answer(&[("old1", 5), ("old2", 5)]));
    let daemon = Sandbox::new().serve(&remote_config(&server, OFTEN));
    await_verdicts(&daemon, &["old1", "old2"], ["UP", "UP"]);

    server.reply(answer(&[("new1", 250), ("new2", 900)]));
    let diagnostics = eventually(|| daemon.diagnostics(), |it| count(it, "DOWN") > 0);
    assert_eq!(count(&diagnostics, "DOWN"), 1, "{}", diagnostics["instances"]);
}

#[test]
fn eval_asks_once_and_exits_by_the_answer() {
    for (reply, code) in
        [(answer(&[("a", 5)]), 0), (answer(&[("a", 250)]), 2), (Reply::ok("").status(502), 3)]
    {
        let (server, files) = (Target::start(reply), Sandbox::new());
        files.write("healthgate.yaml", remote_config(&server, OFTEN));
        let outcome = files.run("eval healthgate.yaml");
        assert_eq!((outcome.code, server.requests().len()), (code, 1), "{outcome:?}");
    }
}

#[test]
fn a_query_follows_a_redirect_with_its_body_and_another_servers_is_named() {
    let (server, files) = (Target::start(answer(&[])), Sandbox::new());
    files.write("healthgate.yaml", remote_config(&server, OFTEN));
    server.script(|request| match (request.path.as_str(), request.body.contains("query=")) {
        ("/api/v1/query", _) => Reply::redirect("/moved/api/v1/query").status(301),
        (_, true) => answer(&[("a", 5)]),
        (_, false) => Reply::ok("no expression found").status(400),
    });
    assert_eq!(files.run("eval healthgate.yaml").code, 0);

    let other = Target::start(answer(&[("a", 5)]));
    server.reply(Reply::redirect(&format!("http://{other}/api/v1/query")).status(301));
    assert_mentions(files.run("eval healthgate.yaml").stdout, &["301", "prometheus.url"]);
    assert!(other.requests().is_empty());
}
