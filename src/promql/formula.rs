//! The functions of one number: maths and dates.

use chrono::{DateTime, Datelike, Timelike, Utc};

/// A function of one number, with its name in PromQL.
#[derive(Debug, Clone, Copy)]
pub(super) struct Formula(&'static str, fn(f64) -> f64);

const FORMULAS: &[Formula] = &[
    Formula("abs", f64::abs),
    Formula("ceil", f64::ceil),
    Formula("floor", f64::floor),
    // `signum` would make 1 of zero.
    Formula("sgn", |value| if value == 0.0 { value } else { value.signum() }),
    Formula("sqrt", f64::sqrt),
    Formula("exp", f64::exp),
    Formula("ln", f64::ln),
    Formula("log2", f64::log2),
    Formula("log10", f64::log10),
    Formula("deg", f64::to_degrees),
    Formula("rad", f64::to_radians),
    Formula("sin", f64::sin),
    Formula("cos", f64::cos),
    Formula("tan", f64::tan),
    Formula("asin", f64::asin),
    Formula("acos", f64::acos),
    Formula("atan", f64::atan),
    Formula("sinh", f64::sinh),
    Formula("cosh", f64::cosh),
    Formula("tanh", f64::tanh),
    Formula("asinh", f64::asinh),
    Formula("acosh", f64::acosh),
    Formula("atanh", f64::atanh),
    Formula("minute", |time| of_date(time, |date| date.minute().into())),
    Formula("hour", |time| of_date(time, |date| date.hour().into())),
    Formula("day_of_week", |time| of_date(time, |it| it.weekday().num_days_from_sunday().into())),
    Formula("day_of_month", |time| of_date(time, |date| date.day().into())),
    Formula("day_of_year", |time| of_date(time, |date| date.ordinal().into())),
    Formula("days_in_month", |time| of_date(time, |date| date.num_days_in_month().into())),
    Formula("month", |time| of_date(time, |date| date.month().into())),
    Formula("year", |time| of_date(time, |date| date.year().into())),
];

impl Formula {
    pub(super) fn named(name: &str) -> Option<Self> {
        FORMULAS.iter().find(|it| it.0 == name).copied()
    }

    #[cfg(test)]
    pub(super) fn names() -> impl Iterator<Item = &'static str> {
        FORMULAS.iter().map(|it| it.0)
    }

    pub(super) fn apply(self, value: f64) -> f64 {
        self.1(value)
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

/// A `part` of the date in UTC, `seconds` after the Unix epoch. NaN if there is no such date.
fn of_date(seconds: f64, part: fn(DateTime<Utc>) -> f64) -> f64 {
    let date = DateTime::from_timestamp(seconds as i64, 0).filter(|_| seconds.is_finite());
    date.map_or(f64::NAN, part)
}
