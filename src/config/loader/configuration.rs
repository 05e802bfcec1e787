//! Building one [`Config`] from the configuration and its rule files.

use std::path::Path;
use std::sync::Arc;

use super::documents::Loader;
use super::duplicates::refuse_duplicates;
use crate::config::client::Secrets;
use crate::config::files::directory_of;
use crate::config::main_file::MainFile;
use crate::config::{
    CheckSpec, Config, Files, FromCode, InstanceLimit, Located, MainSource, Problems, Request,
    Span, job, packs,
};
use crate::engine::{Origin, Plan};
use crate::model::Complaint;
use crate::model::text::excerpt;
use crate::output::Settings;
use crate::source::check::Check;
use crate::source::local::Process;
use crate::source::scrape::Job;

/// The outcome of loading.
#[derive(Debug)]
pub(crate) struct Loaded {
    /// `None` if there is any error: files take effect whole or not at all.
    pub(crate) config: Option<Config>,
    pub(crate) problems: Problems,
    /// What was read, whether or not it was valid.
    pub(crate) files: Files,
    /// For each of the plan's rules, where it says what it reads.
    pub(crate) subjects: Vec<Span>,
}

/// Reads and validates the files. Blocks.
pub(crate) fn load(request: &Request) -> Loaded {
    load_with_variables(request, &|name| std::env::var(name).ok())
}

/// Like [`load`], with `variable` in place of the process's environment.
pub(in crate::config) fn load_with_variables(
    request: &Request,
    variable: &dyn Fn(&str) -> Option<String>,
) -> Loaded {
    Loader::new(variable).load(request)
}

impl Loader<'_> {
    fn load(mut self, request: &Request) -> Loaded {
        let base = match &request.config {
            Some(MainSource::File(path)) => directory_of(path),
            _ => Path::new(""),
        };
        let main = request
            .config
            .as_ref()
            .and_then(|source| self.read_main_file(source))
            .unwrap_or_default();
        let limits = main.limits.sizes();
        self.max_rules = limits.max_rules;
        let is_bare = request.config.is_none()
            && request.code.is_none()
            && request.targets.is_empty()
            && request.rule_files.is_empty();
        if is_bare {
            self.read_rule_files(base, &packs::DEFAULT.to_owned().into());
        }
        self.gather_rules(&main, base, request);
        if let Some(span) = self.first_excess_rule() {
            let complaint = limits.too_many_rules(self.rule_count());
            return self.refuse(span, complaint);
        }
        main.check_prometheus_sections(&mut self.problems);

        let code = request.code.as_deref();
        let mut plan = main.empty_plan(&mut self.problems);
        let interval = code.and_then(|code| code.evaluation_interval);
        plan.evaluation_interval = interval.map_or(plan.evaluation_interval, |it| it.0);
        plan.max_series = main.limits.max_series.map_or(plan.max_series, |it| it.0 as usize);
        plan.max_samples = main.limits.max_samples.map_or(plan.max_samples, |it| it.0);
        let jobs = self.jobs(&main, base, request, plan.max_series);
        let instance_limit = limits.instance_limit(self.rule_count());
        if let Err((span, complaint)) = check_static_targets(&jobs, instance_limit) {
            return self.refuse(span, complaint);
        }
        plan.jobs = jobs.into_iter().map(|(_, job)| job).collect();
        plan.prometheus = main
            .prometheus
            .as_ref()
            .map(|it| it.build(&mut Secrets { base, problems: &mut self.problems }).into());
        let rules = self.build_rules();
        let subjects = self.finish_rules(rules, &mut plan);
        plan.checks = self.checks(&main, base, code, &plan);
        plan.warmup = main.warmup(&plan, &mut self.problems);
        plan.weighting =
            main.agent.as_ref().and_then(|agent| agent.weighting(&plan, &mut self.problems));
        plan.pending_gauge = main.drain.pending_gauge(&mut self.problems);
        if plan.is_empty() && self.problems.error_count() == 0 {
            let fix = "add `rules`, `rule_files`, `checks` or `scrape_configs`";
            self.problems.warn(
                Span::default(),
                "there is nothing to judge, so every probe is always UP",
                fix,
            );
        }

        let mut resources = main.resources.build(base, &mut self.problems);
        if let Some(code) = code {
            plan.embedded = [Origin::Recorder]
                .into_iter()
                .chain((0..code.readers).map(Origin::Reader))
                .collect();
            resources.process.get_or_insert(Process::Own);
        }
        let outputs = self.outputs(&main, base, &plan);
        let secrets = &mut Secrets { base, problems: &mut self.problems };
        let peers =
            main.fleet.peers.as_ref().map(|it| it.build(&plan, &outputs.http, secrets).into());
        let fixed = main.fixed(request, &outputs.http, secrets);
        let config =
            Config { plan, peers, instance_limit, resources, outputs: Arc::new(outputs), fixed };
        let config = (self.problems.error_count() == 0).then_some(config);
        Loaded { config, problems: self.problems, files: self.files, subjects }
    }

    /// Gives up on files that pass a limit, before their rules are built.
    fn refuse(mut self, span: Span, Complaint { why, fix }: Complaint) -> Loaded {
        self.problems.error(span, why, fix);
        Loaded { config: None, problems: self.problems, files: self.files, subjects: Vec::new() }
    }

    fn outputs(&mut self, main: &MainFile, base: &Path, plan: &Plan) -> Settings {
        refuse_duplicates(
            &mut self.problems,
            "action",
            main.actions.iter().map(|it| (it.name.span, it.name.value.clone())).collect(),
        );
        let secrets = &mut Secrets { base, problems: &mut self.problems };
        let actions = main
            .actions
            .iter()
            .filter_map(|spec| spec.build(plan, main.state_dir.is_some(), secrets));
        Settings {
            actions: actions.map(Arc::new).collect(),
            http: main.http.build(&main.auth, &mut self.files, secrets),
            drain: main.drain.build(secrets.problems),
        }
    }

    fn checks(
        &mut self,
        main: &MainFile,
        base: &Path,
        code: Option<&FromCode>,
        plan: &Plan,
    ) -> Vec<Arc<Check>> {
        let mut taken: foldhash::HashSet<_> = plan.entry_names().collect();
        let written = main.checks.iter().map(|spec| (spec.name.span, spec.name.value.clone()));
        refuse_duplicates(
            &mut self.problems,
            "check",
            taken.iter().map(|name| (Span::default(), name.clone())).chain(written).collect(),
        );

        let secrets = &mut Secrets { base, problems: &mut self.problems };
        let specs = main.checks.iter().chain(code.into_iter().flat_map(|code| &code.checks));
        let mut counts = foldhash::HashMap::default();
        let make_unique = |mut check: Check| {
            let count = counts.entry(check.name.clone()).or_insert(1);
            while !taken.insert(check.key.clone()) {
                *count += 1;
                check.key = format!("{}#{count}", check.name);
            }
            Arc::new(check)
        };
        let build = |spec: &Located<CheckSpec>| {
            secrets.problems.subject = Some(excerpt(&spec.name));
            let check = spec.build(secrets);
            secrets.problems.subject = None;
            check
        };
        specs.filter_map(build).map(make_unique).collect()
    }

    /// Each with the place of its name.
    fn jobs(
        &mut self,
        main: &MainFile,
        base: &Path,
        request: &Request,
        max_series: usize,
    ) -> Vec<(Span, Arc<Job>)> {
        let problems = &mut self.problems;
        let mut jobs = Vec::new();
        if !request.targets.is_empty() {
            jobs.push((
                Span::default(),
                job::command_line_job(&request.targets, request.targets_may_be_files, problems),
            ));
        }
        jobs.splice(
            0..0,
            main.scrape_configs
                .iter()
                .map(|spec| (spec.job_name.span, spec.build(&main.global, base, problems))),
        );
        refuse_duplicates(
            &mut self.problems,
            "job",
            jobs.iter().map(|(span, job)| (*span, job.name.clone())).collect(),
        );
        let finish = |(span, mut job): (Span, Job)| {
            job.limits.kept_series = max_series;
            (span, Arc::new(job))
        };
        jobs.into_iter().map(finish).collect()
    }
}

/// Blames the job whose targets pass the limit.
fn check_static_targets(
    jobs: &[(Span, Arc<Job>)],
    limit: InstanceLimit,
) -> Result<(), (Span, Complaint)> {
    let (mut total, mut first_excess) = (0, None);
    for (span, job) in jobs {
        total += job.targets.len();
        first_excess = first_excess.or((total > limit.max()).then_some(*span));
    }
    limit.check(total).map_err(|complaint| (first_excess.unwrap_or_default(), complaint))
}
