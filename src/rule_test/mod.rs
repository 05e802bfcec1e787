//! Runs rule tests on the engine, in virtual time.

mod playback;
#[cfg(test)]
mod tests;

use std::time::Duration;

use playback::Playback;

use crate::config::test_file::{Case, Expectation, Subject};
use crate::engine::{Engine, Entry, Mode, Plan, Report};
use crate::model::quantity::Quantity;
use crate::model::text::join_parts;
use crate::model::{Now, Status, Timestamp};

/// An expectation that was not met.
pub(crate) struct Mismatch<'a> {
    pub(crate) expectation: &'a Expectation,
    /// What was there instead, in words.
    pub(crate) actual: String,
}

/// Plays the series of `case` to the rules of `plan`.
pub(crate) fn run<'a>(plan: &Plan, case: &'a Case) -> Vec<Mismatch<'a>> {
    let (mut playback, own_plan) = Playback::new(plan, case);
    let mut engine = Engine::new(own_plan, Mode::Continuous, Timestamp::ORIGIN);
    let mut waiting = case.expectations.iter().peekable();
    let mut mismatches = Vec::new();
    let (mut next_reading, mut next_tick) = (Duration::ZERO, Duration::ZERO);
    while let Some(due) = waiting.peek().map(|expectation| expectation.at) {
        let elapsed = due.min(next_reading).min(next_tick);
        let now = Now { monotonic: Timestamp::ORIGIN + elapsed, wall: elapsed };
        if elapsed == next_reading {
            playback.advance(now.monotonic).for_each(|input| engine.apply(input, now.monotonic));
            next_reading += case.interval;
        }
        if elapsed == next_tick {
            next_tick += plan.evaluation_interval;
        }
        let report = engine.evaluate(now);
        while let Some(expectation) = waiting.next_if(|it| it.at == elapsed) {
            let actual = verify(expectation, &report).err();
            mismatches.extend(actual.map(|actual| Mismatch { expectation, actual }));
        }
    }
    mismatches
}

/// The error says what is there instead.
fn verify(expectation: &Expectation, report: &Report) -> Result<(), String> {
    let instance = match &expectation.instance {
        Some(name) => Some(report.instances.get(name.as_str()).ok_or("no such instance")?),
        None => None,
    };
    let entries = instance.map_or(report.entries(), |instance| &instance.entries);
    match &expectation.subject {
        Subject::Rule(name) => {
            let entry = entries.iter().find(|entry| entry.name() == name).ok_or(
                "it does not count for this instance: its result needs the `instance` label",
            )?;
            let is_met = expectation.status.is_none_or(|status| status == entry.status())
                && expectation.cause.is_none_or(|cause| Some(cause) == entry.cause())
                && expectation.value.as_ref().is_none_or(|value| has_value(entry, value));
            if is_met { Ok(()) } else { Err(describe(entry, expectation.value.as_ref())) }
        }
        Subject::Probe(probe) => {
            let status = instance.map_or(report.status(*probe), |instance| instance.status);
            if expectation.status == Some(status) {
                return Ok(());
            }
            let unwell =
                entries.iter().filter(|it| it.counts_in(*probe) && it.status() != Status::Up);
            let reasons = unwell.take(5).map(|it| format!("; {} is {}", it.name(), it.status()));
            Err(format!("{status}{}", reasons.collect::<String>()))
        }
    }
}

/// Values are equal if they are shown alike, so that a third can be expected as `33.33%`.
fn has_value(entry: &Entry, expected: &Quantity) -> bool {
    let show = |value| expected.dimension.format(value);
    entry.value().map(show) == Some(show(expected.value))
}

fn describe(entry: &Entry, expected: Option<&Quantity>) -> String {
    let in_expected_unit = entry.value().zip(expected).map(|(it, unit)| unit.dimension.format(it));
    let value = in_expected_unit.or(entry.observed()).map(|it| format!(", value {it}"));
    let bound = entry.expected().filter(|_| value.is_some()).map(|it| format!("healthy is {it}"));
    let head = format!("{}{}", entry.status(), value.unwrap_or_default());
    join_parts([head.as_str(), &bound.unwrap_or_default(), &entry.note()])
}
