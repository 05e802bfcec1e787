//! Counters that restart, dip, come late, or come from several workers.

use super::random::Random;
use super::*;
use crate::model::Status::{Down, Up};

const P99: &str = "metric: h, percentile: 99, below: 250ms";

fn started(seconds: f64) -> String {
    format!("process_start_time_seconds {seconds}\n")
}

fn wall(sim: &Sim) -> f64 {
    sim.now().wall.as_secs_f64()
}

#[test]
fn a_sum_that_loses_a_worker_has_that_interval_left_out() {
    let mut sim = Sim::rule(P99);
    for step in 0..5 {
        sim.scrape(&latencies(9000 + step * 50, 1000));
    }
    for step in 0..5 {
        sim.scrape(&latencies(8300 + step * 50, 900)).assert_value(0.099);
    }
}

#[test]
fn a_restart_counts_from_zero_where_a_start_time_or_the_usual_growth_shows_it() {
    let mut by_growth = Sim::rule(P99);
    by_growth.scrape(&latencies(9000, 0)).scrape(&latencies(9100, 0));
    by_growth.scrape(&latencies(0, 100)).assert_value(0.982);

    for name in ["process_start_time_seconds", "h_created"] {
        let mut sim = Sim::rule("metric: h, percentile: 50, below: 1");
        sim.scrape(&(latencies(100, 0) + &format!("{name} 1")));
        // The upper buckets are already past their old counts.
        let body = latencies(50, 150) + &format!("{name} {}", wall(&sim) + 3.0);
        sim.scrape(&body).assert_value(0.4);
    }
}

#[test]
fn an_exporter_that_restarts_does_not_pass_on_its_service_s_old_totals() {
    let mut sim = Sim::rule(P99);
    sim.scrape(&(latencies(0, 5000) + &started(1.0)))
        .scrape(&(latencies(50, 5000) + &started(1.0)));
    let body = latencies(100, 5000) + &started(wall(&sim) + 3.0);
    sim.scrape(&body).assert_value(0.099);
}

#[test]
fn a_start_time_that_is_only_imprecise_does_not_starve_a_rule() {
    let mut sim = Sim::rule(P99);
    for step in 0..60 {
        sim.scrape(&(latencies(step * 50, 0) + &started(-100.0 + (step % 2) as f64)));
        assert!(step < 6 || sim.status() == Up, "{step}");
    }
}

#[test]
fn a_family_that_comes_late_or_returns_brings_no_old_totals() {
    let mut sim = Sim::rule(P99);
    assert_eq!(sim.scrape("other 1").scrape(&latencies(0, 10_000)).cause(), Some(Cause::Pending));
    sim.scrape(&latencies(50, 10_000)).assert_value(0.099);
    (0..20).for_each(|_| _ = sim.scrape("other 1"));
    sim.scrape(&latencies(1000, 10_000)).scrape(&latencies(1050, 10_000)).assert_value(0.099);
}

#[test]
fn a_new_series_counts_from_zero_in_a_known_family_unless_its_creation_time_says_otherwise() {
    let series = latencies(0, 100).replace("{le", "{path=\"b\",le");
    let status = |before: &str, age: Option<f64>| {
        let mut sim = Sim::rule(&P99.replace("metric: h", "metric: 'h{path=\"b\"}'"));
        let now = wall(sim.scrape(before)) + 5.0;
        let created = age.map(|age| format!("h_created{{path=\"b\"}} {}", now - age));
        sim.scrape(&format!("{before}{series}{}", created.unwrap_or_default())).status()
    };
    assert_eq!(status(&latencies(5, 0), None), Down);
    assert_eq!(status(&latencies(5, 0), Some(600.0)), Status::Unknown);
    assert_eq!(status("other 1\n", Some(1.0)), Down);
}

#[test]
fn workers_that_answer_in_turn_make_every_rule_on_their_counters_unknown_until_they_stop() {
    let rules = [
        P99,
        "metric: h_bucket, share: '{le=\"0.1\"}', below: 90%",
        "expr: 'sum(rate(h_bucket[1m]))', below: 1000",
        "metric: in_flight, finished: h_bucket, below: 5",
    ];
    for keys in rules {
        let mut sim = Sim::rule(keys);
        for (step, slow) in (0..).zip([400, 300, 500, 400]) {
            sim.scrape(&(latencies(step * 20, slow) + "in_flight 0"));
        }
        assert_eq!(sim.cause(), Some(Cause::MixedCounters), "{keys}");
        assert!(sim.entry("r").note().contains("multiprocess"));
        (4..25).for_each(|step| _ = sim.scrape(&(latencies(step * 20, 400) + "in_flight 0")));
        assert_eq!(sim.status(), Up, "{keys}");
    }
}

#[test]
fn one_dip_and_series_that_begin_anew_leave_an_expression_as_prometheus_has_it() {
    let mut sim = Sim::rule("expr: 'sum(irate(n_total[1m]))', below: 1e9");
    for (steady, renewed) in
        [(1000, 500), (1100, 600), (1200, 50), (1300, 150), (1400, 250), (1500, 20)]
    {
        sim.scrape(&format!("n_total{{a=\"1\"}} {steady}\nn_total{{a=\"2\"}} {renewed}"));
    }
    sim.assert_value(24.0);
    sim.scrape("n_total{a=\"1\"} 1400\nn_total{a=\"2\"} 120").assert_value(300.0);

    let mut of_gauge = Sim::rule("expr: 'max_over_time(n_count[1m])', below: 1e9");
    [900, 800, 900, 700].iter().for_each(|value| _ = of_gauge.scrape(&format!("n_count {value}")));
    of_gauge.assert_value(900.0);
}

/// The share of errors after each of `pages`, which list the counts of 200, 404 and 500. A count
/// of 0 is no series.
fn error_shares(pages: &[[u32; 3]]) -> Vec<Option<f64>> {
    let mut sim = Sim::rule("metric: n_total, share: '{code=\"500\"}', window: 10s, below: 5%");
    let mut scrape = |counts: &[u32; 3]| {
        let series = [200, 404, 500].iter().zip(counts).filter(|(_, count)| **count > 0);
        let lines = series.map(|(code, count)| format!("n_total{{code=\"{code}\"}} {count}\n"));
        sim.scrape(&lines.collect::<String>()).entry("r").value()
    };
    pages.iter().map(&mut scrape).collect()
}

#[test]
fn label_sets_that_return_one_by_one_after_a_restart_are_no_workers() {
    let pages =
        [[1000, 30, 40], [1050, 30, 40], [50, 0, 0], [100, 20, 0], [130, 20, 30], [160, 20, 60]];
    assert_eq!(error_shares(&pages)[5], Some(0.5));
}

#[test]
fn a_burst_of_errors_and_then_a_restart_are_no_workers() {
    let pages = [
        [1000, 0, 1],
        [1010, 0, 1],
        [1020, 0, 1],
        [1030, 0, 500],
        [10, 0, 40],
        [20, 0, 50],
        [30, 0, 60],
    ];
    assert_eq!(error_shares(&pages)[6], Some(0.5));
}

#[test]
fn a_label_set_that_returns_after_a_window_brings_no_old_total() {
    let pages: Vec<_> =
        (1..=9).map(|step| [step * 50, 0, if (3..8).contains(&step) { 0 } else { 5000 }]).collect();
    assert_eq!(error_shares(&pages)[1..], [Some(0.0); 8]);
}

#[test]
fn restarts_under_a_clock_that_is_behind_are_no_workers() {
    let mut sim = Sim::rule(P99);
    for _ in 0..3 {
        let start = started(wall(&sim) - 10.0);
        (1..5).for_each(|step| _ = sim.scrape(&(latencies(0, step * 50) + &start)));
        assert_eq!(sim.status(), Down);
    }
}

#[test]
fn a_younger_worker_with_few_requests_is_no_restart_once_the_older_answers_again() {
    let mut sim = Sim::rule(P99);
    for (slow, start) in [(900, -100.0), (3, -99.9), (900, -100.0)] {
        sim.scrape(&(latencies(0, slow) + &started(start)));
    }
    assert_eq!(sim.cause(), Some(Cause::MixedCounters));
}

#[test]
fn behind_a_gateway_one_instance_s_counters_spoil_no_other_s() {
    let job = ONE_JOB.replace("static", "honor_labels: true, static");
    let mut sim =
        Sim::of(&format!("{job}\nrules: [{{name: r, expr: 'irate(n_total[1m])', below: 5}}]"));
    for (step, pushed) in (0..).zip([400, 300, 500, 400]) {
        sim.scrape(&format!(
            "n_total{{instance=\"web\"}} {}\nn_total{{instance=\"batch\"}} {pushed}",
            step * 50
        ));
    }
    sim.assert_value(10.0);
}

#[test]
fn an_error_rate_is_pending_after_one_scrape_though_no_error_has_a_series_yet() {
    let mut sim = Sim::rule(r#"expr: 'sum(rate(n{code="500"}[1m])) / sum(rate(n[1m]))', below: 1"#);
    assert_eq!(sim.scrape("n{code=\"200\"} 5").cause(), Some(Cause::Pending));
    assert_eq!(sim.scrape("n{code=\"200\"} 9").cause(), Some(Cause::Missing));
}

/// One process. Each of its failed requests is slow too.
#[derive(Clone, Copy)]
struct Worker {
    started: f64,
    good: f64,
    bad: f64,
}

impl Worker {
    fn page(self, start_time: Option<&[&str]>) -> String {
        let Self { started, good, bad } = self;
        let all = good + bad;
        let starts = start_time.into_iter().flatten().map(|name| format!("{name} {started}\n"));
        format!(
            "h_bucket{{le=\"0.1\"}} {good}\nh_bucket{{le=\"1\"}} {all}\nh_bucket{{le=\"+Inf\"}} {all}\n\
             h_count {all}\nn_total{{code=\"200\"}} {good}\nn_total{{code=\"500\"}} {bad}\n{}",
            starts.collect::<String>()
        )
    }
}

/// The share of bad requests is the same in each interval, so any true value is known, whichever
/// intervals it is from. What the workers counted before the test is as different as can be.
fn play_target(seed: u64) {
    let mut random = Random::seeded(seed);
    let [restarts, dips, has_workers, gaps] = [1, 2, 4, 8].map(|bit| seed & bit != 0);
    let start_times: [Option<&[&str]>; 3] = [
        None,
        Some(&["process_start_time_seconds"]),
        Some(&["h_created", "n_created{code=\"200\"}", "n_created{code=\"500\"}"]),
    ];
    let start_time = start_times[seed as usize / 16 % 3];
    let (share, p90) = [(0.0, 0.09), (0.3, 0.7), (1.0, 0.91)][seed as usize / 48 % 3];
    let job = ONE_JOB.replace("static", "scrape_interval: 1s, static");
    let mut sim = Sim::of(&format!(
        "{job}\nrules:\n- {{name: p90, metric: h, percentile: 90, window: 12s, below: 1}}\n\
         - {{name: share, metric: n_total, window: 12s, share: '{{code=\"500\"}}', at_most: 100%}}"
    ));
    let mut workers: Vec<_> = (0..if has_workers { 4 } else { 1 })
        .map(|index| {
            let old = random.between(5000.0, if index == 0 { 500_000.0 } else { 20_000.0 }).round();
            let (good, bad) = if share == 1.0 { (old, 0.0) } else { (0.0, old) };
            Worker { started: wall(&sim) - 1000.0 + f64::from(index) / 10.0, good, bad }
        })
        .collect();
    // Without start times, nothing shows a second worker until a counter falls.
    let hides_workers = has_workers && start_time.is_none();
    let (mut is_hidden, mut silent_for, mut shown) = ([hides_workers; 2], 0, None::<Worker>);

    for step in 0..50 {
        for worker in &mut workers {
            if restarts && random.happens(0.04) {
                *worker = Worker { started: wall(&sim) + random.share(), good: 0.0, bad: 0.0 };
            } else if dips && random.happens(0.04) {
                (worker.good, worker.bad) = (worker.good * 0.9, worker.bad * 0.9);
            }
            let requests = 10.0 * random.between(2.0, 5.0).round();
            (worker.good, worker.bad) =
                (worker.good + requests * (1.0 - share), worker.bad + requests * share);
        }
        if gaps && silent_for == 0 && random.happens(0.08) {
            silent_for = random.between(1.0, 25.0) as u32;
        }
        let worker = workers[(random.share() * 1e6) as usize % workers.len()];
        let has_fallen = shown.is_some_and(|it| worker.good < it.good || worker.bad < it.bad);
        shown = Some(worker).filter(|_| silent_for == 0);
        if silent_for > 0 {
            silent_for -= 1;
            sim.wait(1).answer(
                0,
                if seed.is_multiple_of(5) { Err(Fault::Timeout) } else { Ok("other 1") },
            );
            is_hidden = [hides_workers; 2];
        } else {
            sim.wait(1).answer(0, Ok(&worker.page(start_time)));
        }
        for ((name, truth), is_hidden) in
            [("p90", p90), ("share", share)].into_iter().zip(&mut is_hidden)
        {
            let (entry, is_sound) = (sim.entry(name), seed.is_multiple_of(16) && step > 0);
            *is_hidden &=
                !(has_fallen && shown.is_some() && entry.cause() == Some(Cause::MixedCounters));
            let is_right = entry.value().map_or(!is_sound, |it| (it - truth).abs() < 1e-6);
            assert!(is_right || *is_hidden, "seed {seed}, step {step}: {}", entry.summary());
        }
        assert!(
            step < 15 || gaps || is_hidden == [false; 2],
            "seed {seed}: the workers went unnoticed"
        );
    }
}

#[test]
fn each_value_is_the_truth_or_unknown_and_a_sound_target_s_is_never_unknown() {
    let fails = |seed: &u64| std::panic::catch_unwind(|| play_target(*seed)).is_err();
    assert_eq!((0..144).filter(fails).collect::<Vec<_>>(), [0; 0]);
}
