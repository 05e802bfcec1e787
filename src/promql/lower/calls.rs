//! Calls of functions and aggregations.

use promql_parser::parser as ast;

use super::{Lowered, Lowering, operators, selectors};
use crate::model::Labels;
use crate::promql::error::QueryError;
use crate::promql::formula::Formula;
use crate::promql::labelling::{LabelFunction, LabelValue};
use crate::promql::native;
use crate::promql::tree::{
    Aggregation, Expr, Grouping, Order, RangeFunction, Scalar, ValueFunction, Vector,
};
use crate::promql::vocabulary::{
    AGGREGATIONS, HISTOGRAM_FUNCTIONS, find, range_function, value_function,
};
use crate::source::relabel::Pattern;

/// Each evaluates its argument twice, for floats and for whole histograms, so nesting doubles the work.
const MAX_HISTOGRAM_DEPTH: usize = 8;

type Arguments = [Box<ast::Expr>];

impl Lowering<'_> {
    pub(super) fn aggregate(&mut self, parsed: &ast::AggregateExpr) -> Lowered<Vector> {
        let (name, input) = (parsed.op.to_string(), &parsed.expr);
        let mut grouping =
            parsed.modifier.as_ref().map_or(Grouping::Only(Vec::new()), operators::grouping);
        Ok(match (name.as_str(), parsed.param.as_deref()) {
            ("topk", Some(count)) => {
                Vector::First(Order::Descending, self.scalar(count)?, grouping, self.vector(input)?)
            }
            ("bottomk", Some(count)) => {
                Vector::First(Order::Ascending, self.scalar(count)?, grouping, self.vector(input)?)
            }
            ("quantile", Some(quantile)) => {
                Vector::Quantile(self.scalar(quantile)?, grouping, self.vector(input)?)
            }
            ("count_values", Some(label)) => {
                let function =
                    LabelFunction { target: label_name(label)?, value: LabelValue::Sample };
                if let Grouping::Only(kept) = &mut grouping {
                    kept.push(function.target.clone());
                }
                let labelled = Vector::Label(function, self.vector(input)?);
                Vector::Aggregate(Aggregation::Count, grouping, labelled.into())
            }
            (name, None) if let Some(aggregation) = find(&AGGREGATIONS, name) => {
                Vector::Aggregate(aggregation, grouping, self.vector(input)?)
            }
            (name, _) => return Err(QueryError::unknown_name("aggregation", name)),
        })
    }

    // Calls nest deeply, so each kind has its own method, and a stack frame stays small.
    pub(super) fn call(&mut self, call: &ast::Call) -> Lowered<Expr> {
        let (name, arguments) = (call.func.name, call.args.args.as_slice());
        match (name, arguments) {
            _ if call.func.experimental => Err(unknown(name)),
            ("time", []) => Ok(Expr::Scalar(self.time())),
            ("pi", []) => Ok(Expr::Scalar(Scalar::literal(std::f64::consts::PI))),
            ("scalar", [input]) => Ok(Expr::Scalar(Scalar::OnlyValueOf(self.vector(input)?))),
            _ if name.starts_with("histogram_") => self.of_histograms(name, arguments),
            _ if name.starts_with("label_") => self.of_labels(name, arguments),
            _ if arguments.iter().any(|it| is_range(it)) => self.of_range(name, arguments),
            _ => self.of_elements(name, arguments),
        }
    }

    fn time(&mut self) -> Scalar {
        self.usage.reads_time = true;
        Scalar::Time
    }

    fn of_elements(&mut self, name: &str, arguments: &Arguments) -> Lowered<Expr> {
        Ok(Expr::Vector(match (name, arguments) {
            ("vector", [value]) => Vector::FromScalar(self.scalar(value)?),
            ("sort", [input]) => Vector::Sort(Order::Ascending, self.vector(input)?),
            ("sort_desc", [input]) => Vector::Sort(Order::Descending, self.vector(input)?),
            ("absent", [input]) => {
                let input = self.vector(input)?;
                let labels = match &*input {
                    Vector::Instant(lookup) => selectors::labels_when_absent(&lookup.selector),
                    Vector::Recorded(it) => selectors::labels_when_absent(&it.lookup.selector),
                    _ => Labels::default(),
                };
                self.usage.expects_absence = true;
                Vector::Absent(labels, input)
            }
            ("timestamp", [input]) => {
                let input = self.vector(input)?;
                self.usage.reads_time |= !matches!(*input, Vector::Instant(_));
                Vector::Timestamp(input)
            }
            // Only the date functions may go without an argument.
            (_, []) if let Some(formula) = Formula::named(name) => {
                Vector::Map(ValueFunction::Plain(formula), Vector::FromScalar(self.time()).into())
            }
            (_, [input, parameters @ ..]) => {
                let input = self.vector(input)?;
                let parameters: Lowered<_> = parameters.iter().map(|it| self.scalar(it)).collect();
                Vector::Map(value_function(name, parameters?).ok_or_else(|| unknown(name))?, input)
            }
            _ => return Err(unknown(name)),
        }))
    }

    fn of_range(&mut self, name: &str, arguments: &Arguments) -> Lowered<Expr> {
        Ok(Expr::Vector(match (name, arguments) {
            ("absent_over_time", [range]) => {
                let input = self.over(range, |_| Ok(RangeFunction::Last))?;
                let labels = match &input {
                    Vector::OverTime(_, lookup, _) => {
                        selectors::labels_when_absent(&lookup.selector)
                    }
                    _ => Labels::default(),
                };
                self.usage.expects_absence = true;
                Vector::Absent(labels, input.into())
            }
            ("predict_linear", [range, seconds]) => {
                self.over(range, |it| it.scalar(seconds).map(RangeFunction::PredictLinear))?
            }
            ("quantile_over_time", [quantile, range]) => {
                let quantile = self.scalar(quantile)?;
                self.over(range, |_| Ok(RangeFunction::Quantile(quantile)))?
            }
            (_, [range]) if let Some(function) = range_function(name) => {
                let (first, is_increase) = (self.usage.wants.len(), function.is_increase());
                let vector = self.over(range, |_| Ok(function))?;
                self.usage.wants[first..]
                    .iter_mut()
                    .for_each(|want| want.is_increase |= is_increase);
                vector
            }
            _ => return Err(unknown(name)),
        }))
    }

    /// A function of `range`. `function` is lowered after it, as its parameter may be written there.
    fn over(
        &mut self,
        range: &ast::Expr,
        function: impl FnOnce(&mut Self) -> Lowered<RangeFunction<Scalar>>,
    ) -> Lowered<Vector> {
        match without_parentheses(range) {
            ast::Expr::MatrixSelector(matrix) => {
                if let Some(subquery) = self.recorded_range(matrix)? {
                    return Ok(Vector::OverSubquery(function(self)?, subquery));
                }
                let lookup = self.range(matrix)?;
                Ok(Vector::OverTime(function(self)?, lookup, matrix.range))
            }
            ast::Expr::Subquery(subquery) => {
                let subquery = self.subquery(subquery)?;
                Ok(Vector::OverSubquery(function(self)?, subquery))
            }
            _ => Err(QueryError::mistyped("a range")),
        }
    }

    fn of_labels(&mut self, name: &str, arguments: &Arguments) -> Lowered<Expr> {
        let [input, target, rest @ ..] = arguments else { return Err(unknown(name)) };
        let texts: Vec<_> = rest.iter().map(|it| string(it)).collect::<Lowered<_>>()?;
        let value = match (name, texts.as_slice()) {
            ("label_replace", [template, source, pattern]) => LabelValue::Replaced {
                source: source.clone(),
                pattern: Box::new(Pattern(self.patterns.compile(pattern)?)),
                template: template.clone(),
            },
            ("label_join", [separator, sources @ ..]) => {
                LabelValue::Joined { separator: separator.clone(), sources: sources.to_vec() }
            }
            _ => return Err(unknown(name)),
        };
        let function = LabelFunction { target: label_name(target)?, value };
        Ok(Expr::Vector(Vector::Label(function, self.vector(input)?)))
    }

    fn of_histograms(&mut self, name: &str, arguments: &Arguments) -> Lowered<Expr> {
        Ok(Expr::Vector(match (name, arguments) {
            ("histogram_quantile", [quantile, input]) => {
                Vector::HistogramQuantile(self.scalar(quantile)?, self.histograms(input)?)
            }
            ("histogram_fraction", [lower, upper, input]) => {
                let bounds = [self.scalar(lower)?, self.scalar(upper)?];
                Vector::HistogramFraction(bounds, self.histograms(input)?)
            }
            (_, [input]) if let Some(function) = find(&HISTOGRAM_FUNCTIONS, name) => {
                let input = self.histograms(input)?;
                if !native::keeps_histograms(&input) {
                    return Err(QueryError::unsupported(
                        format!("this argument of `{name}`"),
                        "give it a histogram's name without `_bucket`, within no more than `rate` and `sum`",
                    ));
                }
                Vector::OfHistogram(function, input)
            }
            _ => return Err(unknown(name)),
        }))
    }

    /// An argument that may be whole histograms, whose selector then wants all their series.
    fn histograms(&mut self, parsed: &ast::Expr) -> Lowered<Box<Vector>> {
        let first = self.usage.wants.len();
        let beside = std::mem::take(&mut self.histogram_depth);
        let vector = self.vector(parsed)?;
        let depth = self.histogram_depth + usize::from(native::keeps_histograms(&vector));
        if depth > MAX_HISTOGRAM_DEPTH {
            let what =
                format!("nesting more than {MAX_HISTOGRAM_DEPTH} functions of whole histograms");
            return Err(QueryError::unsupported(what, "split it into several rules"));
        }
        self.histogram_depth = depth.max(beside);
        for want in
            self.usage.wants[first..].iter_mut().filter(|_| native::keeps_histograms(&vector))
        {
            want.selector = want.selector.with_any_suffix(&native::SUFFIXES);
        }
        Ok(vector)
    }
}

fn unknown(function: &str) -> QueryError {
    QueryError::unknown_name("function", function)
}

fn without_parentheses(mut parsed: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Paren(inner) = parsed {
        parsed = &inner.expr;
    }
    parsed
}

fn is_range(parsed: &ast::Expr) -> bool {
    matches!(without_parentheses(parsed), ast::Expr::MatrixSelector(_) | ast::Expr::Subquery(_))
}

fn string(parsed: &ast::Expr) -> Lowered<String> {
    match without_parentheses(parsed) {
        ast::Expr::StringLiteral(literal) => Ok(literal.val.clone()),
        _ => Err(QueryError::mistyped("a string")),
    }
}

fn label_name(parsed: &ast::Expr) -> Lowered<String> {
    Some(string(parsed)?).filter(|name| !name.is_empty()).ok_or_else(|| {
        QueryError::new("the label to write has an empty name", "put its name between the quotes")
    })
}
