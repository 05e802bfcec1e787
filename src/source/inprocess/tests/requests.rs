use proptest::collection::vec;
use proptest::prelude::*;
use tokio::time::timeout;

use super::*;

async fn call(request: RequestHandle, start: u64, length: u64) {
    sleep(start).await;
    let _call = request.downstream();
    sleep(length).await;
}

#[tokio::test(start_paused = true)]
async fn a_call_that_times_out_is_still_downstream() {
    let registry = registry();
    let request = registry.request();
    timeout(Duration::from_secs(5), call(request.handle(), 0, 60_000)).await.unwrap_err();
    sleep(2).await;
    drop(request);
    assert_eq!(times(&registry), [5002, 5000, 2]);
}

#[tokio::test(start_paused = true)]
async fn parallel_calls_count_once() {
    let registry = registry();
    let request = registry.request();
    tokio::join!(call(request.handle(), 10, 100), call(request.handle(), 10, 100));
    drop(request);
    assert_eq!(times(&registry), [110, 100, 10]);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn overhead_is_the_time_that_no_call_covers(
        duration in 0..100_u64,
        calls in vec((0..110_u64, 0..40_u64), 0..8),
    ) {
        let registry = registry();
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_time().start_paused(true).build().unwrap().block_on(async {
            let request = registry.request();
            for (start, length) in &calls {
                tokio::spawn(call(request.handle(), *start, *length));
            }
            sleep(duration).await;
            drop(request);
            sleep(200).await;
        });
        let is_covered =
            |at: &u64| calls.iter().any(|(from, length)| (*from..from + length).contains(at));
        let covered = (0..duration).filter(is_covered).count() as u64;
        prop_assert_eq!(times(&registry), [duration, covered, duration - covered]);
        prop_assert_eq!(registry.pending(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_that_panics_or_is_cancelled_is_recorded_and_leaks_nothing() {
    for cancels in [false, true] {
        let registry = registry();
        let (request, message) = (registry.request(), registry.queue("mail").enter());
        let task = tokio::spawn(async move {
            sleep(3).await;
            let _guards = (request.downstream(), request, message);
            sleep(if cancels { 1000 } else { 7 }).await;
            panic!("in a handler");
        });
        sleep(10).await;
        if cancels {
            task.abort();
        }
        assert_eq!(task.await.unwrap_err().is_cancelled(), cancels);
        assert_eq!((times(&registry), registry.pending()), ([10, 7, 3], 0));
    }
}

#[test]
fn any_number_of_calls_takes_no_memory() {
    let request = registry().request();
    let calls = || (0..1000).for_each(|_| drop((request.downstream(), request.downstream())));
    assert_eq!(allocation_counter::measure(calls).bytes_total, 0);
}

#[tokio::test(start_paused = true)]
async fn pending_work_shows_its_count_and_the_age_of_the_oldest() {
    let registry = registry();
    let assert_backlog = |count: f64, age: f64| {
        let batch = collect(&registry);
        let series = [
            "healthgate_requests_in_flight",
            "healthgate_oldest_request_age_seconds",
            r#"healthgate_queue_pending{queue="mail"}"#,
            r#"healthgate_queue_oldest_age_seconds{queue="mail"}"#,
        ];
        assert_eq!(series.map(|it| value(&batch, it)), [count, age, count, age].map(Some));
        assert_eq!(registry.pending() as f64, count * 2.0);
    };
    let begin = || (registry.request(), registry.queue("mail").enter());
    let (first, twin) = (begin(), begin());
    sleep(2000).await;
    let last = begin();
    sleep(1000).await;
    assert_backlog(3.0, 3.0);
    std::thread::spawn(|| drop(first)).join().unwrap();
    assert_backlog(2.0, 3.0);
    drop(twin);
    assert_backlog(1.0, 1.0);
    drop(last);
    assert_backlog(0.0, 0.0);
}

#[test]
fn a_queue_beyond_the_cap_is_flagged_and_still_holds_up_draining() {
    let registry = Registry::new(RecorderOptions::default().max_series(0));
    let _messages = ["a", "b", "a"].map(|name| registry.queue(name).enter());
    let batch = collect(&registry);
    assert_eq!(value(&batch, r#"healthgate_queue_pending{queue="a"}"#), Some(2.0));
    assert_eq!(value(&batch, r#"healthgate_queue_pending{queue="b"}"#), None);
    assert_eq!((batch.flaws.count(), registry.pending()), (1, 3));
}
