//! Refusing a name that is used twice.

use crate::config::{Problems, Span};
use crate::model::OrderedMap;
use crate::model::text::excerpt;

pub(super) fn refuse_duplicates(problems: &mut Problems, kind: &str, names: Vec<(Span, String)>) {
    let mut first_use = OrderedMap::default();
    for (span, name) in &names {
        let Some(first) = first_use.insert(name, *span) else { continue };
        let name = excerpt(name);
        let (span, why) = match (first, *span) {
            (span, nowhere) | (nowhere, span) if nowhere == Span::default() => {
                (span, format!("the {kind} name `{name}` is already taken"))
            }
            _ => (
                *span,
                format!(
                    "duplicate {kind} name `{name}`, also used at {}",
                    problems.refer_to(first)
                ),
            ),
        };
        problems.error(span, why, "rename one of them");
    }
}
