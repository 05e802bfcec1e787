//! Daemons under lasting change, whose memory and descriptors must stay flat.

mod peers;
mod pool;
mod replica;
mod run;
mod series;

use std::thread;

use run::Run;

/// One test, so that the parts run side by side however few threads the harness has.
#[test]
fn memory_and_descriptors_stay_flat_and_no_probe_connection_fails() {
    let run = &Run::from_environment();
    thread::scope(|scope| {
        for part in [series::soak, peers::soak, pool::soak] {
            scope.spawn(move || part(run));
        }
    });
}
