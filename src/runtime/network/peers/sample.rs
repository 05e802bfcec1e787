//! Which of the listed addresses a gate polls. No IO and no clock.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::model::OrderedMap;
use crate::output::peer::GateId;
use crate::source::net::Endpoint;

const MAX_PEERS: usize = 10;

pub(super) struct Sample {
    own: GateId,
    /// In this gate's order of preference, each with the gate that last answered there.
    listed: OrderedMap<Endpoint, Option<GateId>>,
}

impl Sample {
    pub(super) fn new(own: GateId) -> Self {
        Self { own, listed: OrderedMap::default() }
    }

    /// Orders them by rendezvous hashing. So each gate has a sample of its own, and an address that
    /// comes or goes changes at most one member of it.
    pub(super) fn list<'a>(&mut self, endpoints: impl Iterator<Item = &'a Endpoint>) {
        let known = |endpoint| self.listed.get(endpoint).copied().flatten();
        self.listed = endpoints.map(|endpoint| (endpoint.clone(), known(endpoint))).collect();
        let (own, hasher) = (self.own, BuildHasherDefault::<DefaultHasher>::default());
        self.listed.sort_by_cached_key(|endpoint, _| hasher.hash_one((own, endpoint)));
    }

    pub(super) fn identify(&mut self, endpoint: &Endpoint, gate: GateId) {
        if let Some(known) = self.listed.get_mut(endpoint) {
            *known = Some(gate);
        }
    }

    /// Leaves out this gate, and a second address of any other. A peer that does not answer stays,
    /// or the sample would show a pool as healthier than it is.
    pub(super) fn members(&self) -> Vec<Endpoint> {
        let mut seen = foldhash::HashSet::from_iter([self.own]);
        let distinct = self.listed.iter().filter(|(_, gate)| gate.is_none_or(|it| seen.insert(it)));
        distinct.take(MAX_PEERS).map(|(endpoint, _)| endpoint.clone()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample_of(count: u16) -> (Sample, Vec<Endpoint>) {
        let endpoint = |port| format!("http://127.0.0.1:{port}").parse().unwrap();
        let endpoints: Vec<_> = (1..=count).map(endpoint).collect();
        let mut sample = Sample::new(GateId::random());
        sample.list(endpoints.iter());
        (sample, endpoints)
    }

    #[test]
    fn a_sample_is_bounded_stable_and_the_gates_own() {
        let (mut sample, endpoints) = sample_of(100);
        let before = sample.members();
        assert_eq!(before.len(), MAX_PEERS);
        assert_ne!(before, sample_of(100).0.members());
        sample.list(endpoints.iter().rev().filter(|it| **it != before[0]));
        assert_eq!(sample.members()[..MAX_PEERS - 1], before[1..]);
    }

    #[test]
    fn the_gate_itself_and_second_addresses_are_left_out() {
        let (mut sample, endpoints) = sample_of(3);
        let (all, other) = (sample.members(), GateId::random());
        for (endpoint, gate) in all.iter().zip([sample.own, other, other]) {
            sample.identify(endpoint, gate);
        }
        sample.list(endpoints.iter());
        assert_eq!(sample.members(), all[1..2]);
        // After a restart, the two addresses may lead to different gates.
        sample.identify(&all[1], GateId::random());
        assert_eq!(sample.members(), all[1..]);
    }
}
