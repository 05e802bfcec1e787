//! Plays events to a sidecar or a watcher, and has every report refereed.

use std::sync::Arc;
use std::time::Duration;

use super::referee::{Referee, Verdict};
use super::world::{Edit, Event, Files, HOLD, Replica, name_of};
use crate::config::tests::config;
use crate::engine::tests::Sim;
use crate::engine::tests::discovery::Registry;
use crate::engine::{Input, Plan};
use crate::model::Status;
use crate::source::scrape::{Job, Target};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Sidecar,
    /// With discovery.
    Watcher {
        size: usize,
    },
}

pub(super) struct Deployment {
    kind: Kind,
    files: Files,
    sim: Sim,
    registry: Registry,
    listed: Vec<usize>,
    /// Every replica as a target, under the current configuration.
    targets: Vec<Target>,
    replicas: Vec<(Replica, Referee)>,
}

type Outcome = Result<(), String>;

impl Deployment {
    pub(super) fn new(kind: Kind, settings: &str) -> Self {
        let size = if let Kind::Watcher { size } = kind { size } else { 1 };
        let files = Files::with(settings);
        let sim = Sim::of(&files.text((kind == Kind::Sidecar).then_some(&[0])));
        let targets = files.targets(size);
        let replicas = std::iter::repeat_with(Default::default).take(size).collect();
        Self {
            kind,
            files,
            sim,
            registry: Registry::default(),
            listed: (0..size).collect(),
            targets,
            replicas,
        }
    }

    /// `event`, and then one second with a scrape of each target.
    pub(super) fn step(&mut self, event: Option<Event>) -> Outcome {
        event.map_or(Ok(()), |event| self.play(event))?;
        self.referee()?;
        let job = self.resolve(&self.sim.engine.plan().clone());
        if let Some(job) = job.filter(|job| self.sim.report.jobs().all(|it| it.job != *job)) {
            self.sim.apply(Input::Discovered(job));
            self.referee()?;
        }
        self.pass_time(1);
        for (position, (_, target)) in self.sim.targets().into_iter().enumerate() {
            let index =
                (0..self.replicas.len()).find(|it| name_of(*it) == target.instance()).unwrap();
            let (replica, referee) = &mut self.replicas[index];
            let (scrape, now) = (replica.scrape(), self.sim.now());
            referee.scraped(
                scrape.as_ref().map(|(_, symptoms)| *symptoms).map_err(|it| *it),
                now.wall.as_secs(),
            );
            let reply = scrape.as_ref().map(|(body, _)| body.as_str()).map_err(|it| *it);
            self.sim.engine.apply(self.sim.scraped(position, reply, Duration::ZERO), now.monotonic);
            // A watcher judges an instance alone, and the whole in slices.
            if self.kind != Kind::Sidecar {
                self.sim.evaluate_instances();
                self.referee()?;
                self.sim.evaluate_slice();
            } else {
                self.sim.evaluate();
            }
            self.referee()?;
        }
        self.sim.evaluate();
        self.referee()
    }

    fn pass_time(&mut self, seconds: u64) {
        self.sim.pause(seconds);
        self.replicas.iter_mut().for_each(|(replica, _)| replica.serve(seconds));
    }

    fn play(&mut self, event: Event) -> Outcome {
        match event {
            Event::Sickens(index, sickness) => self.replicas[index].0.sickness = Some(sickness),
            Event::Recovers(index) => self.replicas[index].0.sickness = None,
            Event::ScrapesFail(index, fault) => self.replicas[index].0.fault = Some(fault),
            Event::ScrapesWork(index) => self.replicas[index].0.fault = None,
            Event::Reload(edit) => self.reload(edit),
            Event::Restart { downtime } => {
                self.replicas.iter_mut().for_each(|(replica, _)| replica.serve(downtime));
                self.sim.restart_with(downtime, self.plan());
                self.registry = Registry::default();
                // Nothing is saved of a healthy replica unless a rule has `on_unknown`, and the start is over.
                let keeps_health =
                    self.files.has(Edit::StrictRule) && self.sim.engine.whole.is_serving();
                self.referees().for_each(if keeps_health {
                    Referee::start_again
                } else {
                    Referee::forget
                });
            }
            Event::Pause { length } => {
                self.pass_time(length);
                self.sim.evaluate();
                let starts_again = length >= HOLD && self.kind == Kind::Sidecar;
                self.referees().for_each(if starts_again {
                    Referee::start_again
                } else {
                    Referee::lose_samples
                });
            }
            Event::List(bits) if self.replicas.len() > 1 => return self.list(bits),
            Event::List(_) => {}
        }
        Ok(())
    }

    fn reload(&mut self, edit: Edit) {
        self.files.switch(edit);
        self.targets = self.files.targets(self.replicas.len());
        let mut plan = self.plan();
        // A new job has no targets until its discovery has run.
        if edit == Edit::NewJob {
            self.registry = Registry::default();
        } else if let Some(job) = self.resolve(&plan) {
            plan.jobs = vec![job];
        }
        self.sim.apply(Input::Reloaded(plan));
        self.referees().for_each(Referee::lose_samples);
    }

    fn list(&mut self, bits: u8) -> Outcome {
        let listed = (0..self.replicas.len()).filter(|index| bits & (1 << index) != 0).collect();
        let before = std::mem::replace(&mut self.listed, listed);
        let vanished: Vec<_> = before.iter().filter(|it| !self.listed.contains(it)).collect();
        let job = self.resolve(&self.sim.engine.plan().clone()).unwrap();
        let was_known = !self.sim.report.lacks_instances;
        self.sim.apply(Input::Discovered(job));
        if was_known
            && vanished.len() * 2 > before.len()
            && vanished.iter().any(|it| self.verdict(**it).is_none())
        {
            return Err("discovery took more than the cap's share away at once".to_owned());
        }
        Ok(())
    }

    fn plan(&self) -> Plan {
        config(&self.files.text((self.kind == Kind::Sidecar).then_some(&[0]))).plan
    }

    /// The job of `plan` with the listed replicas. `None` for a sidecar, which discovers nothing.
    fn resolve(&mut self, plan: &Plan) -> Option<Arc<Job>> {
        let found = || self.listed.iter().map(|index| self.targets[*index].clone()).collect();
        (self.kind != Kind::Sidecar).then(|| self.registry.resolve(plan, found(), self.sim.now()))
    }

    fn referees(&mut self) -> impl Iterator<Item = &mut Referee> {
        self.replicas.iter_mut().map(|(_, referee)| referee)
    }

    /// `None` where the watcher answers 404.
    pub(super) fn verdict(&self, replica: usize) -> Option<Verdict<'_>> {
        verdict_of(&self.sim, self.kind, replica)
    }

    fn referee(&mut self) -> Outcome {
        let (now, has_strict_rule) =
            (self.sim.now().wall.as_secs(), self.files.has(Edit::StrictRule));
        for (index, (_, referee)) in self.replicas.iter_mut().enumerate() {
            match verdict_of(&self.sim, self.kind, index) {
                Some(verdict) => referee
                    .judge(&verdict, has_strict_rule, now)
                    .map_err(|why| format!("second {now}, replica {index}: {why}"))?,
                None => referee.forget(),
            }
        }
        self.check_cap()
    }

    fn check_cap(&self) -> Outcome {
        let (report, max_ejected) = (&self.sim.report, self.sim.engine.plan().max_ejected);
        let down = |index: &usize| self.verdict(*index).filter(|it| it.status == Status::Down);
        let everyone: Vec<_> = (0..self.replicas.len()).collect();
        let ejected = everyone.iter().filter_map(down).filter(|it| !it.is_unreachable()).count();
        let dead = self.listed.iter().filter_map(down).filter(Verdict::is_unreachable).count();
        let is_capped = self.kind != Kind::Sidecar && !report.lacks_instances && ejected > 0;
        if is_capped && (ejected + dead) as f64 > report.instances.len() as f64 * max_ejected {
            return Err(format!(
                "rules eject {ejected} of {}, though {dead} are dead",
                report.instances.len()
            ));
        }
        Ok(())
    }
}

fn verdict_of(sim: &Sim, kind: Kind, replica: usize) -> Option<Verdict<'_>> {
    match kind {
        Kind::Sidecar => Some(Verdict { status: sim.health(), entries: sim.report.entries() }),
        Kind::Watcher { .. } => sim
            .report
            .instance(&name_of(replica))
            .map(|it| Verdict { status: it.status, entries: &it.entries }),
    }
}
