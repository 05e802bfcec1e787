//! A verdict for each instance, within the cap on ejections.

use std::sync::Arc;
use std::time::Duration;

use super::roster::{Member, Roster};
use super::weight::Weight;
use super::{Detail, Entry, Plan, Transition, combine};
use crate::model::{INSTANCE_LABEL, Now, OrderedMap, Probe, Status, Timestamp};
use crate::store::Answers;

/// How much worse an instance must be to take the place of one that is already ejected.
const INCUMBENCY: f64 = 2.0;

/// How long an instance that only remote queries know stays known after they last showed it.
const REMOTE_MEMORY: Duration = Duration::from_secs(3600);
const MAX_REMOTE_INSTANCES: usize = 100_000;

/// What `/health/instances/INSTANCE` says.
#[derive(Debug, Clone)]
pub(crate) struct InstanceReport {
    pub(crate) status: Status,
    /// Those that count in its verdict.
    pub(crate) entries: Vec<Entry>,
    pub(crate) weight: f64,
    /// Its rules would eject it, but the cap does not let them.
    pub(crate) is_spared: bool,
    /// Its own scrapes fail, so no cap and no expiry lets it pass.
    pub(crate) is_unreachable: bool,
    /// Its first scrape has yet to end.
    pub(crate) is_untried: bool,
}

pub(crate) type Instances = OrderedMap<Arc<str>, InstanceReport>;

#[derive(Debug, Default)]
pub(super) struct Fleet {
    states: OrderedMap<Arc<str>, State>,
    /// Each instance's job, and when it was last seen.
    remote: OrderedMap<Arc<str>, (String, Timestamp)>,
    /// When remote queries last had any result.
    remote_heard: Option<Timestamp>,
}

#[derive(Debug, Default)]
struct State {
    /// `None` before its first verdict.
    status: Option<Status>,
    is_ejected: bool,
    /// Since when its rules have called for ejection.
    accused_since: Option<Timestamp>,
    weight: Weight,
}

/// An instance on its way to a verdict.
struct Case {
    name: Arc<str>,
    member: Member,
    state: State,
    status: Status,
    is_unreachable: bool,
    is_spared: bool,
}

impl Fleet {
    /// Where nothing is scraped, the instances are those that remote queries tell of.
    pub(super) fn enrol_remote(
        &mut self,
        plan: &Plan,
        answers: &Answers,
        roster: &mut Roster,
        now: Timestamp,
    ) {
        if !plan.jobs.is_empty() {
            return self.remote.clear();
        }
        let fresh: Vec<_> = plan
            .remote_queries()
            .filter_map(|query| answers.get(query, now).ok()?.as_ref().ok())
            .collect();
        for (series, _) in fresh.iter().copied().flatten() {
            let Some(instance) = series.get(INSTANCE_LABEL) else { continue };
            if let Some((_, seen)) = self.remote.get_mut(instance) {
                *seen = now;
            } else if self.remote.len() < MAX_REMOTE_INSTANCES {
                self.remote.insert(
                    instance.into(),
                    (series.get("job").unwrap_or_default().to_owned(), now),
                );
            }
        }
        // An outage of the server must not turn the whole pool into 404s.
        if fresh.iter().any(|answer| !answer.is_empty()) {
            self.remote_heard = Some(now);
            self.remote.retain(|_, (_, seen)| now.since(*seen) <= REMOTE_MEMORY);
        }
        for (instance, (job, seen)) in &self.remote {
            roster.add_remote(instance, job, Some(*seen) != self.remote_heard);
        }
    }

    /// Whether an instance that is not known may only be missing because nothing has listed it yet.
    pub(super) fn awaits_remote_list(&self, plan: &Plan) -> bool {
        plan.jobs.is_empty() && plan.prometheus.is_some() && self.remote_heard.is_none()
    }

    pub(super) fn decide(
        &mut self,
        roster: Roster,
        plan: &Plan,
        now: Now,
    ) -> (Instances, Vec<Transition>) {
        let mut old = std::mem::take(&mut self.states);
        let open = |(name, member): (Arc<str>, Member)| {
            Case::new(old.swap_remove(&name).unwrap_or_default(), name, member)
        };
        let mut cases: Vec<_> = roster.into_members().map(open).collect();
        apply_cap(&mut cases, plan.max_ejected, now.monotonic);

        let mut transitions = Vec::new();
        let close = |Case { name, member, mut state, status, is_unreachable, is_spared }: Case| {
            let (is_untried, entries) =
                (status == Status::Starting && member.is_untried(), member.entries);
            let from = state.status.replace(status).unwrap_or(Status::Starting);
            // With one instance, its transitions would only repeat those of `/health`.
            if from != status && plan.is_pool() {
                transitions.push(Transition::of_instance(&name, from, status, &entries, now));
            }
            let weighting = plan.weighting.as_ref();
            let weight = state.weight.follow(weighting, status, &entries, now.monotonic);
            self.states.insert(Arc::clone(&name), state);
            (
                name,
                InstanceReport { status, entries, weight, is_spared, is_unreachable, is_untried },
            )
        };
        (cases.into_iter().map(close).collect(), transitions)
    }
}

impl Case {
    fn new(state: State, name: Arc<str>, mut member: Member) -> Self {
        let scrapes: Vec<_> = member.jobs.iter().cloned().map(Entry::of_job).collect();
        member.entries.extend(scrapes);
        member.entries.retain(|entry| entry.counts_in(Probe::Health));
        let is_down = |entry: &Entry| {
            matches!(entry.detail, Detail::Scrape(_)) && entry.effect() == Status::Down
        };
        let is_unreachable = member.entries.iter().any(is_down);
        let status = match combine(member.entries.iter().map(Entry::effect)) {
            // One that has had a verdict keeps getting one, whatever a reload adds to it.
            _ if !is_unreachable
                && !member.has_answered()
                && state.status.is_none_or(|it| it == Status::Starting) =>
            {
                Status::Starting
            }
            status => status,
        };
        Self { name, member, state, status, is_unreachable, is_spared: false }
    }

    fn is_ejected_by_rules(&self) -> bool {
        self.status == Status::Down && !self.is_unreachable
    }

    /// The higher, the sooner it is ejected.
    fn rank(&self, now: Timestamp) -> f64 {
        let failing = self.member.entries.iter().filter(|entry| entry.effect() == Status::Down);
        let severity = failing.map(Entry::severity).fold(0.0, f64::max);
        // Scrapes are spread, so the first to be seen breaching need not be the worst. An ejection
        // is therefore open to any worse instance until all have been seen.
        let is_settled = self
            .state
            .accused_since
            .is_some_and(|since| now.since(since) > self.member.round() * 2);
        if is_settled && self.state.is_ejected { severity * INCUMBENCY } else { severity }
    }

    fn spare(&mut self, max_ejected: f64) {
        (self.status, self.is_spared) = (Status::Degraded, true);
        for entry in self.member.entries.iter_mut().filter(|entry| entry.effect() == Status::Down) {
            entry.effect = Status::Degraded;
        }
        self.member.entries.push(Entry::of_sparing(max_ejected));
    }
}

/// Spares the least bad of those whom rules would eject, until each job is within its share.
fn apply_cap(cases: &mut [Case], max_ejected: f64, now: Timestamp) {
    let mut pools = OrderedMap::<String, (usize, usize)>::default();
    for case in cases.iter().filter(|case| !case.member.is_only_remembered) {
        for pool in case.member.pools() {
            let (size, out) = pools.entry(pool.to_owned()).or_default();
            *size += 1;
            *out += usize::from(!case.status.passes() && !case.is_ejected_by_rules());
        }
    }

    let (mut accused, others): (Vec<_>, Vec<_>) =
        cases.iter_mut().partition(|case| case.is_ejected_by_rules());
    others
        .into_iter()
        .for_each(|case| (case.state.is_ejected, case.state.accused_since) = (false, None));
    accused.sort_by(|a, b| {
        let is_in = |case: &Case| !case.state.is_ejected;
        b.rank(now).total_cmp(&a.rank(now)).then(is_in(a).cmp(&is_in(b))).then(a.name.cmp(&b.name))
    });
    for case in accused {
        let has_room = |pool| {
            pools
                .get(pool)
                .is_some_and(|(size, out)| (out + 1) as f64 / *size as f64 <= max_ejected)
        };
        case.state.accused_since.get_or_insert(now);
        case.state.is_ejected = case.member.pools().all(has_room);
        if case.state.is_ejected {
            case.member.pools().for_each(|pool| pools[pool].1 += 1);
        } else {
            case.spare(max_ejected);
        }
    }
}

impl InstanceReport {
    /// For one that may exist, while nothing has listed the instances yet.
    pub(crate) const UNLISTED: &Self = &Self {
        status: Status::Unknown,
        entries: Vec::new(),
        weight: 1.0,
        is_spared: false,
        is_unreachable: false,
        is_untried: true,
    };

    /// What may be said of it once the report has expired. A watcher that has frozen knows
    /// nothing, and must not take the whole pool down with it.
    pub(super) fn expired(&self) -> Self {
        let status = if self.is_unreachable { Status::Down } else { Status::Unknown };
        Self {
            status,
            entries: Vec::new(),
            is_spared: false,
            weight: status.passes().into(),
            ..*self
        }
    }
}
