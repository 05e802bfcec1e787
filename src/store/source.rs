//! The series of one source.

use std::sync::Arc;
use std::time::Duration;

use super::continuity::Continuity;
use super::expired::ExpiredCounters;
use super::families::Families;
use super::history::{History, SeriesRole};
use super::series::Series;
use super::signs::{Changes, ReadingTime};
use crate::model::naming::{CREATED_SUFFIX, family_of, is_part_label};
use crate::model::{Interest, Labels, NAME_LABEL, Selector, Timestamp, Visibility, Want};
use crate::source::inprocess::{Distribution, Window};
use crate::source::{Batch, DeclaredUnits, NameSet};

/// What the store needs to know about a source.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SourceInfo {
    /// The labels that all its series are sure to carry.
    pub(crate) shared: Labels,
    /// The only metrics that it can offer, where that is known in advance.
    pub(crate) catalogue: Option<&'static [&'static str]>,
    /// The time between readings.
    pub(crate) interval: Duration,
    /// How long a reading counts if no other follows it.
    pub(crate) fresh_for: Duration,
    /// Discovery lists others in its place. Once it is dead, it is taken to be gone for good.
    pub(crate) is_replaced: bool,
}

impl SourceInfo {
    /// Whether the source can have series that match `selector`.
    pub(crate) fn can_offer(&self, selector: &Selector) -> bool {
        let offers = |names: &[&str]| names.iter().any(|name| selector.matches_name(name));
        selector.allows(&self.shared) && self.catalogue.is_none_or(offers)
    }
}

#[derive(Debug)]
pub(super) struct SourceSeries {
    pub(super) info: SourceInfo,
    pub(super) visibility: Visibility,
    /// The source is lost because its target counts as failed.
    pub(super) is_dead: bool,
    /// The first of the readings that have followed each other without a loss.
    read_since: Option<Timestamp>,
    /// What the latest reading was asked for.
    asked: Arc<Interest>,
    /// `asked` is all that the rules read, which spares comparing it with each selector.
    is_fully_asked: bool,
    /// Of `asked`.
    longest_span: Duration,
    /// How many series the latest reading lacked, and only a window still reaches.
    pub(super) vanished: usize,
    families: Families<History>,
    histograms: Families<Window>,
    pub(super) continuity: Continuity,
    expired: ExpiredCounters,
    /// The next four are of the latest reading.
    names: NameSet,
    units: DeclaredUnits,
    wall: Option<f64>,
    native_buckets: usize,
}

impl SourceSeries {
    pub(super) fn new(info: SourceInfo) -> Self {
        Self {
            info,
            visibility: Visibility::Unread,
            is_dead: false,
            read_since: None,
            asked: Arc::default(),
            is_fully_asked: false,
            longest_span: Duration::ZERO,
            vanished: 0,
            families: Families::default(),
            histograms: Families::default(),
            continuity: Continuity::default(),
            expired: ExpiredCounters::default(),
            names: NameSet::default(),
            units: DeclaredUnits::default(),
            wall: None,
            native_buckets: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.families.len() + self.histograms.len() + self.native_buckets
    }

    /// How many series `batch` would add.
    pub(super) fn count_new(&self, batch: &Batch) -> usize {
        let samples = batch.samples.iter().filter(|it| !self.families.contains(&it.series));
        let recorded = batch.recorded.iter().filter(|(it, _)| !self.histograms.contains(it));
        let buckets = batch.native_buckets().saturating_sub(self.native_buckets);
        samples.count() + recorded.count() + buckets
    }

    /// How many of the kept series `batch` lacks.
    pub(super) fn count_absent(&self, batch: &Batch) -> usize {
        let present = batch.samples.iter().filter(|it| self.families.contains(&it.series));
        self.families.len().saturating_sub(present.count())
    }

    pub(super) fn ingest(&mut self, batch: &Batch, at: Timestamp, interest: &Interest) {
        // Unlike a sample, a record is delivered only once, so it counts even if it comes late.
        self.ingest_recorded(batch, at, interest);
        let previous = self.visibility.read_at();
        // History only grows forward.
        if previous.is_some_and(|previous| previous >= at) {
            return;
        }
        let read_since = *self.read_since.get_or_insert_with(|| {
            self.families.values_mut().for_each(|history| history.watched_since = at);
            at
        });
        let (mut changes, mut new_series) = (Changes::default(), Vec::new());
        for sample in &batch.samples {
            let (series, value) = (&sample.series, sample.value);
            if let Some(history) = self.families.get_mut(series) {
                match (history.push(sample, at), history.role) {
                    (Some(before), SeriesRole::Counter) if value < before => {
                        changes.fallen.push(series.clone());
                    }
                    (Some(before), SeriesRole::StartTime) if (value - before).abs() > 0.0 => {
                        changes.starts.push((series.clone(), before, value));
                    }
                    _ => {}
                }
            } else if let Some(mut history) = History::new(sample, interest, at) {
                // The reading before would have had the series, had it existed.
                if history.has_window() && previous.is_some() && self.asked.wants(series) {
                    history.watched_since = read_since;
                    new_series.push(series);
                }
                history.push(sample, at);
                self.families.insert(series.clone(), history);
            }
        }
        let time = ReadingTime { at, interval: self.info.interval, previous_wall: self.wall };
        for &series in &new_series {
            let returns = self.expired.contains(series);
            let zero_at = previous.filter(|_| !returns && self.began_at_zero(series, batch, &time));
            self.families.get_mut(series).into_iter().for_each(|it| it.zero_at = zero_at);
        }
        new_series.iter().for_each(|series| self.expired.remove(series));
        (self.visibility, self.is_dead) = (Visibility::Read { at }, false);
        if !Arc::ptr_eq(&self.asked, &batch.interest) {
            self.asked = Arc::clone(&batch.interest);
            self.longest_span = self.asked.longest_span();
            self.is_fully_asked = *self.asked == *interest;
        }
        self.settle(at);
        self.families.forget_empty_names();
        self.continuity.update(&self.families, &changes, time);
        if !self.continuity.is_empty() {
            self.continuity.forget_old(self.longest_span.saturating_add(self.info.fresh_for), time);
        }
        if (&self.names, &self.units) != (&batch.names, &batch.units) {
            (self.names, self.units) = (batch.names.clone(), batch.units.clone());
        }
        (self.wall, self.native_buckets) = (batch.wall, batch.native_buckets());
    }

    /// Whether all that a new series holds was counted since the reading before. A new label set
    /// begins so, but a family that comes late or returns brings its old totals.
    fn began_at_zero(&self, series: &Labels, batch: &Batch, time: &ReadingTime) -> bool {
        let name = format!("{}{CREATED_SUFFIX}", family_of(series.name()));
        let created = batch.names.contains(&name).then(|| {
            let created = series.filter(|label| !is_part_label(label)).with(NAME_LABEL, &name);
            time.is_recent(self.families.get(&created)?.value_at(time.at)?)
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

    /// Closes the reading taken `at`, and drops what no window reaches any more.
    fn settle(&mut self, at: Timestamp) {
        self.vanished = 0;
        self.families.retain(|series, history| {
            let is_kept = history.settle(at, self.longest_span);
            if !is_kept && history.role == SeriesRole::Counter {
                self.expired.add(series);
            }
            self.vanished += usize::from(is_kept && history.has_vanished());
            is_kept
        });
    }

    /// The names of its metrics stay, to tell which rules the loss concerns.
    pub(super) fn lose(&mut self, now: Timestamp) {
        self.visibility.lose(now);
        self.read_since = None;
        self.settle(now);
    }

    /// Waits for a first reading again, without the samples of earlier ones.
    pub(super) fn reset(&mut self) {
        *self = Self::new(self.info.clone());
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
        self.count_vanished();
    }

    /// Drops the series that `batch` lacks, though windows may still reach them.
    pub(super) fn drop_absent(&mut self, batch: &Batch) {
        let present: foldhash::HashSet<_> =
            batch.samples.iter().map(|sample| &sample.series).collect();
        self.families.retain(|series, _| present.contains(series));
        self.count_vanished();
    }

    pub(super) fn drop_vanished(&mut self) {
        self.families.retain(|_, history| !history.has_vanished());
        self.vanished = 0;
    }

    fn count_vanished(&mut self) {
        self.vanished = self.families.values_mut().filter(|it| it.has_vanished()).count();
    }

    pub(super) fn narrow_to(&mut self, interest: &Interest) {
        self.families.retain(|series, history| history.follow_interest(series, interest));
        self.histograms
            .retain(|series, window| interest.span(series).map(|it| window.span = it).is_some());
        self.is_fully_asked = *self.asked == *interest;
        self.count_vanished();
    }

    /// When the latest reading stops counting, unless another follows it.
    pub(super) fn expires_at(&self) -> Option<Timestamp> {
        Some(self.visibility.read_at()? + self.info.fresh_for)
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
            _ if !self.info.can_offer(selector) || (self.info.is_replaced && self.is_dead) => false,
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
        let SourceInfo { interval, fresh_for, .. } = self.info;
        self.visibility.read_at().into_iter().flat_map(move |as_of| {
            self.families.select(selector).map(move |(labels, history)| Series {
                labels,
                history,
                continuity: &self.continuity,
                units: &self.units,
                as_of,
                fresh_for,
                interval,
                counts_from: None,
            })
        })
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
