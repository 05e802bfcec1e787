use super::*;

#[test]
fn a_reading_keeps_the_first_value_of_a_series_and_names_the_repeat() {
    let reader = |readings: &mut Readings| {
        readings.gauge("pool.idle", &[("job", "mail")], 7.0);
        readings.gauge("pool_idle", &[("job", "mail")], 8.0);
        readings.counter("sent_total", &[], 3.0);
        Ok(())
    };
    let batch = read(&reader, &everything()).unwrap();
    assert_eq!(value(&batch, r#"pool_idle{exported_job="mail"}"#), Some(7.0));
    assert_eq!(value(&batch, "sent_total"), Some(3.0));
    assert!(batch.samples.iter().all(|it| it.series.get("job") == Some(JOB)));
    assert!(batch.flaws.examples()[0].ends_with("was given twice"));

    let unwanted = read(&reader, &Arc::default()).unwrap();
    assert_eq!((unwanted.offered, unwanted.samples.len()), (3, 0));
}

#[test]
fn a_reader_that_fails_or_panics_gives_a_short_reason_and_no_values() {
    let failing = |readings: &mut Readings| {
        readings.gauge("half", &[], 1.0);
        Err("closed\n".repeat(1000).into())
    };
    let reason = read(&failing, &everything()).unwrap_err();
    assert!(reason.starts_with(r"closed\nclosed") && reason.len() < 400, "{reason}");

    let panicking = |_: &mut Readings| panic!("no pool");
    assert_eq!(read(&panicking, &everything()).unwrap_err(), "it panicked: no pool");
}

#[cfg(feature = "prometheus-parse")]
#[test]
fn a_parsed_scrape_gives_the_series_of_its_text() {
    let lines = [
        r#"h_bucket{le="1.0",path="/"} 4"#,
        r#"h_bucket{le="+Inf",path="/"} 5"#,
        r#"h_count{path="/"} 5"#,
        r#"s{quantile="0.99"} 0.25"#,
        "c 2",
    ];
    let reader = move |readings: &mut Readings| {
        let text = ["# TYPE h histogram", "# TYPE s summary", "# TYPE c counter"].into_iter();
        let text = text.chain(lines).map(|line| Ok(line.to_owned()));
        readings.scrape(&prometheus_parse::Scrape::parse(text)?);
        Ok(())
    };
    let batch = read(&reader, &everything()).unwrap();
    assert_eq!(batch.samples.len(), lines.len());
    for (series, expected) in lines.map(|line| line.split_once(' ').unwrap()) {
        assert_eq!(value(&batch, series), expected.parse().ok(), "{series}");
    }
}
