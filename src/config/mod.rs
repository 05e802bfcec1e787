//! Reads configuration and rule files into validated settings, or into a list of problems.

mod action;
mod alert;
mod check;
mod check_kind;
mod client;
mod criteria;
mod discovery;
mod ejection;
mod eureka;
mod files;
mod fleet;
mod http;
mod ignored;
mod job;
mod lint;
mod lint_units;
mod loader;
mod main_file;
mod name;
pub(crate) mod packs;
mod peers;
mod problem;
mod prometheus_file;
mod quote;
mod relabel;
mod request;
mod routing;
mod rule;
mod rule_groups;
mod rule_measure;
mod rule_override;
#[cfg(feature = "cli")]
pub(crate) mod schema;
mod scrape_settings;
pub(crate) mod series_notation;
mod settings;
mod size_limits;
mod target_file;
pub(crate) mod test_file;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod values;
mod vocabulary;
mod yaml;

pub(crate) use check::{CheckSpec, TimingSpec};
pub(crate) use check_kind::{KindSpec, MemberSpec};
pub(crate) use files::Files;
#[cfg(feature = "cli")]
pub(crate) use lint::note_lone_rules;
#[cfg(feature = "cli")]
pub(crate) use lint_units::scale_mismatch;
pub(crate) use loader::{Loaded, load, load_tests};
pub(crate) use problem::{Place, Problem, Problems, Severity, Span};
pub(crate) use request::{FromCode, MainSource, Request};
pub(crate) use rule::{BoundsSpec, RuleSpec};
pub(crate) use settings::{Config, Fixed};
pub(crate) use size_limits::InstanceLimit;
pub(crate) use yaml::Located;
