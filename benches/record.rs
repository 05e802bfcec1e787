//! One histogram record through a `metrics` handle, beside metrics-exporter-prometheus's recorder.
//!
//! Run `cargo bench --bench record`. Each figure is CPU time over all threads, deferred work
//! included, and the best of several rounds in which the cases take turns.

use std::error::Error;
use std::hint::black_box;
use std::time::Duration;

use healthgate::bench_support::Recording;
use metrics::{Histogram, histogram, with_local_recorder};
use metrics_exporter_prometheus::PrometheusBuilder;

type Outcome<T> = Result<T, Box<dyn Error>>;

const NAME: &str = "request_seconds";
const MINUTE: Duration = Duration::from_secs(60);
const ROUNDS: usize = 7;

/// Deferred work is done after each burst, as it would be once a second.
const BURSTS: usize = 20;
const RECORDS_PER_BURST: usize = 100_000;

/// Around 20 ms, with a tail to both sides.
fn latencies() -> impl Iterator<Item = f64> {
    let mut state = 1_u64;
    let mut uniform = move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 11) as f64 / (1_u64 << 53) as f64 - 0.5
    };
    std::iter::repeat_with(move || 0.02 * (0..4).map(|_| uniform()).sum::<f64>().exp())
}

fn cpu_time() -> Outcome<Duration> {
    Ok(rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime).try_into()?)
}

/// Nanoseconds for each record, with all `threads` recording into one series.
fn cost(
    histogram: &Histogram,
    threads: usize,
    values: &[f64],
    mut deferred: impl FnMut() -> Outcome<()>,
) -> Outcome<f64> {
    let start = cpu_time()?;
    for _ in 0..BURSTS {
        std::thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| values.iter().for_each(|value| histogram.record(black_box(*value))));
            }
        });
        deferred()?;
    }
    Ok((cpu_time()? - start).as_nanos() as f64 / (BURSTS * threads * values.len()) as f64)
}

fn ours(threads: usize, values: &[f64]) -> Outcome<f64> {
    let mut recording = Recording::new(NAME, MINUTE);
    let histogram = with_local_recorder(&recording.recorder(), || histogram!(NAME));
    cost(&histogram, threads, values, || recording.evaluate().map(|p99| _ = black_box(p99)))
}

fn theirs(threads: usize, values: &[f64]) -> Outcome<f64> {
    let recorder = PrometheusBuilder::new().build_recorder();
    let histogram = with_local_recorder(&recorder, || histogram!(NAME));
    cost(&histogram, threads, values, || {
        recorder.handle().run_upkeep();
        Ok(())
    })
}

/// The KiB that one series holds after `seconds` at `rate` records a second.
fn footprint(window: Duration, seconds: u64, rate: usize) -> Outcome<f64> {
    let (mut recording, mut values) = (Recording::new(NAME, window), latencies());
    let recorder = recording.recorder();
    let mut outcome = Ok(());
    let held = allocation_counter::measure(|| {
        let histogram = with_local_recorder(&recorder, || histogram!(NAME));
        outcome = (0..seconds).try_for_each(|_| {
            values.by_ref().take(rate).for_each(|value| histogram.record(value));
            recording.evaluate().map(drop)
        });
    });
    outcome.map(|()| held.bytes_current as f64 / 1024.0)
}

fn main() -> Outcome<()> {
    let values: Vec<_> = latencies().take(RECORDS_PER_BURST).collect();
    println!("threads  healthgate  exporter  ratio (target: 0.33 or less)");
    for threads in [1, 2] {
        let (mut our_best, mut their_best) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..ROUNDS {
            our_best = our_best.min(ours(threads, &values)?);
            their_best = their_best.min(theirs(threads, &values)?);
        }
        let ratio = our_best / their_best;
        println!("{threads:7}  {our_best:7.1} ns  {their_best:5.1} ns  {ratio:5.2}");
    }

    println!("\nwindow  records/s  memory of one series");
    for (minutes, rate) in [(1, 10), (1, 100), (1, 100_000), (24 * 60, 100)] {
        let window = MINUTE * minutes;
        let held = footprint(window, window.as_secs() + 60, rate)?;
        println!("{minutes:5}m  {rate:9}  {held:5.1} KiB");
    }
    Ok(())
}
