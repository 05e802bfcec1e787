//! The other names that a Spring-style criterion may mean, where no source has its own.

use crate::model::{Matcher, Selector};
use crate::source::local;

/// How the names of Micrometer's built-in meters begin, before the first dot.
const METER_PREFIXES: [&str; 6] = ["disk", "executor", "jvm", "logback", "process", "tomcat"];
/// What its Prometheus registry adds to those names: the base unit, and `_total` for a counter.
const METER_SUFFIXES: [&str; 16] = [
    "",
    "_buffers",
    "_bytes",
    "_bytes_total",
    "_classes",
    "_classes_total",
    "_connections",
    "_files",
    "_seconds",
    "_sessions",
    "_sessions_total",
    "_tasks",
    "_tasks_total",
    "_threads",
    "_threads_total",
    "_total",
];

/// For one of Micrometer's built-in meters, the names that its Prometheus registry gives it.
pub(super) fn exported_meter(selector: &Selector) -> Option<Selector> {
    let (prefix, _) = selector.written_name()?.split_once(['.', '_'])?;
    let is_meter = METER_PREFIXES.iter().any(|it| it.eq_ignore_ascii_case(prefix));
    is_meter.then(|| selector.with_any_suffix(&METER_SUFFIXES))
}

pub(super) fn built_in_stand_in(selector: &Selector) -> Option<Selector> {
    selector.matches_name("threads").then(|| Selector {
        matchers: vec![Matcher::equals("job", local::JOB)],
        ..Selector::named("process_threads")
    })
}
