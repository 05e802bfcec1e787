//! What `healthgate init` writes for a pool, and `check`'s note for a gate without one.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::init::init;
use crate::support::peers::Haproxy;
use crate::support::{Port, Reply, Sandbox, Target, assert_mentions, assert_omits, eventually};

/// Tells customers its number, and has served 100 more requests at each scrape.
fn replica(number: usize, is_failing: Arc<AtomicBool>) -> Target {
    let (target, mut all, mut failed) = (Target::start(Reply::ok("")), 0, 0);
    target.script(move |request| {
        if request.path != "/metrics" {
            return Reply::ok(number.to_string());
        }
        all += 100;
        failed += if is_failing.load(Ordering::SeqCst) { 50 } else { 0 };
        let bucket = |le| format!("http_request_duration_seconds_bucket{{le=\"{le}\"}} {all}\n");
        Reply::ok(format!(
            "{}http_requests_total{{code=\"200\"}} {}\nhttp_requests_total{{code=\"500\"}} {failed}\n\
             http_requests_in_flight 1\n",
            ["0.1", "10", "+Inf"].map(bucket).concat(),
            all - failed,
        ))
    });
    target
}

fn replicas() -> ([Arc<AtomicBool>; 3], [Target; 3]) {
    let failing: [Arc<AtomicBool>; 3] = Default::default();
    let pool = std::array::from_fn(|number| replica(number, Arc::clone(&failing[number])));
    (failing, pool)
}

fn watcher_for([a, b, c]: &[Target; 3]) -> String {
    init(&Sandbox::new(), &format!("{a} --target {b} --target {c}"))
}

/// The simulation reads the example, and so runs what `init` writes.
#[test]
fn the_example_of_a_watcher_has_the_rules_that_init_writes() {
    let rules_of = |config: &str| {
        let lines = config.lines().skip_while(|line| *line != "ejection: {}");
        lines.map(|line| line.split("  #").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let written = rules_of(&watcher_for(&replicas().1));
    assert!(written.len() > 10);
    assert_eq!(written, rules_of(include_str!("../../../examples/watcher.yaml")));
}

#[test]
fn a_sidecar_runs_as_written_before_any_traffic_and_any_peer() {
    let (target, peer) =
        (Target::start(Reply::ok("process_start_time_seconds 1\n")), Port::reserve());
    let config = init(&Sandbox::new(), &format!("{target} --peer {}", peer.address));
    assert_mentions(
        &config,
        &["not exposed yet", "ejection: {}", "httpchk", &peer.address.to_string()],
    );
    let daemon = Sandbox::new().serve(&config.replace("listen: 127.0.0.1:8877\n", ""));
    eventually(|| daemon.get("/health").status, |code| *code == 200);
}

#[test]
fn peers_on_other_hosts_get_a_token_from_the_environment() {
    let files = Sandbox::new();
    files.write("metrics.txt", "up 1\n");
    let config = files.run("init --target metrics.txt --peer 192.0.2.12:8877").stdout;
    assert_mentions(
        &config,
        &["listen: 0.0.0.0:8877", "HEALTHGATE_PEER_TOKEN", "192.0.2.12:8080 port 8877"],
    );
}

#[test]
fn a_replica_that_is_down_is_kept_and_what_makes_no_pool_is_refused() {
    let (files, (_, [a, b, _]), down) = (Sandbox::new(), replicas(), Port::reserve());
    let outcome = files.run(&format!("init --target {} --target {a}", down.address));
    assert_mentions(&outcome.stderr, &["warning", "cannot scrape"]);
    assert_mentions(&outcome.stdout, &[&format!("['{}', '{a}']", down.address)]);
    for (arguments, complaint) in [
        (format!("--target {b} --peer {b}"), "has no peers"),
        (format!("--target http://{b}/other"), "only in host and port"),
        ("--peer nowhere".to_owned(), "192.0.2.12:8877"),
    ] {
        let outcome = files.run(&format!("init --target {a} {arguments}"));
        assert!(outcome.code != 0 && outcome.stdout.is_empty(), "{outcome:#?}");
        assert_mentions(&outcome.stderr, &[complaint]);
    }
}

#[test]
fn check_notes_a_hard_traffic_rule_without_peers_and_still_passes() {
    let files = Sandbox::new();
    let rule = "rules: [{name: tp99, metric: request_seconds, percentile: 99, below: 1s}]";
    files.write("rules.yaml", rule);
    let check = |targets| files.run(&format!("check --deny-warnings --rules rules.yaml {targets}"));
    let alone = check("--target 127.0.0.1:1");
    assert_eq!(alone.code, 0, "{alone:#?}");
    assert_mentions(&alone.stderr, &["note", "without peers, `tp99`", "fleet.peers"]);
    assert_omits(&check("--target 127.0.0.1:1 --target 127.0.0.1:2").stderr, &["note"]);
}

#[test]
#[ignore = "needs haproxy; run .ci/test"]
fn the_lines_for_haproxy_eject_one_readmit_it_and_fail_open() {
    let ((failing, pool), agent) = (replicas(), Port::reserve());
    let config = watcher_for(&pool).replace("8878", &agent.address.port().to_string());
    let daemon = Sandbox::new().serve(&config.replace("listen: 127.0.0.1:8877\n", ""));
    let lines = config
        .lines()
        .skip_while(|it| !it.contains("use_backend"))
        .map_while(|it| it.strip_prefix("#   "));
    let lines: Vec<_> = lines.filter(|it| !it.contains("default_backend")).collect();
    let haproxy = Haproxy::with_backend(&lines.join("\n"));
    let serving = || (0..20).map(|_| haproxy.get("/").body).collect::<BTreeSet<_>>();
    let await_serving = |numbers: &[&str]| eventually(serving, |seen| seen.iter().eq(numbers));
    await_serving(&["0", "1", "2"]);

    failing[1].store(true, Ordering::SeqCst);
    await_serving(&["0", "2"]);
    failing[1].store(false, Ordering::SeqCst);
    await_serving(&["0", "1", "2"]);

    // With one ejected and one dead, too few pass, and the ejected one serves again.
    failing[1].store(true, Ordering::SeqCst);
    await_serving(&["0", "2"]);
    let [first, _second, _third] = pool;
    drop((daemon, first));
    await_serving(&["1", "2"]);
}
