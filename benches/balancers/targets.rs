//! What each healthgate row is meant to reach.

use crate::results::Results;
use crate::row::{Deployment, HAPROXY_PLAIN, HAPROXY_TUNED, ROWS, Row, Tuning};
use crate::scenario::Scenario::{self, Errors, Hang, Leak, Slow, Throttled, Weak};

#[derive(Clone, Copy)]
pub(crate) enum Limit {
    /// A quarter of this row's bad requests.
    QuarterOf(Row),
    /// This row's bad share, and so many points.
    Near(Row, f64),
    /// The lowest bad share of any built-in row, and so many points.
    NearBestBuiltIn(f64),
    /// Seconds until a cured replica has its traffic back.
    Recovery(f64),
}

pub(crate) struct Target {
    pub(crate) limit: Limit,
    pub(crate) scenarios: Vec<Scenario>,
}

pub(crate) fn of(row: Row) -> Vec<Target> {
    let only = |limit, scenarios: &[Scenario]| Target { limit, scenarios: scenarios.to_vec() };
    let except = |limit, excluded: &[Scenario]| Target {
        limit,
        scenarios: Scenario::ALL.into_iter().filter(|it| !excluded.contains(it)).collect(),
    };
    let recovery = |seconds| except(Limit::Recovery(seconds), &[Scenario::Healthy, Scenario::Peak]);
    match (row.deployment, row.tuning) {
        (Deployment::BuiltIn, _) => Vec::new(),
        (Deployment::Watcher, Tuning::Plain) => vec![
            except(Limit::Near(HAPROXY_TUNED, 0.5), &[Weak]),
            only(Limit::Near(HAPROXY_TUNED, 5.0), &[Weak]),
            recovery(40.0),
        ],
        (Deployment::Watcher, _) => vec![
            only(Limit::QuarterOf(HAPROXY_TUNED), &[Slow, Hang, Errors, Leak]),
            except(Limit::NearBestBuiltIn(0.3), &[]),
            recovery(40.0),
        ],
        (Deployment::Sidecars, _) => {
            let one_sick = [Slow, Throttled, Hang, Errors, Leak];
            vec![
                only(Limit::QuarterOf(HAPROXY_PLAIN), &one_sick),
                except(Limit::Near(HAPROXY_PLAIN, 1.0), &one_sick),
                recovery(55.0),
            ]
        }
    }
}

impl Limit {
    pub(crate) fn describe(self) -> String {
        match self {
            Self::QuarterOf(row) => format!("a quarter of \"{}\"", row.title),
            Self::Near(row, points) => format!("\"{}\" + {points}", row.title),
            Self::NearBestBuiltIn(points) => format!("the best built-in row + {points}"),
            Self::Recovery(seconds) => format!("traffic back in {seconds} s"),
        }
    }

    /// The row's figure and the most that it may be, if all the cells that these need were run.
    pub(crate) fn compare(
        self,
        results: &Results,
        row: Row,
        scenario: Scenario,
    ) -> Option<(f64, f64)> {
        let excess = |row| Some(results.cell(row, scenario)?.excess_percent());
        Some(match self {
            Self::QuarterOf(other) => (excess(row)?, excess(other)? / 4.0),
            Self::Near(other, points) => (excess(row)?, excess(other)? + points),
            Self::NearBestBuiltIn(points) => {
                let mut built_in = ROWS.into_iter().filter(|row| row.is_built_in());
                let best = built_in.try_fold(f64::INFINITY, |best, it| Some(excess(it)?.min(best)));
                (excess(row)?, best? + points)
            }
            Self::Recovery(seconds) => (results.cell(row, scenario)?.recovery_seconds()?, seconds),
        })
    }
}
