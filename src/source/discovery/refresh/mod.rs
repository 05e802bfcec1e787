//! Keeping one discovery's list of targets up to date.

mod dns;
mod eureka;
mod files;
mod http;
mod ledger;
mod resolver;

use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::task::JoinHandle;

#[cfg(feature = "cli")]
pub(crate) use files::check_files;

use super::settings::Parsed;
use super::{Discovery, Mechanism};
use crate::model::Complaint;
use crate::model::quantity::format_duration;
use crate::source::net::{Endpoint, HttpClient};
use crate::source::scrape::Target;
use files::Watcher;
use ledger::Ledger;

/// For the network, and again for the disk and the parsing.
const DEADLINE: Duration = Duration::from_secs(10);

/// Of one file, or of one reply after decompression.
const MAX_LIST_BYTES: usize = 16 << 20;

/// What one refresh found.
#[derive(Debug)]
pub(crate) struct Refresh {
    /// The whole list, sorted. `None` if the last one still stands, or there has been none yet.
    pub(crate) targets: Option<Vec<Target>>,
    /// All that is wrong now, whether or not it is new.
    pub(crate) problems: Vec<String>,
}

/// Follows one [`Discovery`].
pub(crate) struct Discoverer {
    discovery: Arc<Discovery>,
    client: Option<HttpClient>,
    /// Only the blocking work locks it.
    state: Arc<Mutex<State>>,
    /// Work that overran is waited for again, so that a hung disk holds just one thread.
    working: Option<JoinHandle<Refresh>>,
    problems: Vec<String>,
}

#[derive(Default)]
struct State {
    ledger: Ledger,
    watcher: Watcher,
}

/// What the network gave. Parsing it may take long, and so is left to a thread that may block.
type Unparsed = Box<dyn FnOnce() -> Parsed + Send>;

impl Discoverer {
    pub(crate) fn new(discovery: Arc<Discovery>) -> Self {
        let state = Arc::default();
        Self { discovery, client: None, state, working: None, problems: Vec::new() }
    }

    /// Ends within twice [`DEADLINE`]. Cancelling it loses nothing.
    pub(crate) async fn refresh(&mut self) -> Refresh {
        let working = match &mut self.working {
            Some(working) => working,
            None => {
                let lists = self.fetch().await;
                let (discovery, state) = (Arc::clone(&self.discovery), Arc::clone(&self.state));
                self.working.insert(tokio::task::spawn_blocking(move || {
                    state.lock().unwrap_or_else(PoisonError::into_inner).digest(&discovery, lists)
                }))
            }
        };
        let Ok(finished) = tokio::time::timeout(DEADLINE, working).await else {
            let why = format!("reading it takes longer than {}", format_duration(DEADLINE));
            return self.interrupted(Complaint::new(why, "check the disk, or shorten the list"));
        };
        self.working = None;
        match finished {
            Ok(refresh) => {
                self.problems.clone_from(&refresh.problems);
                refresh
            }
            Err(error) => self.interrupted(Complaint::new(error.to_string(), "report this bug")),
        }
    }

    async fn fetch(&mut self) -> Vec<(String, Unparsed)> {
        let (remote, parse): (_, fn(&[u8], &Endpoint) -> Parsed) = match &self.discovery.mechanism {
            Mechanism::Files(_) => return Vec::new(),
            Mechanism::Dns(dns) => {
                let defer = |groups| Box::new(move || groups) as Unparsed;
                let answers = dns::look_up(dns).await.into_iter().map(defer);
                return dns.names.iter().cloned().zip(answers).collect();
            }
            Mechanism::Http(remote) => (remote, http::groups),
            Mechanism::Eureka(remote) => (remote, |body, _| eureka::groups(body)),
        };
        let client = self.client.get_or_insert_with(|| HttpClient::new(remote.client.clone()));
        let (reply, url) =
            (http::get(client, remote, self.discovery.interval).await, remote.url.clone());
        vec![(url.to_string(), Box::new(move || parse(&reply?.body()?, &url)))]
    }

    fn interrupted(&self, complaint: Complaint) -> Refresh {
        let problem = ledger::describe(&self.discovery.to_string(), &complaint);
        Refresh { targets: None, problems: [&[problem], &self.problems[..]].concat() }
    }
}

impl State {
    /// Blocks.
    fn digest(&mut self, discovery: &Discovery, lists: Vec<(String, Unparsed)>) -> Refresh {
        let Discovery { mechanism, template, interval } = discovery;
        let mut remarks = match mechanism {
            Mechanism::Files(files) => {
                self.watcher.scan(files, *interval, template, &mut self.ledger)
            }
            _ => Vec::new(),
        };
        for (origin, parse) in lists {
            let groups = parse();
            if let (Mechanism::Dns(dns), Ok([])) = (mechanism, groups.as_deref()) {
                remarks.push(ledger::describe(&origin, &dns::no_records(dns)));
            }
            self.ledger.record(&origin, groups, template);
        }
        self.ledger.report(discovery, remarks)
    }
}

/// All of `input`. Passing the limit is an error of the kind `FileTooLarge`.
fn read_list(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(MAX_LIST_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_LIST_BYTES { Err(io::ErrorKind::FileTooLarge.into()) } else { Ok(bytes) }
}

fn too_large() -> Complaint {
    let why = format!("it is larger than the limit of {} MiB", MAX_LIST_BYTES >> 20);
    Complaint::new(why, "split the list")
}
