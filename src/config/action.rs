//! An action as it is written, and its validation.

use std::time::Duration;

use serde::Deserialize;

use super::check_kind::{HeadersSpec, build_headers, build_program};
use super::client::{ClientSpec, Secrets};
use super::name::check_name;
use super::values::{Count, Delay, Period};
use super::{Located, Problems};
use crate::engine::Plan;
use crate::model::text::{excerpt, nearest};
use crate::model::{Probe, Secret};
use crate::output::actions::{Action, ActionKind, Remedy, Trigger, Webhook, WebhookBody};
use crate::source::net::Endpoint;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
const DEFAULT_COOLDOWN: Duration = Duration::from_secs(300);
const DEFAULT_MAX_ATTEMPTS: u32 = 3;
const DEFAULT_PER: Duration = Duration::from_secs(3600);

#[derive(Debug, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(super) struct ActionSpec {
    pub(super) name: Located<String>,
    #[serde(default)]
    on: On,
    probe: Option<Located<Probe>>,
    down_for: Option<Period>,
    only: Option<Vec<Located<String>>>,
    drain: Option<bool>,
    cooldown: Option<Delay>,
    jitter: Option<Delay>,
    max_attempts: Option<Count>,
    per: Option<Period>,
    timeout: Option<Period>,
    #[serde(default)]
    dry_run: bool,
    command: Option<Located<Vec<Secret>>>,
    webhook: Option<Located<Endpoint>>,
    body: Option<Located<WebhookBody>>,
    headers: Option<HeadersSpec>,
    #[serde(rename = "...")]
    client: ClientSpec,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
enum On {
    #[default]
    Down,
    Transition,
}

impl Located<ActionSpec> {
    pub(super) fn build(
        &self,
        plan: &Plan,
        has_state_dir: bool,
        secrets: &mut Secrets<'_>,
    ) -> Option<Action> {
        secrets.problems.accept(self.name.span, check_name(&self.name));
        if self.is_damaged {
            return None;
        }
        if let Some(probe) = self.probe.as_ref().filter(|probe| !Probe::STEERING.contains(probe)) {
            secrets.problems.error(
                probe.span,
                format!("`{}` has no verdict to act on", probe.value),
                "use health, ready, live or started",
            );
        }
        let kind = self.kind(secrets);
        let trigger = match self.on {
            On::Down => Trigger::Fault(self.remedy(plan, has_state_dir, secrets.problems)?),
            On::Transition => self.notification(secrets.problems),
        };
        let timeout = self.timeout.map_or(DEFAULT_TIMEOUT, |it| it.0);
        Some(Action {
            name: self.name.value.clone(),
            trigger,
            kind: kind?,
            timeout,
            dry_run: self.dry_run,
        })
    }

    fn kind(&self, secrets: &mut Secrets<'_>) -> Option<ActionKind> {
        match (&self.command, &self.webhook) {
            (Some(command), None) => {
                if let Some(body) = &self.body {
                    secrets.problems.error(
                        body.span,
                        "`body` is for a webhook, and this action runs a command",
                        "remove `body`",
                    );
                }
                build_program(command, secrets).map(ActionKind::Command)
            }
            (None, Some(endpoint)) => {
                secrets.problems.needs_client(endpoint.span, "a webhook");
                let mut client = self.client.build(self.span, secrets);
                // A redirect would turn the POST into a GET, and pass for success.
                client.follow_redirects = false;
                let headers = build_headers(self.headers.as_ref(), secrets.problems);
                Some(ActionKind::Webhook(Box::new(Webhook {
                    endpoint: endpoint.value.clone(),
                    body: self.body.as_ref().map(|it| it.value).unwrap_or_default(),
                    headers,
                    client,
                })))
            }
            _ => {
                secrets.problems.error(
                    self.span,
                    "an action does one thing",
                    "give it either `command` or `webhook`",
                );
                None
            }
        }
    }

    fn remedy(&self, plan: &Plan, has_state_dir: bool, problems: &mut Problems) -> Option<Remedy> {
        let Some(Period(down_for)) = self.down_for else {
            problems.error(
                self.span,
                "`down_for` is missing",
                "say how long the probe must be DOWN, or write `on: transition`",
            );
            return None;
        };
        if !has_state_dir && !self.dry_run {
            problems.warn(
                self.span,
                "without `state_dir`, a restart of healthgate resets the cap on attempts",
                "set `state_dir`",
            );
        }
        let known: Vec<_> = plan.entry_names().collect();
        let only = self
            .only
            .iter()
            .flatten()
            .inspect(|name| check_known(name, "rule or check", &known, problems));
        let only: Vec<_> = only.collect();
        let probe = self.probe.as_ref().map_or(Probe::Health, |probe| probe.value);
        let rules = plan
            .rules
            .iter()
            .map(|it| (it.name.clone(), &it.role))
            .chain(plan.jobs.iter().map(|it| (it.rule_name(), &it.role)));
        let own = rules.chain(
            plan.checks
                .iter()
                .filter(|it| !it.is_of_dependency())
                .map(|it| (it.name.clone(), &it.role)),
        );
        let mut triggers = own.filter(|(_, role)| role.can_eject() && probe.counts(&role.probes));
        if problems.error_count() == 0
            && !triggers.any(|(name, _)| only.is_empty() || only.iter().any(|it| it.value == name))
        {
            let why = format!(
                "nothing can trigger this action: it takes a hard rule, job, heartbeat or liveness check that counts in `{probe}`"
            );
            problems.warn(
                self.span,
                why,
                "correct `probe` or `only`; a failed dependency never triggers a remedy",
            );
        }
        Some(Remedy {
            probe,
            down_for,
            only: only.into_iter().map(|name| name.value.clone()).collect(),
            drain: self.drain.unwrap_or(true),
            cooldown: self.cooldown.map_or(DEFAULT_COOLDOWN, |it| it.0),
            jitter: self.jitter.map_or(down_for / 4, |it| it.0),
            max_attempts: self.max_attempts.map_or(DEFAULT_MAX_ATTEMPTS, |it| it.0) as usize,
            per: self.per.map_or(DEFAULT_PER, |it| it.0),
        })
    }

    fn notification(&self, problems: &mut Problems) -> Trigger {
        let keys = [
            ("down_for", self.down_for.is_some()),
            ("only", self.only.is_some()),
            ("drain", self.drain.is_some()),
            ("cooldown", self.cooldown.is_some()),
            ("jitter", self.jitter.is_some()),
            ("max_attempts", self.max_attempts.is_some()),
            ("per", self.per.is_some()),
        ];
        for (key, _) in keys.into_iter().filter(|(_, is_given)| *is_given) {
            problems.error(
                self.span,
                format!("`{key}` has no effect with `on: transition`"),
                "remove one of the two",
            );
        }
        Trigger::Transition(self.probe.as_ref().map(|probe| probe.value))
    }
}

/// Refuses a reference to a name that is not among `known`.
pub(super) fn check_known(
    name: &Located<String>,
    kind: &str,
    known: &[String],
    problems: &mut Problems,
) {
    // After an error, the name may be that of something that was left out.
    if problems.error_count() == 0 && !known.contains(name) {
        let near = nearest(name, known.iter().map(String::as_str));
        let fix = near.first().map_or_else(
            || "remove it, or correct it".to_owned(),
            |near| format!("did you mean `{near}`?"),
        );
        problems.error(name.span, format!("there is no {kind} `{}`", excerpt(name)), fix);
    }
}
