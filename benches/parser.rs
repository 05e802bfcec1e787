//! The exposition reader beside prometheus-parse, on one body of 100,000 series.
//!
//! Run `cargo bench --bench parser`. Each figure is the best of several rounds in which the cases
//! take turns, and leaves out the time to free the result.

use std::error::Error;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::hint::black_box;
use std::time::{Duration, Instant};

use healthgate::bench_support::{Parser, visit_samples};
use prometheus_parse::{Scrape, Value};

const FAMILIES: usize = 200;
const SERIES_PER_FAMILY: usize = 500;
const SERIES: usize = FAMILIES * SERIES_PER_FAMILY;
const ROUNDS: usize = 9;

/// With `_sum` and `_count`, 20 lines for each set of labels.
const BOUNDS: [&str; 18] = [
    "0.0005", "0.001", "0.0025", "0.005", "0.01", "0.025", "0.05", "0.1", "0.25", "0.5", "1",
    "2.5", "5", "10", "30", "60", "120", "+Inf",
];

/// Two families in five are histograms, two counters and one a gauge.
fn family(index: usize) -> (String, &'static str) {
    let subsystem = ["http_server", "grpc_client", "db_pool", "cache"][index % 4];
    let (ending, kind) = match index % 5 {
        0 | 1 => ("duration_seconds", "histogram"),
        2 | 3 => ("requests_total", "counter"),
        _ => ("in_flight_bytes", "gauge"),
    };
    (format!("{subsystem}_op{index}_{ending}"), kind)
}

/// The numbers below `count`: in order, or as a hash map with this seed would list them.
fn listed(count: usize, seed: Option<usize>) -> Vec<usize> {
    let mut numbers: Vec<_> = (0..count).collect();
    if let Some(seed) = seed {
        numbers.sort_by_cached_key(|number| {
            let mut hasher = DefaultHasher::new();
            (seed, number).hash(&mut hasher);
            hasher.finish()
        });
    }
    numbers
}

/// Values differ from one `scrape` to the next. If `shuffled`, so does the order of the families
/// and of the sets of labels in each.
fn body(scrape: usize, shuffled: bool) -> String {
    let seed = |list: usize| shuffled.then_some(scrape * SERIES + list);
    let mut lines = Vec::new();
    for (name, kind) in listed(FAMILIES, seed(0)).into_iter().map(family) {
        lines.push(format!("# HELP {name} What the service has observed of this operation."));
        lines.push(format!("# TYPE {name} {kind}"));
        let sets = SERIES_PER_FAMILY / if kind == "histogram" { BOUNDS.len() + 2 } else { 1 };
        for set in listed(sets, seed(lines.len())) {
            let labels = format!(
                r#"code="{}",method="{}",pod="checkout-7d9f8b6c5d-{:05x}",route="/api/v1/r{set}""#,
                if kind == "gauge" && set % 20 == 0 { 500 } else { [200, 201, 404][set % 3] },
                ["GET", "POST", "PUT", "DELETE"][set % 4],
                set % 7 * 40_503,
            );
            let count = (lines.len() * 7919 + scrape * 31) % 10_000_000;
            let real = count as f64 / 7.3;
            match kind {
                "counter" => lines.push(format!("{name}{{{labels}}} {count}")),
                "gauge" => lines.push(format!("{name}{{{labels}}} {real}")),
                _ => {
                    for (step, le) in BOUNDS.iter().enumerate() {
                        let below = count * (step + 1) / BOUNDS.len();
                        lines.push(format!("{name}_bucket{{{labels},le=\"{le}\"}} {below}"));
                    }
                    lines.push(format!("{name}_sum{{{labels}}} {real}"));
                    lines.push(format!("{name}_count{{{labels}}} {count}"));
                }
            }
        }
    }
    lines.join("\n") + "\n"
}

/// The best time of each case, in the order in which they first ran.
#[derive(Default)]
struct Times(Vec<(&'static str, Duration)>);

impl Times {
    fn measure<T>(&mut self, case: &'static str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let output = black_box(work());
        let time = start.elapsed();
        match self.0.iter_mut().find(|(name, _)| *name == case) {
            Some((_, best)) => *best = time.min(*best),
            None => self.0.push((case, time)),
        }
        output
    }

    /// The first case is the one that the others are held against.
    fn print(&self, bytes: usize) {
        println!("{SERIES} series, {:.1} MB, best of {ROUNDS}", bytes as f64 / 1e6);
        println!("{:<36}{:>9}{:>9}{:>9}", "", "ms", "MB/s", "ratio");
        for (case, time) in &self.0 {
            let (seconds, ratio) = (time.as_secs_f64(), self.0[0].1.div_duration_f64(*time));
            let speed = bytes as f64 / 1e6 / seconds;
            println!("{case:<36}{:>9.2}{speed:>9.0}{ratio:>8.1}x", seconds * 1e3);
        }
    }
}

/// prometheus-parse folds a histogram's buckets into one sample.
fn sample_lines(scrape: &Scrape) -> usize {
    let lines = |value: &Value| match value {
        Value::Histogram(buckets) => buckets.len(),
        _ => 1,
    };
    scrape.samples.iter().map(|sample| lines(&sample.value)).sum()
}

/// Consumes every label and value. Returns the bytes of labels and the number of samples.
fn full_parse(text: &str) -> Result<(usize, usize), Box<dyn Error>> {
    let (mut label_bytes, mut samples) = (0, 0);
    let malformed = visit_samples(
        text.as_bytes(),
        |name, value| label_bytes += black_box(name).len() + black_box(value).len(),
        |value| samples += usize::from(black_box(value).is_finite()),
    )?;
    assert_eq!(malformed, 0);
    Ok((label_bytes, samples))
}

fn main() -> Result<(), Box<dyn Error>> {
    let (earlier, text) = ([body(0, false)], body(1, false));
    let shuffled = [body(2, true), body(3, true)];
    let two_families = [2, 104].map(|index| family(index).0);

    let mut times = Times::default();
    for _ in 0..ROUNDS {
        let lines = text.lines().map(|line| Ok(line.to_owned()));
        let peer = times.measure("prometheus-parse", || Scrape::parse(lines))?;
        assert_eq!(sample_lines(&peer), SERIES);
        drop(peer);

        let (_, samples) = times.measure("full parse, no cache", || full_parse(&text))?;
        assert_eq!(samples, SERIES);

        for (case, mut parser, before, kept) in [
            ("all, first sight", Parser::keeping_all(), &[][..], SERIES),
            ("all, steady state", Parser::keeping_all(), &earlier, SERIES),
            ("all, first change of order", Parser::keeping_all(), &shuffled[..1], SERIES),
            ("all, another order each time", Parser::keeping_all(), &shuffled, SERIES),
            ("1% by name", Parser::keeping_names(&two_families), &earlier, SERIES / 100),
            ("1% by label", Parser::keeping_label("code", "500"), &earlier, SERIES / 100),
        ] {
            for body in before {
                parser.parse(body.as_bytes())?;
            }
            let parsed = times.measure(case, || parser.parse(text.as_bytes()))?;
            assert_eq!(parsed.counts(), (SERIES, kept, 0), "{case}");
        }

        // Not `count`, which has a shortcut that does not find where each line ends.
        let last = times.measure("memchr newline scan", || {
            memchr::memchr_iter(b'\n', text.as_bytes()).map(black_box).max()
        });
        assert_eq!(last, Some(text.len() - 1));
    }
    times.print(text.len());
    Ok(())
}
