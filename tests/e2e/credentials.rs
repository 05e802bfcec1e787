//! Credentials reach their target, and nothing else.

use crate::support::{
    BRISK, Daemon, Port, QUEUE_RULE, Reply, Sandbox, Signal, Target, assert_omits, eventually, job,
};

/// Makes `target` answer 401 to any other `Authorization`.
fn demand(target: &Target, authorization: &'static str) {
    target.script(move |request| match request.headers.get("authorization") {
        Some(given) if given == authorization => Reply::queue(5),
        _ => Reply::ok(format!("{request:?}")).status(401),
    });
}

#[test]
fn rotated_credential_files_are_picked_up() {
    for (settings, [old, new]) in [
        ("authorization: {credentials_file: secret}", ["Bearer old", "Bearer new"]),
        (
            "basic_auth: {username: ann, password_file: secret}",
            ["Basic YW5uOm9sZA==", "Basic YW5uOm5ldw=="],
        ),
    ] {
        let (target, files) = (Target::start(Reply::withheld()), Sandbox::new());
        demand(&target, old);
        files.write("secret", "old\n");
        let daemon = files.serve(&(job(&target, &format!("{BRISK}, {settings}")) + QUEUE_RULE));
        daemon.await_health("UP");

        demand(&target, new);
        assert_eq!(daemon.await_health("DEGRADED").status, 200);
        daemon.files.write("secret", "new\r\n");
        daemon.await_health("UP");
    }
}

#[test]
fn a_token_file_that_vanishes_only_degrades() {
    let (target, files) = (Target::start(Reply::queue(5)), Sandbox::new());
    files.write("token", "abc");
    let daemon = files.serve(&job(&target, &format!("{BRISK}, bearer_token_file: token")));
    daemon.await_health("UP");
    std::fs::remove_file(daemon.files.path("token")).unwrap();
    let scrape = daemon.await_entry("scrape:api", |it| it["data"]["fault"] == "local_error");
    assert_eq!(scrape["status"], "DEGRADED");
}

#[test]
fn a_redirect_to_another_port_gets_no_secret() {
    let other = Target::start(Reply::withheld());
    other.script(|request| match request.path.as_str() {
        "/first" => Reply::redirect("/second"),
        _ => Reply::queue(5),
    });
    let target = Target::start(Reply::redirect(&format!("http://{other}/first")));
    Sandbox::new().scrape(&target, "bearer_token: hunter2, params: {key: [hunter3]}");
    assert_eq!(target.requests()[0].headers["authorization"], "Bearer hunter2");
    assert_omits(format!("{:?}", other.requests()), &["hunter2", "hunter3"]);
}

#[test]
fn no_secret_reaches_a_log_or_a_reply() {
    let (target, closed) = (Target::start(Reply::withheld()), Port::reserve());
    demand(&target, "something else");
    let (closed, files) = (closed.address, Sandbox::new().env("TOKEN", "hunter2"));
    let jobs = [
        "basic_auth: {username: ann, password: hunter2}",
        "authorization: {credentials: '${TOKEN}'}",
        "bearer_token_file: two-lines",
        "params: {key: [hunter2]}",
        &format!("proxy_url: 'http://ann:hunter2@{closed}'"),
    ];
    let mut config = "scrape_configs:\n".to_owned();
    for (index, settings) in jobs.iter().enumerate() {
        let job = job(&target, &format!("{BRISK}, {settings}"));
        config += &job.replace("scrape_configs:\n", "").replace("api", &format!("job{index}"));
    }
    files.write("two-lines", "hunter2\nhunter2\n");
    files.write("healthgate.yaml", &config);
    let arguments = format!("healthgate.yaml --target http://ann:hunter2@{closed}/?key=hunter2");
    let mut seen = ["eval", "eval --json", "check --live"]
        .map(|command| format!("{:?}", files.run(&format!("{command} {arguments}"))))
        .concat();

    let mut daemon = Daemon::start(files, &format!("run {arguments} --log-level debug"));
    for job in (0..jobs.len()).map(|index| format!("job{index}")).chain(["target".to_owned()]) {
        daemon.await_entry(&format!("scrape:{job}"), |it| it["data"]["fault"].is_string());
    }
    daemon.files.write("healthgate.yaml", config.replace("password: ", "pasword: "));
    daemon.signal(Signal::HUP);
    eventually(|| daemon.diagnostics(), |it| it["errors"][0].is_string());
    for path in ["/health", "/health/diagnostics", "/metrics"] {
        seen += &daemon.get(path).body;
    }
    seen += &daemon.files.run("check healthgate.yaml").stderr;
    daemon.stop();
    // The second is `ann:hunter2` as basic authentication sends it.
    assert_omits(seen + &daemon.log(), &["hunter2", "YW5uOmh1bnRlcjI"]);
}
