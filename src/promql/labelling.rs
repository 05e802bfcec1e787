//! The functions that write a label: `label_replace`, `label_join` and `count_values`.

use super::Elements;
use super::error::{EvalError, MAX_LABEL_BYTES};
use crate::model::Labels;
use crate::source::relabel::Pattern;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct LabelFunction {
    pub(super) target: String,
    pub(super) value: LabelValue,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum LabelValue {
    /// Where `pattern` matches the label `source`: `template`, with `$1` and the like filled in.
    Replaced {
        source: String,
        pattern: Box<Pattern>,
        template: String,
    },
    Joined {
        separator: String,
        sources: Vec<String>,
    },
    /// The element's own value.
    Sample,
}

impl LabelFunction {
    /// Whether its results go on to be counted, so that several may have the same labels.
    pub(super) fn is_counted(&self) -> bool {
        self.value == LabelValue::Sample
    }

    pub(super) fn apply(&self, mut elements: Elements) -> Result<Elements, EvalError> {
        for (labels, value) in &mut elements {
            if let Some(text) = self.value.of(labels, *value)? {
                *labels = labels.with(&self.target, &text);
            }
        }
        Ok(elements)
    }
}

impl LabelValue {
    /// `None` leaves the label as it is.
    fn of(&self, labels: &Labels, value: f64) -> Result<Option<String>, EvalError> {
        let read = |name: &String| labels.get_alike(name).unwrap_or_default();
        let fits =
            |bytes: usize| (bytes <= MAX_LABEL_BYTES).then_some(()).ok_or(EvalError::LongLabel);
        Ok(Some(match self {
            Self::Replaced { source, pattern, template } => {
                let source = read(source);
                let Some(groups) = pattern.0.captures(source) else { return Ok(None) };
                fits(template.matches('$').count() * source.len())?;
                let mut text = String::new();
                groups.expand(template, &mut text);
                text
            }
            Self::Joined { separator, sources } => {
                let parts: Vec<_> = sources.iter().map(read).collect();
                fits(parts.iter().map(|part| part.len() + separator.len()).sum())?;
                parts.join(separator)
            }
            Self::Sample if value == f64::INFINITY => "+Inf".to_owned(),
            Self::Sample if value == f64::NEG_INFINITY => "-Inf".to_owned(),
            Self::Sample => value.to_string(),
        }))
    }
}
