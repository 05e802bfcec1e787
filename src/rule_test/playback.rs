//! A test's series, delivered as the sources that they claim to come from would deliver them.

use std::sync::Arc;
use std::time::Duration;

use crate::config::series_notation::Step;
use crate::config::test_file::Case;
use crate::engine::{Input, Origin, Plan};
use crate::model::naming::UP;
use crate::model::{INSTANCE_LABEL, Interest, Labels, OrderedMap, Timestamp};
use crate::source::net::{Failure, Fault};
use crate::source::scrape::{Job, Location, Scrape, Target};
use crate::source::{Batch, MetricKind, Sample, inprocess, local};

type Series<'a> = Vec<(&'a Labels, &'a [Step])>;

pub(super) struct Playback<'a> {
    sources: Vec<(Source, Series<'a>)>,
    interest: Arc<Interest>,
    step: usize,
}

enum Source {
    Scraped(Arc<Job>, Target),
    Collected(Origin),
}

impl<'a> Playback<'a> {
    /// Also gives `rules` with the sources that the series of `case` imply.
    pub(super) fn new(rules: &Plan, case: &'a Case) -> (Self, Plan) {
        // The engine takes this for the time between readings of its built-in sources.
        let mut plan = Plan { evaluation_interval: case.interval, ..rules.clone() };
        let mut origins: OrderedMap<_, Series<'_>> =
            plan.origins().map(|origin| (origin, Vec::new())).collect();
        let mut jobs = OrderedMap::<&str, OrderedMap<Labels, Series<'_>>>::default();
        for (labels, steps) in &case.series {
            let series = match labels.get("job").unwrap_or_default() {
                local::JOB => origins.entry(Origin::Local).or_default(),
                inprocess::JOB => origins.entry(Origin::Recorder).or_default(),
                job => {
                    let target = labels.filter(|name| ["job", INSTANCE_LABEL].contains(&name));
                    jobs.entry(job).or_default().entry(target).or_default()
                }
            };
            series.push((labels, steps));
        }

        plan.embedded = origins.keys().copied().filter(|it| *it != Origin::Local).collect();
        let mut sources: Vec<_> =
            origins.into_iter().map(|(it, series)| (Source::Collected(it), series)).collect();
        for (name, members) in jobs {
            let target =
                |labels: &Labels| Target { location: Location::Stdin, labels: labels.clone() };
            let targets = members.keys().map(target).collect();
            let (interval, timeout) = (case.interval, case.interval);
            let job = Arc::new(Job { targets, interval, timeout, ..Job::new(name) });
            let scraped =
                job.targets.iter().map(|it| Source::Scraped(Arc::clone(&job), it.clone()));
            sources.extend(scraped.zip(members.into_values()));
            plan.jobs.push(job);
        }
        (Self { sources, interest: Arc::new(plan.interest()), step: 0 }, plan)
    }

    /// The readings of the next step.
    pub(super) fn advance(&mut self, at: Timestamp) -> impl Iterator<Item = Input> {
        let (step, interest) = (self.step, &self.interest);
        self.step += 1;
        self.sources.iter().filter_map(move |(source, series)| {
            let result = read(series, step)?.map(|samples| Batch::of(interest, samples));
            Some(match source {
                Source::Scraped(job, target) => Input::Scraped {
                    job: Arc::clone(job),
                    target: target.clone(),
                    scrape: Scrape { at, took: Duration::ZERO, result },
                },
                Source::Collected(origin) => Input::Collected {
                    origin: *origin,
                    result: result.map_err(|it| it.message),
                    at,
                },
            })
        })
    }
}

/// `None` if all of a source's series have a gap or have ended: it is then silent.
fn read(series: &Series<'_>, step: usize) -> Option<Result<Vec<Sample>, Failure>> {
    let mut is_silent = !series.is_empty();
    let mut samples = Vec::new();
    for (labels, steps) in series {
        match steps.get(step) {
            None | Some(Step::Gap) => continue,
            Some(Step::Stale) => {}
            Some(&Step::Value(value)) if labels.name() != UP => {
                samples.push(Sample::new(Labels::clone(labels), value, MetricKind::Untyped));
            }
            Some(Step::Value(0.0)) => {
                return Some(Err(Failure::new(Fault::Unreachable, "`up` is 0")));
            }
            Some(Step::Value(_)) => {}
        }
        is_silent = false;
    }
    (!is_silent).then_some(Ok(samples))
}
