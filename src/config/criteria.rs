//! The Spring-style `criterias` list.

use serde::Deserialize;

use super::name::check_name;
use super::rule::{check_satisfiable, parse_selector};
use super::yaml::{Node, Value};
use super::{Located, Problems, Span};
use crate::model::quantity::Quantity;
use crate::model::{Complaint, NameMatch, OrderedMap, Role, Selector};
use crate::rules::{Bound, Limits, Measure, Operator, Rule};

const KEYS: [&str; 3] = ["metricName", "thresholdOrSaturationLevel", "operator"];

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Criterion {
    pub(super) metric_name: Located<String>,
    threshold_or_saturation_level: Quantity,
    operator: Operator,
}

/// The key `criterias` or `groups` in one of our files. Each is found and decoded by itself.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct Elsewhere(
    #[cfg_attr(
        feature = "cli",
        schemars(with = "Vec<serde_json::Map<String, serde_json::Value>>")
    )]
    serde::de::IgnoredAny,
);

/// Every `criterias` list within `node`, with its keys respelt in camel case.
pub(super) fn find_lists(node: &Node) -> Vec<Node> {
    let within = |(key, value): &(Node, Node)| {
        // Spring also lets the path be written as one dotted key.
        let last_part = key.text().rsplit('.').next().unwrap_or_default();
        if last_part.eq_ignore_ascii_case("criterias") {
            vec![respell(value.clone())]
        } else {
            find_lists(value)
        }
    };
    node.entries().iter().flat_map(within).collect()
}

fn respell(mut list: Node) -> Node {
    let Value::List(items) = &mut list.value else { return list };
    for item in items {
        let Value::Map(entries) = &mut item.value else { continue };
        for (key, _) in entries {
            let letters = key.text().replace(['-', '_'], "");
            if let Some(known) = KEYS.iter().find(|known| known.eq_ignore_ascii_case(&letters)) {
                key.value = Value::Scalar((*known).to_owned());
            }
        }
    }
    list
}

/// One rule for each metric, named after it, with the bounds of all its criteria.
pub(super) fn build_rules(criteria: Vec<Criterion>, problems: &mut Problems) -> Vec<(Span, Rule)> {
    let mut rules = OrderedMap::<String, (Span, Rule)>::default();
    for Criterion { metric_name, threshold_or_saturation_level: threshold, operator } in criteria {
        let Some(selector) = selector_of(&metric_name, problems) else { continue };
        let (_, rule) =
            rules.entry(selector.to_string().to_ascii_lowercase()).or_insert_with(|| {
                let rule = Rule {
                    hold: None,
                    name: selector.written_name().unwrap_or_default().to_owned(),
                    measure: Measure::FirstSource(selector),
                    alert: None,
                    limits: Limits::default(),
                    role: Role::default(),
                    description: None,
                    runbook: None,
                };
                (metric_name.span, rule)
            });
        rule.limits.bounds.0.push(Bound { operator, threshold });
    }
    for (span, rule) in rules.values() {
        if let Err(Complaint { why, fix }) = check_satisfiable(&rule.limits.bounds) {
            problems.warn(*span, format!("{why}, so `{}` is always DOWN", rule.name), fix);
        }
    }
    rules.into_values().collect()
}

fn selector_of(metric_name: &Located<String>, problems: &mut Problems) -> Option<Selector> {
    // Names from Java registries may hold dashes and other characters that selectors do not allow.
    let selector = match metric_name.contains('{') {
        true => parse_selector(metric_name, problems)?,
        false => Selector::named(metric_name.trim()),
    };
    let name = selector.written_name().unwrap_or_default().to_owned();
    problems.accept(metric_name.span, check_name(&name))?;
    Some(Selector { name: NameMatch::AnyCase(name), ..selector })
}
