//! Stands in on systems without Linux's `/proc`, where only the disks can be read.

use super::reading::{Reading, Unavailable};
use super::{Process, names};
use crate::model::Timestamp;

pub(super) struct System;

impl System {
    pub(super) fn new(_: Option<Process>) -> Self {
        Self
    }

    pub(super) fn is_writable(&self, _: &std::path::Path) -> Option<bool> {
        None
    }

    pub(super) fn read(&mut self, reading: &mut Reading, _: Timestamp) {
        let why = Unavailable("only available on Linux; scrape an exporter instead".into());
        for family in names::FAMILIES.iter().filter(|family| **family != names::HOST_DISK) {
            reading.attempt(family, |_| Err(why.clone()));
        }
    }
}
