//! `pack:spring-boot` on a running application.

use super::spring::{Spring, await_rule};
use crate::support::{Daemon, Sandbox, names};

/// The pack's own bounds without their delays, but for 5,000 threads, which are too many for a test.
const CONFIG: &str = "
rule_files: ['pack:spring-boot']
rule_overrides:
  jvm-threads: {below: 300, for: 0s}
  spring-tomcat-threads: {for: 0s}
  spring-executor-queue: {for: 0s}
  spring-db-pool: {for: 0s}
  spring-http-latency: {for: 0s}
  spring-http-errors: {for: 0s}
";

/// One test, as each start of a JVM takes seconds.
#[test]
#[ignore = "needs the Spring Boot application; run .ci/test"]
fn every_rule_has_a_value_and_real_faults_turn_the_verdict() {
    let spring = Spring::start(
        "--management.endpoint.health.group.readiness.additional-path=server:/readyz",
    );
    let daemon = Sandbox::new().serve(&(spring.job() + CONFIG));
    // Micrometer has no figure for the heap before the first collection.
    spring.jvm.call("/gc");
    for name in ["jvm-heap", "jvm-fds"] {
        await_rule(&daemon, name, "UP", |share| share > 0.0 && share < 0.9);
    }
    // The application's own probe fails from here on.
    spring.jvm.call("/set/broker/DOWN");
    let work = [("/work?ms=0&code=200", 200), ("/work?ms=0&code=500", 500)];
    spring.create_series(&daemon, &[work[0], work[1], ("/throw", 500), ("/readyz", 503)]);
    daemon.await_health("UP");

    leak_threads(&spring, &daemon);
    fill_the_executors_queue(&spring, &daemon);
    answer_slowly(&spring, &daemon);
    fail_requests(&spring, &daemon);
    exhaust_the_pools(&spring, &daemon);

    let body = daemon.diagnostics();
    assert_eq!(names(&body).len(), 10, "nine rules and the job");
    for rule in body["checks"].as_array().unwrap().iter().filter(|it| it["name"] != "scrape:api") {
        assert!(rule["data"]["value"].is_number(), "{rule}");
    }
}

fn leak_threads(spring: &Spring, daemon: &Daemon) {
    spring.jvm.call("/leak/threads?count=300");
    await_rule(daemon, "jvm-threads", "DOWN", |threads| (300.0..400.0).contains(&threads));
    assert_eq!(daemon.await_health("DEGRADED").status, 200);
    spring.jvm.call("/release");
    daemon.await_health("UP");
}

fn fill_the_executors_queue(spring: &Spring, daemon: &Daemon) {
    // Eight of the tasks run.
    spring.jvm.call("/leak/tasks?count=10008");
    await_rule(daemon, "spring-executor-queue", "DOWN", |queued| queued == 10_000.0);
    spring.jvm.call("/release");
    await_rule(daemon, "spring-executor-queue", "UP", |queued| queued == 0.0);
    daemon.await_health("UP");
}

fn answer_slowly(spring: &Spring, daemon: &Daemon) {
    spring.load(45, "/work?ms=3000&code=200", 200);
    await_rule(daemon, "spring-http-latency", "DOWN", |mean| mean > 2.0);
    daemon.await_health("DEGRADED");
    spring.load(100, "/work?ms=0&code=200", 200);
    await_rule(daemon, "spring-http-latency", "UP", |mean| mean > 0.0);
    daemon.await_health("UP");
}

fn fail_requests(spring: &Spring, daemon: &Daemon) {
    // Of these, only the exception counts as an error.
    spring.load(100, "/readyz", 503);
    spring.load(1, "/throw", 500);
    await_rule(daemon, "spring-http-errors", "UP", |share| share > 0.0 && share < 0.05);

    spring.load(100, "/work?ms=0&code=500", 500);
    await_rule(daemon, "spring-http-errors", "DOWN", |share| share > 0.25);
}

fn exhaust_the_pools(spring: &Spring, daemon: &Daemon) {
    // Of Tomcat's 50 threads, two get HikariCP's connections, and two stay free.
    let _requests = spring.begin(48, "/leak/connection");
    await_rule(daemon, "spring-db-pool", "DOWN", |waiting| waiting == 46.0);
    await_rule(daemon, "spring-tomcat-threads", "DOWN", |share| share == 0.96);
    spring.jvm.call("/release");
    await_rule(daemon, "spring-db-pool", "UP", |waiting| waiting == 0.0);
    await_rule(daemon, "spring-tomcat-threads", "UP", |share| share < 0.8);
}
