//! What a check does, as it is written.

use std::collections::BTreeMap;

use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use serde::Deserialize;

use super::client::{ClientSpec, Secrets, header_name_in};
use super::name::check_name;
use super::values::{Count, Period};
use super::{Located, Problems, Span};
use crate::model::text::quoted_list;
use crate::model::{Complaint, Secret};
use crate::source::check::{Custom, HttpRequest, Kind, Member};
use crate::source::net::{Address, ClientSettings, Endpoint, TlsSettings};
use crate::source::program::Program;

#[derive(Debug, Clone, Default, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) struct KindSpec {
    pub(crate) tcp: Option<Located<String>>,
    pub(crate) tls: Option<bool>,
    pub(crate) http: Option<Located<Secret>>,
    pub(crate) method: Option<Located<String>>,
    pub(crate) headers: Option<HeadersSpec>,
    pub(crate) body: Option<Secret>,
    pub(crate) expect_status: Option<Vec<Located<u16>>>,
    pub(crate) expect_body: Option<String>,
    pub(crate) command: Option<Located<Vec<Secret>>>,
    pub(crate) heartbeat: Option<Period>,
    pub(crate) all: Option<Vec<Located<MemberSpec>>>,
    pub(crate) any: Option<Vec<Located<MemberSpec>>>,
    pub(crate) at_least: Option<Count>,
    pub(crate) of: Option<Vec<Located<MemberSpec>>>,
    #[serde(skip)]
    pub(crate) custom: Option<Custom>,
    #[serde(rename = "...")]
    pub(crate) client: ClientSpec,
}

#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(feature = "cli", derive(schemars::JsonSchema))]
pub(crate) struct MemberSpec {
    pub(crate) name: Option<Located<String>>,
    #[serde(rename = "...")]
    pub(crate) kind: KindSpec,
}

pub(crate) type HeadersSpec = BTreeMap<String, Located<Secret>>;

impl KindSpec {
    /// `owner` is the check or member that holds these keys.
    pub(super) fn build<T>(
        &self,
        name: Option<&Located<String>>,
        owner: &Located<T>,
        secrets: &mut Secrets<'_>,
    ) -> Option<Kind> {
        let span = owner.span;
        let chosen = self.chosen_kind();
        if chosen.is_err() && owner.is_damaged {
            return None;
        }
        let chosen = secrets.problems.accept(span, chosen)?;
        let client = self.client.build(span, secrets);
        secrets.problems.accept(span, self.check_stray_keys(chosen, &client))?;

        if let Some(address) = &self.tcp {
            let wants_tls = self.tls.unwrap_or(client.tls != TlsSettings::default());
            if !wants_tls && client.tls != TlsSettings::default() {
                secrets.problems.error(
                    span,
                    "`tls_config` has no effect with `tls: false`",
                    "remove one of the two",
                );
            }
            if wants_tls {
                secrets.problems.needs_client(address.span, "TLS");
            }
            let address = secrets.problems.accept(address.span, address.parse::<Address>())?;
            return Some(Kind::Tcp { address, tls: wants_tls.then_some(client.tls) });
        }
        if let Some(url) = &self.http {
            return self
                .http_request(url, client, secrets.problems)
                .map(|request| Kind::Http(request.into()));
        }
        if let Some(command) = &self.command {
            return build_program(command, secrets).map(Kind::Command);
        }
        if let Some(lease) = self.heartbeat {
            let name = name.ok_or_else(|| {
                Complaint::new("a heartbeat needs a name to be renewed by", "add `name`")
            });
            return Some(Kind::Heartbeat {
                name: secrets.problems.accept(span, name)?.value.clone(),
                lease: lease.0,
            });
        }
        match &self.custom {
            Some(custom) => Some(Kind::Custom(custom.clone())),
            None => self.composite(span, owner.is_damaged, secrets),
        }
    }

    fn chosen_kind(&self) -> Result<&'static str, Complaint> {
        let kinds = [
            ("tcp", self.tcp.is_some()),
            ("http", self.http.is_some()),
            ("command", self.command.is_some()),
            ("heartbeat", self.heartbeat.is_some()),
            ("all", self.all.is_some()),
            ("any", self.any.is_some()),
            ("at_least", self.at_least.is_some()),
        ];
        let given: Vec<_> =
            kinds.iter().filter(|(_, is_given)| *is_given).map(|(key, _)| *key).collect();
        match given[..] {
            [] if self.custom.is_some() => Ok("code"),
            [kind] => Ok(kind),
            [] => Err(Complaint::new(
                "this check does nothing",
                format!("add one of {}", quoted_list(kinds.map(|(key, _)| key))),
            )),
            _ => Err(Complaint::new(
                format!("a check is of one kind, but this has {}", quoted_list(given)),
                "keep one, or list them under `all`",
            )),
        }
    }

    fn check_stray_keys(&self, chosen: &str, client: &ClientSettings) -> Result<(), Complaint> {
        let plain = ClientSettings { tls: client.tls.clone(), ..ClientSettings::default() };
        let keys: [(&str, bool, &[&str]); 9] = [
            ("`tls`", self.tls.is_some(), &["tcp"]),
            ("`tls_config`", client.tls != TlsSettings::default(), &["tcp", "http"]),
            ("`method`", self.method.is_some(), &["http"]),
            ("`headers`", self.headers.is_some(), &["http"]),
            ("`body`", self.body.is_some(), &["http"]),
            ("`expect_status`", self.expect_status.is_some(), &["http"]),
            ("`expect_body`", self.expect_body.is_some(), &["http"]),
            ("a setting of the HTTP client", *client != plain, &["http"]),
            ("`of`", self.of.is_some(), &["at_least"]),
        ];
        match keys.iter().find(|(_, is_given, kinds)| *is_given && !kinds.contains(&chosen)) {
            Some((key, ..)) => Err(Complaint::new(
                format!("{key} has no effect on a `{chosen}` check"),
                "remove it",
            )),
            None => Ok(()),
        }
    }

    fn http_request(
        &self,
        url: &Located<Secret>,
        client: ClientSettings,
        problems: &mut Problems,
    ) -> Option<HttpRequest> {
        problems.needs_client(url.span, "an `http` check");
        let endpoint = problems.accept(url.span, url.expose().parse::<Endpoint>());
        let method = self.method.as_ref().map_or(Some(Method::GET), |method| {
            let parsed = method.to_ascii_uppercase().parse().map_err(|_| {
                Complaint::new("this is not an HTTP method", "write it like GET or POST")
            });
            problems.accept(method.span, parsed)
        });
        let status = |code: &Located<u16>| {
            let parsed = StatusCode::from_u16(code.value)
                .map_err(|_| Complaint::new("this is not an HTTP status", "write it like 200"));
            problems.accept(code.span, parsed)
        };
        Some(HttpRequest {
            expected_statuses: self.expect_status.iter().flatten().filter_map(status).collect(),
            headers: build_headers(self.headers.as_ref(), problems),
            endpoint: endpoint?,
            method: method?,
            body: self.body.clone(),
            expected_text: self.expect_body.clone(),
            client,
        })
    }

    fn composite(&self, span: Span, is_damaged: bool, secrets: &mut Secrets<'_>) -> Option<Kind> {
        let specs = [&self.all, &self.any, &self.of]
            .into_iter()
            .flatten()
            .next()
            .map_or(&[][..], Vec::as_slice);
        let needed = self
            .at_least
            .map_or(if self.any.is_some() { 1 } else { specs.len().max(1) }, |it| it.0 as usize);
        if needed > specs.len() && !is_damaged {
            let why = format!("this check needs {needed} of its members, but has {}", specs.len());
            secrets.problems.error(
                span,
                why,
                "list the members under `all`, `any`, or `of` beside `at_least`",
            );
        }
        let member = |spec: &Located<MemberSpec>| {
            spec.name
                .iter()
                .for_each(|name| _ = secrets.problems.accept(name.span, check_name(name)));
            let kind = spec.kind.build(spec.name.as_ref(), spec, secrets)?;
            Some(Member {
                name: spec
                    .name
                    .as_ref()
                    .map_or_else(|| kind.to_string(), |name| name.value.clone()),
                kind,
            })
        };
        Some(Kind::Composite { needed, members: specs.iter().filter_map(member).collect() })
    }
}

pub(super) fn build_headers(spec: Option<&HeadersSpec>, problems: &mut Problems) -> HeaderMap {
    let header = |(name, value): (&String, &Located<Secret>)| {
        let parsed =
            HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value.expose()).ok());
        let invalid = || {
            Complaint::new(
                format!("the header `{}` is not valid", header_name_in(name)),
                "remove line breaks, and spaces from its name",
            )
        };
        let (name, mut value) = problems.accept(value.span, parsed.ok_or_else(invalid))?;
        value.set_sensitive(true);
        Some((name, value))
    };
    spec.into_iter().flatten().filter_map(header).collect()
}

pub(super) fn build_program(
    words: &Located<Vec<Secret>>,
    secrets: &mut Secrets<'_>,
) -> Option<Program> {
    let fix = "write a list of the program and its arguments, as in [test, -w, /var/spool]";
    let directory = Some(secrets.base.to_owned()).filter(|base| !base.as_os_str().is_empty());
    let program = match &words[..] {
        [] => Err(Complaint::new("`command` is empty", fix)),
        [line] if line.expose().contains(' ') && !secrets.base.join(line.expose()).exists() => {
            Err(Complaint::new("`command` is not run by a shell, so its words are not split", fix))
        }
        [path, arguments @ ..] => {
            Ok(Program { path: path.expose().to_owned(), arguments: arguments.to_vec(), directory })
        }
    };
    secrets.problems.accept(words.span, program)
}
