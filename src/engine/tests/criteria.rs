use super::*;
use crate::model::Labels;
use crate::model::Status::{Down, Up};
use crate::source::{Batch, MetricKind, Sample};

const TWO_JOBS: &str = "scrape_configs:
  - {job_name: first, fail_after: 1, static_configs: [{targets: ['a:1']}]}
  - {job_name: second, static_configs: [{targets: ['b:1']}]}
criterias:
  - {metricName: threads, thresholdOrSaturationLevel: 100, operator: LESS_THAN}
  - {metric-name: THREADS, threshold_or_saturation_level: 2, operator: greater_than_equal}";

#[test]
fn all_entries_on_a_metric_apply_in_any_letter_case() {
    let mut sim = Sim::of(TWO_JOBS);
    let statuses = ["Threads 1", "Threads 2", "Threads 100"]
        .map(|it| sim.scrape(it).entry("threads").status());
    assert_eq!(statuses, [Down, Up, Down]);
}

#[test]
fn the_first_source_that_has_the_name_wins_even_while_it_fails() {
    let mut sim = Sim::of(TWO_JOBS);
    assert_eq!(sim.answer(1, Ok("threads 500")).entry("threads").cause(), Some(Cause::Pending));
    assert_eq!(sim.scrape("other 1").entry("threads").value(), Some(500.0));
    assert_eq!(sim.scrape("threads 5").entry("threads").value(), Some(5.0));
    assert_eq!(sim.fail(Fault::Timeout).entry("threads").cause(), Some(Cause::Stale));
}

#[test]
fn threads_falls_back_to_the_watched_process() {
    let mut sim = Sim::of(TWO_JOBS);
    let series = Labels::new([("__name__", "process_threads"), ("job", "local")]);
    let samples = vec![Sample::new(series, 7.0, MetricKind::Gauge)];
    let batch = Batch::of(&Arc::new(sim.engine.plan().interest()), samples);
    let at = sim.now().monotonic;
    sim.apply(Input::Collected { origin: crate::engine::Origin::Local, result: Ok(batch), at })
        .answer(0, Ok("process_threads 999"))
        .answer(1, Ok(""));
    assert_eq!(sim.entry("threads").value(), Some(7.0));
}

#[test]
fn a_meters_unit_is_added_only_where_no_metric_has_the_plain_name() {
    for name in ["process.memory", "process_memory"] {
        let criterion =
            format!("{{metricName: {name}, thresholdOrSaturationLevel: 100, operator: LESS_THAN}}");
        let mut sim = Sim::of(&format!("{ONE_JOB}\ncriterias: [{criterion}]"));
        let bodies = ["process_memory 5\nprocess_memory_bytes 900", "process_memory_bytes 900"];
        let values = bodies.map(|body| sim.scrape(body).entry(name).value());
        assert_eq!(values, [Some(5.0), Some(900.0)], "{name}");
    }
}
