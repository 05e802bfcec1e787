//! Targets that discovery lists and drops.

use super::*;
use crate::engine::Remediable;
use crate::model::Status::{Down, Starting, Unknown, Up};
use crate::source::discovery::{Grace, GraceTerms};

/// Stands between a list of targets and the engine, as the runtime does.
#[derive(Default)]
pub(super) struct Registry {
    grace: Grace,
}

impl Registry {
    /// The first job of `plan`, after its discovery has listed `found`.
    pub(super) fn resolve(&mut self, plan: &Plan, found: Vec<Target>, now: Now) -> Arc<Job> {
        let terms = GraceTerms { share: plan.max_ejected, length: plan.discovery_grace };
        let job = Job { targets: Vec::new(), is_discovered: true, ..Job::clone(&plan.jobs[0]) };
        Arc::new(self.grace.resolve(&job, found, terms, now.monotonic))
    }
}

const JOB: &str =
    "scrape_configs: [{job_name: api, fail_after: 1, file_sd_configs: [{files: [t.json]}]}]";

struct Watcher {
    sim: Sim,
    registry: Registry,
}

impl Watcher {
    /// With the instances `a` to `d`, of which `a` is sick.
    fn new(settings: &str) -> Self {
        let rule = "rules: [{name: r, metric: m, below: 100, for: 5s}]";
        let mut watcher = Self {
            sim: Sim::of(&format!("{settings}\n{JOB}\n{rule}")),
            registry: Registry::default(),
        };
        watcher.list("abcd");
        assert_eq!(
            [watcher.round(), watcher.round()][1],
            [Some(Down), Some(Up), Some(Up), Some(Up)]
        );
        watcher
    }

    fn list(&mut self, names: &str) -> [Option<Status>; 4] {
        let addresses: Vec<_> = names.chars().map(|name| format!("{name}:1")).collect();
        let text = format!(
            "scrape_configs: [{{job_name: api, static_configs: [{{targets: {addresses:?}}}]}}]"
        );
        let found =
            if names.is_empty() { Vec::new() } else { config(&text).plan.jobs[0].targets.clone() };
        let job = self.registry.resolve(self.sim.engine.plan(), found, self.sim.now());
        self.sim.apply(Input::Discovered(job));
        self.statuses()
    }

    fn round(&mut self) -> [Option<Status>; 4] {
        for (index, (_, target)) in self.sim.wait(5).targets().into_iter().enumerate() {
            self.sim.answer(index, Ok(if target.instance() == "a:1" { "m 500" } else { "m 0" }));
        }
        self.statuses()
    }

    fn statuses(&self) -> [Option<Status>; 4] {
        ["a:1", "b:1", "c:1", "d:1"].map(|name| self.sim.report.instance(name).map(|it| it.status))
    }
}

const AS_BEFORE: [Option<Status>; 4] = [Some(Down), Some(Up), Some(Up), Some(Up)];

#[test]
fn a_registry_that_comes_back_empty_and_then_in_parts_changes_nothing() {
    let mut watcher = Watcher::new("");
    for names in ["", "b", "bd", "abcd"] {
        assert_eq!([watcher.list(names), watcher.round()], [AS_BEFORE; 2], "{names}");
    }
    assert_eq!(watcher.sim.targets()[0].0.leaving, 0);
}

#[test]
fn instances_that_stay_away_are_dropped_after_the_grace_time() {
    let mut watcher = Watcher::new("fleet: {discovery_grace: 10s}");
    watcher.list("b");
    watcher.sim.wait(9);
    assert_eq!(watcher.list("b")[3], Some(Up));
    watcher.sim.wait(1);
    assert_eq!(watcher.list("b"), [None, Some(Up), None, None]);
}

#[test]
fn up_to_the_caps_share_leaves_at_once_but_never_the_whole_pool() {
    assert_eq!(Watcher::new("").list("cd"), [None, None, Some(Up), Some(Up)]);
    assert_eq!(Watcher::new("fleet: {max_ejected: 100%}").list(""), AS_BEFORE);
    assert_eq!(Watcher::new("fleet: {discovery_grace: 0s}").list(""), [None; 4]);
}

#[test]
fn replaced_instances_that_are_dead_do_not_use_up_the_cap() {
    let mut watcher = Watcher::new("");
    watcher.list("aefg");
    watcher.round();
    (4..7).for_each(|index| _ = watcher.sim.answer(index, Err(Fault::Unreachable)));
    assert_eq!(watcher.statuses(), [Some(Down); 4]);
}

#[test]
fn instances_that_are_starting_do_not_bring_back_an_ejected_one() {
    assert_eq!(Watcher::new("").list("abcdefghi"), AS_BEFORE);
}

#[test]
fn a_sick_instance_that_is_dropped_and_listed_again_stays_out() {
    let mut watcher = Watcher::new("");
    assert_eq!(watcher.list("bcd")[0], None);
    assert_eq!([watcher.list("abcd"), watcher.round()], [AS_BEFORE; 2]);
}

#[test]
fn after_a_restart_an_ejected_instance_stays_out_before_there_is_a_list() {
    let mut watcher = Watcher::new("");
    watcher.sim.restart(1);
    assert_eq!(watcher.statuses(), [Some(Down), Some(Unknown), Some(Unknown), Some(Unknown)]);
    assert_eq!(watcher.list("abcd"), [Some(Down), Some(Starting), Some(Starting), Some(Starting)]);
    assert_eq!(watcher.round(), AS_BEFORE);
}

#[test]
fn a_replaced_instance_that_is_dead_does_not_keep_the_whole_down() {
    let mut watcher = Watcher::new("");
    watcher.list("efgh");
    watcher.round();
    (4..8).for_each(|index| _ = watcher.sim.answer(index, Err(Fault::Unreachable)));
    assert!(watcher.sim.health().passes());
}

#[test]
fn the_only_instance_of_a_job_may_be_remedied_and_a_dropped_one_may_not() {
    let mut watcher = Watcher::new("fleet: {discovery_grace: 20s}");
    let remediable = |it: &Watcher| it.sim.report.instances["a:1"].remediable;
    assert_eq!(remediable(&watcher), Remediable::InPool);
    watcher.list("");
    assert_eq!(remediable(&watcher), Remediable::No);
    watcher.list("a");
    assert_eq!(remediable(&watcher), Remediable::Alone);
}
