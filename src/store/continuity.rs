//! Whether each family's counters go on from one reading of a source to the next.
//!
//! A counter falls when its process restarts, when a sum loses one of its terms, and when another
//! worker answers the scrape. Only after a restart is its new value what was observed since the
//! last reading. Start times tell these apart where the target has them; otherwise the counters'
//! own growth does. A target whose counters only rise costs nothing here.

use std::time::Duration;

use super::breaks::{Break, Breaks};
use super::fall::Fall;
use super::families::Families;
use super::history::History;
use super::signs::{Changes, Loss, ReadingTime, Signs, Start, family_key, signs_by_family};
use crate::model::naming::family_of;
use crate::model::{Labels, OrderedMap, Timestamp};

/// A start time that changes this often while no counter falls is only imprecise.
const MAX_IDLE_CHANGES: u8 = 4;
/// So many are quicker to search than a key is to build.
const FEW_FAMILIES: usize = 8;

/// By [`family_key`]. Only the families with a recent change are here.
#[derive(Debug, Default)]
pub(super) struct Continuity(OrderedMap<Labels, FamilyState>);

#[derive(Debug, Default)]
struct FamilyState {
    breaks: Breaks,
    changed_at: Option<Timestamp>,
    /// When another process may have answered, and when a counter last fell with that.
    switched_at: Option<Timestamp>,
    dipped_at: Option<Timestamp>,
    /// Changes of the start time in a row, with which no counter fell.
    idle_changes: u8,
    /// The largest fall of the latest reading that had any, unless a start time explained it.
    unexplained: Option<(Labels, Fall, Timestamp)>,
}

impl Continuity {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn breaks(&self, series: &Labels) -> Option<&Breaks> {
        // Most series are of no family that is here, and need no key built.
        let family = family_of(series.name());
        let is_known = self.0.len() > FEW_FAMILIES || self.0.keys().any(|key| key.name() == family);
        is_known.then(|| self.0.get(&family_key(series))).flatten().map(|state| &state.breaks)
    }

    /// Takes in a reading that `all` already has.
    pub(super) fn update(
        &mut self,
        all: &Families<History>,
        changes: &Changes,
        readings: &[Timestamp],
        time: ReadingTime,
    ) {
        self.0.values_mut().for_each(|state| state.watch_fall(all, &time));
        if changes.fallen.is_empty() && changes.starts.is_empty() {
            return;
        }
        let mut families = signs_by_family(all, changes, readings, &time);
        // Another process shows by any of its counters that is lower, or missing.
        let mut losses = OrderedMap::<Labels, Loss>::default();
        for (key, signs) in &mut families {
            // A series that was away during a break has had its fall explained by that.
            let breaks = self.0.get(key).map(|state| &state.breaks);
            signs.falls.retain(|(_, fall)| {
                !fall.was_absent
                    || breaks.is_none_or(|it| it.between(fall.since, time.at).is_none())
            });
            let loss = losses.entry(key.without_name()).or_default();
            *loss = signs.loss(time.at).max(*loss);
        }
        for (key, signs) in families {
            let loss = losses[&key.without_name()];
            let state = self.0.entry(key).or_default();
            state.changed_at = Some(time.at);
            if !signs.start.is_some_and(|it| state.follow_start(it, &signs, loss, &time)) {
                state.follow_falls(&signs, &time);
            }
        }
    }

    /// `span` is how far back any rule reads.
    pub(super) fn forget_old(&mut self, span: Duration, time: ReadingTime) {
        let horizon = time.at - span.max(time.memory());
        self.0.retain(|_, state| {
            state.breaks.forget_before(horizon);
            state.changed_at.is_some_and(|at| at >= horizon)
        });
    }
}

impl FamilyState {
    /// Gives whether the start time has settled what happened.
    fn follow_start(
        &mut self,
        start: Start,
        signs: &Signs<'_>,
        loss: Loss,
        time: &ReadingTime,
    ) -> bool {
        let has_lost_counts = loss != Loss::None;
        self.idle_changes = if has_lost_counts { 0 } else { self.idle_changes.saturating_add(1) };
        if self.idle_changes > MAX_IDLE_CHANGES && !time.remembers(self.dipped_at) {
            return false;
        }
        self.unexplained = None;
        match start {
            Start::Recent if !signs.falls.is_empty() => self.breaks.add(time.at, Break::Restart),
            // Counters that have not fallen may be another program's, which an exporter passes on.
            Start::Recent | Start::Partial => self.breaks.add(time.at, Break::Gap),
            // A restart looks like this where the target's clock is behind. Only the older
            // process's return tells a second worker from that.
            Start::Younger if loss == Loss::FellDeep => {
                self.breaks.add(time.at, Break::Gap);
                self.dipped_at = Some(time.at);
            }
            Start::Older if loss > Loss::Vanished => self.mix(time.at),
            Start::Younger | Start::Older => self.switch(has_lost_counts, time),
        }
        true
    }

    fn follow_falls(&mut self, Signs { falls, counters, .. }: &Signs<'_>, time: &ReadingTime) {
        let largest = falls.iter().max_by(|a, b| a.1.size().total_cmp(&b.1.size()));
        let Some(&(series, fall)) = largest else { return };
        self.unexplained = Some((series.clone(), fall, time.at));
        let is_small = |it: &&History| it.latest().is_none_or(|it| it <= fall.restart_limit());
        let is_dip = |(_, fall): &(_, Fall)| !fall.is_deep() && !fall.was_absent;
        // A single counter shows by itself that it began anew, but not each bucket of a histogram.
        let is_plain_restart = |(series, fall): &(&Labels, Fall)| {
            fall.is_restart() && !series.name().ends_with("_bucket")
        };

        if fall.undoes_jump || self.breaks.is_mixed_after(time.at - time.memory()) {
            self.mix(time.at);
        } else if counters.iter().all(is_small) && !fall.was_absent {
            self.breaks.add(time.at, Break::Restart);
        } else if falls.iter().any(is_dip) {
            self.switch(true, time);
        } else if !falls.iter().all(is_plain_restart) {
            self.breaks.add(time.at, Break::Gap);
        }
    }

    /// A counter that jumps back to where it fell from has come from two processes. After a deep
    /// fall that may be a burst, so it takes a further fall to be sure.
    fn watch_fall(&mut self, all: &Families<History>, time: &ReadingTime) {
        self.unexplained.take_if(|(.., at)| !time.remembers(Some(*at)));
        let is_undone = |(series, fall, _): &mut (Labels, Fall, Timestamp)| {
            all.get(series).is_some_and(|it| it.latest().is_some() && fall.is_undone_by(it))
        };
        match self.unexplained.take_if(is_undone) {
            Some((_, fall, _)) if fall.is_deep() => {
                self.breaks.add(time.at, Break::Gap);
                self.changed_at = Some(time.at);
            }
            Some(_) => self.mix(time.at),
            None => {}
        }
    }

    /// Another process may have answered. Once is a handover, or a worker that has left a sum.
    fn switch(&mut self, has_dipped: bool, time: &ReadingTime) {
        if time.remembers(self.dipped_at) || (has_dipped && time.remembers(self.switched_at)) {
            self.breaks.add_mixed(time.at);
        } else {
            self.breaks.add(time.at, Break::Gap);
        }
        self.switched_at = Some(time.at);
        self.dipped_at = if has_dipped { Some(time.at) } else { self.dipped_at };
    }

    fn mix(&mut self, at: Timestamp) {
        self.breaks.add_mixed(at);
        (self.changed_at, self.switched_at, self.dipped_at) = (Some(at), Some(at), Some(at));
    }
}
