//! One task for each discovery, and the jobs with the targets that they have found.

use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use tokio::sync::{Notify, watch};

use crate::config::{Config, InstanceLimit};
use crate::engine::Plan;
use crate::model::text::counted;
use crate::model::{Complaint, Now, OrderedMap, Timestamp, format_timestamp};
use crate::output::ComponentStatus;
use crate::runtime::tasks::Task;
use crate::source::discovery::{
    Discoverer, Discovery, Grace, GraceTerms, JobListings, Listing, Refresh, accept_within,
};
use crate::source::scrape::{Job, Target};

/// Until its first list, a discovery is tried again at least this often.
const FIRST_LIST_RETRY: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Discoveries {
    jobs: OrderedMap<String, JobDiscoveries>,
    terms: GraceTerms,
    limit: InstanceLimit,
    static_targets: usize,
    /// How many targets only a grace keeps, over all jobs but the peers.
    leaving: usize,
    /// Told of every change in what is found.
    pub(super) changed: Arc<Notify>,
}

#[derive(Default)]
struct JobDiscoveries {
    running: Vec<Running>,
    /// What was found before a reload changed the discoveries. It stands until they all have a
    /// list, so that no reload empties a pool.
    inherited: Vec<Target>,
    grace: Grace,
    /// How many targets only `grace` keeps.
    leaving: usize,
    /// Peers are not instances, so no limit on those applies.
    is_peers: bool,
}

struct Running {
    discovery: Arc<Discovery>,
    found: watch::Receiver<Found>,
    /// As of the last [`Discoveries::accept_lists`], like `listing`.
    was_tried: bool,
    listing: Listing,
    /// Why the latest list is not in effect.
    refusal: Option<String>,
    _task: Task,
}

#[derive(Default, PartialEq)]
struct Found {
    was_tried: bool,
    targets: Option<Arc<[Target]>>,
    problems: Vec<String>,
}

impl Discoveries {
    /// Whether the targets that a reload to `config` would carry over are within its limit.
    pub(super) fn check_reload(&self, config: &Config) -> Result<(), Complaint> {
        let predecessors = self.predecessors(&config.plan);
        let carried: usize =
            predecessors.into_iter().flatten().map(|(_, old)| old.targets().len()).sum();
        config.instance_limit.check(static_targets(&config.plan) + carried)
    }

    pub(super) fn follow(&mut self, Config { plan, peers, instance_limit, .. }: &Config) {
        self.terms = GraceTerms { share: plan.max_ejected, length: plan.discovery_grace };
        (self.limit, self.static_targets) = (*instance_limit, static_targets(plan));
        let inherit = |(job, old): (&Arc<Job>, Option<(&String, &JobDiscoveries)>)| {
            (
                Arc::clone(job),
                old.map(|(name, old)| old.targets_for(name, job)).unwrap_or_default(),
                false,
            )
        };
        let mut jobs: Vec<_> = plan.jobs.iter().zip(self.predecessors(plan)).map(inherit).collect();
        jobs.extend(peers.iter().map(|job| {
            let inherited = self.jobs.get(&job.name).map(JobDiscoveries::targets);
            (Arc::clone(job), inherited.unwrap_or_default(), true)
        }));

        let mut old_jobs = std::mem::take(&mut self.jobs);
        for (job, inherited, is_peers) in jobs {
            if job.discovery.is_empty() {
                continue;
            }
            let mut old = old_jobs.swap_remove(&job.name).unwrap_or_default();
            // Reversed, so that discoveries in an unchanged order are each found at the end.
            old.running.reverse();
            let keep_or_start = |discovery: &Arc<Discovery>| match old
                .running
                .iter()
                .rposition(|it| it.discovery == *discovery)
            {
                Some(index) => old.running.remove(index),
                None => Running::start(discovery, &self.changed),
            };
            let running = job.discovery.iter().map(keep_or_start).collect();
            self.jobs
                .insert(job.name.clone(), JobDiscoveries { running, inherited, is_peers, ..old });
        }
        self.leaving = self.jobs.values().filter(|it| !it.is_peers).map(|it| it.leaving).sum();
        self.accept_lists();
    }

    /// For each job of `plan`, the running job whose targets it takes over: the one of its name, or
    /// else a removed one that discovers them in the same way.
    fn predecessors(&self, plan: &Plan) -> Vec<Option<(&String, &JobDiscoveries)>> {
        let names: HashSet<_> = plan.jobs.iter().map(|job| &job.name).collect();
        let mut removed = HashMap::<String, Vec<_>>::default();
        for (name, old) in self.jobs.iter().filter(|(name, _)| !names.contains(name)) {
            if let Some(first) = old.running.first() {
                removed.entry(first.discovery.to_string()).or_default().push((name, old));
            }
        }
        let predecessor = |job: &Arc<Job>| {
            let first = job.discovery.first()?;
            let discovers_alike = |(_, old): &(_, &JobDiscoveries)| {
                let mechanisms = old.running.iter().map(|it| &it.discovery.mechanism);
                mechanisms.eq(job.discovery.iter().map(|it| &it.mechanism))
            };
            let renamed = || removed.get(&first.to_string())?.iter().copied().find(discovers_alike);
            self.jobs.get_key_value(&job.name).or_else(renamed)
        };
        plan.jobs.iter().map(predecessor).collect()
    }

    /// Puts the latest lists into effect, but for those that would pass the limit on instances.
    pub(super) fn accept_lists(&mut self) {
        let mut limited = Vec::new();
        for job in self.jobs.values_mut() {
            let listings = job.running.iter_mut().map(Running::offer_latest);
            match job.is_peers {
                true => listings.for_each(Listing::accept),
                false => limited.push(JobListings {
                    listings: listings.collect(),
                    inherited: job.inherited.len(),
                }),
            }
        }
        let room = self.limit.max().saturating_sub(self.static_targets);
        let instances = self.static_targets + accept_within(room, &mut limited);
        for running in self.jobs.values_mut().flat_map(|job| &mut job.running) {
            running.note_refusal(self.limit, instances);
        }
    }

    /// `job`, with the targets that have been accepted for it.
    pub(super) fn resolve(&mut self, job: &Arc<Job>, now: Timestamp) -> Arc<Job> {
        // A static job may have the name under which peers are discovered.
        let discoveries = self.jobs.get_mut(&job.name).filter(|_| !job.discovery.is_empty());
        let Some(discoveries) = discoveries else { return Arc::clone(job) };
        let is_discovered = discoveries.running.iter().all(|it| it.was_tried);
        // The instances that only a refused list has must not be disowned with a 404.
        let lacks_list = (discoveries.inherited.is_empty() && discoveries.awaits_list())
            || discoveries.running.iter().any(|it| it.refusal.is_some());
        let found = discoveries.targets();
        // A grace has room of its own, or it would keep out the list that replaces a whole pool.
        let others_leaving = (!discoveries.is_peers).then(|| self.leaving - discoveries.leaving);
        discoveries.grace.room = others_leaving.map(|it| self.limit.max().saturating_sub(it));
        let job = discoveries.grace.resolve(job, found, self.terms, now);
        self.leaving = others_leaving.map_or(self.leaving, |others| others + job.leaving);
        if job.leaving > std::mem::replace(&mut discoveries.leaving, job.leaving) {
            tracing::warn!(
                job = job.name,
                "discovery has dropped too much of the job {} at once; `fleet.discovery_grace` keeps {} scraped",
                job.name,
                counted(job.leaving, "target")
            );
        }
        Arc::new(Job { is_discovered, lacks_list, ..job })
    }

    pub(super) fn next_grace_end(&self) -> Option<Timestamp> {
        self.jobs.values().filter_map(|job| job.grace.next_end(self.terms)).min()
    }

    /// `None` where nothing is discovered.
    pub(super) fn status(&self, now: Now) -> Option<ComponentStatus> {
        let kept = self.jobs.iter().filter_map(|(name, job)| {
            let until = format_timestamp(now.wall_at(job.grace.next_end(self.terms)?));
            let count = counted(job.leaving, "target");
            Some(format!("too much of the job `{name}` vanished at once; `fleet.discovery_grace` keeps {count} scraped and judged until {until}"))
        });
        let all = self.jobs.values().flat_map(|job| &job.running);
        let refusals = all.clone().filter_map(|it| it.refusal.clone());
        let problems: Vec<_> = refusals
            .chain(kept)
            .chain(all.flat_map(|it| it.found.borrow().problems.clone()))
            .take(5)
            .collect();
        let problem = (!problems.is_empty()).then(|| problems.join("; "));
        (!self.jobs.is_empty()).then(|| ComponentStatus::with_problem(problem))
    }
}

fn static_targets(plan: &Plan) -> usize {
    plan.jobs.iter().map(|job| job.targets.len()).sum()
}

impl JobDiscoveries {
    fn awaits_list(&self) -> bool {
        self.running.iter().any(|it| it.listing.targets().is_none())
    }

    /// Without repeats, which each reload would otherwise add to `inherited`.
    fn targets(&self) -> Vec<Target> {
        let listed = self.running.iter().filter_map(|it| it.listing.targets()).flatten();
        let inherited = if self.awaits_list() { &self.inherited[..] } else { &[] };
        let mut seen = HashSet::default();
        listed.chain(inherited).filter(|it| seen.insert(&it.labels)).cloned().collect()
    }

    /// The targets that `successor` inherits from this job, which was called `name`.
    fn targets_for(&self, name: &str, successor: &Job) -> Vec<Target> {
        if name == successor.name {
            return self.targets();
        }
        let rename = |target: &Target| match target.labels.get("job") == Some(name) {
            true => Target { labels: target.labels.with("job", &successor.name), ..target.clone() },
            false => target.clone(),
        };
        self.targets().iter().chain(self.grace.leaving()).map(rename).collect()
    }
}

impl Running {
    fn start(discovery: &Arc<Discovery>, changed: &Arc<Notify>) -> Self {
        let (sender, found) = watch::channel(Found::default());
        let task = (Arc::clone(discovery), sender, Arc::clone(changed));
        Self {
            discovery: Arc::clone(discovery),
            found,
            was_tried: false,
            listing: Listing::default(),
            refusal: None,
            _task: Task::supervised(discovery.to_string(), move || discover(task.clone())),
        }
    }

    fn offer_latest(&mut self) -> &mut Listing {
        let found = self.found.borrow();
        self.was_tried = found.was_tried;
        self.listing.offer(found.targets.clone());
        &mut self.listing
    }

    /// `instances` is how many all jobs have without this discovery's pending list.
    fn note_refusal(&mut self, limit: InstanceLimit, instances: usize) {
        let complaint = self.listing.growth().and_then(|more| limit.check(instances + more).err());
        let refusal = complaint.map(|Complaint { why, fix }| {
            format!("{}: its list is refused, as {why}; {fix}", self.discovery)
        });
        // The counts in the text follow every other list, so only a refusal's beginning is logged.
        if let (None, Some(refusal)) = (&self.refusal, &refusal) {
            tracing::warn!("{refusal}");
        }
        self.refusal = refusal;
    }
}

async fn discover(
    (discovery, found, changed): (Arc<Discovery>, watch::Sender<Found>, Arc<Notify>),
) {
    let mut discoverer = Discoverer::new(Arc::clone(&discovery));
    loop {
        let Refresh { targets, problems } = discoverer.refresh().await;
        let is_news = found.send_if_modified(|found| {
            problems
                .iter()
                .filter(|it| !found.problems.contains(it))
                .for_each(|problem| tracing::warn!("{problem}"));
            let new_targets =
                targets.map(Arc::from).filter(|targets| found.targets.as_ref() != Some(targets));
            new_targets.iter().for_each(|targets| {
                tracing::info!(
                    targets = targets.len(),
                    "{discovery} lists {} targets",
                    targets.len()
                )
            });
            let is_news = !found.was_tried || found.problems != problems || new_targets.is_some();
            *found =
                Found { was_tried: true, targets: new_targets.or(found.targets.take()), problems };
            is_news
        });
        if is_news {
            changed.notify_one();
        }
        let interval = discovery.refresh_interval();
        let has_list = found.borrow().targets.is_some();
        tokio::time::sleep(if has_list { interval } else { interval.min(FIRST_LIST_RETRY) }).await;
    }
}
