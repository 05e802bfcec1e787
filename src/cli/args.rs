//! Commands and flags.

use std::path::PathBuf;
use std::str::FromStr;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::config::values::{Delay, Listen, Period};
use crate::config::{MainSource, Request};
use crate::model::{self, Complaint};

const DEFAULT_URL: &str = "http://127.0.0.1:8877";

/// Turns a service's own metrics into the health verdict that load balancers act on.
///
/// Without a command, this is `healthgate run`.
#[derive(Parser)]
#[command(
    name = "healthgate",
    version,
    args_conflicts_with_subcommands = true,
    after_help = "\
Examples:
  healthgate                                                 watch this host
  healthgate run --target 127.0.0.1:8080 --rules rules.yaml  guard a service
  healthgate eval --target 127.0.0.1:8080 --rules rules.yaml try rules once
  healthgate check healthgate.yaml                           validate files"
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub(super) command: Option<Command>,
    #[command(flatten)]
    pub(super) run: RunOptions,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Scrape, evaluate and answer probes until stopped
    ///
    /// With no config, target or rules, it watches this host with built-in rules. The files are
    /// read again when they change, and on SIGHUP. SIGTERM drains first; SIGINT stops at once.
    Run(Run),
    /// Give one verdict and exit
    ///
    /// Exits by the worst rule: 2 if one is DOWN, else 1 if one is DEGRADED, else 3 if one is
    /// UNKNOWN, else 0. Exits 4 if it could not evaluate.
    Eval(Eval),
    /// Validate config and rule files
    ///
    /// Reports every problem with its file, line and fix. Exits 1 if there is an error.
    Check(Check),
    /// Run unit tests of rules, in virtual time
    ///
    /// Prints what was expected beside what happened. Exits 1 if a test fails.
    Test(Test),
    /// Print a config that is fitted to what a target exposes
    ///
    /// It picks the packs that apply, and adds rules for latency, errors and requests in flight.
    /// Save it with `healthgate init --target 127.0.0.1:8080 > healthgate.yaml`.
    Init(Init),
    /// Show the state of a running instance
    ///
    /// Exits 0 if its /health passes, 2 if that fails, and 1 if it could not be asked.
    Status(Status),
    /// Wait until a health URL is UP, as a gate in a deployment
    ///
    /// Exits 0 once it is, and 1 on timeout, with the entries that fail. It understands
    /// healthgate's, MicroProfile's and Spring Boot's bodies, and takes any other 2xx as UP.
    Wait(Wait),
    /// Take a running instance out of service, force it in, or clear that
    ///
    /// It needs the instance's `auth.admin_token`.
    Override(Override),
    /// Print a JSON Schema, for completion in an editor
    Schema { kind: FileKind },
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum FileKind {
    Config,
    Rules,
}

#[derive(Args)]
pub(super) struct Run {
    /// The configuration file
    pub(super) config: Option<PathBuf>,
    #[command(flatten)]
    pub(super) options: RunOptions,
}

#[derive(Args)]
pub(super) struct RunOptions {
    /// Scrape this URL, or host:port for http://host:port/metrics [repeatable]
    #[arg(long = "target", value_name = "URL")]
    pub(super) targets: Vec<String>,
    #[command(flatten)]
    pub(super) rules: RuleFiles,
    /// Answer probes on this address [default: the config's `listen`, or 127.0.0.1:8877]
    #[arg(long, value_name = "ADDR", value_parser = value::<Listen>)]
    pub(super) listen: Option<Listen>,
    /// How to write the log, which goes to standard error
    #[arg(long, value_name = "FORMAT", env = "HEALTHGATE_LOG_FORMAT", default_value = "text")]
    pub(super) log_format: LogFormat,
    /// The least important level to log: error, warn, info or debug
    #[arg(long, value_name = "LEVEL", env = "HEALTHGATE_LOG_LEVEL", default_value = "info")]
    pub(super) log_level: tracing::Level,
}

#[derive(Args, Default)]
pub(super) struct RuleFiles {
    /// A rule file, a pattern such as 'rules/*.yaml', or pack:NAME [repeatable]
    #[arg(long = "rules", value_name = "FILE")]
    pub(super) files: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

#[derive(Args)]
pub(super) struct Eval {
    /// The configuration file
    pub(super) config: Option<PathBuf>,
    /// Read metrics from this URL, host:port or file, or from standard input for - [repeatable]
    #[arg(long = "target", value_name = "URL|FILE|-")]
    pub(super) targets: Vec<String>,
    #[command(flatten)]
    pub(super) rules: RuleFiles,
    /// Keep scraping for this long, so that rates and windows have values
    #[arg(long = "for", value_name = "DURATION", value_parser = value::<Delay>)]
    pub(super) length: Option<Delay>,
    /// Print the diagnostics JSON instead of a table
    #[arg(long)]
    pub(super) json: bool,
}

#[derive(Args)]
pub(super) struct Check {
    /// The configuration file
    pub(super) config: Option<PathBuf>,
    #[command(flatten)]
    pub(super) rules: RuleFiles,
    /// Also scrape, and name selectors that match nothing, with the nearest real names
    #[arg(long)]
    pub(super) live: bool,
    /// With --live, also scrape this URL, host:port or file [repeatable]
    #[arg(long = "target", value_name = "URL|FILE")]
    pub(super) targets: Vec<String>,
    /// Exit 1 on warnings too
    #[arg(long)]
    pub(super) deny_warnings: bool,
}

#[derive(Args)]
pub(super) struct Test {
    /// The test files
    #[arg(required = true, value_name = "FILE")]
    pub(super) files: Vec<PathBuf>,
}

#[derive(Args)]
pub(super) struct Init {
    /// Read metrics from this URL, host:port or file, or from standard input for -. Several
    /// replicas make a watcher [repeatable]
    #[arg(long = "target", value_name = "URL|FILE|-", required = true)]
    pub(super) targets: Vec<String>,
    /// The gate beside another replica; this makes a sidecar with peers [repeatable]
    #[arg(long = "peer", value_name = "HOST:PORT", value_parser = host_and_port)]
    pub(super) peers: Vec<String>,
    /// Watch for this long, and fit thresholds to what is seen; Ctrl-C ends it early
    #[arg(long, value_name = "DURATION", value_parser = value::<Period>)]
    pub(super) observe: Option<Period>,
}

#[derive(Args)]
pub(super) struct Status {
    /// Where the instance listens, with its `http.path` if that is not /health
    #[arg(env = "HEALTHGATE_URL", default_value = DEFAULT_URL)]
    pub(super) url: String,
    /// Show only the rule or check of this name [repeatable]
    #[arg(long = "name", value_name = "NAME")]
    pub(super) names: Vec<String>,
    /// Print the diagnostics JSON instead of a table
    #[arg(long)]
    pub(super) json: bool,
    #[command(flatten)]
    pub(super) access: Access,
}

#[derive(Args)]
pub(super) struct Wait {
    /// The health URL; without a path, /health
    pub(super) url: String,
    /// Give up after this long
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = value::<Delay>)]
    pub(super) timeout: Delay,
    /// It must stay UP for this long
    #[arg(long, value_name = "DURATION", default_value = "0s", value_parser = value::<Delay>)]
    pub(super) stable: Delay,
    /// The time between requests
    #[arg(long, value_name = "DURATION", default_value = "500ms", value_parser = value::<Period>)]
    pub(super) interval: Period,
    /// Accept DEGRADED and UNKNOWN too, as a load balancer does
    #[arg(long)]
    pub(super) allow_degraded: bool,
    #[command(flatten)]
    pub(super) access: Access,
}

#[derive(Args)]
pub(super) struct Override {
    /// What /health and /health/ready are to answer
    #[arg(ignore_case = true)]
    pub(super) status: OverrideStatus,
    /// Where the instance listens
    #[arg(long, env = "HEALTHGATE_URL", default_value = DEFAULT_URL)]
    pub(super) url: String,
    /// Why, for the log and for whoever looks next
    #[arg(long)]
    pub(super) reason: Option<String>,
    /// End it by itself after this long
    #[arg(long = "for", value_name = "DURATION", value_parser = value::<Period>)]
    pub(super) ttl: Option<Period>,
    #[command(flatten)]
    pub(super) access: Access,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "SCREAMING_SNAKE_CASE")]
pub(super) enum OverrideStatus {
    #[value(alias = "out-of-service")]
    OutOfService,
    Down,
    Up,
    #[value(name = "clear")]
    Clear,
}

impl OverrideStatus {
    pub(super) fn as_status(self) -> Option<model::Status> {
        match self {
            Self::OutOfService => Some(model::Status::OutOfService),
            Self::Down => Some(model::Status::Down),
            Self::Up => Some(model::Status::Up),
            Self::Clear => None,
        }
    }
}

#[derive(Args)]
pub(super) struct Access {
    /// The bearer token; other users can see arguments, so prefer the variable or --token-file
    #[arg(long, env = "HEALTHGATE_TOKEN", hide_env_values = true)]
    pub(super) token: Option<String>,
    /// Read the bearer token from this file
    #[arg(long, value_name = "FILE")]
    pub(super) token_file: Option<PathBuf>,
    /// Trust the certificate authorities in this PEM file
    #[arg(long, value_name = "FILE")]
    pub(super) ca_file: Option<PathBuf>,
}

fn value<T: FromStr<Err = Complaint>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|Complaint { why, fix }| format!("{why}; {fix}"))
}

/// What the arguments that `run`, `eval` and `check` share ask to load.
pub(super) fn request(config: Option<PathBuf>, rules: RuleFiles, targets: Vec<String>) -> Request {
    Request {
        config: config.map(MainSource::File),
        rule_files: rules.files,
        targets,
        targets_may_be_files: true,
        ..Request::default()
    }
}

fn host_and_port(text: &str) -> Result<String, &'static str> {
    let is_host = |host: &str| {
        url::Host::parse(host).is_ok() && !host.contains(['$', '"', '\'']) && host.is_ascii()
    };
    match text.rsplit_once(':') {
        Some((host, port)) if is_host(host) && port.parse::<u16>().is_ok_and(|it| it > 0) => {
            Ok(text.to_owned())
        }
        _ => Err("write the address at which that gate listens, such as 192.0.2.12:8877"),
    }
}
