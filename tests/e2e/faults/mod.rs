//! What `docs/faults.md` promises.

mod clients;
mod limits;
mod rig;
mod scarcity;
mod soak;
mod time;
