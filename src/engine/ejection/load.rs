//! The weight for a replica that the others cannot do without.

/// It gets this share of what it has been seen to finish, so that its queue drains.
const HEADROOM: f64 = 0.88;
/// The least and the most that one step down leaves of the weight.
const STEP_DOWN: (f64, f64) = (0.6, 0.98);
/// Queues show an excess only after seconds, so larger steps up would swing.
const STEP_UP: f64 = 0.025;
/// For when it has room and its peers have none, or the strain is over.
const QUICK_STEP_UP: f64 = 0.08;
/// From this weight on, a pool without slow requests shows that the strain is over.
const RECOVERED_WEIGHT: f64 = 0.65;
/// Shares of bad requests that differ by less are alike.
const NOISE: f64 = 0.1;

/// How a replica and its serving peers have fared in the latest intervals.
#[derive(Debug, Clone, Copy)]
pub(super) struct Load {
    /// Of its requests, those that were bad. `None` if no more than are allowed.
    pub(super) own_share: Option<f64>,
    /// Of theirs, those that were slow.
    pub(super) peers_share: f64,
    /// The requests that it finished, over those of an average peer.
    pub(super) throughput: f64,
}

impl Load {
    /// A replica with a queue finishes all that it can, so its throughput tells its capacity.
    pub(super) fn next_weight(self, weight: f64) -> f64 {
        let falls_behind = self.throughput < weight * 0.8;
        let has_recovered = weight >= RECOVERED_WEIGHT && self.peers_share < 0.01;
        match self.own_share {
            Some(own) if own > self.peers_share + NOISE || (own > 0.5 && falls_behind) => {
                (self.throughput * HEADROOM).clamp(weight * STEP_DOWN.0, weight * STEP_DOWN.1)
            }
            None if has_recovered || self.peers_share > 2.0 * NOISE => weight + QUICK_STEP_UP,
            _ => weight + STEP_UP,
        }
    }
}
