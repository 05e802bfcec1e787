use std::sync::atomic::{AtomicUsize, Ordering};

use metrics::histogram;
use proptest::collection::vec;
use proptest::prelude::*;

use super::*;

/// In thousandths, so that the oracle's rank is exact.
const PERMILLES: [usize; 8] = [0, 70, 500, 750, 950, 990, 999, 1000];

fn distribution(options: RecorderOptions, values: &[f64]) -> Distribution {
    let registry = Registry::new(options);
    within(&registry, || values.iter().for_each(|value| histogram!("h").record(*value)));
    let batch = collect(&registry);
    if values.is_empty() { Distribution::default() } else { recorded(&batch, "h").clone() }
}

fn assert_near_sorted(slices: &[&Distribution], mut values: Vec<f64>, error: f64) {
    values.sort_by(f64::total_cmp);
    for permille in PERMILLES {
        let exact = values[(values.len() * permille).div_ceil(1000).max(1) - 1];
        let found = quantile_of(slices, permille as f64 / 10.0 / 100.0);
        assert!((exact..=exact * (1.0 + error)).contains(&found), "{permille}: {found}, {exact}");
    }
}

/// Ratios, seconds and bytes, and everything that can be recorded.
fn any_value() -> impl Strategy<Value = f64> {
    let wide = (-12.0..18.0).prop_map(|power| 10_f64.powf(power));
    prop_oneof![Just(0.0), 1e-9..1.0, 1e-3..60.0, 1e3..1e12, wide]
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn percentiles_are_within_the_precision_of_sorted_samples(values in vec(any_value(), 1..300)) {
        for (digits, error) in [(0, 0.063), (2, 0.0079), (200, 0.00098)] {
            let options = RecorderOptions::default().significant_digits(digits);
            assert_near_sorted(&[&distribution(options, &values)], values.clone(), error);
        }
    }

    #[test]
    fn a_window_holds_all_its_records_and_at_most_a_tenth_more(
        steps in vec((1..6_u64, vec(1e-3..10.0, 0..4)), 50..150),
        length in 1..=120_u64,
    ) {
        let (mut window, mut log, mut now) = (Window::new(Duration::from_secs(120)), vec![], 0);
        for (pause, values) in steps {
            now += pause;
            window.push(&distribution(RecorderOptions::default(), &values), second(now));
            log.extend(values.into_iter().map(|value| (now, value)));

            let slices: Vec<_> = window.after(second(now) - Duration::from_secs(length)).map(|(_, slice)| slice).collect();
            let held = slices.iter().map(|slice| slice.records() as usize).sum::<usize>();
            let (before, inside) = log.split_at(log.len() - held);
            prop_assert!(before.iter().all(|(at, _)| now - at >= length));
            prop_assert!(inside.iter().all(|(at, _)| (now - at) * 10 <= length * 11));
            if held > 0 && now % 4 == 0 {
                assert_near_sorted(&slices, inside.iter().map(|it| it.1).collect(), 0.01);
            }
        }
    }

    #[test]
    fn no_record_is_lost_while_threads_race_with_collection(
        work in vec(vec(1e-4..10.0, 1..500), 2..12),
    ) {
        let (registry, running) = (registry(), AtomicUsize::new(work.len()));
        let mut batches = Vec::new();
        within(&registry, || _ = histogram!("h"));
        std::thread::scope(|scope| {
            for values in &work {
                scope.spawn(|| {
                    within(&registry, || values.iter().for_each(|it| histogram!("h").record(*it)));
                    running.fetch_sub(1, Ordering::SeqCst);
                });
            }
            while running.load(Ordering::SeqCst) > 0 {
                registry.render();
                batches.push(collect(&registry));
            }
        });
        batches.push(collect(&registry));
        let (slices, all) = (batches.iter().map(|it| recorded(it, "h")), work.concat());
        prop_assert_eq!(slices.clone().map(Distribution::records).sum::<u64>(), all.len() as u64);
        prop_assert_eq!(value(batches.last().unwrap(), "h_count"), Some(all.len() as f64));
        assert_near_sorted(&slices.collect::<Vec<_>>(), all, 0.01);
    }

    #[test]
    fn correction_adds_the_records_that_a_stall_omitted(millis in vec(1..5000_u32, 1..10)) {
        let interval = Duration::from_millis(7);
        let options = RecorderOptions::default().correct_coordinated_omission("h", interval);
        let seconds = |millis: u32| f64::from(millis) / 1e3;
        let values: Vec<_> = millis.iter().copied().map(seconds).collect();
        let corrected = distribution(options, &values);
        let omitted = millis.iter().flat_map(|it| (7..*it).rev().skip(6).step_by(7));
        // Subtraction may land a hair below the same number written out.
        let all: Vec<_> = omitted.chain(millis.clone()).map(|it| seconds(it) - 1e-12).collect();
        prop_assert_eq!(corrected.counts().map(|it| it.1).sum::<u64>(), all.len() as u64);
        prop_assert_eq!(corrected.records(), millis.len() as u64);
        assert_near_sorted(&[&corrected], all, 0.01);
    }
}

#[test]
fn a_huge_stall_is_corrected_in_bounded_time_and_only_in_the_named_histogram() {
    let correcting = |name| {
        RecorderOptions::default().correct_coordinated_omission(name, Duration::from_nanos(1))
    };
    assert!(quantile_of(&[&distribution(correcting("h"), &[1.0, 1e18])], 0.01) < 0.1);
    assert_eq!(quantile_of(&[&distribution(correcting("other"), &[1.0, 1e18])], 0.01), 1.0);
}

#[test]
fn a_rank_is_not_rounded_up_by_the_error_of_a_float() {
    let values: Vec<_> = std::iter::repeat_n(1.0, 999).chain([500.0]).collect();
    assert_eq!(
        quantile_of(&[&distribution(RecorderOptions::default(), &values)], 99.9 / 100.0),
        1.0
    );
}

#[test]
fn whole_numbers_up_to_256_and_the_largest_record_are_exact() {
    let values: Vec<_> = (0..=256).map(f64::from).chain([1000.1]).collect();
    let recorded = distribution(RecorderOptions::default(), &values);
    for (rank, value) in values.iter().enumerate() {
        assert_eq!(quantile_of(&[&recorded], (rank + 1) as f64 / values.len() as f64), *value);
    }
}

#[test]
fn zeros_stay_zero_beside_a_record_above_the_maximum() {
    let recorded = distribution(RecorderOptions::default(), &[0.0, -0.0, f64::INFINITY]);
    assert_eq!([0.5, 0.9].map(|it| quantile_of(&[&recorded], it)), [0.0, f64::INFINITY]);
}

#[test]
fn a_day_of_records_takes_few_slices() {
    let one = distribution(RecorderOptions::default(), &[0.5]);
    let mut window = Window::new(crate::model::MAX_WINDOW);
    for now in (0..100_000).step_by(5) {
        window.push(&one, second(now));
        assert!(window.all().count() < 150);
    }
    assert!(window.all().map(Distribution::records).sum::<u64>() >= 86_400 / 5);
}

#[test]
fn ten_million_records_that_nobody_collects_take_no_more_memory_than_the_first_thousand() {
    let histogram = within(&registry(), || histogram!("h"));
    let thousand = || (0..1000).for_each(|millis| histogram.record(f64::from(millis) / 1e3));
    thousand();
    let allocated = allocation_counter::measure(|| (0..10_000).for_each(|_| thousand()));
    assert_eq!(allocated.bytes_total, 0);
}
