//! Choosing which discovered lists take effect under the limit on instances. No IO and no clock.

use std::sync::Arc;

use crate::source::scrape::Target;

/// One discovery's latest list, and the list that is in effect.
#[derive(Debug, Default)]
pub(crate) struct Listing {
    accepted: Option<Arc<[Target]>>,
    /// A newer list than `accepted`. It waits here for as long as it does not fit.
    pending: Option<Arc<[Target]>>,
}

impl Listing {
    pub(crate) fn offer(&mut self, latest: Option<Arc<[Target]>>) {
        let is_accepted = |list: &_| self.accepted.as_ref().is_some_and(|it| Arc::ptr_eq(it, list));
        self.pending = latest.filter(|list| !is_accepted(list));
    }

    pub(crate) fn accept(&mut self) {
        self.accepted = self.pending.take().or(self.accepted.take());
    }

    /// `None` until a list has been accepted.
    pub(crate) fn targets(&self) -> Option<&[Target]> {
        self.accepted.as_deref()
    }

    /// How many targets the pending list would add, if a list is pending.
    pub(crate) fn growth(&self) -> Option<usize> {
        Some(self.pending.as_ref()?.len().saturating_sub(self.len()))
    }

    fn len(&self) -> usize {
        self.targets().map_or(0, <[_]>::len)
    }
}

/// The listings of one job.
pub(crate) struct JobListings<'a> {
    pub(crate) listings: Vec<&'a mut Listing>,
    /// How many targets from before a reload stand in until each listing has a list.
    pub(crate) inherited: usize,
}

/// What a job counts against the limit.
#[derive(Clone, Copy)]
struct Usage {
    listed: usize,
    without_list: usize,
    inherited: usize,
}

impl Usage {
    fn of(job: &JobListings<'_>) -> Self {
        Self {
            listed: job.listings.iter().map(|it| it.len()).sum(),
            without_list: job.listings.iter().filter(|it| it.accepted.is_none()).count(),
            inherited: job.inherited,
        }
    }

    /// The new lists mostly repeat the inherited targets, so the two are not added.
    fn count(self) -> usize {
        if self.without_list > 0 { self.listed.max(self.inherited) } else { self.listed }
    }

    fn after_accepting(self, listing: &Listing) -> Option<Self> {
        Some(Self {
            listed: self.listed - listing.len() + listing.pending.as_ref()?.len(),
            without_list: self.without_list - usize::from(listing.accepted.is_none()),
            ..self
        })
    }
}

/// Accepts each pending list that fits in `room`, whole or not at all, and gives the room used.
pub(crate) fn accept_within(room: usize, jobs: &mut [JobListings<'_>]) -> usize {
    let mut used: usize = jobs.iter().map(|job| Usage::of(job).count()).sum();
    // Lists that do not grow go first, since they may make room for the others.
    for may_grow in [false, true] {
        for job in jobs.iter_mut() {
            let mut usage = Usage::of(job);
            for listing in &mut job.listings {
                let Some(next) = usage.after_accepting(listing) else { continue };
                let next_used = used - usage.count() + next.count();
                if next_used <= used || (may_grow && next_used <= room) {
                    listing.accept();
                    (usage, used) = (next, next_used);
                }
            }
        }
    }
    used
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Labels;
    use crate::source::scrape::Location;

    /// Offers one job's listings lists of these lengths, and gives the lengths then in effect.
    fn offer<const N: usize>(
        listings: &mut [Listing; N],
        lengths: [usize; N],
        inherited: usize,
    ) -> [Option<usize>; N] {
        let target = Target { location: Location::Stdin, labels: Labels::default() };
        for (listing, length) in listings.iter_mut().zip(lengths) {
            listing.offer(Some(vec![target.clone(); length].into()));
        }
        accept_within(
            10,
            &mut [JobListings { listings: listings.iter_mut().collect(), inherited }],
        );
        listings.each_ref().map(|it| it.targets().map(<[_]>::len))
    }

    #[test]
    fn a_list_that_does_not_fit_leaves_the_last_one_and_the_others_move_on() {
        let mut listings = Default::default();
        assert_eq!(offer(&mut listings, [11, 4], 0), [None, Some(4)]);
        assert_eq!(offer(&mut listings, [3, 4], 0), [Some(3), Some(4)]);
        assert_eq!(offer(&mut listings, [8, 7], 0), [Some(3), Some(7)]);
        assert_eq!(listings.each_ref().map(Listing::growth), [Some(5), None]);
    }

    #[test]
    fn a_list_that_shrinks_makes_room_at_once() {
        let mut listings = Default::default();
        offer(&mut listings, [2, 8], 0);
        assert_eq!(offer(&mut listings, [8, 2], 0), [Some(8), Some(2)]);
    }

    #[test]
    fn inherited_targets_do_not_keep_out_the_lists_that_replace_them() {
        assert_eq!(offer(&mut Default::default(), [5, 5], 10), [Some(5), Some(5)]);
    }
}
