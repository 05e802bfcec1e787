//! Selectors that name a recording rule.

use std::time::Duration;

use promql_parser::parser as ast;

use super::{DEFAULT_STEP, Enclosing, Lowered, Lowering, selectors};
use crate::model::text::excerpt;
use crate::promql::error::QueryError;
use crate::promql::recording::RecordingRule;
use crate::promql::screen;
use crate::promql::tree::{Expr, Lookup, Recorded, Subquery, Vector};

/// Each rule may read several others, so their number could otherwise double at each level.
const MAX_EXPANSIONS: usize = 64;

impl Lowering<'_> {
    /// `None` if no rule records the metric.
    pub(super) fn recorded(&mut self, parsed: &ast::VectorSelector) -> Lowered<Option<Vector>> {
        let selector = selectors::selector(parsed, &self.patterns)?;
        if self.recordings.of(&selector).is_empty() {
            return Ok(None);
        }
        let offset = selectors::offset(parsed.offset.as_ref())?;
        self.expand(Lookup { selector, offset }).map(Some)
    }

    /// A range of a recorded metric, as a subquery with a step for each evaluation of its rule.
    pub(super) fn recorded_range(
        &mut self,
        parsed: &ast::MatrixSelector,
    ) -> Lowered<Option<Box<Subquery>>> {
        let selector = selectors::selector(&parsed.vs, &self.patterns)?;
        let Some(rule) = self.recordings.of(&selector).first() else { return Ok(None) };
        // Where the interval is not known, a short range must see each scrape, and have a rate.
        let step = rule.interval.or(self.recordings.evaluation_interval);
        let step = step.unwrap_or((parsed.range / 60).clamp(Duration::from_secs(1), DEFAULT_STEP));
        let offset = selectors::offset(parsed.vs.offset.as_ref())?;
        let lookup = Lookup { selector, offset: Duration::ZERO };
        self.in_steps((parsed.range, step, offset), |it| it.expand(lookup)).map(Some)
    }

    fn expand(&mut self, lookup: Lookup) -> Lowered<Vector> {
        let Lookup { selector, offset } = &lookup;
        let name = excerpt(selector.written_name().unwrap_or_default());
        if self.expanding.contains(&selector.name) {
            return Err(QueryError::unsupported(
                format!("the recording rule `{name}` reads itself, which"),
                "give its result another name",
            ));
        }
        let span = self.span(Duration::ZERO, *offset)?;
        let steps = self.enclosing.map_or(1, |outer| outer.steps);
        let outer = self.enclosing.replace(Enclosing { span, steps });
        self.expanding.push(selector.name.clone());

        let mut rules = Vec::new();
        for rule in self.recordings.of(selector).iter().filter(|it| selector.allows(&it.labels)) {
            let input =
                self.recording_rule(rule).map_err(|error| error.in_recording_rule(&name))?;
            rules.push((rule.labels.clone(), input));
        }
        self.expanding.pop();
        self.enclosing = outer;
        Ok(Vector::Recorded(Box::new(Recorded { lookup, rules })))
    }

    fn recording_rule(&mut self, rule: &RecordingRule) -> Lowered<Vector> {
        self.expansions += 1;
        if self.expansions > MAX_EXPANSIONS {
            return Err(QueryError::unsupported(
                format!("reading more than {MAX_EXPANSIONS} recording rules in one expression"),
                "select fewer of them by their labels",
            ));
        }
        let (parsed, patterns) = screen::parse(&rule.expr)?;
        let outer = std::mem::replace(&mut self.patterns, patterns);
        let lowered = self.expr(&parsed)?;
        self.patterns = outer;
        Ok(match lowered {
            Expr::Vector(vector) => vector,
            Expr::Scalar(scalar) => Vector::FromScalar(scalar),
        })
    }
}
