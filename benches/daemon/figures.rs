//! Printing figures, each beside its target if it has one.

#[derive(Clone, Copy)]
pub(crate) enum Goal {
    Under(f64),
    AtMost(f64),
    AtLeast(f64),
}

pub(crate) fn show(what: &str, value: f64, unit: &str) {
    println!("{}", line(what, value, unit).trim_end());
}

pub(crate) fn judge(what: &str, value: f64, unit: &str, goal: Goal) {
    let (words, limit, is_met) = match goal {
        Goal::Under(limit) => ("under", limit, value < limit),
        Goal::AtMost(limit) => ("at most", limit, value <= limit),
        Goal::AtLeast(limit) => ("at least", limit, value >= limit),
    };
    let verdict = if is_met { "met" } else { "MISSED" };
    println!("{} target: {words} {limit}, {verdict}", line(what, value, unit));
}

fn line(what: &str, value: f64, unit: &str) -> String {
    format!("  {what:58} {value:11.3} {unit:6}")
}

/// By nearest rank.
pub(crate) fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let rank = (values.len() as f64 * share).ceil() as usize;
    values.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}
