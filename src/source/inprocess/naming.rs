//! From the names that a service uses to those that every Prometheus reader accepts.
//!
//! Rules see the same spelling as `/metrics`, so one rule file serves in process and in a sidecar.

use std::collections::BTreeMap;

use super::JOB;
use crate::model::{Labels, NAME_LABEL};

/// Put before a name that is already taken, as Prometheus does.
pub(super) const EXPORTED: &str = "exported_";

pub(super) fn metric_name(written: &str) -> String {
    legal(written, |char| char.is_ascii_alphanumeric() || char == ':')
}

fn legal(written: &str, allows: impl Fn(char) -> bool) -> String {
    let starts_badly = written.chars().next().is_none_or(|first| first.is_ascii_digit());
    let rest = written.chars().map(|char| if allows(char) { char } else { '_' });
    starts_badly.then_some('_').into_iter().chain(rest).collect()
}

/// The series of the legal `name`. A label that is `reserved`, or given twice, is renamed.
pub(super) fn series<'a>(
    name: &str,
    labels: impl IntoIterator<Item = (&'a str, &'a str)>,
    reserved: &[&str],
) -> Labels {
    let mut labels: Vec<_> = labels.into_iter().filter(|(_, value)| !value.is_empty()).collect();
    // Which of two is renamed must not depend on the order in which they were written.
    labels.sort_by_key(|(label, _)| *label);
    let mut named = BTreeMap::from([(NAME_LABEL.to_owned(), name)]);
    for (label, value) in labels {
        let mut label = legal(label, |char| char.is_ascii_alphanumeric());
        while named.contains_key(&label) || reserved.contains(&label.as_str()) {
            label.insert_str(0, EXPORTED);
        }
        named.insert(label, value);
    }
    Labels::new(named.iter().map(|(label, value)| (label.as_str(), *value)))
}

/// `series` as rules see it.
pub(super) fn with_job(series: &Labels) -> Labels {
    let mut spare = format!("{EXPORTED}job");
    while series.get(&spare).is_some() {
        spare.insert_str(0, EXPORTED);
    }
    let own = series.get("job").unwrap_or_default();
    Labels::new([("job", JOB), (&spare, own)].into_iter().chain(series.iter()))
}

/// The series beside `series` whose name ends in `suffix`, such as a histogram's `_count`.
pub(super) fn sibling(series: &Labels, suffix: &str) -> Labels {
    series.with(NAME_LABEL, &format!("{}{suffix}", series.name()))
}
