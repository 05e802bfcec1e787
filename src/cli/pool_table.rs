//! The pool in the diagnostics JSON as a table for people: problems are listed, the rest counted.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;

use super::columns::{MAX_CELL_CHARS, align};
use crate::model::quantity::format_duration;
use crate::model::text::{join_parts, shorten};

pub(super) const MAX_ROWS: usize = 20;

/// Every field may be absent, as release 0.1.0 says nothing of a pool.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct PoolTable {
    pool: Option<Overview>,
    instances: Vec<Member>,
    peers: Vec<Member>,
    totals: Totals,
    evaluated_at: String,
}

/// Counts of the whole pool, where `instances` has only the worst.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Totals {
    instances: InstanceTotals,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct InstanceTotals {
    with_problem: usize,
    states: BTreeMap<String, usize>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Overview {
    members: String,
    size: usize,
    serving: usize,
    on_trial: usize,
    out: usize,
    shared_faults: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Member {
    #[serde(rename = "instance", alias = "peer")]
    name: String,
    state: String,
    why: String,
    weight: Option<f64>,
    trial_at: Option<String>,
    held_until: Option<String>,
}

impl PoolTable {
    pub(super) fn is_watched(&self) -> bool {
        self.pool.as_ref().is_some_and(|pool| pool.members == "instances")
    }

    /// Empty where there is no pool.
    pub(super) fn render(&self) -> String {
        let Some(pool) = &self.pool else { return String::new() };
        let problems = match pool.members.as_str() {
            "peers" => self.problems("PEER", &self.peers, &InstanceTotals::default()),
            _ => self.problems("INSTANCE", &self.instances, &self.totals.instances),
        };
        problems + &pool.render()
    }

    fn problems(&self, heading: &str, members: &[Member], totals: &InstanceTotals) -> String {
        let mut problems: Vec<_> = members.iter().filter(|it| it.has_problem()).collect();
        if problems.is_empty() {
            return String::new();
        }
        problems
            .sort_by_key(|it| ["trial", "starting", "serving"].iter().position(|s| *s == it.state));
        let header = ["STATE", heading, "WEIGHT", "UNTIL", "WHY"].map(str::to_owned);
        let shown = problems.iter().take(MAX_ROWS).map(|member| self.row(member));
        let table = align(&[header].into_iter().chain(shown).collect::<Vec<_>>());
        match totals.with_problem.max(problems.len()).saturating_sub(MAX_ROWS) {
            0 => format!("\n{table}"),
            more => format!("\n{table}and {more} more, which --json lists\n{}", totals.render()),
        }
    }

    fn row(&self, member: &Member) -> [String; 5] {
        let weight = member.weight.map(|it| format!("{:.0}%", it * 100.0));
        let left = |time: &Option<String>| self.time_left(time.as_deref()?);
        let until = match (left(&member.held_until), left(&member.trial_at)) {
            (Some(left), _) => format!("held for {}", format_duration(left)),
            (_, Some(Duration::ZERO)) => "trial once it is well".to_owned(),
            (_, Some(left)) => format!("trial in {}", format_duration(left)),
            (None, None) => "-".to_owned(),
        };
        [&member.state, &member.name, weight.as_deref().unwrap_or("-"), &until, &member.why]
            .map(|cell: &str| shorten(cell, MAX_CELL_CHARS))
    }

    /// In whole seconds on healthgate's clock, which this host's need not agree with.
    fn time_left(&self, time: &str) -> Option<Duration> {
        let parse = |text| humantime::parse_rfc3339(text).ok();
        let left = parse(time)?.duration_since(parse(&self.evaluated_at)?).unwrap_or_default();
        Some(Duration::from_secs(left.as_secs_f64().ceil() as u64))
    }
}

impl InstanceTotals {
    /// Empty if the body has no totals.
    fn render(&self) -> String {
        if self.states.is_empty() {
            return String::new();
        }
        let counts: Vec<_> =
            self.states.iter().map(|(state, count)| format!("{count} {state}")).collect();
        format!("in all: {}\n", shorten(&counts.join(", "), MAX_CELL_CHARS))
    }
}

impl Member {
    fn has_problem(&self) -> bool {
        self.state != "serving" || !self.why.is_empty() || self.held_until.is_some()
    }
}

impl Overview {
    fn render(&self) -> String {
        let Self { members, size, serving, on_trial, out, shared_faults } = self;
        let mut counts = format!("{members}: {serving} of {size} serve");
        for (count, words) in [(on_trial, "on trial"), (out, "out")] {
            if *count > 0 {
                counts += &format!(", {count} {words}");
            }
        }
        let shared = match shared_faults.join(", ") {
            names if names.is_empty() => names,
            names => format!("most fail {names}, so that ejects none"),
        };
        format!("\n{}\n", shorten(&join_parts([counts.as_str(), &shared]), MAX_CELL_CHARS))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Its lines, without colours and with single spaces.
    fn lines(body: Value) -> Vec<String> {
        let text = serde_json::from_value::<PoolTable>(body).unwrap().render();
        let plain = anstream::adapter::strip_str(&text).to_string();
        let squeeze = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        plain.lines().filter(|line| !line.is_empty()).map(squeeze).collect()
    }

    #[test]
    fn those_that_are_out_come_first_and_the_healthy_are_only_counted() {
        let body = json!({
            "evaluatedAt": "2026-01-01T00:00:00.000Z",
            "pool": {"members": "instances", "size": 4, "serving": 1, "onTrial": 1, "out": 2},
            "instances": [
                {"instance": "a", "state": "serving", "weight": 1, "why": "", "trialAt": null},
                {"instance": "b", "state": "trial", "weight": 0.25, "why": "on trial after r"},
                {"instance": "c", "state": "ejected", "weight": 0, "why": "ejected for r", "trialAt": "2026-01-01T00:00:03.500Z"},
                {"instance": "d", "state": "ejected", "weight": 0, "why": "r\n", "heldUntil": "2026-01-01T00:02:00.000Z"},
            ],
        });
        let expected = [
            "STATE INSTANCE WEIGHT UNTIL WHY",
            "ejected c 0% trial in 4s ejected for r",
            "ejected d 0% held for 2m r\\n",
            "trial b 25% - on trial after r",
            "instances: 1 of 4 serve, 1 on trial, 2 out",
        ];
        assert_eq!(lines(body), expected);
    }

    #[test]
    fn a_thousand_problems_fit_on_a_screen() {
        let peers = vec![json!({"peer": "a", "state": "serving", "why": "breaches r"}); 1000];
        let pool =
            json!({"members": "peers", "size": 1000, "serving": 1000, "sharedFaults": ["r"]});
        assert_eq!(
            lines(json!({"pool": pool, "peers": peers}))[MAX_ROWS..],
            [
                "serving a - - breaches r",
                "and 980 more, which --json lists",
                "peers: 1000 of 1000 serve; most fail r, so that ejects none"
            ]
        );
    }

    #[test]
    fn instances_that_the_body_leaves_out_are_counted() {
        let body = json!({
            "pool": {"members": "instances", "size": 10_000, "serving": 7000, "out": 3000},
            "instances": vec![json!({"instance": "a", "state": "ejected"}); MAX_ROWS],
            "totals": {"instances": {"withProblem": 3000, "states": {"ejected": 3000, "serving": 7000}}},
        });
        assert_eq!(
            lines(body)[MAX_ROWS + 1..][..2],
            ["and 2980 more, which --json lists", "in all: 3000 ejected, 7000 serving"]
        );
    }

    #[test]
    fn a_gate_of_the_first_release_has_no_pool() {
        let instance = json!({"instance": "a", "status": "DOWN", "spared": false, "weight": 0.0, "ailing": []});
        assert!(lines(json!({"instances": [instance]})).is_empty());
    }
}
