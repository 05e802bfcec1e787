//! Tests that hold on any Unix system, and helpers for the others.

use std::path::Path;

use super::*;
use crate::model::{Matcher, Selector, Want};

pub(super) fn wanting(names: &[&str]) -> Arc<Interest> {
    selecting(names.iter().map(|name| Selector::named(name)))
}

pub(super) fn wanting_with(name: &str, label: &str, value: &str) -> Arc<Interest> {
    selecting([Selector { matchers: vec![Matcher::equals(label, value)], ..Selector::named(name) }])
}

fn selecting(selectors: impl IntoIterator<Item = Selector>) -> Arc<Interest> {
    let wants = selectors.into_iter().map(Want::latest);
    Arc::new(wants.collect())
}

pub(super) fn value(batch: &Batch, name: &str) -> Option<f64> {
    batch.samples.iter().find(|sample| sample.series.name() == name).map(|sample| sample.value)
}

#[track_caller]
pub(super) fn assert_flaw(batch: &Batch, start: &str, part: &str) {
    let flaws = batch.flaws.examples();
    assert!(flaws.iter().any(|it| it.starts_with(start) && it.contains(part)), "{flaws:#?}");
}

fn disks(paths: &[&str], interest: &Arc<Interest>) -> Batch {
    let resources = Resources { process: None, disks: paths.iter().map(PathBuf::from).collect() };
    Collector::new(resources).collect(interest, Timestamp::ORIGIN)
}

/// The figures of a file system with 1000 blocks of 4 KiB, 50 of them reserved.
fn disk_with(change: impl FnOnce(&mut rustix::fs::StatVfs)) -> Batch {
    let mut stats = rustix::fs::statvfs("/").unwrap();
    (stats.f_frsize, stats.f_blocks, stats.f_bfree, stats.f_bavail) = (4096, 1000, 240, 190);
    (stats.f_files, stats.f_ffree) = (100, 75);
    change(&mut stats);
    let mut reading = Reading::new(&wanting(METRICS));
    reading.attempt(names::HOST_DISK, |reading| disk::report(Path::new("/data"), &stats, reading));
    reading.finish()
}

#[test]
fn disk_usage_leaves_out_the_reserved_blocks() {
    let batch = disk_with(|stats| stats.f_flag = rustix::fs::StatVfsMountFlags::RDONLY);
    assert_eq!(
        batch.samples.to_vec()[0].series.to_string(),
        r#"host_disk_usage_ratio{job="local",path="/data"}"#
    );
    assert_eq!(value(&batch, "host_disk_usage_ratio"), Some(0.8));
    assert_eq!(value(&batch, "host_disk_available_bytes"), Some(190.0 * 4096.0));
    assert_eq!(value(&batch, "host_disk_inode_usage_ratio"), Some(0.25));
    assert_eq!(value(&batch, "host_disk_read_only"), Some(1.0));
}

#[test]
fn a_disk_filled_into_its_reserve_is_full() {
    let batch = disk_with(|stats| stats.f_bavail = (-5_i64).cast_unsigned());
    assert_eq!(value(&batch, "host_disk_usage_ratio"), Some(1.0));
}

#[test]
fn a_file_system_without_inodes_or_size_lacks_those_figures() {
    let batch = disk_with(|stats| stats.f_files = 0);
    assert_eq!(value(&batch, "host_disk_inode_usage_ratio"), None);
    assert_eq!(value(&batch, "host_disk_usage_ratio"), Some(0.8));
    assert_flaw(&batch, "host_disk_inode_usage_ratio: /data", "no inode limit");

    let batch = disk_with(|stats| stats.f_blocks = 0);
    assert_eq!(batch.samples.to_vec(), []);
    assert_flaw(&batch, "host_disk_*: /data", "no size");
}

#[test]
fn disk_usage_agrees_with_df() {
    let df = std::process::Command::new("df").args(["-P", "/"]).output().unwrap().stdout;
    let df = String::from_utf8(df).unwrap();
    let percent = df.split_whitespace().rev().find_map(|word| word.strip_suffix('%')).unwrap();
    let batch = disks(&["/"], &wanting(&["host_disk_usage_ratio"]));
    let ours = batch.samples.to_vec()[0].value * 100.0;
    assert!((percent.parse::<f64>().unwrap() - ours).abs() < 1.5, "{ours} against {df}");
}

#[test]
fn a_missing_disk_costs_only_itself_and_a_repeated_one_counts_once() {
    let batch = disks(&["/", "/no/such/disk", "/"], &wanting(&["host_disk_usage_ratio"]));
    assert_eq!((batch.samples.len(), batch.flaws.count()), (1, 1));
    assert_flaw(&batch, "host_disk_*: /no/such/disk", "`resources.disks`");
    assert_flaw(&disks(&[], &batch.interest), "host_disk_*", "no disk is watched");
}

#[test]
fn a_disk_that_no_rule_selects_is_not_touched() {
    let batch = disks(&["/", "/no/such/disk"], &wanting_with("host_disk_usage_ratio", "path", "/"));
    assert_eq!((batch.samples.len(), batch.flaws.count()), (1, 0));
}

#[test]
fn only_local_cpu_rates_need_two_readings() {
    assert!(needs_two_readings(&wanting_with("host_cpu_usage_ratio", "job", "local")));
    assert!(!needs_two_readings(&wanting_with("host_cpu_usage_ratio", "job", "api")));
    assert!(!needs_two_readings(&wanting(&["process_cpu_seconds_total", "host_load1"])));
}

#[test]
fn a_collector_can_move_to_a_blocking_thread() {
    let mut collector = Collector::new(Resources::default());
    let collect = move || collector.collect(&wanting(&["host_disk_size_bytes"]), Timestamp::ORIGIN);
    assert_eq!(std::thread::spawn(collect).join().unwrap().samples.len(), 1);
}

#[test]
fn every_metric_is_documented_and_in_one_family() {
    let docs = include_str!("../../../docs/resources.md");
    for name in METRICS {
        assert!(docs.contains(&format!("`{name}`")), "{name}");
        assert_eq!(names::FAMILIES.iter().filter(|it| names::covers(it, name)).count(), 1);
    }
}

#[test]
fn the_built_in_rules_select_only_local_metrics_that_exist() {
    let words = include_str!("../../../rules/host.yaml").split([' ', '(', '\n']);
    let selectors: Vec<_> = words.filter(|word| word.starts_with("host_")).collect();
    assert!(!selectors.is_empty());
    for selector in selectors {
        let (name, matchers) = selector.split_once('{').unwrap();
        assert!(METRICS.contains(&name) && matchers.starts_with(r#"job="local""#), "{selector}");
    }
}

#[cfg(not(target_os = "linux"))]
#[test]
fn other_systems_have_the_disks_and_explain_the_rest() {
    let batch = disks(&["/"], &wanting(&["host_disk_usage_ratio", "host_load1"]));
    assert_eq!(batch.samples.len(), 1);
    assert_flaw(&batch, "host_load*", "only available on Linux");
}

#[test]
fn a_rate_is_not_yet_vouched_for_by_the_first_reading() {
    use crate::model::{Selector, Want};

    let cpu = Selector::named("host_cpu_usage_ratio");
    let interest = Arc::new(Interest::from_iter([Want::latest(cpu.clone())]));
    let mut collector = Collector::new(Resources::default());
    let covers = [0, 1].map(|second| {
        collector
            .collect(&interest, Timestamp::ORIGIN + Duration::from_secs(second))
            .interest
            .covers(&cpu)
    });
    assert_eq!(covers, [false, true]);
}
