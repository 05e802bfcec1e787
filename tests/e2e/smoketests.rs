//! `/health/smoketest`, and warm-up.

use crate::support::http::{Response, codes};
use crate::support::{Daemon, Reply, Sandbox, Target, checks, names};

const ONLY: &str = "probes: [smoketest], timeout: 1h";

/// A daemon with the check `checkout` of `shop`. `more` goes on from the list of checks.
fn serve(shop: &Target, settings: &str, more: &str) -> Daemon {
    let check = format!("name: checkout, http: 'http://{shop}', {settings}");
    Sandbox::new().serve(&format!("auth: {{smoketest_token: sesame}}\n{}{more}", checks(&[&check])))
}

fn smoke(daemon: &Daemon, query: &str) -> Response {
    daemon.call(&format!("GET /health/smoketest{query}"), "sesame")
}

#[test]
fn smoketests_run_only_when_asked_and_steer_no_traffic() {
    let shop = Target::start(Reply::ok("").status(500));
    let daemon = serve(&shop, ONLY, "");
    daemon.await_health("UP");
    daemon.diagnostics();
    assert_eq!((daemon.get("/health/smoketest").status, shop.requests().len()), (401, 0));

    assert_eq!(smoke(&daemon, "").status, 503);
    assert_eq!(codes(daemon.address), [200; 4]);
    shop.reply(Reply::ok(""));
    assert_eq!((smoke(&daemon, "").status, shop.requests().len()), (200, 2));
}

#[test]
fn names_choose_what_runs_and_an_unknown_name_does_not_pass() {
    let shop = Target::start(Reply::ok("").status(500));
    let others = "  - {name: login, command: ['true'], probes: [smoketest]}
  - {name: db, command: ['true']}";
    let daemon = serve(&shop, ONLY, others);
    let login = smoke(&daemon, "?name=login");
    assert_eq!((login.status, names(&login.json())), (200, vec!["login"]));
    assert_eq!(
        ["?name=logni", "?name=login&name=db"].map(|it| smoke(&daemon, it).status),
        [404; 2]
    );
    assert!(shop.requests().is_empty());

    let both = smoke(&daemon, "?name=login&name=checkout");
    assert_eq!((both.status, names(&both.json())), (503, vec!["checkout", "login"]));
    assert_eq!(smoke(&daemon, "?name=login").status, 200);
    let chosen = daemon.get("/health/diagnostics?name=db&name=login").json();
    assert_eq!(names(&chosen), ["login", "db"]);
}

/// `fail_after` keeps traffic from flapping. A deployment asks once, and about this run.
#[test]
fn a_smoketest_whose_run_fails_does_not_pass_on_the_strength_of_earlier_runs() {
    let shop = Target::start(Reply::ok(""));
    let settings = "probes: [health, smoketest], criticality: hard, fail_after: 3, interval: 1h";
    let daemon = serve(&shop, settings, "");
    daemon.await_health("UP");
    assert_eq!(smoke(&daemon, "").status, 200);
    shop.reply(Reply::ok("").status(500));
    let response = smoke(&daemon, "");
    assert_eq!(response.status, 503, "{}", response.body);
}

#[test]
fn warm_up_holds_the_start_until_each_smoketest_has_passed_often_enough() {
    let shop = Target::start(Reply::ok("").status(500));
    let daemon = serve(&shop, ONLY, "warmup: {runs: 5, timeout: 1h}");
    shop.await_requests(2);
    assert_eq!(codes(daemon.address), [503, 503, 503, 200]);

    let (passes, counted) = std::sync::mpsc::channel();
    shop.script(move |_| {
        let _ = passes.send(());
        Reply::ok("")
    });
    daemon.await_health("UP");
    assert_eq!((codes(daemon.address), counted.try_iter().count()), ([200; 4], 5));
}

#[test]
fn a_warm_up_that_runs_out_of_time_warns_and_lets_traffic_in() {
    let shop = Target::start(Reply::withheld());
    let daemon = serve(&shop, ONLY, "warmup: {runs: 1, timeout: 100ms}");
    assert_eq!(daemon.await_event("`warmup.timeout` ran out")["level"], "WARN");
    daemon.await_health("UP");
}
