//! Operators and their modifiers.

use promql_parser::parser::{self as ast, LabelModifier, VectorMatchCardinality};

use crate::promql::error::QueryError;
use crate::promql::tree::{Arithmetic, Expr, Grouping, Matching, Operator, Scalar, Side, Vector};
use crate::promql::vocabulary::{Infix, OPERATORS, find};

pub(super) fn operation(
    parsed: &ast::BinaryExpr,
    operands: (Expr, Expr),
) -> Result<Expr, QueryError> {
    let matching = matching(parsed.modifier.clone().unwrap_or_default())?;
    let name = parsed.op.to_string();
    let operator = match find(&OPERATORS, &name) {
        Some(Infix::Compute(arithmetic)) => Operator::Arithmetic(arithmetic),
        Some(Infix::Compare(comparison)) if parsed.return_bool() => Operator::Bool(comparison),
        Some(Infix::Compare(comparison)) => Operator::Filter(comparison),
        Some(Infix::Combine(operator)) => {
            let (Expr::Vector(left), Expr::Vector(right)) = operands else {
                return Err(QueryError::mistyped("an instant vector"));
            };
            let set = Vector::Set(operator, matching.grouping, left.into(), right.into());
            return Ok(Expr::Vector(set));
        }
        None => return Err(QueryError::unknown_name("operator", &name)),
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

pub(super) fn negate(operand: Expr) -> Expr {
    let unused = Matching { grouping: Grouping::Only(Vec::new()), many: None };
    let operands = (Expr::Scalar(Scalar::literal(-1.0)), operand);
    apply(Operator::Arithmetic(Arithmetic::Multiply), unused, operands)
}

fn matching(modifier: ast::BinModifier) -> Result<Matching, QueryError> {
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

pub(super) fn grouping(modifier: &LabelModifier) -> Grouping {
    match modifier {
        LabelModifier::Include(listed) => Grouping::Only(listed.labels.clone()),
        LabelModifier::Exclude(listed) => Grouping::Except(listed.labels.clone()),
    }
}
