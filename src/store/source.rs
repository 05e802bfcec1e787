//! The series of one source.

use std::sync::Arc;
use std::time::Duration;

use super::classic::ClassicHistogram;
use super::expired::ExpiredCounters;
use super::families::Families;
use super::history::{History, SeriesRole};
use super::series::Series;
use super::signs::{Changes, LATE_INTERVALS, ReadingTime};
use super::source_state::{SourceInfo, SourceState};
use crate::model::naming::{CREATED_SUFFIX, family_of, is_part_label};
use crate::model::{Interest, Labels, NAME_LABEL, Selector, Timestamp, Visibility, Want};
use crate::source::inprocess::{Distribution, Window};
use crate::source::{Batch, NameSet, Samples, SeriesList};

/// Why series are dropped.
#[derive(Clone, Copy, PartialEq)]
enum Dropped {
    /// No window reaches them. A counter that returns brings its old total.
    HaveExpired,
    AreUnwanted,
}

#[derive(Debug)]
pub(super) struct SourceSeries {
    pub(super) state: SourceState,
    pub(super) visibility: Visibility,
    /// The source is lost because its target counts as failed.
    pub(super) is_dead: bool,
    /// The first of the readings that have followed each other without a loss.
    read_since: Option<Timestamp>,
    /// What the latest reading was asked for.
    asked: Arc<Interest>,
    /// `asked` is all that the rules read, which spares comparing it with each selector.
    is_fully_asked: bool,
    /// The latest reading came on time, and every window is full. That spares looking at any series.
    pub(super) is_steady: bool,
    /// Of `asked`.
    longest_span: Duration,
    /// How many series the latest reading lacked, and only a window still reaches.
    pub(super) vanished: usize,
    families: Families<History>,
    histograms: Families<Window>,
    /// The list that each series' `position` refers to. `None` once series have been dropped.
    list: Option<SeriesList>,
    /// How many samples its windows take once they are full.
    pub(super) needed_samples: u64,
    expired: ExpiredCounters,
    /// The next three are of the latest reading.
    names: NameSet,
    wall: Option<f64>,
    native_buckets: usize,
}

impl SourceSeries {
    pub(super) fn new(info: SourceInfo) -> Self {
        Self {
            state: SourceState::new(info),
            visibility: Visibility::Unread,
            is_dead: false,
            read_since: None,
            asked: Arc::default(),
            is_fully_asked: false,
            is_steady: false,
            longest_span: Duration::ZERO,
            vanished: 0,
            families: Families::default(),
            histograms: Families::default(),
            list: None,
            needed_samples: 0,
            expired: ExpiredCounters::default(),
            names: NameSet::default(),
            wall: None,
            native_buckets: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.families.len() + self.histograms.len() + self.native_buckets
    }

    /// How many series `batch` would add.
    pub(super) fn count_new(&self, batch: &Batch) -> usize {
        let samples = batch.samples.series().filter(|it| !self.families.contains(it));
        let recorded = batch.recorded.iter().filter(|(it, _)| !self.histograms.contains(it));
        let buckets = batch.samples.native_buckets().saturating_sub(self.native_buckets);
        samples.count() + recorded.count() + buckets
    }

    /// How many of the kept series `batch` lacks.
    pub(super) fn count_absent(&self, batch: &Batch) -> usize {
        let present = batch.samples.series().filter(|it| self.families.contains(it));
        self.families.len().saturating_sub(present.count())
    }

    /// `kept` is `wanted`, less the windows that the budget on samples has no room for.
    pub(super) fn ingest(
        &mut self,
        batch: &Batch,
        at: Timestamp,
        wanted: &Interest,
        kept: &Interest,
    ) {
        // Unlike a sample, a record is delivered only once, so it counts even if it comes late.
        self.ingest_recorded(batch, at, kept);
        // History only grows forward.
        if self.state.readings.last().is_some_and(|last| *last >= at) {
            return;
        }
        let previous = self.visibility.read_at();
        let read_since = *self.read_since.get_or_insert_with(|| {
            self.families.values_mut().for_each(|history| history.watched_since = at);
            at
        });
        let new_series =
            self.follow_list(batch.samples.list(), (at, previous.map(|_| read_since)), kept);
        (self.visibility, self.is_dead) = (Visibility::Read { at }, false);
        if !Arc::ptr_eq(&self.asked, &batch.interest) {
            self.asked = Arc::clone(&batch.interest);
            self.longest_span = self.asked.longest_span();
            self.is_fully_asked = *self.asked == *wanted;
        }
        let changes = self.add_values(&batch.samples, at);
        self.families.close_reading();

        let SourceInfo { interval, fresh_for, .. } = self.state.info;
        let time = ReadingTime { at, interval, previous_wall: self.wall };
        for series in new_series {
            if let Some(zero_at) = previous.filter(|_| self.began_at_zero(series, batch, &time)) {
                self.families.get_mut(series).into_iter().for_each(|it| it.set_zero_at(zero_at));
            }
        }
        let SourceState { readings, continuity, units, .. } = &mut self.state;
        continuity.update(&self.families, &changes, readings, time);
        if !continuity.is_empty() {
            continuity.forget_old(self.longest_span.saturating_add(fresh_for), time);
        }
        if (&self.names, &*units) != (&batch.names, &batch.units) {
            (self.names, *units) = (batch.names.clone(), batch.units.clone());
        }
        (self.wall, self.native_buckets) = (batch.wall, batch.samples.native_buckets());
    }

    /// Gives each series its position in `list`, and adds those that the reading taken `at` brings.
    /// Gives the ones that did not exist at any reading since `read_since`.
    fn follow_list<'a>(
        &mut self,
        list: &'a SeriesList,
        (at, read_since): (Timestamp, Option<Timestamp>),
        interest: &Interest,
    ) -> Vec<&'a Labels> {
        let known = self.list.replace(Arc::clone(list));
        if known.is_some_and(|known| Arc::ptr_eq(&known, list) || known == *list) {
            return Vec::new();
        }
        self.families.values_mut().for_each(|history| history.position = None);
        let mut new_series = Vec::new();
        for ((series, kind), position) in list.iter().zip(0..u32::MAX) {
            if let Some(history) = self.families.get_mut(series) {
                history.position = Some(position);
            } else if let Some(mut history) = History::new(series, *kind, interest, at) {
                // The reading before would have had the series, had it existed.
                if let Some(since) = read_since
                    && history.has_window()
                    && self.asked.wants(series)
                {
                    history.watched_since = since;
                    new_series.push(series);
                }
                history.position = Some(position);
                self.families.insert(series.clone(), history);
            }
        }
        if read_since.is_none() {
            self.families.shrink_to_fit();
        }
        let returning: Vec<_> = new_series.extract_if(.., |it| self.expired.contains(it)).collect();
        returning.into_iter().for_each(|series| self.expired.remove(series));
        new_series
    }

    /// Adds the reading taken `at`, and drops what no window reaches any more.
    fn add_values(&mut self, samples: &Samples, at: Timestamp) -> Changes {
        let (mut changes, interval) = (Changes::default(), self.state.info.interval);
        let longest_span = self.longest_span;
        let is_on_time = |last: &Timestamp| at.since(*last) <= interval.mul_f64(LATE_INTERVALS);
        let mut is_steady = self.state.readings.last().is_some_and(is_on_time);
        let shared_times = self.retain(
            |series, history, readings| {
                let Some(sample) = history.position.and_then(|it| samples.get(it as usize)) else {
                    is_steady &= !history.has_window();
                    history.skip_reading(readings);
                    return history.vanish(readings, at, longest_span);
                };
                let value = sample.0;
                match (history.push(sample, readings, (at, interval)), history.role) {
                    (Some(before), SeriesRole::Counter) if value < before => {
                        changes.fallen.push(series.clone());
                    }
                    (Some(before), SeriesRole::StartTime) if (value - before).abs() > 0.0 => {
                        changes.starts.push((series.clone(), before, value));
                    }
                    _ => {}
                }
                is_steady &= history.is_steady(at);
                true
            },
            Dropped::HaveExpired,
        );
        self.is_steady = is_steady;
        let readings = &mut self.state.readings;
        readings.push(at);
        readings.drain(..readings.len().saturating_sub(shared_times.max(1)));
        changes
    }

    /// Keeps the series that pass `keep`, which also gets the times of the readings, and counts
    /// them anew. Gives how many of those times they need.
    fn retain(
        &mut self,
        mut keep: impl FnMut(&Labels, &mut History, &[Timestamp]) -> bool,
        dropped: Dropped,
    ) -> usize {
        let (mut vanished, mut needed_samples, mut shared_times) = (0, 0.0, 0);
        self.families.retain(|series, history| {
            let is_kept = keep(series, history, &self.state.readings);
            if is_kept {
                vanished += usize::from(history.has_vanished);
                needed_samples += history.needed_samples(self.state.info.interval);
                // A series with times of its own goes back to the shared ones once they are the same.
                shared_times = history.values().len().max(shared_times);
            } else if dropped == Dropped::HaveExpired && history.role == SeriesRole::Counter {
                self.expired.add(series);
            }
            is_kept
        });
        (self.vanished, self.needed_samples) = (vanished, needed_samples as u64);
        self.is_steady = false;
        shared_times
    }

    /// Whether all that a new series holds was counted since the reading before. A new label set
    /// begins so, but a family that comes late or returns brings its old totals.
    fn began_at_zero(&self, series: &Labels, batch: &Batch, time: &ReadingTime) -> bool {
        let name = format!("{}{CREATED_SUFFIX}", family_of(series.name()));
        let created = batch.names.contains(&name).then(|| {
            let created = series.filter(|label| !is_part_label(label)).with(NAME_LABEL, &name);
            time.is_recent(self.families.get(&created)?.latest()?)
        });
        created.flatten().unwrap_or(batch.shows_all_counters || self.names.contains(series.name()))
    }

    /// A histogram never vanishes from its source, so only [`Self::narrow_to`] lets go of one.
    fn ingest_recorded(&mut self, batch: &Batch, at: Timestamp, interest: &Interest) {
        for (series, recorded) in &batch.recorded {
            if let Some(window) = self.histograms.get_mut(series) {
                window.push(recorded, at);
            } else if let Some(span) = interest.span(series) {
                let mut window = Window::new(span);
                window.push(recorded, at);
                self.histograms.insert(series.clone(), window);
            }
        }
    }

    /// The names of its metrics stay, to tell which rules the loss concerns.
    pub(super) fn lose(&mut self, now: Timestamp) {
        self.visibility.lose(now);
        self.read_since = None;
        self.list = None;
        let longest_span = self.longest_span;
        self.retain(|_, it, readings| it.vanish(readings, now, longest_span), Dropped::HaveExpired);
    }

    /// Waits for a first reading again, without the samples of earlier ones.
    pub(super) fn reset(&mut self) {
        *self = Self::new(self.state.info.clone());
    }

    /// Gives the series the target labels `new` in place of `old`, so that their windows go on.
    pub(super) fn relabel(&mut self, old: &Labels, new: &Labels) {
        self.families.rename(|series| {
            // A series with its own value for a target label will come under another identity.
            let has_old = old.iter().all(|(name, value)| series.get(name) == Some(value));
            let own = || series.iter().filter(|(name, _)| old.get(name).is_none());
            let clashes = own().any(|(name, _)| new.get(name).is_some());
            (has_old && !clashes).then(|| Labels::new(new.iter().chain(own())))
        });
        // A series that was not carried over must not count from zero when it comes.
        (self.asked, self.is_fully_asked) = (Arc::default(), false);
        self.list = None;
        self.retain(|_, _, _| true, Dropped::AreUnwanted);
    }

    /// Drops the series that `batch` lacks, though windows may still reach them.
    pub(super) fn drop_absent(&mut self, batch: &Batch) {
        let present: foldhash::HashSet<_> = batch.samples.series().collect();
        self.list = None;
        self.retain(|series, _, _| present.contains(series), Dropped::AreUnwanted);
    }

    pub(super) fn drop_vanished(&mut self) {
        self.retain(|_, history, _| !history.has_vanished, Dropped::AreUnwanted);
    }

    /// `wanted` and `kept` are as for [`Self::ingest`].
    pub(super) fn narrow_to(&mut self, wanted: &Interest, kept: &Interest) {
        self.list = None;
        self.retain(
            |series, it, readings| it.follow_interest(series, kept, readings),
            Dropped::AreUnwanted,
        );
        self.histograms
            .retain(|series, window| kept.span(series).map(|it| window.span = it).is_some());
        self.is_fully_asked = *self.asked == *wanted;
    }

    /// When the latest reading stops counting, unless another follows it.
    pub(super) fn expires_at(&self) -> Option<Timestamp> {
        Some(self.visibility.read_at()? + self.state.info.fresh_for)
    }

    fn was_asked_for(&self, selector: &Selector) -> bool {
        self.is_fully_asked || self.asked.covers(selector)
    }

    /// As `visibility`, but unread if the latest reading was not asked for `selector`.
    pub(super) fn visibility_of(&self, selector: &Selector) -> Visibility {
        match self.visibility {
            Visibility::Read { .. } if !self.was_asked_for(selector) => Visibility::Unread,
            visibility => visibility,
        }
    }

    /// Whether it has a metric of this name, or had one when it was lost.
    pub(super) fn has_name(&self, selector: &Selector) -> bool {
        self.families.has_name(selector) || self.histograms.has_name(selector)
    }

    /// Whether it may have values for `want` that cannot be seen now.
    pub(super) fn may_hide(&self, Want { selector, span, .. }: &Want) -> bool {
        match self.visibility_of(selector) {
            Visibility::Read { .. } if self.is_steady => false,
            _ if !self.state.info.can_offer(selector)
                || (self.state.info.is_replaced && self.is_dead) =>
            {
                false
            }
            Visibility::Unread => true,
            Visibility::Lost { .. } => self.has_name(selector) || !self.was_asked_for(selector),
            Visibility::Read { .. } => {
                let mut series = self.select(selector).peekable();
                !span.is_zero()
                    && series.peek().is_some()
                    && series.all(|it| it.lacks_previous_reading())
            }
        }
    }

    /// Windows end at the latest reading. Were they to slide on, they would drain while a scrape
    /// is late, and a sick service would look healthy for lack of samples.
    pub(super) fn select<'a>(&'a self, selector: &'a Selector) -> impl Iterator<Item = Series<'a>> {
        let (source, as_of) = (&self.state, self.visibility.read_at());
        self.families.select(selector).map_while(move |(labels, history)| {
            Some(Series { labels, history, source, as_of: as_of?, counts_from: None })
        })
    }

    /// As [`Self::select`], for the histograms whose buckets `selector` matches.
    pub(super) fn select_histograms<'a>(
        &'a self,
        selector: &'a Selector,
        counts_from: Option<Timestamp>,
    ) -> impl Iterator<Item = ClassicHistogram<'a>> {
        let (source, as_of) = (&self.state, self.visibility.read_at());
        self.families.histograms(selector).filter_map(move |stored| {
            let mut buckets =
                stored.list.buckets.iter().filter_map(|it| stored.buckets.get_index(it.index));
            let (labels, history) = buckets.find(|(labels, _)| selector.matches_labels(labels))?;
            let series = Series { labels, history, source, as_of: as_of?, counts_from };
            Some(ClassicHistogram { stored, selector, series })
        })
    }

    /// The series that `want` reads, in sight or not, each with the samples that its window takes.
    pub(super) fn samples_for<'a>(
        &'a self,
        want: &'a Want,
    ) -> impl Iterator<Item = (&'a Labels, f64)> {
        let series = self.families.select(&want.selector);
        series.map(|(labels, it)| (labels, it.samples_for(want.span, self.state.info.interval)))
    }

    pub(super) fn select_recorded<'a>(
        &'a self,
        selector: &'a Selector,
        length: Duration,
        counts_from: Option<Timestamp>,
    ) -> impl Iterator<Item = (&'a Labels, impl Iterator<Item = (Timestamp, &'a Distribution)>)>
    {
        self.visibility.read_at().into_iter().flat_map(move |as_of| {
            self.histograms.select(selector).map(move |(labels, window)| {
                (labels, window.after(counts_from.into_iter().fold(as_of - length, Timestamp::max)))
            })
        })
    }
}
