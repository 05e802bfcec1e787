//! From the end of the scrape that shows a breach to the 503, with 20 rules.
//!
//! The clock starts just before the body is sent and stops once a poll has read the 503, so the
//! figure errs on the long side.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Instant;

use crate::figures::{Goal, judge, quantile, show};
use crate::process::Process;
use crate::target::Target;
use crate::workload::{config, service, service_rules};
use crate::{Outcome, PATIENCE, Scale};

const BREACHES: u64 = 300;

pub(crate) fn run(scale: Scale) -> Outcome {
    let is_breaching = Arc::new(AtomicBool::new(false));
    let (shown, first_shown) = mpsc::channel();
    let target = Target::start({
        let (is_breaching, was_breaching) = (Arc::clone(&is_breaching), AtomicBool::new(false));
        move |scrape| {
            let is_breaching = is_breaching.load(Ordering::SeqCst);
            let body = service(scrape, if is_breaching { 250 } else { 5 });
            if !was_breaching.swap(is_breaching, Ordering::SeqCst) && is_breaching {
                let _ = shown.send(Instant::now());
            }
            body
        }
    })?;
    let daemon = Process::healthgate(&config(target.address, "50ms", &service_rules(20)))?;
    daemon.await_rules()?;

    let mut delays = Vec::new();
    for _ in 0..scale.of(BREACHES) {
        daemon.await_status("/health", "200")?;
        is_breaching.store(true, Ordering::SeqCst);
        let scraped = first_shown.recv_timeout(PATIENCE)?;
        daemon.await_status("/health", "503")?;
        delays.push(scraped.elapsed().as_secs_f64() * 1e3);
        is_breaching.store(false, Ordering::SeqCst);
    }
    show(&format!("median of {} breaches", delays.len()), quantile(&mut delays, 0.5), "ms");
    judge("p99", quantile(&mut delays, 0.99), "ms", Goal::Under(10.0));
    Ok(())
}
