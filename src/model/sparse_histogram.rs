//! Histograms whose buckets each have both bounds and their own count: Prometheus's native
//! histograms, with exponential or custom buckets, and VictoriaMetrics's.

/// The observations above `lower`, up to and including `upper`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SparseBucket {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    pub(crate) count: f64,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SparseHistogram {
    pub(crate) count: f64,
    pub(crate) sum: f64,
    /// With exponential buckets, each doubling has 2^`schema` of them. `None` with custom ones.
    schema: Option<i32>,
    /// Those that are not empty, in rising order.
    buckets: Vec<SparseBucket>,
}

impl SparseBucket {
    /// The positive bucket at `index`. Bucket 0 ends at 1.
    pub(crate) fn exponential(schema: i32, index: f64, count: f64) -> Self {
        let bound = |index: f64| (index / 2f64.powi(schema)).exp2();
        Self { lower: bound(index - 1.0), upper: bound(index), count }
    }

    /// From a `vmrange` label, such as `8.799e-02...1.000e-01`.
    pub(crate) fn of_range(range: &str, count: f64) -> Option<Self> {
        let (lower, upper) = range.split_once("...")?;
        let (lower, upper) = (lower.parse().ok()?, upper.parse().ok()?);
        (lower <= upper).then_some(Self { lower, upper, count })
    }

    pub(crate) fn mirrored(self) -> Self {
        Self { lower: -self.upper, upper: -self.lower, ..self }
    }

    fn holds_zero(self) -> bool {
        self.lower <= 0.0 && self.upper >= 0.0
    }

    /// The bucket of the schema `to` that this one of the finer schema `from` lies in.
    fn widened(self, from: i32, to: i32) -> Self {
        match self {
            _ if self.holds_zero() || !self.lower.is_finite() || !self.upper.is_finite() => self,
            _ if self.upper < 0.0 => self.mirrored().widened(from, to).mirrored(),
            _ => {
                let index = (self.upper.log2() * 2f64.powi(from)).round();
                Self::exponential(to, (index / 2f64.powi(from - to)).ceil(), self.count)
            }
        }
    }
}

impl SparseHistogram {
    /// `buckets` may come in any order. Those that overlap become one.
    pub(crate) fn new(
        count: f64,
        sum: f64,
        schema: Option<i32>,
        mut buckets: Vec<SparseBucket>,
    ) -> Self {
        buckets.retain(|bucket| bucket.count > 0.0);
        // The zero bucket may end within an exponential bucket, which then begins there.
        if let Some(zero) = schema.and(buckets.iter().find(|it| it.holds_zero()).copied()) {
            for bucket in buckets.iter_mut().filter(|it| !it.holds_zero()) {
                if bucket.upper > zero.upper {
                    bucket.lower = bucket.lower.max(zero.upper);
                } else if bucket.lower < zero.lower {
                    bucket.upper = bucket.upper.min(zero.lower);
                }
            }
        }
        buckets.sort_by(|a, b| a.lower.total_cmp(&b.lower).then(a.upper.total_cmp(&b.upper)));
        buckets.dedup_by(|next, kept| {
            let overlaps = next.lower < kept.upper || next.upper == kept.upper;
            if overlaps {
                (kept.upper, kept.count) = (kept.upper.max(next.upper), kept.count + next.count);
            }
            overlaps
        });
        Self { count, sum, schema, buckets }
    }

    /// With custom buckets, and as many observations as these hold.
    pub(crate) fn of_buckets(buckets: Vec<SparseBucket>) -> Self {
        Self::new(buckets.iter().map(|it| it.count).sum(), f64::NAN, None, buckets)
    }

    pub(crate) fn buckets(&self) -> &[SparseBucket] {
        &self.buckets
    }

    /// The observations of all `parts`, in the coarsest of their schemas.
    pub(crate) fn merged<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let busy = parts.clone().filter(|it| !it.buckets.is_empty());
        let schema = busy.clone().map(|it| it.schema).min().flatten();
        let buckets = busy.flat_map(|part| {
            part.buckets.iter().map(move |bucket| match part.schema.zip(schema) {
                Some((from, to)) if from > to => bucket.widened(from, to),
                _ => *bucket,
            })
        });
        let (count, sum) = parts.fold((0.0, 0.0), |sums, it| (sums.0 + it.count, sums.1 + it.sum));
        Self::new(count, sum, schema, buckets.collect())
    }

    /// What has been observed since it was `earlier`. `None` if it must have been reset since: its
    /// buckets can grow wider, but never narrower or emptier.
    pub(crate) fn since(&self, earlier: &Self) -> Option<Self> {
        let mut buckets = self.buckets.clone();
        for old in &earlier.buckets {
            let index = buckets.partition_point(|it| it.upper < old.upper);
            let new = buckets.get_mut(index).filter(|it| it.lower <= old.lower)?;
            new.count -= old.count;
            if new.count < -1e-9 * old.count {
                return None;
            }
        }
        (self.count >= earlier.count).then(|| {
            Self::new(self.count - earlier.count, self.sum - earlier.sum, self.schema, buckets)
        })
    }

    pub(crate) fn scaled(mut self, factor: f64) -> Self {
        (self.count, self.sum) = (self.count * factor, self.sum * factor);
        self.buckets.iter_mut().for_each(|bucket| bucket.count *= factor);
        self
    }

    /// For a `quantile` from 0 to 1, what Prometheus 3 gives. NaN without observations. One in a
    /// bucket without an end is given as that bucket's start.
    pub(crate) fn quantile(&self, quantile: f64) -> f64 {
        // Between two buckets, either edge would do. Prometheus takes the one nearer to its end.
        let from_top = quantile >= 0.5 && !(self.sum.is_nan() && self.schema.is_some());
        let mut rank = self.count * if from_top { 1.0 - quantile } else { quantile };
        let mut buckets = self.buckets.iter();
        let mut edge = f64::NAN;
        while let Some(&bucket) = if from_top { buckets.next_back() } else { buckets.next() } {
            if rank <= bucket.count {
                let share = rank / bucket.count;
                return self.interpolate(bucket, if from_top { 1.0 - share } else { share });
            }
            (rank, edge) = (rank - bucket.count, self.interpolate(bucket, f64::from(!from_top)));
        }
        // Observations of NaN are counted, and are in no bucket.
        if rank > self.count * 1e-9 && self.sum.is_nan() { f64::NAN } else { edge }
    }

    /// How many observations exceed `ceiling`. None of a bucket without an end is known to,
    /// unless all are.
    pub(crate) fn count_above(&self, ceiling: f64) -> f64 {
        let above = self.buckets.iter().rev().take_while(|it| it.upper > ceiling);
        let count_of = |&bucket: &SparseBucket| {
            let SparseBucket { lower, upper, count } = self.narrowed(bucket);
            match self.is_logarithmic(bucket) {
                _ if lower >= ceiling => count,
                _ if upper == f64::INFINITY || upper <= ceiling => 0.0,
                true => count * (upper / ceiling).ln() / (upper / lower).ln(),
                false => count * (upper - ceiling) / (upper - lower),
            }
        };
        above.map(count_of).sum()
    }

    /// The share of observations between `lower` and `upper`, as Prometheus 3 estimates it.
    pub(crate) fn fraction(&self, lower: f64, upper: f64) -> f64 {
        if self.count == 0.0 || lower.is_nan() || upper.is_nan() {
            return f64::NAN;
        }
        let count_up_to = |value: f64| -> f64 {
            self.buckets.iter().map(|&it| it.count * self.share_up_to(it, value)).sum()
        };
        if lower < upper { (count_up_to(upper) - count_up_to(lower)) / self.count } else { 0.0 }
    }

    /// The inverse of [`Self::interpolate`]. A bucket without an end has its observations far out.
    fn share_up_to(&self, bucket: SparseBucket, value: f64) -> f64 {
        let SparseBucket { lower, upper, .. } = self.narrowed(bucket);
        match self.is_logarithmic(bucket) {
            _ if lower >= value => 0.0,
            _ if upper <= value || lower == f64::NEG_INFINITY => 1.0,
            true => (value / lower).ln() / (upper / lower).ln(),
            false => (value - lower) / (upper - lower),
        }
    }

    fn is_logarithmic(&self, bucket: SparseBucket) -> bool {
        self.schema.is_some() && !bucket.holds_zero()
    }

    /// The value that `share` of the bucket's observations are at most.
    fn interpolate(&self, bucket: SparseBucket, share: f64) -> f64 {
        let SparseBucket { lower, upper, .. } = self.narrowed(bucket);
        match self.is_logarithmic(bucket) {
            _ if upper == f64::INFINITY => lower,
            _ if lower == f64::NEG_INFINITY => upper,
            true => lower * (upper / lower).powf(share),
            false => lower + (upper - lower) * share,
        }
    }

    /// Zero is taken as the limit where no other bucket has observations beyond it.
    fn narrowed(&self, bucket: SparseBucket) -> SparseBucket {
        let is_open = self.schema.is_some() || bucket.lower == f64::NEG_INFINITY;
        let has_lower = self.buckets.first().is_some_and(|it| it.lower < bucket.lower);
        let has_higher = self.buckets.last().is_some_and(|it| it.upper > bucket.upper);
        match (has_lower, has_higher) {
            _ if !(is_open && bucket.lower < 0.0 && bucket.upper > 0.0) => bucket,
            (false, _) => SparseBucket { lower: 0.0, ..bucket },
            (true, false) => SparseBucket { upper: 0.0, ..bucket },
            (true, true) => bucket,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With these counts from the bucket at `first` on.
    fn exponential(schema: i32, first: i32, counts: &[f64]) -> SparseHistogram {
        let bucket = |(index, count): (i32, &f64)| {
            SparseBucket::exponential(schema, f64::from(index), *count)
        };
        let buckets = (first..).zip(counts).map(bucket).collect();
        SparseHistogram::new(counts.iter().sum(), 1.0, Some(schema), buckets)
    }

    #[test]
    fn a_quantile_is_interpolated_on_a_logarithmic_scale_and_counting_inverts_it() {
        let histogram = exponential(0, 0, &[1.0, 2.0, 1.0]);
        for (quantile, power) in [(0.0, -1.0), (0.125, -0.5), (0.5, 0.5), (0.875, 1.5), (1.0, 2.0)]
        {
            let value = histogram.quantile(quantile);
            assert!((value - 2f64.powf(power)).abs() < 1e-12, "{quantile}: {value}");
            assert!((histogram.count_above(value) - 4.0 * (1.0 - quantile)).abs() < 1e-9);
        }
        assert!(SparseHistogram::default().quantile(0.5).is_nan());
    }

    #[test]
    fn a_coarser_schema_is_no_reset_but_a_finer_one_or_an_emptier_bucket_is() {
        let (fine, coarse) = (exponential(3, -16, &[1.0; 8]), exponential(0, -2, &[1.0, 9.0]));
        assert_eq!(coarse.since(&fine).unwrap().buckets, exponential(0, -1, &[2.0]).buckets);
        assert_eq!(exponential(3, -16, &[5.0; 9]).since(&coarse), None);
        assert_eq!(exponential(0, -2, &[0.0, 99.0]).since(&coarse), None);
    }

    #[test]
    fn merging_takes_the_coarsest_schema() {
        let parts = [exponential(2, 1, &[1.0; 5]), exponential(0, 1, &[1.0])];
        let merged = SparseHistogram::merged(parts.iter());
        assert_eq!(merged.buckets, exponential(0, 1, &[5.0, 1.0]).buckets);
    }

    #[test]
    fn the_zero_bucket_begins_at_zero_unless_there_are_negative_observations() {
        let zero = SparseBucket { lower: -0.75, upper: 0.75, count: 2.0 };
        let one = SparseBucket::exponential(0, 0.0, 1.0);
        let of = |buckets: &[SparseBucket]| {
            let count = buckets.iter().map(|it| it.count).sum();
            SparseHistogram::new(count, 0.0, Some(0), buckets.to_vec())
        };
        assert!((of(&[zero, one]).quantile(1.0 / 3.0) - 0.375).abs() < 1e-12);
        assert_eq!(of(&[one.mirrored(), zero, one]).quantile(0.5), 0.0);
        assert_eq!(of(&[zero, one]).buckets[1].lower, 0.75);
    }
}
