//! A scrape job as it is written, and targets from the command line.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;

use super::client::{ClientSpec, Scheme, Secrets};
use super::discovery::{DiscoverySpecs, DnsSpec, EurekaSpec, FileSpec, HttpSpec};
use super::name::check_name;
use super::prometheus_file::GlobalSpec;
use super::relabel::RelabelSpec;
use super::rule::build_probes;
use super::scrape_settings::ScrapeSettings;
use super::values::Count;
use super::{Located, Problems, Span};
use crate::model::text::excerpt;
use crate::model::{Complaint, Criticality, Labels, OrderedMap, Probe, Secret};
use crate::source::discovery::{Discovery, Group, Kept, Template};
use crate::source::scrape::{Job, Location, Protocol, Target};
use crate::source::{inprocess, local};

const DEFAULT_PATH: &str = "/metrics";

/// The job that `--target` forms.
pub(super) const COMMAND_LINE_JOB: &str = "target";

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct JobSpec {
    pub(super) job_name: Located<String>,
    metrics_path: Option<Located<String>>,
    #[serde(default)]
    scheme: Scheme,
    #[serde(default)]
    params: BTreeMap<String, Vec<String>>,
    #[serde(default)]
    honor_labels: bool,
    honor_timestamps: Option<Located<bool>>,
    track_timestamps_staleness: Option<Located<bool>>,
    fallback_scrape_protocol: Option<Located<Protocol>>,
    #[serde(default)]
    static_configs: Vec<TargetGroup>,
    #[serde(default)]
    file_sd_configs: Vec<Located<FileSpec>>,
    #[serde(default)]
    http_sd_configs: Vec<Located<HttpSpec>>,
    #[serde(default)]
    dns_sd_configs: Vec<Located<DnsSpec>>,
    #[serde(default)]
    eureka_sd_configs: Vec<Located<EurekaSpec>>,
    #[serde(default)]
    relabel_configs: Vec<Located<RelabelSpec>>,
    #[serde(default)]
    metric_relabel_configs: Vec<Located<RelabelSpec>>,
    criticality: Option<Criticality>,
    fail_after: Option<Count>,
    probes: Option<Located<Vec<Probe>>>,
    #[serde(rename = "...")]
    settings: ScrapeSettings<ClientSpec>,
}

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
struct TargetGroup {
    targets: Vec<Located<String>>,
    #[serde(default)]
    labels: BTreeMap<String, String>,
}

impl Located<JobSpec> {
    pub(super) fn build(&self, global: &GlobalSpec, base: &Path, problems: &mut Problems) -> Job {
        let name = &self.job_name;
        problems.accept(name.span, check_name(name));
        if [local::JOB, inprocess::JOB].contains(&name.as_str()) {
            problems.error(
                name.span,
                format!("the job `{}` is built-in", name.value),
                "choose another name",
            );
        }
        problems.needs_client(name.span, "scraping");

        let mut job = Job::new(name);
        self.settings.apply(global, &mut job);
        if !self.is_damaged {
            self.settings.check_timeout(Some(job.interval), problems);
        }
        self.note_ignored_keys(problems);
        job.fail_after = self.fail_after.map_or(job.fail_after, |count| count.0);
        job.role.criticality = self.criticality.unwrap_or(job.role.criticality);
        job.role.probes =
            build_probes(self.probes.as_ref(), false, problems).unwrap_or(job.role.probes);
        job.honor_labels = self.honor_labels;
        job.metric_relabelling =
            self.metric_relabel_configs.iter().filter_map(|spec| spec.build(problems)).collect();
        job.client = self.settings.rest.build(self.span, &mut Secrets { base, problems });

        let errors = problems.error_count();
        let template = Arc::new(self.template(problems));
        // With a rule missing, the targets would show faults that they do not have.
        let is_whole = problems.error_count() == errors && !self.is_damaged;
        if is_whole || self.relabel_configs.is_empty() {
            job.targets = self.static_targets(&template, problems);
        }
        job.discovery = self.discovery(&template, &mut Secrets { base, problems });
        let is_empty = job.targets.is_empty() && job.discovery.is_empty();
        if is_empty && is_whole && problems.error_count() == errors {
            self.refuse_as_empty(problems);
        }
        job
    }

    fn note_ignored_keys(&self, problems: &mut Problems) {
        self.settings.note_ignored_keys(problems);
        let if_on = |key: &Option<Located<bool>>| key.clone().filter(|it| it.value);
        let reason = "a sample's time is that of its scrape";
        problems.note_ignored([
            ("honor_timestamps", &if_on(&self.honor_timestamps), reason),
            ("track_timestamps_staleness", &if_on(&self.track_timestamps_staleness), reason),
        ]);
        let reason = "the content of a body decides how it is read";
        problems.note_ignored([(
            "fallback_scrape_protocol",
            &self.fallback_scrape_protocol,
            reason,
        )]);
    }

    fn template(&self, problems: &mut Problems) -> Template {
        if let Some(path) = self.metrics_path.as_ref().filter(|path| path.contains('?')) {
            problems.error(path.span, "`metrics_path` holds a query", "move the query to `params`");
        }
        let values = |values: &Vec<String>| values.iter().map(Secret::new).collect();
        Template {
            job: self.job_name.value.clone(),
            scheme: self.scheme.as_str(),
            path: self.metrics_path.as_ref().map_or(DEFAULT_PATH, |it| it.as_str()).to_owned(),
            params: self.params.iter().map(|(name, it)| (name.clone(), values(it))).collect(),
            rules: self.relabel_configs.iter().filter_map(|spec| spec.build(problems)).collect(),
        }
    }

    fn static_targets(&self, template: &Template, problems: &mut Problems) -> Vec<Target> {
        let mut targets = OrderedMap::<Labels, (Span, Target)>::default();
        for group in &self.static_configs {
            let labels = Group::pack(&group.labels);
            for address in &group.targets {
                let kept = problems.accept(address.span, template.apply(address, &labels));
                let Some(Kept { target, caveat }) = kept.flatten() else { continue };
                if let Some(Complaint { why, fix }) = caveat {
                    problems.warn(address.span, why, fix);
                }
                let (span, first) =
                    targets.entry(target.labels.clone()).or_insert((address.span, target.clone()));
                if *first != target {
                    let why = format!(
                        "this target has the same labels as the one at {}",
                        problems.refer_to(*span)
                    );
                    problems.error(
                        address.span,
                        why,
                        "remove one, or tell them apart with `labels`",
                    );
                }
            }
        }
        targets.into_values().map(|(_, target)| target).collect()
    }

    fn discovery(
        &self,
        template: &Arc<Template>,
        secrets: &mut Secrets<'_>,
    ) -> Vec<Arc<Discovery>> {
        let specs = DiscoverySpecs {
            files: &self.file_sd_configs,
            http: &self.http_sd_configs,
            dns: &self.dns_sd_configs,
            eureka: &self.eureka_sd_configs,
        };
        specs.build(template, secrets)
    }

    fn refuse_as_empty(&self, problems: &mut Problems) {
        let fix = match self.static_configs.iter().all(|group| group.targets.is_empty()) {
            true => {
                "add `static_configs: [{targets: [\"127.0.0.1:8080\"]}]`, or a discovery such as `file_sd_configs`"
            }
            false => "correct its `relabel_configs`, which drop them all",
        };
        let why = format!("the job `{}` has no targets", excerpt(&self.job_name));
        problems.error(self.span, why, fix);
    }
}

/// The job for the arguments of `--target`. `may_be_files` lets them name files and `-` too.
pub(super) fn command_line_job(
    arguments: &[String],
    may_be_files: bool,
    problems: &mut Problems,
) -> Job {
    let mut targets = OrderedMap::<Location, Target>::default();
    let mut taken = foldhash::HashSet::default();
    for argument in arguments {
        let Some(location) = problems.accept(Span::default(), locate(argument, may_be_files))
        else {
            continue;
        };
        let short = match &location {
            Location::Http(endpoint) => endpoint.authority(),
            other => other.to_string(),
        };
        let is_taken = !taken.insert(short.clone());
        let instance = if is_taken { format!("{short}#{}", targets.len() + 1) } else { short };
        let labels = Labels::new([("job", COMMAND_LINE_JOB), ("instance", &instance)]);
        targets.entry(location.clone()).or_insert(Target { location, labels });
    }
    Job { targets: targets.into_values().collect(), ..Job::new(COMMAND_LINE_JOB) }
}

fn locate(argument: &str, may_be_files: bool) -> Result<Location, Complaint> {
    let path = Path::new(argument);
    if argument.contains("://") {
        return argument
            .parse()
            .map(Location::Http)
            .map_err(|Complaint { why, fix }| Complaint::new(format!("--target: {why}"), fix));
    }
    if may_be_files && argument == "-" {
        return Ok(Location::Stdin);
    }
    if may_be_files && path.exists() && !path.is_dir() {
        return Ok(Location::File(path.to_owned()));
    }
    let (address, rest) = argument.split_at(argument.find('/').unwrap_or(argument.len()));
    let has_port = address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
    let url = format!("http://{address}{}", if rest.is_empty() { DEFAULT_PATH } else { rest });
    url.parse().ok().filter(|_| has_port).map(Location::Http).ok_or_else(|| {
        let shown = excerpt(argument.rsplit('@').next().unwrap_or_default());
        let (why, fix) = match may_be_files {
            true => (
                "a URL, `host:port` or a file that exists",
                "check the path, or write it like 127.0.0.1:8080",
            ),
            false => {
                ("a URL or `host:port`", "write it like 127.0.0.1:8080; only `eval` reads files")
            }
        };
        Complaint::new(format!("--target `{shown}` is not {why}"), fix)
    })
}
