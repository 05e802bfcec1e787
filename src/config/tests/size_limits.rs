//! The limits on rules, on instances and on their product.

use super::{Severity, assert_error, assert_one, config, load_files};

fn rules(count: usize) -> String {
    let rule = |n| format!("  - {{name: r{n}, metric: m, below: 1}}\n");
    "rules:\n".to_owned() + &(0..count).map(rule).collect::<String>()
}

/// One line for each job, with this many static targets.
fn jobs(sizes: &[usize]) -> String {
    let job = |(index, size): (usize, &usize)| {
        let targets: Vec<_> = (0..*size).map(|n| format!("h{index}-{n}:1")).collect();
        format!("  - {{job_name: j{index}, static_configs: [{{targets: {targets:?}}}]}}\n")
    };
    "scrape_configs:\n".to_owned() + &sizes.iter().enumerate().map(job).collect::<String>()
}

#[test]
fn the_first_rule_past_the_limit_is_blamed_and_no_rule_is_built() {
    let text = rules(3) + "  - {name: broken, expr: '(', below: 1}\nlimits: {max_rules: 2}";
    assert_error(&text, 4, "at least 4 rules, more than the limit of 2");
    assert_eq!(config(&(rules(2) + "limits: {max_rules: 2}")).plan.rules.len(), 2);
}

#[test]
fn alerts_and_criteria_count_and_recording_rules_do_not() {
    let text = "groups: [{name: g, rules: [{alert: a, expr: m > 1}, {record: r, expr: m}]}]
criterias: [{metricName: m, thresholdOrSaturationLevel: 1, operator: LESS_THAN}]\n";
    assert_error(&format!("{text}limits: {{max_rules: 1}}"), 2, "`limits.max_rules`");
    assert_eq!(config(&format!("{text}limits: {{max_rules: 2}}")).plan.rules.len(), 2);
}

#[test]
fn no_rule_file_is_read_past_the_limit() {
    let main = b"rule_files: [a.yaml, missing.yaml]\nlimits: {max_rules: 1}";
    let loaded = load_files(&[("main.yaml", main), ("a.yaml", rules(2).as_bytes())]);
    assert_one(&loaded, Severity::Error, 3, "`limits.max_rules`");
}

#[test]
fn the_job_whose_targets_pass_the_limit_is_blamed() {
    let text = |max| format!("{}limits: {{max_instances: {max}}}", jobs(&[2, 2, 2]));
    assert_error(&text(3), 3, "`limits.max_instances` to 6");
    assert_eq!(config(&text(6)).instance_limit.max(), 6);
}

#[test]
fn the_product_lowers_the_limit_on_instances() {
    let text = |limits: &str| format!("{}{}limits: {{{limits}}}", jobs(&[4]), rules(3));
    assert_error(&text("max_instance_rules: 11"), 2, "the limit of 3 for 3 rules");
    assert_error(
        &text("max_instance_rules: 11, max_instances: 2"),
        2,
        "`limits.max_instances` to 4 and `limits.max_instance_rules` to 12",
    );
    assert_eq!(config(&text("max_instance_rules: 12")).instance_limit.max(), 4);
    assert_eq!(config(&text("")).instance_limit.max(), 50_000);
    assert_eq!(config(&rules(100)).instance_limit.max(), 20_000);
}

#[test]
fn max_samples_may_need_more_than_32_bits() {
    assert_eq!(config(&rules(1)).plan.max_samples, 100_000_000);
    let text = rules(1) + "limits: {max_samples: 5000000000}";
    assert_eq!(config(&text).plan.max_samples, 5_000_000_000);
    assert_error("limits: {max_samples: 0}", 1, "at least 1");
}
