//! The series that a service has registered.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock, RwLockReadGuard};

use foldhash::HashMap;
use metrics::Key;
use metrics::atomics::AtomicU64;

use super::histogram::Histogram;
use super::sharded::lock;
use super::{RecorderOptions, naming};
use crate::model::text::{excerpt, shorten};
use crate::model::{Labels, OrderedMap};

const MAX_KEY_BYTES: usize = 16 << 10;
const MAX_LABELS: usize = 64;
const MAX_HELP_CHARS: usize = 1000;

/// The start of healthgate's own names, with which the service's share `/metrics`.
const OWN_PREFIX: &str = "healthgate_";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Counter,
    Gauge,
    Histogram,
}

/// Where a series' value is kept.
#[derive(Debug, Clone)]
pub(super) enum Cell {
    Counter(Arc<AtomicU64>),
    /// The bits of a float.
    Gauge(Arc<AtomicU64>),
    Histogram(Arc<Histogram>),
}

#[derive(Debug, Clone)]
pub(super) struct Series {
    /// As on `/metrics`.
    pub(super) exposed: Labels,
    /// As rules see it.
    pub(super) stored: Labels,
    pub(super) cell: Cell,
}

impl Series {
    pub(super) fn new(exposed: Labels, cell: Cell) -> Self {
        Self { stored: naming::with_job(&exposed), exposed, cell }
    }
}

/// Why a series is not recorded.
#[derive(Debug, Clone, Copy)]
pub(super) enum Refusal {
    TooMany,
    TooLong,
    NameClash,
}

impl Refusal {
    pub(super) const ALL: [Self; 3] = [Self::TooMany, Self::TooLong, Self::NameClash];

    pub(super) fn as_str(self) -> &'static str {
        match self {
            Self::TooMany => "too_many",
            Self::TooLong => "too_long",
            Self::NameClash => "name_clash",
        }
    }
}

#[derive(Debug, Default)]
struct Index {
    /// One for each [`Kind`]. Several keys may spell one series.
    by_key: [HashMap<Key, Cell>; 3],
    series: OrderedMap<Labels, Series>,
    /// For each name that `/metrics` uses, the metric that it belongs to.
    owners: HashMap<String, (String, Kind)>,
}

#[derive(Debug)]
pub(super) struct Catalogue {
    pub(super) options: RecorderOptions,
    /// Written only for a new series, so lookups do not wait for each other.
    index: RwLock<Index>,
    help: Mutex<HashMap<String, String>>,
    /// For each [`Refusal`], how often it happened and to which metric first.
    refusals: [(AtomicU64, OnceLock<String>); Refusal::ALL.len()],
}

impl Catalogue {
    pub(super) fn new(options: RecorderOptions) -> Self {
        let (index, help, refusals) = Default::default();
        Self { options, index, help, refusals }
    }

    /// The cell of `key`, made if it is new. `None` if it is refused.
    pub(super) fn register(&self, kind: Kind, key: &Key) -> Option<Cell> {
        let index = self.read();
        if let Some(cell) = index.by_key[kind as usize].get(key) {
            return Some(cell.clone());
        }
        // A series that is refused comes back with every record, and must not take the write lock.
        let admitted = self.admit(&index, kind, key);
        drop(index);
        let cell = admitted.and_then(|_| self.insert(kind, key));
        cell.map_err(|refusal| self.refuse(refusal, key.name())).ok()
    }

    /// The name under which `key` may be added.
    fn admit(&self, index: &Index, kind: Kind, key: &Key) -> Result<String, Refusal> {
        if index.by_key.iter().map(HashMap::len).sum::<usize>() >= self.options.max_series {
            return Err(Refusal::TooMany);
        }
        let label_bytes: usize = key.labels().map(|it| it.key().len() + it.value().len()).sum();
        if key.name().len() + label_bytes > MAX_KEY_BYTES || key.labels().len() > MAX_LABELS {
            return Err(Refusal::TooLong);
        }
        let name = exposed_name(key.name());
        let is_taken = |used: String| {
            index.owners.get(&used).is_some_and(|owner| (&owner.0, owner.1) != (&name, kind))
        };
        if names_used(&name, kind).any(is_taken) { Err(Refusal::NameClash) } else { Ok(name) }
    }

    fn insert(&self, kind: Kind, key: &Key) -> Result<Cell, Refusal> {
        let mut index = self.index.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(cell) = index.by_key[kind as usize].get(key) {
            return Ok(cell.clone());
        }
        let name = self.admit(&index, kind, key)?;
        index.owners.extend(names_used(&name, kind).map(|used| (used, (name.clone(), kind))));

        let reserved: &[_] = if kind == Kind::Histogram { &["le", "quantile"] } else { &[] };
        let exposed =
            naming::series(&name, key.labels().map(|it| (it.key(), it.value())), reserved);
        let series = index.series.entry(exposed.clone()).or_insert_with(|| {
            let cell = match kind {
                Kind::Counter => Cell::Counter(Arc::default()),
                Kind::Gauge => Cell::Gauge(Arc::default()),
                Kind::Histogram => {
                    Cell::Histogram(Histogram::new(&name, &[], &self.options).into())
                }
            };
            Series::new(exposed, cell)
        });
        let cell = series.cell.clone();
        index.by_key[kind as usize].insert(key.to_retained(), cell.clone());
        Ok(cell)
    }

    /// A copy, so that new series need not wait for whoever goes through them.
    pub(super) fn series(&self) -> Vec<Series> {
        self.read().series.values().cloned().collect()
    }

    fn read(&self) -> RwLockReadGuard<'_, Index> {
        self.index.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn describe(&self, name: &str, text: &str) {
        let mut help = lock(&self.help);
        if help.len() < self.options.max_series && name.len() <= MAX_KEY_BYTES {
            help.insert(exposed_name(name), shorten(text.trim(), MAX_HELP_CHARS));
        }
    }

    pub(super) fn help(&self, name: &str) -> Option<String> {
        lock(&self.help).get(name).cloned()
    }

    pub(super) fn refuse(&self, refusal: Refusal, name: &str) {
        let (count, first) = &self.refusals[refusal as usize];
        first.get_or_init(|| excerpt(name));
        count.fetch_add(1, Relaxed);
    }

    pub(super) fn refused(&self, refusal: Refusal) -> u64 {
        self.refusals[refusal as usize].0.load(Relaxed)
    }

    /// What to tell the operator, if `refusal` has happened.
    pub(super) fn complaint(&self, refusal: Refusal) -> Option<String> {
        let first = self.refusals[refusal as usize].1.get()?;
        let why = match refusal {
            Refusal::TooMany => format!(
                "the cap of {} is reached; use fewer label values or raise `max_series`",
                self.options.max_series
            ),
            Refusal::TooLong => format!(
                "it is over {MAX_KEY_BYTES} bytes or {MAX_LABELS} labels; shorten its labels"
            ),
            Refusal::NameClash => "a metric of another type uses the name; rename one".to_owned(),
        };
        Some(format!("series are not recorded, first one of `{first}`: {why}"))
    }
}

fn exposed_name(written: &str) -> String {
    let name = naming::metric_name(written);
    if name.starts_with(OWN_PREFIX) { format!("{}{name}", naming::EXPORTED) } else { name }
}

fn names_used(name: &str, kind: Kind) -> impl Iterator<Item = String> {
    let suffixes: &[_] = if kind == Kind::Histogram { &["", "_sum", "_count"] } else { &[""] };
    suffixes.iter().map(move |suffix| format!("{name}{suffix}"))
}
