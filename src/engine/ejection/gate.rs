//! The other gates of a pool, as a sidecar or an embedded gate knows them.
//!
//! There is no leader. Each gate applies the cap to itself, by what it last heard from a sample of
//! the others.

use std::sync::Arc;
use std::time::Duration;

use super::comparison::PoolView;
use super::summary::{Standing, Summary};
use crate::model::Timestamp;

/// For how many polls a peer's last summary stands.
const STANDING_POLLS: u32 = 3;

/// One peer after one poll.
#[derive(Debug, Clone)]
pub(crate) struct Peer {
    /// Its address.
    pub(crate) name: Arc<str>,
    /// The error says why it gave none.
    pub(crate) summary: Result<Arc<Summary>, String>,
}

/// What is known of one peer.
#[derive(Debug, Clone)]
pub(crate) struct PeerReport {
    pub(crate) name: Arc<str>,
    /// With the time at which it came. `None` if the peer is lost, which counts as out.
    pub(crate) summary: Option<(Arc<Summary>, Timestamp)>,
    /// Why the latest poll failed.
    pub(crate) error: Option<String>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct GatePeers {
    /// `None` before the first poll.
    pub(crate) sample: Option<Arc<[PeerReport]>>,
}

impl GatePeers {
    /// Takes in a poll of the whole sample.
    pub(in crate::engine) fn record(&mut self, peers: Vec<Peer>, now: Timestamp) {
        let before = |name: &str| self.all().find(|it| &*it.name == name)?.summary.clone();
        let report = |Peer { name, summary }| match summary {
            Ok(summary) => PeerReport { name, summary: Some((summary, now)), error: None },
            Err(why) => PeerReport { summary: before(&name), name, error: Some(why) },
        };
        self.sample = Some(peers.into_iter().map(report).collect());
    }

    /// Loses the peers that have been silent for too long. `now` is on a clock that includes pauses,
    /// so `not_before` keeps a pause from losing them all.
    pub(in crate::engine) fn expire(
        &mut self,
        interval: Duration,
        not_before: Option<Timestamp>,
        now: Timestamp,
    ) {
        let limit = interval * STANDING_POLLS + Duration::from_secs(1);
        let is_old = |peer: &PeerReport| {
            peer.summary
                .as_ref()
                .is_some_and(|(_, at)| now.since(not_before.map_or(*at, |it| it.max(*at))) > limit)
        };
        if let Some(sample) = self.sample.as_mut().filter(|sample| sample.iter().any(is_old)) {
            Arc::make_mut(sample)
                .iter_mut()
                .filter(|peer| is_old(peer))
                .for_each(|peer| peer.summary = None);
        }
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &PeerReport> {
        self.sample.iter().flat_map(|sample| sample.iter())
    }

    pub(in crate::engine) fn summaries(&self) -> impl Iterator<Item = &Summary> {
        self.all().filter_map(|peer| Some(&*peer.summary.as_ref()?.0))
    }

    pub(in crate::engine) fn view(&self, interval: Duration) -> PoolView<'_> {
        PoolView { peers: self.summaries().collect(), size: self.all().count() + 1, interval }
    }

    /// Whether the cap lets this gate be out, as it stands now. Those that left first keep their
    /// places, so a gate that overshot the cap returns as soon as it hears of that.
    pub(in crate::engine) fn has_room(&self, own: Standing, max_ejected: f64) -> bool {
        let goes_first =
            |peer: &&PeerReport| match (peer.summary.as_ref().map(|(it, _)| it.standing), own) {
                (Some(Standing::Serving), _) => false,
                (Some(Standing::Ejected { since }), Standing::Ejected { since: own }) => {
                    since <= own
                }
                (Some(Standing::OnTrial), _) => own == Standing::Serving,
                _ => true,
            };
        let (out, size) = (self.all().filter(goes_first).count() + 1, self.all().count() + 1);
        self.sample.is_none() || out as f64 / size as f64 <= max_ejected
    }
}
