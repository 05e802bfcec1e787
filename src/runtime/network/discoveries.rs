//! One task for each discovery, and the jobs with the targets that they have found.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};

use crate::config::Config;
use crate::engine::Plan;
use crate::model::text::counted;
use crate::model::{Now, OrderedMap, Timestamp, format_timestamp};
use crate::output::ComponentStatus;
use crate::runtime::tasks::Task;
use crate::source::discovery::{Discoverer, Discovery, Grace, GraceTerms, Refresh};
use crate::source::scrape::{Job, Target};

/// Until its first list, a discovery is tried again at least this often.
const FIRST_LIST_RETRY: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Discoveries {
    jobs: OrderedMap<String, JobDiscoveries>,
    terms: GraceTerms,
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
}

struct Running {
    discovery: Arc<Discovery>,
    found: watch::Receiver<Found>,
    _task: Task,
}

#[derive(Default, PartialEq)]
struct Found {
    was_tried: bool,
    targets: Option<Vec<Target>>,
    problems: Vec<String>,
}

impl Discoveries {
    pub(super) fn follow(&mut self, Config { plan, peers, .. }: &Config) {
        self.terms = GraceTerms { share: plan.max_ejected, length: plan.discovery_grace };
        let mut old_jobs = std::mem::take(&mut self.jobs);
        for job in plan.jobs.iter().chain(peers).filter(|job| !job.discovery.is_empty()) {
            let mut old = old_jobs.swap_remove(&job.name).unwrap_or_default();
            let inherited = match old.running.is_empty() {
                true => targets_before_renaming(job, plan, &old_jobs),
                false => old.targets(),
            };
            let keep_or_start = |discovery: &Arc<Discovery>| match old
                .running
                .iter()
                .position(|it| it.discovery == *discovery)
            {
                Some(index) => old.running.swap_remove(index),
                None => Running::start(discovery, &self.changed),
            };
            let running = job.discovery.iter().map(keep_or_start).collect();
            self.jobs.insert(job.name.clone(), JobDiscoveries { running, inherited, ..old });
        }
    }

    /// `job`, with the targets that have been found for it.
    pub(super) fn resolve(&mut self, job: &Arc<Job>, now: Timestamp) -> Arc<Job> {
        // A static job may have the name under which peers are discovered.
        let discoveries = self.jobs.get_mut(&job.name).filter(|_| !job.discovery.is_empty());
        let Some(discoveries) = discoveries else { return Arc::clone(job) };
        let is_discovered = discoveries.running.iter().all(|it| it.found.borrow().was_tried);
        let lacks_list = discoveries.inherited.is_empty()
            && discoveries.running.iter().any(|it| it.found.borrow().targets.is_none());
        let found = discoveries.targets();
        let job = discoveries.grace.resolve(job, found, self.terms, now);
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
        let problems: Vec<_> =
            kept.chain(all.flat_map(|it| it.found.borrow().problems.clone())).take(5).collect();
        let problem = (!problems.is_empty()).then(|| problems.join("; "));
        (!self.jobs.is_empty()).then(|| ComponentStatus::with_problem(problem))
    }
}

/// The targets of a removed job that discovered them as `job` does, under the new name.
fn targets_before_renaming(
    job: &Job,
    plan: &Plan,
    old_jobs: &OrderedMap<String, JobDiscoveries>,
) -> Vec<Target> {
    let is_renamed = |(name, old): &(&String, &JobDiscoveries)| {
        let mechanisms = old.running.iter().map(|it| &it.discovery.mechanism);
        plan.jobs.iter().all(|it| it.name != **name)
            && mechanisms.eq(job.discovery.iter().map(|it| &it.mechanism))
    };
    let Some((name, old)) = old_jobs.iter().find(is_renamed) else { return Vec::new() };
    let rename = |target: &Target| match target.labels.get("job") == Some(name) {
        true => Target { labels: target.labels.with("job", &job.name), ..target.clone() },
        false => target.clone(),
    };
    old.targets().iter().chain(old.grace.leaving()).map(rename).collect()
}

impl JobDiscoveries {
    fn targets(&self) -> Vec<Target> {
        let lists: Vec<_> =
            self.running.iter().map(|it| it.found.borrow().targets.clone()).collect();
        let inherited = if lists.contains(&None) { &self.inherited[..] } else { &[] };
        lists.into_iter().flatten().flatten().chain(inherited.iter().cloned()).collect()
    }
}

impl Running {
    fn start(discovery: &Arc<Discovery>, changed: &Arc<Notify>) -> Self {
        let (sender, found) = watch::channel(Found::default());
        let task = (Arc::clone(discovery), sender, Arc::clone(changed));
        Self {
            discovery: Arc::clone(discovery),
            found,
            _task: Task::supervised(discovery.to_string(), move || discover(task.clone())),
        }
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
            let new_targets = targets.filter(|targets| found.targets.as_ref() != Some(targets));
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
