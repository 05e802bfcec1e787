//! The limits on rules, on instances and on their product, which bound the engine's state.

use crate::model::Complaint;
use crate::model::text::counted;

/// Each is a key under `limits`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct SizeLimits {
    pub(super) max_rules: usize,
    pub(super) max_instances: usize,
    /// The engine keeps up to 500 bytes for each rule of each instance.
    pub(super) max_instance_rules: u64,
}

impl Default for SizeLimits {
    fn default() -> Self {
        Self { max_rules: 10_000, max_instances: 50_000, max_instance_rules: 2_000_000 }
    }
}

impl SizeLimits {
    /// Reading stops at the file that passes the limit, so `rules` may not be all of them.
    pub(super) fn too_many_rules(&self, rules: usize) -> Complaint {
        Complaint::new(
            format!("there are at least {rules} rules, more than the limit of {}", self.max_rules),
            "remove some, let one rule judge many series, or raise `limits.max_rules` in the configuration",
        )
    }

    pub(super) fn instance_limit(self, rules: usize) -> InstanceLimit {
        InstanceLimit { limits: self, rules }
    }
}

/// How many instances all jobs together may have under one set of rules. Each target counts as one.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct InstanceLimit {
    limits: SizeLimits,
    rules: usize,
}

impl InstanceLimit {
    pub(crate) fn max(&self) -> usize {
        let by_product = self.limits.max_instance_rules.checked_div(self.rules as u64);
        let by_product = by_product.and_then(|it| usize::try_from(it).ok());
        by_product.unwrap_or(usize::MAX).min(self.limits.max_instances)
    }

    /// The complaint names each setting that `instances` pass, and the value that it would need.
    pub(crate) fn check(&self, instances: usize) -> Result<(), Complaint> {
        let SizeLimits { max_instances, max_instance_rules, .. } = self.limits;
        let product = (instances as u64).saturating_mul(self.rules as u64);
        let raise_instances = format!("`limits.max_instances` to {instances}");
        let raise_product = format!("`limits.max_instance_rules` to {product}");
        let (limit, raise) = match (instances > max_instances, product > max_instance_rules) {
            (false, false) => return Ok(()),
            (true, false) => (max_instances.to_string(), raise_instances),
            (true, true) => {
                (max_instances.to_string(), format!("{raise_instances} and {raise_product}"))
            }
            (false, true) => {
                (format!("{} for {}", self.max(), counted(self.rules, "rule")), raise_product)
            }
        };
        let instances = counted(instances, "instance");
        Err(Complaint::new(
            format!("the jobs would have {instances}, more than the limit of {limit}"),
            format!("keep fewer targets, such as one shard by `hashmod`, or raise {raise} or more"),
        ))
    }
}
