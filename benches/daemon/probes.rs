//! `/health` with 20 rules under wrk, beside nginx's `return 200`. Each server has one core for
//! all its threads, and wrk has another.

use std::process::Command;

use crate::figures::{Goal, judge, quantile, show};
use crate::process::{Process, healthgate_command};
use crate::scrape::{SERIES, WINDOW_SECONDS};
use crate::target::Target;
use crate::workload::{bulk, bulk_rules, config, service, service_rules};
use crate::{Outcome, Scale};

const ROUNDS: u64 = 5;
const ON_ONE_CORE: [&str; 3] = ["taskset", "-c", "0"];
const NGINX: [&str; 7] = ["nginx", "-p", ".", "-c", "config", "-e", "stderr"];
const NGINX_CONFIG: &str = "daemon off; master_process off; pid pid; events {}
    http {
        access_log off; keepalive_requests 1000000000;
        client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
        scgi_temp_path .; uwsgi_temp_path .;
        server { listen ADDRESS; location / { return 200; } }
    }";

struct Load {
    rate: f64,
    p99_ms: f64,
}

pub(crate) fn run(scale: Scale) -> Outcome {
    let small = Target::start(|scrape| service(scrape, 5))?;
    let daemon = healthgate(&small, &service_rules(20))?;
    let nginx = Process::start(&[&ON_ONE_CORE[..], &NGINX].concat(), NGINX_CONFIG)?;
    let mut rounds = Vec::new();
    for _ in 0..scale.of(ROUNDS) {
        rounds.push((wrk(&daemon, scale.of(4))?, wrk(&nginx, scale.of(4))?));
    }
    let median = |figure: fn(&(Load, Load)) -> f64| {
        quantile(&mut rounds.iter().map(figure).collect::<Vec<_>>(), 0.5)
    };
    show("healthgate", median(|(ours, _)| ours.rate), "req/s");
    show("nginx", median(|(_, theirs)| theirs.rate), "req/s");
    let ratio = median(|(ours, theirs)| ours.rate / theirs.rate);
    judge("of nginx's rate, the median of the rounds", ratio, "x", Goal::AtLeast(0.9));
    show("healthgate, p99", median(|(ours, _)| ours.p99_ms), "ms");
    show("nginx, p99", median(|(_, theirs)| theirs.p99_ms), "ms");
    drop((daemon, nginx));

    let bulk = bulk(SERIES);
    let large = Target::start(move |scrape| bulk(scrape) + &service(scrape, 5))?;
    let daemon = healthgate(&large, &(service_rules(19) + &bulk_rules(1, WINDOW_SECONDS)))?;
    let load = wrk(&daemon, scale.of(10))?;
    show("healthgate, p99 while that core parses 13 MB a second", load.p99_ms, "ms");
    show("failed scrapes meanwhile", daemon.failed_scrapes()?, "");
    Ok(())
}

fn healthgate(target: &Target, rules: &str) -> Outcome<Process> {
    let command = [&ON_ONE_CORE[..], &healthgate_command()].concat();
    let daemon = Process::start(&command, &config(target.address, "1s", rules))?;
    daemon.await_rules()?;
    Ok(daemon)
}

fn wrk(server: &Process, seconds: u64) -> Outcome<Load> {
    let output = Command::new("taskset")
        .args(["-c", "1", "wrk", "--threads=1", "--connections=32", "--latency"])
        .args([format!("--duration={seconds}s"), format!("http://{}/health", server.address)])
        .output()?;
    let report = String::from_utf8([output.stdout, output.stderr].concat())?;
    let field = |label| report.lines().find_map(|it| Some(it.trim().strip_prefix(label)?.trim()));
    match (field("Requests/sec:"), field("99% "), field("Non-2xx").or(field("Socket errors"))) {
        (Some(rate), Some(p99), None) => Ok(Load {
            rate: rate.parse()?,
            p99_ms: humantime::parse_duration(p99)?.as_secs_f64() * 1e3,
        }),
        _ => Err(format!("wrk failed, or met errors:\n{report}").into()),
    }
}
