//! The last good list of each file, name or URL, and what is wrong with them.

use std::collections::BTreeMap;

use super::Refresh;
use crate::model::Complaint;
use crate::model::text::{excerpt, shorten};
use crate::source::discovery::settings::Parsed;
use crate::source::discovery::{Discovery, Group, Kept, Template};
use crate::source::scrape::Target;

/// Of one discovery, after relabelling.
pub(super) const MAX_TARGETS: usize = 10_000;
/// Of one list, before relabelling.
const MAX_LISTED: usize = 100_000;
const MAX_PROBLEMS: usize = 5;

#[derive(Default)]
pub(super) struct Ledger {
    origins: BTreeMap<String, Origin>,
    has_news: bool,
    /// The list that was last handed out.
    reported: Option<Vec<Target>>,
    /// What is wrong with all the lists together.
    conflict: Option<Complaint>,
}

#[derive(Default)]
struct Origin {
    list: List,
    /// Why `list` is not the latest.
    failure: Option<Complaint>,
}

#[derive(Default)]
struct List {
    targets: Vec<Target>,
    /// The first target that was left out, and how many were.
    skipped: Option<(Complaint, usize)>,
    caveat: Option<Complaint>,
}

/// `where: why; fix`
pub(super) fn describe(origin: &str, Complaint { why, fix }: &Complaint) -> String {
    format!("{}: {}; {fix}", shorten(origin, 300), shorten(why, 600))
}

impl Ledger {
    /// A failure leaves the origin's last list in place.
    pub(super) fn record(&mut self, origin: &str, groups: Parsed, template: &Template) {
        let origin = self.origins.entry(origin.to_owned()).or_default();
        match groups.and_then(|groups| List::new(&groups, template)) {
            Ok(list) => {
                *origin = Origin { list, failure: None };
                self.has_news = true;
            }
            Err(complaint) => origin.failure = Some(complaint),
        }
    }

    pub(super) fn forget(&mut self, origin: &str) {
        self.origins.remove(origin);
        self.has_news |= self.reported.is_some();
    }

    pub(super) fn count(&self, origin: &str) -> usize {
        self.origins.get(origin).map_or(0, |origin| origin.list.targets.len())
    }

    /// `remarks` are further problems, already described.
    pub(super) fn report(&mut self, discovery: &Discovery, remarks: Vec<String>) -> Refresh {
        let targets = std::mem::take(&mut self.has_news).then(|| self.merge()).flatten();
        let targets = targets.filter(|targets| self.reported.as_ref() != Some(targets));
        if targets.is_some() {
            self.reported.clone_from(&targets);
        }
        let mut problems: Vec<_> =
            self.conflict.iter().map(|it| describe(&discovery.to_string(), it)).collect();
        for (name, origin) in &self.origins {
            problems.extend(origin.failure.iter().map(|it| describe(name, it)));
        }
        problems.extend(remarks);
        for (name, Origin { list, .. }) in &self.origins {
            problems.extend(list.skipped().iter().chain(&list.caveat).map(|it| describe(name, it)));
        }
        if let Some(more @ 2..) = problems.len().checked_sub(MAX_PROBLEMS - 1) {
            problems.truncate(MAX_PROBLEMS - 1);
            problems.push(format!("{discovery}: there are {more} more problems; fix these first"));
        }
        Refresh { targets, problems }
    }

    fn merge(&mut self) -> Option<Vec<Target>> {
        let mut all: Vec<_> = self.origins.values().flat_map(|it| &it.list.targets).collect();
        if all.len() > MAX_TARGETS {
            self.conflict = Some(too_many());
            return None;
        }
        // Servers shuffle their answers, which must change neither the list nor who wins a clash.
        all.sort_by_cached_key(|target| (&target.labels, target.location.to_string()));
        all.dedup();
        self.conflict = all.windows(2).find(|pair| pair[0].labels == pair[1].labels).map(|pair| {
            let (labels, skipped) = (excerpt(&pair[0].labels.to_string()), &pair[1].location);
            Complaint::new(
                format!("several targets have the labels {labels}, so {skipped} is left out"),
                "tell them apart with a label, such as `instance`",
            )
        });
        all.dedup_by_key(|target| target.labels.clone());
        Some(all.into_iter().cloned().collect())
    }
}

impl List {
    fn new(groups: &[Group], template: &Template) -> Result<Self, Complaint> {
        if groups.iter().map(|group| group.targets.len()).sum::<usize>() > MAX_LISTED {
            let why = format!("it lists more than the limit of {MAX_LISTED} addresses");
            return Err(Complaint::new(why, "split the list"));
        }
        let mut list = Self::default();
        let mut targets = indexmap::IndexSet::<_, foldhash::fast::RandomState>::default();
        for group in groups {
            for address in &group.targets {
                match template.apply(address, &group.labels) {
                    Ok(Some(Kept { target, caveat })) => {
                        targets.insert(target);
                        list.caveat = list.caveat.or(caveat);
                    }
                    Ok(None) => {}
                    Err(complaint) => {
                        list.skipped.get_or_insert_with(|| (blame(address, complaint), 0)).1 += 1;
                    }
                }
                if targets.len() > MAX_TARGETS {
                    return Err(too_many());
                }
            }
        }
        list.targets = targets.into_iter().collect();
        // If nothing in it is usable, the list is at fault and not the fleet.
        list.skipped().filter(|_| list.targets.is_empty()).map_or(Ok(list), Err)
    }

    fn skipped(&self) -> Option<Complaint> {
        let (Complaint { why, fix }, count) = self.skipped.as_ref()?;
        let others =
            if *count > 1 { format!(" ({count} are left out in all)") } else { String::new() };
        Some(Complaint::new(format!("{why}{others}"), fix))
    }
}

fn blame(address: &str, Complaint { why, fix }: Complaint) -> Complaint {
    // Given as a URL, it may hold credentials before the host or in the query.
    let shown = match address.split_once('?') {
        Some((_, query)) if query.contains('@') => "…",
        split => split.map_or(address, |(start, _)| start).rsplit('@').next().unwrap_or_default(),
    };
    Complaint::new(format!("`{}` is left out: {why}", excerpt(shown)), fix)
}

fn too_many() -> Complaint {
    Complaint::new(
        format!("it has more than the limit of {MAX_TARGETS} targets"),
        "keep fewer with `relabel_configs`, such as one shard by `hashmod`",
    )
}
