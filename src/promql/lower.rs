//! Turns promql-parser's tree into ours, and refuses by name what is outside the subset.

use std::collections::HashSet;
use std::time::Duration;

use promql_parser::label::MatchOp;
use promql_parser::parser::{self as ast, LabelModifier, VectorMatchCardinality};

use super::error::{MAX_DEPTH, QueryError};
use super::pattern::Patterns;
use super::tree::{
    Arithmetic, Expr, Grouping, Lookup, Matching, Operator, RangeFunction, Scalar, SetOperator,
    Side, Vector,
};
use super::vocabulary::{
    AGGREGATIONS, FUNCTIONS, HISTOGRAM_FUNCTIONS, Infix, OPERATORS, find, not_one_of,
    range_function, value_function,
};
use super::{Query, native};
use crate::model::{Labels, MAX_WINDOW, Matcher, NAME_LABEL, NameMatch, Selector, Test, Want};

type Lowered<T> = Result<T, QueryError>;

pub(super) fn query(parsed: &ast::Expr, patterns: &Patterns) -> Lowered<Query> {
    let mut lowering = Lowering {
        patterns,
        wants: Vec::new(),
        ranges: Vec::new(),
        expects_absence: false,
        reads_time: false,
        has_factor: false,
        exceptions: Vec::new(),
        depth: 0,
    };
    let root = lowering.expr(parsed)?;
    Ok(Query {
        root,
        wants: lowering.wants,
        ranges: lowering.ranges,
        expects_absence: lowering.expects_absence,
        reads_time: lowering.reads_time,
        has_factor: lowering.has_factor,
        exceptions: lowering.exceptions,
    })
}

/// Visits operands in written order, which is the order of `wants` and `ranges`.
struct Lowering<'a> {
    patterns: &'a Patterns,
    wants: Vec<Want>,
    ranges: Vec<Duration>,
    expects_absence: bool,
    reads_time: bool,
    has_factor: bool,
    exceptions: Vec<usize>,
    depth: usize,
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
            ast::Expr::Unary(negated) => self.expr(&negated.expr).map(negate),
            ast::Expr::Binary(binary) => self.binary(binary),
            ast::Expr::Aggregate(aggregate) => self.aggregate(aggregate).map(Expr::Vector),
            ast::Expr::Call(call) => self.call(call),
            ast::Expr::VectorSelector(instant) => {
                self.lookup(instant, Duration::ZERO).map(Vector::Instant).map(Expr::Vector)
            }
            ast::Expr::MatrixSelector(_) => Err(QueryError::unsupported(
                "a range vector as the result",
                "pass it to a function such as `rate` or `avg_over_time`",
            )),
            ast::Expr::StringLiteral(_) => Err(QueryError::unsupported(
                "a string as the result",
                r#"remove the quotes, or select a metric of that name with `{"name"}`"#,
            )),
            // Screening has refused the one, and the parser never makes the other.
            ast::Expr::Subquery(_) | ast::Expr::Extension(_) => Err(mistyped("an instant vector")),
        };
        self.depth -= 1;
        lowered
    }

    fn scalar(&mut self, parsed: &ast::Expr) -> Lowered<Scalar> {
        match self.expr(parsed)? {
            Expr::Scalar(scalar) => Ok(scalar),
            Expr::Vector(_) => Err(mistyped("a scalar")),
        }
    }

    fn vector(&mut self, parsed: &ast::Expr) -> Lowered<Box<Vector>> {
        match self.expr(parsed)? {
            Expr::Vector(vector) => Ok(Box::new(vector)),
            Expr::Scalar(_) => Err(mistyped("an instant vector")),
        }
    }

    /// An argument that may be whole histograms, whose selector then wants all their series.
    fn histograms(&mut self, parsed: &ast::Expr) -> Lowered<Box<Vector>> {
        let first = self.wants.len();
        let vector = self.vector(parsed)?;
        for want in self.wants[first..].iter_mut().filter(|_| native::keeps_histograms(&vector)) {
            want.selector = want.selector.with_any_suffix(&native::SUFFIXES);
        }
        Ok(vector)
    }

    fn range(&mut self, mut parsed: &ast::Expr) -> Lowered<(Lookup, Duration)> {
        while let ast::Expr::Paren(inner) = parsed {
            parsed = &inner.expr;
        }
        let ast::Expr::MatrixSelector(matrix) = parsed else { return Err(mistyped("a range")) };
        if matrix.range.is_zero() {
            return Err(QueryError::new("a range is empty", "give it a length, as in `[1m]`"));
        }
        self.ranges.push(matrix.range);
        Ok((self.lookup(&matrix.vs, matrix.range)?, matrix.range))
    }

    fn lookup(&mut self, parsed: &ast::VectorSelector, range: Duration) -> Lowered<Lookup> {
        let offset = match parsed.offset {
            None => Duration::ZERO,
            Some(ast::Offset::Pos(offset)) => offset,
            Some(ast::Offset::Neg(_)) => {
                return Err(QueryError::unsupported("a negative offset", "remove the minus sign"));
            }
        };
        let span = range.saturating_add(offset);
        if span > MAX_WINDOW {
            return Err(QueryError::too_far_back());
        }
        let selector = selector(parsed, self.patterns)?;
        self.wants.push(Want::over(selector.clone(), span));
        Ok(Lookup { selector, offset })
    }

    fn aggregate(&mut self, parsed: &ast::AggregateExpr) -> Lowered<Vector> {
        let name = parsed.op.to_string();
        let aggregation = find(&AGGREGATIONS, &name).ok_or_else(|| {
            let supported = AGGREGATIONS.map(|(name, _)| name);
            not_one_of(&supported, "aggregation", &name)
        })?;
        let grouping = parsed.modifier.as_ref().map_or(Grouping::Only(Vec::new()), grouping);
        Ok(Vector::Aggregate(aggregation, grouping, self.vector(&parsed.expr)?))
    }

    fn binary(&mut self, parsed: &ast::BinaryExpr) -> Lowered<Expr> {
        let (left, wants_on_left) = (self.expr(&parsed.lhs)?, self.wants.len());
        let operands = (left, self.expr(&parsed.rhs)?);
        let has_scalar = matches!(operands, (Expr::Scalar(_), _) | (_, Expr::Scalar(_)));
        match find(&OPERATORS, &parsed.op.to_string()) {
            Some(Infix::Combine(SetOperator::Unless)) => {
                self.exceptions.extend(wants_on_left..self.wants.len());
            }
            Some(Infix::Compute(Arithmetic::Multiply | Arithmetic::Divide)) => {
                self.has_factor |= has_scalar
            }
            _ => {}
        }
        self.expects_absence |= parsed.op.is_set_operator();
        operation(parsed, operands)
    }

    fn call(&mut self, call: &ast::Call) -> Lowered<Expr> {
        let vector = match (call.func.name, call.args.args.as_slice()) {
            ("time", []) => {
                self.reads_time = true;
                return Ok(Expr::Scalar(Scalar::Time));
            }
            ("scalar", [input]) => {
                return Ok(Expr::Scalar(Scalar::OnlyValueOf(self.vector(input)?)));
            }
            ("vector", [value]) => Vector::FromScalar(self.scalar(value)?),
            ("absent", [input]) => {
                let input = self.vector(input)?;
                self.expects_absence = true;
                Vector::Absent(labels_when_absent(&input), input)
            }
            ("histogram_quantile", [quantile, input]) => {
                Vector::HistogramQuantile(self.scalar(quantile)?, self.histograms(input)?)
            }
            (name, [input]) if let Some(function) = find(&HISTOGRAM_FUNCTIONS, name) => {
                let input = self.histograms(input)?;
                if !native::keeps_histograms(&input) {
                    return Err(QueryError::unsupported(
                        format!("this argument of `{name}`"),
                        "give it a histogram's name without `_bucket`, within no more than `rate` and `sum`",
                    ));
                }
                Vector::OfHistogram(function, input)
            }
            ("predict_linear", [range, seconds]) => {
                let (lookup, length) = self.range(range)?;
                let function = RangeFunction::PredictLinear(self.scalar(seconds)?);
                Vector::OverTime(function, lookup, length)
            }
            ("quantile_over_time", [quantile, range]) => {
                let function = RangeFunction::Quantile(self.scalar(quantile)?);
                let (lookup, length) = self.range(range)?;
                Vector::OverTime(function, lookup, length)
            }
            (name, [range]) if let Some(function) = range_function(name) => {
                let (lookup, length) = self.range(range)?;
                self.wants
                    .last_mut()
                    .into_iter()
                    .for_each(|it| it.is_increase = function.is_increase());
                Vector::OverTime(function, lookup, length)
            }
            (name, [input, parameters @ ..]) if FUNCTIONS.contains(&name) => {
                let input = self.vector(input)?;
                let parameters: Lowered<_> = parameters.iter().map(|it| self.scalar(it)).collect();
                Vector::Map(value_function(name, parameters?)?, input)
            }
            (name, _) => return Err(not_one_of(&FUNCTIONS, "function", name)),
        };
        Ok(Expr::Vector(vector))
    }
}

fn operation(parsed: &ast::BinaryExpr, operands: (Expr, Expr)) -> Lowered<Expr> {
    let matching = matching(parsed.modifier.clone().unwrap_or_default())?;
    let name = parsed.op.to_string();
    let operator = match find(&OPERATORS, &name) {
        Some(Infix::Compute(arithmetic)) => Operator::Arithmetic(arithmetic),
        Some(Infix::Compare(comparison)) if parsed.return_bool() => Operator::Bool(comparison),
        Some(Infix::Compare(comparison)) => Operator::Filter(comparison),
        Some(Infix::Combine(operator)) => {
            let (Expr::Vector(left), Expr::Vector(right)) = operands else {
                return Err(mistyped("an instant vector"));
            };
            let set = Vector::Set(operator, matching.grouping, left.into(), right.into());
            return Ok(Expr::Vector(set));
        }
        None => return Err(not_one_of(&OPERATORS.map(|(name, _)| name), "operator", &name)),
    };
    Ok(apply(operator, matching, operands))
}

fn apply(operator: Operator, matching: Matching, operands: (Expr, Expr)) -> Expr {
    Expr::Vector(match operands {
        (Expr::Scalar(left), Expr::Scalar(right)) => {
            return Expr::Scalar(Scalar::Binary(operator, left.into(), right.into()));
        }
        (Expr::Scalar(scalar), Expr::Vector(vector)) => {
            Vector::WithScalar(operator, Side::Left, scalar, vector.into())
        }
        (Expr::Vector(vector), Expr::Scalar(scalar)) => {
            Vector::WithScalar(operator, Side::Right, scalar, vector.into())
        }
        (Expr::Vector(left), Expr::Vector(right)) => {
            Vector::Join(operator, matching, left.into(), right.into())
        }
    })
}

fn negate(operand: Expr) -> Expr {
    let unused = Matching { grouping: Grouping::Only(Vec::new()), many: None };
    let operands = (Expr::Scalar(Scalar::literal(-1.0)), operand);
    apply(Operator::Arithmetic(Arithmetic::Multiply), unused, operands)
}

fn matching(modifier: ast::BinModifier) -> Lowered<Matching> {
    if modifier.fill_values != ast::VectorMatchFillValues::default() {
        return Err(QueryError::unsupported("a `fill` modifier", "supply a default with `or`"));
    }
    Ok(Matching {
        grouping: modifier.matching.as_ref().map_or(Grouping::Except(Vec::new()), grouping),
        many: match modifier.card {
            VectorMatchCardinality::ManyToOne(copied) => Some((Side::Left, copied.labels)),
            VectorMatchCardinality::OneToMany(copied) => Some((Side::Right, copied.labels)),
            VectorMatchCardinality::OneToOne | VectorMatchCardinality::ManyToMany => None,
        },
    })
}

fn grouping(modifier: &LabelModifier) -> Grouping {
    match modifier {
        LabelModifier::Include(listed) => Grouping::Only(listed.labels.clone()),
        LabelModifier::Exclude(listed) => Grouping::Except(listed.labels.clone()),
    }
}

pub(super) fn selector(parsed: &ast::VectorSelector, patterns: &Patterns) -> Lowered<Selector> {
    if !parsed.matchers.or_matchers.is_empty() {
        let instead = r#"write `m{a=~"x|y"}`, or `m{a="x"} or m{b="y"}`"#;
        return Err(QueryError::unsupported("`or` between label matchers", instead));
    }
    let mut name = parsed.name.clone();
    let mut matchers = Vec::new();
    for matcher in &parsed.matchers.matchers {
        let test = match matcher.op {
            MatchOp::Equal if matcher.name == NAME_LABEL => {
                if name.replace(matcher.value.clone()).is_some() {
                    return Err(QueryError::new("a selector names two metrics", "keep one name"));
                }
                continue;
            }
            MatchOp::Equal | MatchOp::NotEqual => Test::Equals(matcher.value.clone()),
            MatchOp::Re(_) | MatchOp::NotRe(_) => {
                patterns.get(&matcher.value).ok_or_else(|| mistyped("a pattern"))?.clone()
            }
        };
        let negated = matches!(matcher.op, MatchOp::NotEqual | MatchOp::NotRe(_));
        matchers.push(Matcher { label: matcher.name.clone(), test, negated });
    }
    Ok(Selector { name: name.map_or(NameMatch::Any, NameMatch::Exact), matchers })
}

/// A label's first equality test gives its value, unless any other test of it comes later.
fn labels_when_absent(input: &Vector) -> Labels {
    let Vector::Instant(lookup) = input else { return Labels::default() };
    let mut fixed = HashSet::new();
    let mut settings = Vec::new();
    for Matcher { label, test, negated } in &lookup.selector.matchers {
        let value = match test {
            Test::Equals(value) if !negated && fixed.insert(label) => value.as_str(),
            _ => "",
        };
        settings.push((label.as_str(), value));
    }
    Labels::new(settings.into_iter().rev())
}

/// promql-parser checks types first, so this stands in for a panic if it ever misses a case.
fn mistyped(expected: &str) -> QueryError {
    QueryError::invalid(format!("expected {expected}"))
}
