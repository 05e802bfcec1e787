//! Seeded chance, in the distributions that traffic has.

use std::hash::BuildHasher;

pub(super) struct Random {
    seed: u64,
    draws: u64,
}

impl Random {
    pub(super) fn seeded(seed: u64) -> Self {
        Self { seed, draws: 0 }
    }

    /// Above 0, and up to 1.
    pub(super) fn share(&mut self) -> f64 {
        self.draws += 1;
        let bits = std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::new()
            .hash_one((self.seed, self.draws));
        ((bits >> 11) + 1) as f64 / (1u64 << 53) as f64
    }

    pub(super) fn happens(&mut self, chance: f64) -> bool {
        self.share() <= chance
    }

    /// Each order of magnitude is as likely as any other.
    pub(super) fn between(&mut self, low: f64, high: f64) -> f64 {
        low * (high / low).powf(self.share())
    }

    pub(super) fn exponential(&mut self, mean: f64) -> f64 {
        -mean * self.share().ln()
    }

    pub(super) fn log_normal(&mut self, median: f64, sigma: f64) -> f64 {
        let normal = self.exponential(2.0).sqrt() * (std::f64::consts::TAU * self.share()).cos();
        median * (sigma * normal).exp()
    }
}
