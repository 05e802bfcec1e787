//! The `criterias` list in the application's own application.yml.

use super::spring::{Spring, await_rule};
use crate::support::{Sandbox, entry, names};

const APPLICATION_YML: &str =
    include_str!("../../services/java/spring/src/main/resources/application.yml");

#[test]
#[ignore = "needs the Spring Boot application; run .ci/test"]
fn the_file_that_spring_runs_on_is_a_rule_file_too() {
    let (spring, files) = (Spring::start(""), Sandbox::new());
    files.write("application.yml", APPLICATION_YML);
    let daemon = files.serve(&(spring.job() + "rule_files: [application.yml]"));
    let body = daemon.await_health("UP").json();
    assert_eq!(
        names(&body),
        ["jvm.threads.live", "executor_queued_tasks", "jvm.memory.used", "scrape:api"]
    );
    await_rule(&daemon, "jvm.memory.used", "UP", |bytes| bytes > 1e6);
    let check = daemon.files.run("check --live healthgate.yaml");
    assert_eq!((check.code, check.stderr.as_str()), (0, ""));

    for (leak, rule, bound) in [
        ("/leak/threads?count=200", "jvm.threads.live", 200.0),
        ("/leak/tasks?count=58", "executor_queued_tasks", 50.0),
    ] {
        spring.jvm.call(leak);
        await_rule(&daemon, rule, "DOWN", |value| value >= bound);
        assert_eq!(daemon.await_health("DOWN").status, 503);
        spring.jvm.call("/release");
        assert_eq!(daemon.await_health("UP").status, 200);
    }
}

#[test]
fn only_micrometers_own_meters_are_found_without_their_unit() {
    let files = Sandbox::new();
    files.write(
        "page",
        "process_files_open_files 7\nlogback_events_total 8\nqueue_size 9\nqueue_size_bytes 900\n",
    );
    for (name, value) in [("Process.Files.Open", 7.0), ("logback.events", 8.0), ("queue.size", 9.0)]
    {
        let criterion = format!("metricName: {name}, thresholdOrSaturationLevel: 10, operator: lt");
        files.write("rules.yml", format!("criterias: [{{{criterion}}}]"));
        let body = files.run("eval --rules rules.yml --target ./page --json").json();
        let rule = entry(&body, name);
        assert_eq!(rule["data"]["value"].as_f64(), Some(value), "{rule}");
        assert_eq!(rule["data"]["seriesCount"], 1);
    }
}
