//! From a listed address to a target: the job's defaults, relabelling, and the URL.

use std::collections::BTreeMap;

use crate::model::{Complaint, Labels, Secret};
use crate::source::net::Endpoint;
use crate::source::relabel::{LabelBuilder, Relabel};
use crate::source::scrape::{Location, Target};

const ADDRESS: &str = "__address__";
const SCHEME: &str = "__scheme__";
const PATH: &str = "__metrics_path__";
const PARAMETER_PREFIX: &str = "__param_";
/// Prometheus lets these override the job's settings.
const TIMING: [&str; 2] = ["__scrape_interval__", "__scrape_timeout__"];

/// For all the names and values of one target.
const MAX_LABEL_BYTES: usize = 16 << 10;

/// What a job does to each of its targets, however they are found.
#[derive(Debug, PartialEq)]
pub(crate) struct Template {
    pub(crate) job: String,
    pub(crate) scheme: &'static str,
    pub(crate) path: String,
    pub(crate) params: BTreeMap<String, Vec<Secret>>,
    pub(crate) rules: Vec<Relabel>,
}

/// A target that relabelling has kept.
pub(crate) struct Kept {
    pub(crate) target: Target,
    /// What it asks for and does not get.
    pub(crate) caveat: Option<Complaint>,
}

impl Template {
    /// `None` if a rule drops the target.
    pub(crate) fn apply(&self, address: &str, listed: &Labels) -> Result<Option<Kept>, Complaint> {
        check_size(listed.iter().chain([(ADDRESS, address)]))?;
        let mut labels = self.initial_labels(address, listed);
        for rule in &self.rules {
            if !rule.apply(&mut labels) {
                return Ok(None);
            }
            check_size(labels.iter())?;
        }
        let location = Location::Http(self.endpoint(&labels)?);
        let caveat = TIMING.iter().find(|name| !labels.get(name).is_empty()).map(|name| {
            let why = format!("the label `{name}` has no effect");
            Complaint::new(why, "remove it, and give targets with other timing a job of their own")
        });
        let public = labels.iter().filter(|(name, _)| !name.starts_with("__"));
        let labels = Labels::new(public.chain([("instance", labels.get(ADDRESS))]));
        Ok(Some(Kept { target: Target { location, labels }, caveat }))
    }

    fn initial_labels(&self, address: &str, listed: &Labels) -> LabelBuilder {
        let mut labels = LabelBuilder::default();
        listed.iter().for_each(|(name, value)| labels.set(name, value.to_owned()));
        labels.set(ADDRESS, address.trim().to_owned());
        labels.set_default("job", &self.job);
        labels.set_default(SCHEME, self.scheme);
        labels.set_default(PATH, &self.path);
        for (name, values) in &self.params {
            let first = values.first().map_or("", Secret::expose);
            labels.set_default(&format!("{PARAMETER_PREFIX}{name}"), first);
        }
        labels
    }

    fn endpoint(&self, labels: &LabelBuilder) -> Result<Endpoint, Complaint> {
        let mut endpoint =
            parse_address(labels.get(SCHEME), labels.get(ADDRESS))?.with_path(labels.get(PATH));
        let mut query = BTreeMap::<&str, Vec<&str>>::new();
        for (name, values) in &self.params {
            query.insert(name, values.iter().map(Secret::expose).collect());
        }
        // A label stands for the first value alone.
        for (label, value) in labels.iter() {
            if let Some(name) = label.strip_prefix(PARAMETER_PREFIX) {
                let values = query.entry(name).or_default();
                values.splice(..values.len().min(1), [value]);
            }
        }
        for (name, values) in query {
            endpoint = endpoint.with_parameters(values.iter().map(|value| (name, value)));
        }
        Ok(endpoint)
    }
}

fn check_size<'a>(labels: impl Iterator<Item = (&'a str, &'a str)>) -> Result<(), Complaint> {
    let mut bytes = 0;
    for (name, value) in labels {
        bytes += name.len() + value.len();
        if bytes > MAX_LABEL_BYTES {
            let why = format!("a target's labels pass the limit of {} KiB", MAX_LABEL_BYTES >> 10);
            return Err(Complaint::new(why, "give it fewer or shorter labels"));
        }
    }
    Ok(())
}

/// The complaint never repeats the address, which may hold a password.
fn parse_address(scheme: &str, address: &str) -> Result<Endpoint, Complaint> {
    if !["http", "https"].iter().any(|known| known.eq_ignore_ascii_case(scheme)) {
        let why = format!("`{SCHEME}` is neither http nor https");
        return Err(Complaint::new(why, "correct the label, or the rule that changes it"));
    }
    if address.is_empty() {
        let fix = format!("give it one, and let relabelling keep `{ADDRESS}`");
        return Err(Complaint::new("a target has no address", fix));
    }
    // A URL parser skips white space, and reads `host:` as port 80.
    let is_foreign =
        |char: char| "/\\@?#".contains(char) || char.is_whitespace() || char.is_control();
    let is_plain = !address.contains(is_foreign) && !address.ends_with(':');
    format!("{scheme}://{address}").parse().ok().filter(|_| is_plain).ok_or_else(|| {
        let fix = "write it like 127.0.0.1:8080; the rest of a URL goes in `scheme`, `metrics_path` and `params`";
        Complaint::new("a target is `host:port`", fix)
    })
}
