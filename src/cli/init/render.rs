//! The draft as commented YAML.

use super::draft::Draft;
use super::observe::Observed;
use super::packs::Pack;
use super::proposal::{Breach, Proposal};
use super::quoting::comment;
use super::threshold::{HEADROOM, Scale};
use crate::config::packs::PREFIX;
use crate::model::quantity::{Quantity, format_duration};
use crate::model::text::counted;
use crate::rules::Rule;
use crate::source::scrape::Location;

const OWN_RULES: &str = "\
# These are soft: a breach shows as DEGRADED, and traffic keeps coming. Slowness and errors often
# hit every replica at once, and ejecting them all is an outage. Make a rule hard once you trust it.
rules:
";

const POOL_RULES: &str = "\
# A rule takes a replica out once the counts of its requests leave no doubt, unless most of the
# pool has the same fault or cannot carry its load. It comes back on trial.
ejection: {}
rules:
";

const ENVOY_NOTE: &str = "\
# Envoy sends a DEGRADED replica no traffic while enough others are UP, so there a soft rule ejects.
# To keep it soft behind Envoy:
# http: {envoy_degraded: false}
";

const NO_RULES: &str = "\
# No latency, error or in-flight metric was recognised; some only appear with the first request.
# A rule says what healthy looks like:
# rules:
#   - {name: queue, metric: queue_depth, below: 100, for: 30s}
";

pub(super) fn heading(location: &Location, observed: &Observed) -> String {
    let basis = match observed.length {
        None => "# The thresholds are loose defaults. To fit them, run it again under ordinary load with\n\
                 # `--observe 10m`."
            .to_owned(),
        Some(length) => format!(
            "# It watched for {} ({}, {} failed). Fitted thresholds aim at {HEADROOM} times the highest\n\
             # value seen, or more. If that was a quiet time, raise them.",
            format_duration(length),
            counted(observed.scrapes, "scrape"),
            observed.failed_scrapes,
        ),
    };
    format!(
        "# Written by `healthgate init` for {}\n{basis}\n#\n\
         #   healthgate eval healthgate.yaml --for 15s   try it\n\
         #   healthgate run healthgate.yaml              serve the verdict at /health\n",
        comment(&location.to_string()),
    )
}

/// Everything but the job.
pub(super) fn rules(Draft { layout, packs, proposals, .. }: &Draft, observed: &Observed) -> String {
    let mut text = format!("{ENVOY_NOTE}\n# Built-in packs of rules.\nrule_files:\n");
    for Pack { name, subject, .. } in packs {
        text += &format!("  - {PREFIX}{name}  # found {subject}\n");
    }
    if packs.iter().all(|pack| pack.name != "node-exporter") {
        text += "  # - pack:host  # memory, disks and CPU, if healthgate runs on the service's machine\n";
    }
    if !packs.is_empty() {
        text += "\n# To change a pack's rule, name it here: `NAME: {below: 90%}` or `NAME: {disabled: true}`.\n\
                 rule_overrides:\n";
    }
    for pack in packs {
        text.extend(
            pack.rules.iter().map(|rule| pack_rule(rule, pack.last_bucket(rule), observed)),
        );
        for (name, absent) in &pack.disabled {
            text += &format!("  {name}: {{disabled: true}}  # until the target has {absent}\n");
        }
    }

    if !proposals.rules.is_empty() {
        let rules: Vec<_> = proposals.rules.iter().map(|it| own_rule(it, observed)).collect();
        let heading = if layout.is_pool() { POOL_RULES } else { OWN_RULES };
        text += &format!("\n{heading}{}", rules.join("\n"));
    } else if packs.is_empty() {
        text += &format!("\n{NO_RULES}");
    }
    if !proposals.notes.is_empty() {
        text.push('\n');
        text.extend(proposals.notes.iter().map(|note| format!("# {note}\n")));
    }
    if proposals.left_out > 0 {
        text += &format!(
            "\n# Left out: {} of these kinds.\n",
            counted(proposals.left_out, "more metric")
        );
    }
    text
}

/// An override where the rule needs one, and otherwise its own bound as a comment.
fn pack_rule(rule: &Rule, last_bucket: Option<f64>, observed: &Observed) -> String {
    let (name, peak) = (&rule.name, observed.peaks.get(&rule.name).copied());
    let seen = seen(peak.map(|peak| rule.limits.dimension().format(peak)), observed);
    if let Some(scale) = Scale::of_rule(rule) {
        let threshold = Scale { last_bucket, ..scale }.choose(peak, observed.length.is_some());
        let [threshold, default] = [threshold, scale.default].map(|it| scale.dimension.format(it));
        if threshold != default {
            let notes = remark([seen, Some(format!("the pack has {default}"))]);
            return format!("  {name}: {{below: {threshold}}}{notes}\n");
        }
    }
    let bounds =
        rule.limits.bounds.0.iter().map(|it| format!("{}: {}", it.operator.key(), it.threshold));
    let is_breached = peak.is_some_and(|peak| !rule.limits.bounds.admit(peak));
    let notes = remark([
        Some(rule.role.criticality.to_string()),
        seen,
        is_breached.then(|| "THAT BREACHES IT".to_owned()),
    ]);
    format!("  # {name}: {{{}}}{notes}\n", bounds.collect::<Vec<_>>().join(", "))
}

fn own_rule(
    Proposal { name, description, measure, scale, breach }: &Proposal,
    observed: &Observed,
) -> String {
    let peak = observed.peaks.get(name).copied();
    let threshold = match (breach, observed.length) {
        // Totals since the start may tell of one old incident, and a quiet spell of nothing.
        (Breach::Ejects, length) => scale.choose(peak.filter(|_| length.is_some()), false),
        (_, length) => scale.choose(peak, length.is_some()),
    };
    let buckets = scale.last_bucket.filter(|last| threshold >= *last).map(|last| {
        format!("the histogram ends at {}, so give it larger buckets", scale.dimension.format(last))
    });
    let is_breached = peak.is_some_and(|peak| peak >= threshold);
    let notes = remark([
        seen(peak.map(|peak| scale.dimension.format(peak)), observed),
        is_breached.then(|| "THAT BREACHES IT".to_owned()),
        buckets,
    ]);
    // Shown to four digits, a last bucket could be rounded up to where no breach is ever known.
    let shown = scale.dimension.format(threshold);
    let is_exact = shown.parse::<Quantity>().is_ok_and(|it| it.value <= threshold * (1.0 + 1e-12));
    let threshold = if is_exact { shown } else { threshold.to_string() };
    let terms = match breach {
        Breach::Degrades => {
            format!("below: {threshold}{notes}\n    for: 1m\n    criticality: soft")
        }
        Breach::Ejects => format!("below: {threshold}{notes}"),
        Breach::EjectsOutlier { floor } => format!(
            "outlier: {{at_most: 3x, floor: {floor}, min_peers: 1}}\n    warn: {{below: {threshold}}}{notes}"
        ),
    };
    let measure = measure.join("\n    ");
    format!("  - name: {name}\n    description: {description}\n    {measure}\n    {terms}\n")
}

fn seen(peak: Option<String>, observed: &Observed) -> Option<String> {
    match (peak, observed.length) {
        (Some(peak), Some(_)) => Some(format!("saw up to {peak}")),
        (Some(value), None) => Some(format!("saw {value}")),
        (None, Some(_)) => Some("too little traffic to see a value".to_owned()),
        (None, None) => None,
    }
}

/// A comment for the end of a line, if there is anything to say.
fn remark(notes: impl IntoIterator<Item = Option<String>>) -> String {
    let notes: Vec<_> = notes.into_iter().flatten().collect();
    if notes.is_empty() { String::new() } else { format!("  # {}", notes.join("; ")) }
}
