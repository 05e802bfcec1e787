//! What the names of series and labels say, by Prometheus's conventions.

use super::{Labels, NAME_LABEL};

/// The series that says whether a target's latest scrape succeeded.
pub(crate) const UP: &str = "up";
/// When the exporting process started, in seconds since the Unix epoch.
pub(crate) const PROCESS_START: &str = "process_start_time_seconds";
/// Ends the name of the series that says the same of one counter, histogram or summary.
pub(crate) const CREATED_SUFFIX: &str = "_created";

/// A classic histogram's bucket has its upper bound in this label.
pub(crate) const BOUND_LABEL: &str = "le";
/// A bucket of VictoriaMetrics has both its bounds in this one.
pub(crate) const RANGE_LABEL: &str = "vmrange";
pub(crate) const QUANTILE_LABEL: &str = "quantile";

/// The name that a series shares with the others of its counter, histogram or summary.
pub(crate) fn family_of(name: &str) -> &str {
    let suffixes = ["_bucket", "_count", "_sum", "_total", CREATED_SUFFIX];
    suffixes.iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name)
}

/// Whether a label tells the series of one histogram or summary apart.
pub(crate) fn is_part_label(label: &str) -> bool {
    matches!(label, BOUND_LABEL | RANGE_LABEL | QUANTILE_LABEL)
}

/// The labels that the series of one histogram or summary share.
pub(crate) fn identity(series: &Labels) -> Labels {
    series.filter(|label| label != NAME_LABEL && !is_part_label(label))
}

pub(crate) fn number_label(series: &Labels, name: &str) -> Option<f64> {
    series.get(name)?.parse().ok().filter(|number: &f64| !number.is_nan())
}

/// Exporters write a name's dots as underscores or not, depending on who asks.
#[inline]
pub(crate) fn spelled_alike(a: &str, b: &str) -> bool {
    let is_alike = |(a, b)| undot(a) == undot(b);
    a.len() == b.len() && (a == b || std::iter::zip(a.bytes(), b.bytes()).all(is_alike))
}

/// As [`spelled_alike`], in any letter case.
pub(crate) fn spelled_alike_in_any_case(a: &str, b: &str) -> bool {
    let fold = |byte: u8| undot(byte).to_ascii_lowercase();
    a.len() == b.len() && a.bytes().map(fold).eq(b.bytes().map(fold))
}

fn undot(byte: u8) -> u8 {
    if byte == b'.' { b'_' } else { byte }
}
