//! Which instances and targets diagnostics list: all, or the worst of those that match a filter.

use std::collections::BTreeMap;

use serde::Serialize;

use super::member::{Member, State, has_problem};
use super::rows::scrape_error;
use crate::engine::{InstanceReport, JobReport, Report, TargetReport};
use crate::model::Status;

const WORST_FIRST: [Status; 6] = [
    Status::Down,
    Status::OutOfService,
    Status::Degraded,
    Status::Starting,
    Status::Unknown,
    Status::Up,
];

/// How many there are of each status or state. Those with none are left out.
type Counts = BTreeMap<&'static str, usize>;

pub(in crate::output) struct Selection<'a> {
    pub(in crate::output) instances: Vec<(&'a str, &'a InstanceReport)>,
    pub(in crate::output) targets: Vec<(&'a JobReport, &'a TargetReport)>,
}

/// What a reader cannot count from narrowed lists. Only `matching` depends on the filter.
#[derive(Serialize)]
pub(in crate::output) struct Totals {
    instances: InstanceTotals,
    targets: TargetTotals,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct InstanceTotals {
    matching: usize,
    with_problem: usize,
    statuses: Counts,
    states: Counts,
}

#[derive(Serialize)]
struct TargetTotals {
    matching: usize,
    statuses: Counts,
}

impl<'a> Selection<'a> {
    /// Every instance, and every target of `jobs`, in the report's order.
    pub(in crate::output) fn all(
        report: &'a Report,
        jobs: impl Iterator<Item = &'a JobReport>,
    ) -> Self {
        Self {
            instances: report.instances.iter().map(|(name, it)| (&**name, it)).collect(),
            targets: jobs.flat_map(|job| job.targets.iter().map(move |it| (job, it))).collect(),
        }
    }

    /// Keeps the worst `limit` of each list that match `filter`, in any letter case.
    ///
    /// An instance whose whole name is `filter` comes first, as do its targets. Otherwise no
    /// filter could find `web-1` among `web-10` to `web-1999`.
    pub(in crate::output) fn narrow(&mut self, filter: &str, limit: usize) -> Totals {
        let filter = filter.to_lowercase();
        let totals = Totals {
            instances: self.filter_and_sort_instances(&filter),
            targets: self.filter_and_sort_targets(&filter),
        };
        self.instances.truncate(limit);
        self.targets.truncate(limit);
        totals
    }

    fn filter_and_sort_instances(&mut self, filter: &str) -> InstanceTotals {
        let all = || self.instances.iter().map(|(_, instance)| *instance);
        let statuses = count(all().map(|it| it.status.as_str()));
        let states = count(all().map(|it| State::of_instance(it).as_str()));
        let with_problem = all().filter(|it| has_problem(it)).count();
        if !filter.is_empty() {
            self.instances.retain(|(name, instance)| {
                let Member { state, why, .. } = Member::of_instance(instance);
                matches(filter, &[name, instance.status.as_str(), state.as_str(), &why])
            });
        }
        self.instances.sort_by_cached_key(|(name, it)| {
            let is_named = name.eq_ignore_ascii_case(filter);
            (!is_named, State::of_instance(it).rank(), !has_problem(it), rank(it.status))
        });
        InstanceTotals { matching: self.instances.len(), with_problem, statuses, states }
    }

    fn filter_and_sort_targets(&mut self, filter: &str) -> TargetTotals {
        let statuses = count(self.targets.iter().map(|(_, it)| it.status.as_str()));
        if !filter.is_empty() {
            self.targets.retain(|(job, it)| {
                let (instance, url) = (it.target.instance(), it.target.location.to_string());
                let status = it.status.as_str();
                matches(filter, &[&job.job.name, instance, &url, status, scrape_error(it)])
            });
        }
        self.targets.sort_by_cached_key(|(_, it)| {
            let is_named = !filter.is_empty() && it.target.instance().eq_ignore_ascii_case(filter);
            (!is_named, rank(it.status), it.failures == 0)
        });
        TargetTotals { matching: self.targets.len(), statuses }
    }
}

/// The status page's `passesFilter` must agree, as it filters the same rows again.
fn matches(lowercase_filter: &str, texts: &[&str]) -> bool {
    texts.join(" ").to_lowercase().contains(lowercase_filter)
}

fn rank(status: Status) -> Option<usize> {
    WORST_FIRST.iter().position(|it| *it == status)
}

fn count(names: impl Iterator<Item = &'static str>) -> Counts {
    let mut counts = Counts::new();
    names.for_each(|name| *counts.entry(name).or_default() += 1);
    counts
}
