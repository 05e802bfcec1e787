//! Measuring one rule for the whole, a few instances at a time.
//!
//! In a large pool that takes longer than a breach may wait for its verdict. A scan can stop after
//! any chunk of instances, and go on once those that were scraped meanwhile have been judged.

use super::pool::Pool;
use super::rule_info::RuleInfo;
use super::rule_state::RuleState;
use crate::model::Cause;
use crate::rules::{Context, Measurement, Observation, Reading, Sums};
use crate::store::Gap;

const CHUNK: usize = 64;

/// For a rule that is [`RuleInfo::is_per_instance`], and reads only the series of instances.
#[derive(Debug, Default)]
pub(super) struct PoolScan {
    /// The index of the instance that comes next.
    next: usize,
    /// Of a rule that merges instances.
    sums: Sums,
    /// Of any other: the instances' own results, which spares measuring their series again.
    observations: Vec<Observation>,
    /// Some instance could not be evaluated, which must show in the whole too.
    has_error: bool,
    gaps: Vec<Gap>,
}

impl PoolScan {
    /// Goes on while it `has_time`, with the rule at `index`. Gives whether it has ended.
    pub(super) fn advance(
        &mut self,
        (index, info): (usize, &RuleInfo),
        pool: &Pool,
        context: Context<'_>,
        mut has_time: impl FnMut() -> bool,
    ) -> bool {
        loop {
            let end = (self.next + CHUNK).min(pool.instances.len());
            let chunk =
                pool.instances[self.next.min(end)..end].iter().filter(|(_, it)| it.is_listed());
            let sources: Vec<_> = chunk.clone().flat_map(|(_, it)| &it.sources).copied().collect();
            let view = context.view.of_sources(&sources);
            self.gaps.extend(view.gaps(&info.wants));
            if info.rule.measure.merges_instances() {
                info.rule.measure.add_to(
                    &mut self.sums,
                    &Context { view, ..context },
                    &info.rule.limits,
                );
            } else {
                for (name, instance) in chunk {
                    let view = context.view.of_instance(name, &instance.sources);
                    let state = instance.scope.rule(index);
                    state
                        .into_iter()
                        .for_each(|it| self.add(info, it, &Context { view, ..context }));
                }
            }
            self.next = end;
            if end == pool.instances.len() || !has_time() {
                return end == pool.instances.len();
            }
        }
    }

    fn add(&mut self, info: &RuleInfo, state: &RuleState, context: &Context<'_>) {
        let finding = state.current_finding().filter(|_| !info.rule.measure.reads_time());
        match finding.and_then(|it| it.observations()) {
            Some(observations) => self.observations.extend(observations),
            None => match info.measure(context) {
                Ok(observations) => self.observations.extend(observations),
                Err(unknown) => self.has_error |= unknown.cause == Cause::Error,
            },
        }
    }

    /// The measurement, and the gaps that there were in what it is of.
    pub(super) fn finish(
        mut self,
        info: &RuleInfo,
        context: &Context<'_>,
    ) -> (Measurement, Vec<Gap>) {
        let measure = &info.rule.measure;
        if measure.merges_instances() {
            return (measure.of_sums(self.sums, context, &info.rule.limits), self.gaps);
        }
        // An alert shows the instances without a result only while no other has one.
        let is_result =
            |it: &Observation| !matches!(it.reading, Reading::NoResult | Reading::Unknown(_));
        if self.observations.iter().any(is_result) {
            self.observations.retain(|it| it.reading != Reading::NoResult);
        }
        // It takes a measurement to say what is wrong.
        let is_usable = !(self.has_error || self.observations.is_empty());
        (if is_usable { Ok(self.observations) } else { info.measure(context) }, self.gaps)
    }
}
