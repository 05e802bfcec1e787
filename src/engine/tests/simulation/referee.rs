//! What must hold of one replica's verdicts, given what its scrapes showed.

use super::world::{HOLD, SICKNESS_RULES, WINDOW};
use crate::engine::Entry;
use crate::model::Status;
use crate::source::net::Fault;

/// The verdict on one replica: `/health` of its sidecar, or its instance in a pool.
pub(super) struct Verdict<'a> {
    pub(super) status: Status,
    pub(super) entries: &'a [Entry],
}

impl Verdict<'_> {
    fn shows_down(&self, is_chosen: impl Fn(&str) -> bool) -> bool {
        self.entries.iter().any(|it| is_chosen(it.name()) && it.status() == Status::Down)
    }

    /// Whether it is out for its scrapes.
    pub(super) fn is_unreachable(&self) -> bool {
        let mut scrapes = self.entries.iter().filter(|it| it.name().starts_with("scrape:"));
        scrapes.any(|it| it.effect() == Status::Down)
    }

    fn is_spared(&self) -> bool {
        self.entries.iter().any(|it| it.name() == "fleet:max_ejected")
    }
}

/// Times are in seconds.
#[derive(Debug, Default)]
pub(super) struct Referee {
    /// When it was last read, and what that showed.
    last_reading: Option<(u64, [bool; 2])>,
    /// How many of the latest readings were healthy. `None` if none was ever sick.
    healthy_since_sick: Option<u64>,
    /// Good scrapes in a row, and when there last were enough of them for a rate.
    streak: u64,
    last_rate: Option<u64>,
    /// The latest failure that blames the replica, since its last reading.
    last_strike: Option<u64>,
    /// Each rule was DOWN on a reading of this time, and no healthy reading has followed.
    sick_at: [Option<u64>; 2],
    /// Its scrapes were DOWN on a failure of this time, and no reading has followed.
    dead_at: Option<u64>,
    /// It has passed since its gate last had reason to show STARTING.
    has_served: bool,
    was_down: bool,
}

impl Referee {
    pub(super) fn scraped(&mut self, result: Result<[bool; 2], Fault>, now: u64) {
        let Ok(symptoms) = result else {
            self.last_strike =
                result.is_err_and(Fault::blames_peer).then_some(now).or(self.last_strike);
            self.streak = 0;
            return;
        };
        (self.last_reading, self.last_strike, self.dead_at) = (Some((now, symptoms)), None, None);
        let is_healthy = symptoms == [false; 2];
        self.healthy_since_sick =
            if is_healthy { self.healthy_since_sick.map(|it| it + 1) } else { Some(0) };
        self.sick_at = [0, 1].map(|rule| self.sick_at[rule].filter(|_| symptoms[rule]));
        self.streak += 1;
        self.last_rate = (self.streak >= 2).then_some(now).or(self.last_rate);
    }

    /// The samples so far have been lost, or have become too old.
    pub(super) fn lose_samples(&mut self) {
        self.streak = 0;
    }

    /// Its gate has reason to show STARTING.
    pub(super) fn start_again(&mut self) {
        (self.streak, self.has_served) = (0, false);
    }

    /// Its gate has forgotten that it was healthy.
    pub(super) fn forget(&mut self) {
        self.start_again();
        self.last_rate = None;
    }

    pub(super) fn judge(
        &mut self,
        verdict: &Verdict<'_>,
        has_strict_rule: bool,
        now: u64,
    ) -> Result<(), String> {
        let is_within_hold = |time: Option<u64>| time.is_some_and(|time| now < time + HOLD);
        if verdict.status.passes() {
            let has_evidence =
                self.sick_at.into_iter().any(is_within_hold) || is_within_hold(self.dead_at);
            if self.was_down && has_evidence && !verdict.is_spared() {
                return Err("a 503 turned 200 without a good reading, within the hold".to_owned());
            }
            // Before it has a list, a watcher lets everything pass.
            self.has_served |= verdict.entries.iter().any(|it| it.name() != "fleet:discovery");
            self.was_down = false;
            return Ok(());
        }

        let may_be_sick = self.healthy_since_sick.is_some_and(|count| count <= WINDOW);
        let may_be_unknown = has_strict_rule && !is_within_hold(self.last_rate);
        let is_justified = match verdict.status {
            Status::Down => may_be_sick || may_be_unknown || self.last_strike.is_some(),
            _ => !self.has_served,
        };
        if !is_justified {
            return Err(format!("a healthy replica that answers is {}", verdict.status));
        }
        self.was_down |= verdict.status == Status::Down;
        for (rule, name) in SICKNESS_RULES.into_iter().enumerate() {
            if let Some((at, symptoms)) = self.last_reading
                && symptoms[rule]
                && verdict.shows_down(|it| it == name)
            {
                self.sick_at[rule] = Some(at);
            }
        }
        if verdict.shows_down(|name| name.starts_with("scrape:")) {
            self.dead_at = self.last_strike;
        }
        Ok(())
    }
}
