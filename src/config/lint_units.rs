//! Finding a threshold that would be compared with a value on another scale.

use crate::model::quantity::Dimension;
use crate::model::{Complaint, Selector, Unit};
use crate::rules::{Measure, Rule};

/// A plain threshold above this on a ratio was probably meant as a percentage.
const MAX_PLAIN_RATIO: f64 = 10.0;

/// `exposed` gives the name that a selector without one matches, and `declared` what a target's
/// `# UNIT` says of a name.
pub(crate) fn scale_mismatch<'a>(
    rule: &'a Rule,
    exposed: impl Fn(&Selector) -> Option<&'a str>,
    declared: impl Fn(&str) -> Option<Unit>,
) -> Option<Complaint> {
    let name_of = |selector: &'a Selector| selector.written_name().or_else(|| exposed(selector));
    let of = |selector: &'a Selector, is_converted| {
        let name = name_of(selector)?;
        let told = Unit::beside_name(name, declared(name));
        let unit = told.or(Unit::in_name(name))?;
        mismatch(rule, name, unit, is_converted && told.is_some())
    };
    match &rule.measure {
        _ if rule.limits.unit.is_some() => None,
        Measure::Latest(selector) | Measure::FirstSource(selector) => of(selector, true),
        Measure::Percentile(it) => it.families().find_map(|it| of(&it.plain, true)),
        Measure::Expr { query, .. } if let Some(selector) = query.bare_selector() => {
            of(selector, false)
        }
        // An expression may turn anything into anything, but a time that it does not scale stays one.
        Measure::Expr { query, .. }
            if !query.has_factor() && rule.limits.dimension() == Dimension::Seconds =>
        {
            let selectors = query.wants().iter().map(|want| &want.selector);
            let is_time = |name: &str| {
                let unit = Unit::beside_name(name, declared(name)).or(Unit::in_name(name));
                !name.ends_with("_count")
                    && unit.is_some_and(|it| it.dimension == Dimension::Seconds)
            };
            selectors.filter(|it| name_of(it).is_some_and(is_time)).find_map(|it| of(it, false))
        }
        Measure::Expr { .. }
        | Measure::Share(_)
        | Measure::Stall(_)
        | Measure::Remote(_)
        | Measure::Unsupported { .. } => None,
    }
}

/// For the metric `name`, which is in `unit`.
fn mismatch(rule: &Rule, name: &str, unit: Unit, is_converted: bool) -> Option<Complaint> {
    let limits = &rule.limits;
    let bounds = [&limits.bounds, &limits.warn, &limits.recover].into_iter().flat_map(|it| &it.0);
    let floor = limits.outlier.iter().flat_map(|it| &it.floor);
    bounds.map(|bound| &bound.threshold).chain(floor).find_map(|threshold| {
        let value = threshold.value;
        let why =
            format!("`{threshold}` is the number {value}, but `{name}` seems to be in {unit}");
        match threshold.dimension {
            Dimension::Plain
                if unit.dimension == Dimension::Ratio
                    && unit.is_base()
                    && value > MAX_PLAIN_RATIO =>
            {
                let why =
                    format!("`{name}` seems to run from 0 to 1, but the threshold is {threshold}");
                Some(Complaint::new(why, format!("did you mean `{threshold}%`?")))
            }
            Dimension::Plain => None,
            other if other != unit.dimension => Some(Complaint::new(
                why,
                format!("write the threshold as a plain number of {unit}"),
            )),
            _ if is_converted || unit.is_base() => None,
            _ => Some(Complaint::new(
                why,
                format!(
                    "add `unit: {}`, or write the threshold as a plain number of {unit}",
                    unit.symbol()
                ),
            )),
        }
    })
}
