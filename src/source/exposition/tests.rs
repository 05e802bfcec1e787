use std::io::Write;

use super::error::Content;
use super::*;
use crate::model::{Matcher, Selector, Want};
use crate::source::MetricKind;

const OPENMETRICS: Option<&str> = Some("application/OpenMetrics-text; version=1.0.0");

const CLEAN: &str = "# HELP h Größe \"in\n# TYPE h histogram\nh_bucket{le=\"1\",city=\"Köln\"} 2\n\
                     h_count 2\nbroken\n# TYPE g gauge\ng 0.5\n";

pub(super) fn wanting(selectors: impl IntoIterator<Item = Selector>) -> Arc<Interest> {
    let wants = selectors.into_iter().map(Want::latest);
    Arc::new(wants.collect())
}

pub(super) fn labelled(name: &str, label: &str, value: &str) -> Selector {
    Selector { matchers: vec![Matcher::equals(label, value)], ..Selector::named(name) }
}

pub(super) fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn everything() -> Arc<Interest> {
    Arc::new(Interest::everything())
}

fn reader(limits: Limits) -> Reader {
    Reader::new(Labels::default(), false, limits)
}

fn scrape(reader: &mut Reader, interest: &Arc<Interest>, body: &str) -> Result<Batch, BodyError> {
    let mut reading = reader.begin(interest, None);
    reading.feed(body.as_bytes())?;
    reading.finish()
}

fn read_as(content_type: Option<&str>, body: impl AsRef<[u8]>) -> Result<Batch, BodyError> {
    let mut reader = reader(Limits::default());
    let mut reading = reader.begin(&everything(), content_type);
    reading.feed(body.as_ref())?;
    reading.finish()
}

fn read(body: impl AsRef<[u8]>) -> Batch {
    read_as(None, body).unwrap()
}

fn shown(batch: &Batch) -> Vec<String> {
    batch.samples.iter().map(|sample| format!("{} {:?}", sample.series, sample.value)).collect()
}

#[test]
fn every_legal_spelling_is_read() {
    for (line, expected) in [
        (r#"m{d="a=1,b=2"} 1"#, r#"m{d="a=1,b=2"} 1.0"#),
        (r#"m{uri="/u/{id}",x="y"} 1"#, r#"m{uri="/u/{id}",x="y"} 1.0"#),
        ("m_total{} 1", "m_total 1.0"),
        ("job:m:rate5m 1", "job:m:rate5m 1.0"),
        (r#"{"a.b"} 1"#, "a.b 1.0"),
        (r#"{"a.b","c.d"="x"} 1"#, r#"a.b{c.d="x"} 1.0"#),
        (r#"{c="x", "a.b"} 1"#, r#"a.b{c="x"} 1.0"#),
        (r#"h_bucket{le="+Inf",} 3.0"#, r#"h_bucket{le="+Inf"} 3.0"#),
        ("m 1.0E-169", "m 1e-169"),
        ("\tm\t{ a\t= \"1\" , b=\"\" }\t+Inf\t-5\t", r#"m{a="1"} inf"#),
        (r#"m{a="\\\"\n\z"} NaN"#, r#"m{a="\\\"\n\\z"} NaN"#),
        (r#"m{a="} # "} 1 1.5 # {id="}"} 2 3"#, r#"m{a="} # "} 1.0"#),
        ("m{a=\"\rup 0\r\"} 1", r#"m{a="\rup 0\r"} 1.0"#),
        (r#"m{long_name_b="2",long_name_a="1"} 1"#, r#"m{long_name_a="1",long_name_b="2"} 1.0"#),
    ] {
        let batch = read(line);
        assert_eq!((shown(&batch), batch.flaws.count()), (vec![expected.to_owned()], 0), "{line}");
    }
}

#[test]
fn encodings_and_line_ends_do_not_change_the_result() {
    let summary = |batch: Batch| (batch.samples, batch.offered, batch.flaws);
    let windows = format!("\u{feff}{}", CLEAN.replace('\n', "\r\n"));
    let (help, rest) = CLEAN.split_once("Größe").unwrap();
    for body in [
        CLEAN.replace('\n', "\r\n").into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replacen('\n', "\r", 1).replacen('\n', "\r\n", 2).into_bytes(),
        CLEAN.trim_end().into(),
        CLEAN.replace(' ', "\t").into_bytes(),
        CLEAN.replace("g 0.5", "# TYPE g gauge\ng 0.5").into_bytes(),
        [help.as_bytes(), b"Gr\xf6\xdfe", rest.as_bytes()].concat(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        windows.into_bytes(),
    ] {
        assert_eq!(summary(read(&body)), summary(read(CLEAN)), "{}", body.escape_ascii());
    }
    assert_eq!(shown(&read_as(Some("text/html"), CLEAN).unwrap()), shown(&read(CLEAN)));
}

#[test]
fn a_malformed_line_costs_that_line_alone_and_is_explained() {
    for (line, reason) in [
        (&b"m"[..], "value is missing"),
        (b"m 0,5", "comma"),
        (b"m 1.000,5", "comma"),
        (b"m 0x10", "value is not a number"),
        (b"m 1 NaN", "timestamp"),
        (b"m 1 2 3", "unexpected text"),
        (b"m.n 1", "must be in quotes"),
        (b"m{a.b=\"1\"} 1", "must be in quotes"),
        (b"9m 1", "metric name"),
        (b"{a=\"1\"} 1", "metric name"),
        (b"m{a=1} 1", "double quotes"),
        (b"m{a=\"1\\\"} 1", "closing"),
        (b"m{a=\"1\" 1", "`,` or `}`"),
        (b"m{a=\"1\",a=\"2\"} 1", "twice"),
        (b"m{__name__=\"n\"} 1", "twice"),
        (b"m{city=\"K\xf6ln\"} 1", "UTF-8"),
        (b"# TYPE m timer", "# TYPE"),
        (b"<br />", "metric name"),
        (b"{\"level\":\"warn\"}", "`,` or `}`"),
        (b"\0\0\0\0", "metric name"),
    ] {
        let batch = read([line, b"\nok 1\n"].concat());
        assert_eq!((shown(&batch), batch.offered), (vec!["ok 1.0".to_owned()], 1));
        let [flaw] = batch.flaws.examples() else { panic!("{:?}", batch.flaws) };
        assert!(flaw.starts_with("line 1: ") && flaw.contains(reason), "{flaw}");
    }
}

#[test]
fn a_stray_carriage_return_is_named() {
    let batch = read("ok 1\na 1\rb 2\n");
    assert!(batch.flaws.examples()[0].starts_with("line 2: a lone carriage return"));
}

#[test]
fn a_flaw_quotes_only_the_start_of_its_line() {
    let batch = read(format!("ok 1\n\nm {}\n", "x".repeat(100_000)));
    let flaw = &batch.flaws.examples()[0];
    assert!(flaw.starts_with("line 3: the value is not a number: `m xxx") && flaw.len() < 200);
}

#[test]
fn a_duplicate_keeps_the_first_value_and_is_named() {
    let batch = read("m{a=\"1\",b=\"2\"} 1\nm{b=\"2\",a=\"1\"} 2\n");
    assert_eq!(shown(&batch), [r#"m{a="1",b="2"} 1.0"#]);
    let flaw = r#"line 2: a duplicate series, whose first value counts: `m{a="1",b="2"}`"#;
    assert_eq!(batch.flaws.examples(), [flaw]);
}

#[test]
fn of_repeats_with_timestamps_the_newest_wins() {
    let batch = read("m 1 10\nm 3 30.5\nm 2 20\n");
    assert_eq!((shown(&batch), batch.offered, batch.flaws.count()), (vec!["m 3.0".into()], 3, 0));
}

#[test]
fn a_type_covers_the_names_of_its_family_and_no_others() {
    use MetricKind::{Counter, Histogram, Summary, Untyped};
    let batch = read(
        "# TYPE c counter\nc_total{le=\"1\"} 1\nc_other 1\n\
         # TYPE \"h.x\" histogram\n{\"h.x_bucket\",le=\"1\"} 1\n{\"h.x_sum\"} 1\n\
         {\"h.x_bucket\",le=\"2,5\"} 1\n\
         # TYPE s summary\ns{quantile=\"0.50\",le=\"1\"} 1\n",
    );
    let kinds: Vec<_> = batch.samples.iter().map(|sample| sample.kind).collect();
    assert_eq!(kinds, [Counter, Untyped, Histogram, Histogram, Summary]);
    let bounds: Vec<_> = batch.samples.series().filter_map(|it| it.get("le")).collect();
    assert_eq!(bounds, ["1", "1.0", "1"]);
    assert_eq!(batch.samples.to_vec()[4].series.get("quantile"), Some("0.5"));
    assert!(batch.flaws.examples()[0].contains("comma"));
}

#[test]
fn a_clash_with_a_target_label_is_exported_unless_labels_are_honoured() {
    let body = "m{job=\"own\",exported_job=\"older\",instance=\"\"} 1\n";
    let with = |honor_labels, job| {
        let target = Labels::new([("job", "api"), ("instance", "a")]);
        let mut reader = Reader::new(target, honor_labels, Limits::default());
        shown(&scrape(&mut reader, &wanting([labelled("m", "job", job)]), body).unwrap())
    };
    assert_eq!(
        with(false, "api"),
        [r#"m{exported_exported_job="own",exported_job="older",instance="a",job="api"} 1.0"#]
    );
    assert_eq!(with(true, "own"), [r#"m{exported_job="older",job="own"} 1.0"#]);
    assert!(with(false, "own").is_empty() && with(true, "api").is_empty());
}

#[test]
fn an_honoured_empty_label_keeps_the_targets_label_off() {
    let mut reader = Reader::new(Labels::new([("instance", "gateway")]), true, Limits::default());
    let batch = scrape(&mut reader, &everything(), "pushed{instance=\"\"} 1\nown 2\n").unwrap();
    assert_eq!(shown(&batch), ["pushed 1.0", r#"own{instance="gateway"} 2.0"#]);
}

#[test]
fn a_repeated_label_is_found_among_few_or_many_however_it_is_spelled() {
    for count in [1, 20, 200] {
        let labels: String = (0..count).map(|at| format!("l{at}x=\"1\",")).collect();
        let flaws = |more| read(format!("ok 1\nm{{{labels}{more}}} 1")).flaws.count();
        let more = ["", r#""l0x"="2""#, r#"__name__="n""#, r#""\z"="1","\\z"="2""#];
        assert_eq!(more.map(flaws), [0, 1, 1, 1], "{count}");
    }
}

#[test]
fn the_uncached_parse_delivers_every_label_and_value() {
    let body = b"# HELP m\nm{b=\"x\\ny\",a=\"\"} 1.5\nm{a=\"\xff\"} 2\n{\"n\"} 3";
    let (mut labels, mut values) = (Vec::new(), Vec::new());
    let label = |name: &str, value: &str| labels.push(format!("{name}={value}"));
    assert_eq!(visit_samples(body.chunks(7), label, |value| values.push(value)), Ok(1));
    assert_eq!(labels, ["__name__=m", "b=x\ny", "a=", "__name__=n"]);
    assert_eq!(values, [1.5, 3.0]);
}

#[test]
fn far_into_a_body_an_unwanted_run_is_checked_only_up_to_its_first_good_line() {
    let lines = "u bad\nu 1\nu bad\nu_more 2\nu bad\nm{a=\"1\"} 3\nm{a=\"2\"} 4\n";
    let interest = wanting([Selector::named("u_more"), labelled("m", "a", "2")]);
    for (padding, offered, flawed) in [(0, 4, &["1", "3", "5"][..]), (500, 5, &["501", "505"])] {
        let body = "#\n".repeat(padding) + lines;
        let batch = scrape(&mut reader(Limits::default()), &interest, &body).unwrap();
        assert_eq!(shown(&batch), ["u_more 2.0", r#"m{a="2"} 4.0"#]);
        let numbers = batch.flaws.examples().iter().filter_map(|it| it.split([' ', ':']).nth(1));
        assert_eq!((batch.offered, &numbers.collect::<Vec<_>>()[..]), (offered, flawed));
    }
}

#[test]
fn other_content_is_refused_by_name_whatever_the_content_type() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(CLEAN.as_bytes()).unwrap();
    for (body, content) in [
        (b"\n<!DOCTYPE html>\n<pre>\nError 404\n".to_vec(), Content::Markup),
        (b"<div>\nError 404\n</div>".to_vec(), Content::Markup),
        (b"<h1>Welcome".to_vec(), Content::Markup),
        (utf16("\u{feff}<html>", u16::to_le_bytes), Content::Markup),
        (b"{\n  \"status\": \"UP\"\n}\n".to_vec(), Content::Json),
        (b"{}".to_vec(), Content::Json),
        (format!("[{}1]", "1,".repeat(1 << 20)).into_bytes(), Content::Json),
        (gzip.finish().unwrap(), Content::Gzip),
        (b"\xff\xfe\0\0m\0\0\0".to_vec(), Content::Utf32),
        ((0..=255).collect(), Content::Binary),
    ] {
        for content_type in [None, Some("text/plain"), OPENMETRICS] {
            assert_eq!(read_as(content_type, &body).unwrap_err(), BodyError::NotMetrics(content));
        }
    }
}

#[test]
fn text_without_a_sample_is_refused_unless_nothing_in_it_is_malformed() {
    let error = read_as(None, "404 page not found\n").unwrap_err().to_string();
    assert!(error.contains("`404 page not found`") && error.contains("`metrics_path`"), "{error}");
    for body in ["", "\n", "\u{feff}", "# HELP m Nothing yet.\n"] {
        let batch = read(body);
        assert_eq!((batch.offered, batch.flaws.count()), (0, 0));
    }
}

#[test]
fn openmetrics_must_end_in_eof() {
    for body in ["", "m 1\n", "m 1\n# EO", "m 1\n# EOF\nn 1\n"] {
        assert_eq!(read_as(OPENMETRICS, body).unwrap_err(), BodyError::NoEof, "{body}");
    }
    for body in ["m 1\n# EOF", "m 1\r\n# EOF\r\n"] {
        assert_eq!(shown(&read_as(OPENMETRICS, body).unwrap()), ["m 1.0"]);
    }
}

#[test]
fn each_limit_allows_its_figure_and_refuses_more_by_name() {
    let exact = Limits {
        body_bytes: 13,
        line_bytes: 4,
        samples: Some(3),
        kept_series: 2,
        ..Limits::default()
    };
    let interest = wanting(["a", "b"].map(Selector::named));
    let with = |limits| scrape(&mut reader(limits), &interest, "a 1\nb 22\nc 3\n");
    assert_eq!(with(exact).unwrap().samples.len(), 2);
    for (limits, name) in [
        (Limits { body_bytes: 12, ..exact }, "`body_size_limit`"),
        (Limits { line_bytes: 3, ..exact }, "line 2 is longer than 3 bytes"),
        (Limits { samples: Some(2), ..exact }, "`sample_limit`"),
        (Limits { kept_series: 1, ..exact }, "`limits.max_series`"),
    ] {
        assert!(with(limits).unwrap_err().to_string().contains(name), "{name}");
    }
}

#[test]
fn a_line_without_end_is_refused_as_it_arrives_and_the_body_stays_refused() {
    let mut reader = reader(Limits::default());
    let mut body = reader.begin(&everything(), None);
    let error = (0..17).find_map(|_| body.feed(&[b'm'; 1 << 16]).err());
    assert_eq!(error, Some(BodyError::LineTooLong { line: 1, limit: 1 << 20 }));
    assert_eq!(body.feed(b"\nok 1\n").err(), error);
    assert_eq!(body.finish().err(), error);
}

fn many_series(ids: impl Iterator<Item = usize>) -> String {
    let series = |id| format!("h_bucket{{id=\"{id}\\n\",job=\"{}\",le=\"1e-7\"}} 1\n", id % 2);
    format!("# TYPE h histogram\n{}", ids.map(series).collect::<String>())
}

#[test]
fn series_that_went_away_are_forgotten_even_if_bodies_are_abandoned() {
    let mut reader = reader(Limits::default());
    let interest = wanting([labelled("h_bucket", "job", "0")]);
    for round in 0..20 {
        let body = many_series(round * 200..(round + 1) * 200);
        if round < 10 {
            scrape(&mut reader, &interest, &body).unwrap();
        } else {
            reader.begin(&interest, None).feed(body.as_bytes()).unwrap();
        }
        assert!(reader.cache.capacity() <= 800, "{}", reader.cache.capacity());
    }
    scrape(&mut reader, &interest, "").unwrap();
    assert_eq!(reader.cache.capacity(), 0);
}

#[test]
fn only_a_target_that_shuffles_its_series_pays_for_a_directory() {
    let mut warm = reader(Limits::default());
    let mut room_after = |step: usize| {
        let body = many_series((0..1009).map(|at| at * step % 1009));
        assert_eq!(scrape(&mut warm, &everything(), &body).unwrap().samples, read(body).samples);
        warm.cache.capacity()
    };
    let [first, same, shuffled, again, settled] = [1, 1, 400, 300, 300].map(&mut room_after);
    assert_eq!([same, settled], [first; 2]);
    assert!(shuffled > first && again == shuffled, "{first} {shuffled} {again}");
}

#[test]
fn known_series_cost_no_allocation_in_any_order() {
    let allocations = |count| {
        let mut reader = Reader::new(Labels::new([("job", "api")]), false, Limits::default());
        let interest = wanting([labelled("h_bucket", "exported_job", "0")]);
        let ids = 1000..1000 + count;
        let bodies = [many_series(ids.clone()), many_series(ids.rev())];
        scrape(&mut reader, &interest, &bodies[0]).unwrap();
        bodies.map(|body| {
            let again =
                || assert_eq!(scrape(&mut reader, &interest, &body).unwrap().offered, count);
            allocation_counter::measure(again).count_total
        })
    };
    assert_eq!(allocations(500), allocations(5000));
}

#[test]
fn a_reader_and_its_body_can_move_between_threads() {
    let mut reader = reader(Limits::default());
    let body = reader.begin(&everything(), None);
    assert!(std::thread::scope(|scope| scope.spawn(|| body.finish()).join().unwrap()).is_ok());
}
