//! promtool's notation for the values of a series, such as `1 0+5x10 _x3 stale`.

use std::iter::{repeat_n, successors};

use crate::model::Complaint;
use crate::model::text::excerpt;

/// The most steps that one series may expand to.
const MAX_STEPS: usize = 1_000_000;

/// What a series does in one interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Step {
    Value(f64),
    /// `_`: there is no sample.
    Gap,
    /// `stale`: the series is seen to be gone.
    Stale,
}

/// Expands `text`. As in promtool, `axn` and `a+bxn` give n + 1 steps, and `_xn` gives n.
pub(crate) fn parse(text: &str) -> Result<Vec<Step>, Complaint> {
    let mut steps = Vec::new();
    for word in text.split_whitespace() {
        let (first, increment, count) = term(word).ok_or_else(|| misread(word))?;
        if count > MAX_STEPS - steps.len() {
            let why = format!("the values expand past the limit of {MAX_STEPS} for one series");
            return Err(Complaint::new(why, "use fewer steps and a longer `interval`"));
        }
        match first {
            Step::Value(first) => {
                let values = successors(Some(first), |value| Some(value + increment));
                steps.extend(values.take(count).map(Step::Value));
            }
            other => steps.extend(repeat_n(other, count)),
        }
    }
    if steps.is_empty() {
        return Err(Complaint::new("there are no values", "write some, such as `0+5x10`"));
    }
    Ok(steps)
}

/// The first step, what each further one adds, and how many there are.
fn term(word: &str) -> Option<(Step, f64, usize)> {
    let (head, times) = match word.split_once('x') {
        None if word == "stale" => return Some((Step::Stale, 0.0, 1)),
        None => (word, None),
        Some((_, digits)) if digits.is_empty() || !digits.bytes().all(|it| it.is_ascii_digit()) => {
            return None;
        }
        // Digits only fail to parse by being too many, which is for the limit to say.
        Some((head, digits)) => (head, Some(digits.parse().unwrap_or(usize::MAX))),
    };
    if head == "_" {
        return Some((Step::Gap, 0.0, times.unwrap_or(1)));
    }
    let is_operator = |at: &usize| *at > 0 && !head[..*at].ends_with(['e', 'E']);
    let operator = head.match_indices(['+', '-']).map(|(at, _)| at).find(is_operator);
    let (first, increment) = match operator {
        Some(at) => times.map(|_| head.split_at(at))?,
        None => (head, "0"),
    };
    let count = times.unwrap_or(0).saturating_add(1);
    Some((Step::Value(first.parse().ok()?), increment.parse().ok()?, count))
}

fn misread(word: &str) -> Complaint {
    let fix = match word {
        _ if word.starts_with("{{") => "native histograms are not read; write `_bucket` series",
        _ if word.contains(',') => "put spaces between values, and write decimals with a point",
        _ => "write a number without a unit, `a+bxn`, `a-bxn`, `axn`, `_`, `_xn` or `stale`",
    };
    Complaint::new(format!("`{}` is not series notation", excerpt(word)), fix)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelt_out(text: &str) -> String {
        let spell = |step: Step| match step {
            Step::Value(value) => value.to_string(),
            Step::Gap => "_".to_owned(),
            Step::Stale => "stale".to_owned(),
        };
        parse(text).unwrap().into_iter().map(spell).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn terms_expand_as_in_promtool() {
        for (text, expanded) in [
            ("-2+4x3", "-2 2 6 10"),
            (" 1-2x4\n", "1 -1 -3 -5 -7"),
            ("1x4", "1 1 1 1 1"),
            ("7x0 _x0", "7"),
            ("1 _x3 stale _ .5", "1 _ _ _ stale _ 0.5"),
            ("1e+2+1e-1x1 1E3", "100 100.1 1000"),
            ("NaN Inf +Inf -Infx1 nanx1", "NaN inf inf -inf -inf NaN NaN"),
        ] {
            assert_eq!(spelt_out(text), expanded, "{text}");
        }
    }

    #[test]
    fn anything_else_is_refused() {
        for text in
            "1+2 1x x3 1x-1 1x+1 1x2x3 1+x2 1+-2x3 _+1x2 stalex2 5ms 1,2 {{sum:1}} é+éx1 _x0"
                .split(' ')
        {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn expansion_is_capped_before_it_happens() {
        for text in ["1x1000000", "_x99999999999999999999999", "1x600000 1x600000"] {
            assert!(parse(text).unwrap_err().why.contains("limit of 1000000"), "{text}");
        }
    }
}
