//! What `docs/faults.md` promises.

mod clients;
mod hold;
mod instances;
mod limits;
mod overload;
mod rig;
mod scarcity;
mod soak;
mod time;
