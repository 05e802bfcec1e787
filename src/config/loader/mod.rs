//! Following a configuration, or a file of rule tests, through all the files that it names.

mod configuration;
mod documents;
mod duplicates;
mod rules;
mod under_test;

#[cfg(test)]
pub(super) use configuration::load_with_variables;
pub(crate) use configuration::{Loaded, load};
pub(super) use documents::RuleFile;
pub(crate) use under_test::load_tests;
