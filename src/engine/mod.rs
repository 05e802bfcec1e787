//! Takes in readings and gives out immutable [`Report`]s.
//!
//! The engine does no IO and reads no clock. The daemon, `eval` and the library all drive it alike:
//! they hand it [`Input`]s, and ask it to [`Engine::evaluate`] at a time of their choice.
//!
//! Each scope, which is the whole service or one instance, comes to its verdict by one path:
//!
//! | Step | File |
//! |---|---|
//! | An input marks the rules that it can have changed, and queues its instance | `apply`, `worklist` |
//! | Each such rule is measured, and compared with peers | `rule_pass`, `pool_scan`, `outliers` |
//! | Bounds, `for` and the hold give its entry | `rule_state` |
//! | What is known of the entry gives its effect | `evidence` |
//! | The effects give the scope's status | `scope` |
//! | Peers and a trial decide whether a failing entry ejects | `ejection` |
//! | The cap, or latches and overrides, have the last word | `cap`, `probes`, `forced` |

mod apply;
mod budget;
mod cap;
mod checks;
mod ejection;
mod entry;
mod evaluation;
mod evidence;
mod forced;
mod gate;
mod input;
mod instance;
mod instances;
mod job_report;
mod jobs;
mod journal;
mod mode;
mod origins;
mod outliers;
mod pause;
mod plan;
mod pool;
mod pool_membership;
mod pool_review;
mod pool_scan;
mod probes;
mod remote_instances;
mod report;
mod reprieve;
mod restart;
mod rule_info;
mod rule_pass;
mod rule_set;
mod rule_state;
mod saved;
mod scope;
mod state;
mod target;
#[cfg(test)]
pub(crate) mod tests;
mod up_series;
mod weight;
mod worklist;

#[cfg(feature = "cli")]
pub(crate) use budget::{OverBudget, describe_samples};
pub(crate) use ejection::{EntrySummary, Peer, PeerReport, Standing, Summary};
pub(crate) use entry::Detail;
pub use entry::Entry;
pub(crate) use evidence::combine;
pub(crate) use forced::{Drain, Override};
pub(crate) use input::Input;
pub(crate) use instance::{Admission, InstanceReport, Remediable};
pub(crate) use job_report::{JobReport, TargetReport};
pub use journal::Transition;
pub(crate) use mode::Mode;
pub(crate) use plan::{Ejection, Origin, Plan, Warmup};
pub use report::Report;
pub(crate) use reprieve::{EjectionReport, Reprieve, Stage};
pub(crate) use saved::{SavedEntry, SavedInstance, SavedScope, SavedVerdicts};
pub(crate) use state::Engine;
pub(crate) use weight::Weighting;
