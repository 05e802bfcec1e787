//! What `docs/faults.md` promises.

mod clients;
mod hold;
mod limits;
mod rig;
mod scarcity;
mod soak;
mod time;
