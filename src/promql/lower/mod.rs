//! Turns promql-parser's tree into ours, and refuses by name what is outside the subset.

mod calls;
mod operators;
mod recorded;
mod selectors;

use std::time::Duration;

use promql_parser::parser as ast;
pub(super) use selectors::selector;

use super::error::{MAX_DEPTH, MAX_SUBQUERY_STEPS, QueryError};
use super::pattern::Patterns;
use super::recording::Recordings;
use super::tree::{Arithmetic, Expr, Lookup, Scalar, SetOperator, Subquery, Vector};
use super::vocabulary::{Infix, OPERATORS, find};
use super::{Query, Usage};
use crate::model::{MAX_WINDOW, NameMatch, Want};

type Lowered<T> = Result<T, QueryError>;

/// Prometheus's default `evaluation_interval`, which it takes for a missing step.
const DEFAULT_STEP: Duration = Duration::from_secs(60);

pub(super) fn query(
    parsed: &ast::Expr,
    patterns: Patterns,
    recordings: &Recordings,
) -> Lowered<Query> {
    let mut lowering = Lowering {
        patterns,
        recordings,
        expanding: Vec::new(),
        expansions: 0,
        usage: Usage::default(),
        histogram_depth: 0,
        depth: 0,
        enclosing: None,
        steps: 0,
    };
    let root = lowering.expr(parsed)?;
    Ok(Query { root, usage: lowering.usage })
}

/// Visits operands in written order, which is the order of `wants` and `ranges`.
struct Lowering<'a> {
    patterns: Patterns,
    recordings: &'a Recordings,
    /// The recorded metrics whose rules are being lowered.
    expanding: Vec<NameMatch>,
    expansions: usize,
    usage: Usage,
    /// How deeply functions of whole histograms nest in what has been lowered.
    histogram_depth: usize,
    depth: usize,
    enclosing: Option<Enclosing>,
    /// How often all subqueries so far evaluate their inputs.
    steps: u128,
}

/// What the subqueries around an operand add up to.
#[derive(Clone, Copy)]
struct Enclosing {
    /// How far back their earliest step lies.
    span: Duration,
    /// How often they evaluate the operand.
    steps: u128,
}

impl Lowering<'_> {
    fn expr(&mut self, parsed: &ast::Expr) -> Lowered<Expr> {
        if self.depth > MAX_DEPTH {
            return Err(QueryError::too_deep());
        }
        self.depth += 1;
        let lowered = match parsed {
            ast::Expr::NumberLiteral(number) => Ok(Expr::Scalar(Scalar::literal(number.val))),
            ast::Expr::Paren(inner) => self.expr(&inner.expr),
            ast::Expr::Unary(negated) => self.expr(&negated.expr).map(operators::negate),
            ast::Expr::Binary(binary) => self.binary(binary),
            ast::Expr::Aggregate(aggregate) => self.aggregate(aggregate).map(Expr::Vector),
            ast::Expr::Call(call) => self.call(call),
            ast::Expr::VectorSelector(instant) => self.instant(instant).map(Expr::Vector),
            ast::Expr::MatrixSelector(_) | ast::Expr::Subquery(_) => Err(QueryError::unsupported(
                "a range vector as the result",
                "pass it to a function such as `rate` or `avg_over_time`",
            )),
            ast::Expr::StringLiteral(_) => Err(QueryError::unsupported(
                "a string as the result",
                r#"remove the quotes, or select a metric of that name with `{"name"}`"#,
            )),
            // The parser never makes one.
            ast::Expr::Extension(_) => Err(QueryError::mistyped("an instant vector")),
        };
        self.depth -= 1;
        lowered
    }

    fn scalar(&mut self, parsed: &ast::Expr) -> Lowered<Scalar> {
        match self.expr(parsed)? {
            Expr::Scalar(scalar) => Ok(scalar),
            Expr::Vector(_) => Err(QueryError::mistyped("a scalar")),
        }
    }

    fn vector(&mut self, parsed: &ast::Expr) -> Lowered<Box<Vector>> {
        match self.expr(parsed)? {
            Expr::Vector(vector) => Ok(Box::new(vector)),
            Expr::Scalar(_) => Err(QueryError::mistyped("an instant vector")),
        }
    }

    fn instant(&mut self, parsed: &ast::VectorSelector) -> Lowered<Vector> {
        match self.recorded(parsed)? {
            Some(recorded) => Ok(recorded),
            None => self.lookup(parsed, Duration::ZERO).map(Vector::Instant),
        }
    }

    fn range(&mut self, parsed: &ast::MatrixSelector) -> Lowered<Lookup> {
        self.usage.ranges.push(not_empty(parsed.range)?);
        self.lookup(&parsed.vs, parsed.range)
    }

    fn subquery(&mut self, parsed: &ast::SubqueryExpr) -> Lowered<Box<Subquery>> {
        let offset = selectors::offset(parsed.offset.as_ref())?;
        let step = parsed.step.filter(|it| !it.is_zero()).or(self.recordings.evaluation_interval);
        let times = (parsed.range, step.unwrap_or(DEFAULT_STEP), offset);
        self.in_steps(times, |it| Ok(*it.vector(&parsed.expr)?))
    }

    fn in_steps(
        &mut self,
        (length, step, offset): (Duration, Duration, Duration),
        input: impl FnOnce(&mut Self) -> Lowered<Vector>,
    ) -> Lowered<Box<Subquery>> {
        let span = self.span(not_empty(length)?, offset)?;
        let steps = length.as_nanos().div_ceil(step.as_nanos());
        let steps = steps * self.enclosing.map_or(1, |outer| outer.steps);
        self.steps += steps;
        if self.steps > MAX_SUBQUERY_STEPS {
            return Err(QueryError::too_many_steps());
        }
        let (outer, first) =
            (self.enclosing.replace(Enclosing { span, steps }), self.usage.wants.len());
        let input = input(self)?;
        self.enclosing = outer;
        Ok(Box::new(Subquery {
            input,
            length,
            step,
            offset,
            wants: self.usage.wants[first..].to_vec(),
        }))
    }

    fn lookup(&mut self, parsed: &ast::VectorSelector, range: Duration) -> Lowered<Lookup> {
        let offset = selectors::offset(parsed.offset.as_ref())?;
        let span = self.span(range, offset)?;
        let selector = selector(parsed, &self.patterns)?;
        self.usage.wants.push(Want::over(selector.clone(), span));
        Ok(Lookup { selector, offset })
    }

    /// How far before the latest reading a range begins.
    fn span(&mut self, length: Duration, offset: Duration) -> Lowered<Duration> {
        self.usage.longest_offset = self.usage.longest_offset.max(offset);
        let outer = self.enclosing.map_or(Duration::ZERO, |outer| outer.span);
        let span = outer.saturating_add(length).saturating_add(offset);
        if span > MAX_WINDOW { Err(QueryError::too_far_back()) } else { Ok(span) }
    }

    fn binary(&mut self, parsed: &ast::BinaryExpr) -> Lowered<Expr> {
        let (left, wants_on_left) = (self.expr(&parsed.lhs)?, self.usage.wants.len());
        let operands = (left, self.expr(&parsed.rhs)?);
        let has_scalar = matches!(operands, (Expr::Scalar(_), _) | (_, Expr::Scalar(_)));
        match find(&OPERATORS, &parsed.op.to_string()) {
            Some(Infix::Combine(SetOperator::Unless)) => {
                self.usage.exceptions.extend(wants_on_left..self.usage.wants.len());
            }
            Some(Infix::Compute(Arithmetic::Multiply | Arithmetic::Divide)) => {
                self.usage.has_factor |= has_scalar
            }
            _ => {}
        }
        self.usage.expects_absence |= parsed.op.is_set_operator();
        operators::operation(parsed, operands)
    }
}

fn not_empty(length: Duration) -> Lowered<Duration> {
    match length.is_zero() {
        true => Err(QueryError::new("a range is empty", "give it a length, as in `[1m]`")),
        false => Ok(length),
    }
}
