use super::*;
use crate::model::{Interest, Labels};

fn job_with(keys: &str) -> String {
    ONE_JOB.replace("api,", &format!("api, {keys},"))
}

/// The series that the job keeps of `body`, the same on a second scrape, or why it keeps none.
fn read(keys: &str, body: &str) -> Result<Vec<String>, String> {
    let job = Arc::clone(&config(&job_with(keys)).plan.jobs[0]);
    let (mut reader, interest) =
        (job.reader_for(&job.targets[0]), Arc::new(Interest::everything()));
    let [first, second] = [(); 2].map(|()| {
        let mut reading = reader.begin(&interest, None);
        let batch = reading.feed(body.as_bytes()).and_then(|()| reading.finish());
        let own = |series: &Labels| series.filter(|it| it != "job" && it != "instance").to_string();
        let samples = batch.map_err(|error| error.to_string())?.samples;
        Ok(samples.iter().map(|it| format!("{} {}", own(&it.series), it.value)).collect())
    });
    assert_eq!(first, second);
    first
}

#[test]
fn series_are_rewritten_and_dropped_after_they_get_the_targets_labels() {
    let body = "m{id=\"a\"} 1\nm{id=\"b\"} 2\nn 3\n";
    for (rule, expected) in [
        ("source_labels: [id], regex: a, action: drop", &["m{id=\"b\"} 2", "n 3"][..]),
        ("target_label: id, replacement: ", &["m 1", "n 3"]),
        (
            "source_labels: [id], regex: '(?P<n>a)', target_label: id, replacement: '${n}$${n}'",
            &["m{id=\"aa\"} 1", "m{id=\"b\"} 2", "n 3"],
        ),
        ("regex: id, action: labeldrop", &["m 1", "n 3"]),
        (
            "source_labels: [job, id], regex: '(.*);a', target_label: id",
            &["m{id=\"api\"} 1", "m{id=\"b\"} 2", "n 3"],
        ),
    ] {
        assert_eq!(read(&format!("metric_relabel_configs: [{{{rule}}}]"), body).unwrap(), expected);
    }
    let nameless = read("metric_relabel_configs: [{regex: id, action: labelkeep}]", body);
    assert!(nameless.unwrap_err().contains("without a name"));
}

#[test]
fn limits_count_what_relabelling_leaves() {
    let body = "m{path=\"/a/long/long/path\"} 1\nm{path=\"/b\"} 2\nn 3\n";
    let drop = "metric_relabel_configs: [{source_labels: [__name__], regex: m, action: drop}]";
    for limit in ["sample_limit: 1", "label_limit: 3", "label_value_length_limit: 9"] {
        let key = limit.split(':').next().unwrap();
        assert!(read(limit, body).unwrap_err().contains(key), "{limit}");
        assert_eq!(read(&format!("{limit}, {drop}"), body).unwrap(), ["n 3"], "{limit}");
    }
    assert!(
        read("label_name_length_limit: 7", body).unwrap_err().contains("label_name_length_limit")
    );
}

#[test]
fn a_rule_finds_a_series_by_its_new_name_and_labels_only() {
    let job = job_with(
        "metric_relabel_configs: [{source_labels: [__name__], regex: 'old_(.*)', target_label: __name__}, \
         {target_label: job, replacement: shop}]",
    );
    let rules =
        "[{name: r, metric: 'm{job=\"shop\"}', below: 5}, {name: old, metric: old_m, below: 5}]";
    let mut sim = Sim::of(&format!("{job}\nrules: {rules}"));
    sim.scrape(&format!("{}old_m{{a=\"b\"}} 1\nold_m 7", "# padding\n".repeat(600)))
        .assert_value(7.0);
    assert_eq!(sim.entry("old").cause(), Some(Cause::Missing));
    assert_eq!(sim.report.instances["a:1"].entries[0].status(), Status::Down);
}
