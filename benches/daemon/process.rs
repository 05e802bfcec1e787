//! The programs under measurement, and what they cost as `/proc` tells it.

use std::fs::{self, File};
use std::io::Write;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command};
use std::sync::LazyLock;

use tempfile::TempDir;

use crate::target::Target;
use crate::{Outcome, PATIENCE, wait_for};

pub(crate) const PROMETHEUS: [&str; 4] = [
    "prometheus",
    "--config.file=config",
    "--storage.tsdb.path=data",
    "--web.listen-address=ADDRESS",
];

pub(crate) fn healthgate_binary() -> &'static str {
    static OTHER: LazyLock<Option<String>> = LazyLock::new(|| std::env::var("HEALTHGATE_BIN").ok());
    OTHER.as_deref().unwrap_or(env!("CARGO_BIN_EXE_healthgate"))
}

pub(crate) fn healthgate_command() -> [&'static str; 5] {
    [healthgate_binary(), "run", "config", "--listen", "ADDRESS"]
}

/// Killed when dropped.
pub(crate) struct Process {
    child: Child,
    folder: TempDir,
    pub(crate) address: SocketAddr,
}

#[derive(Clone, Copy)]
pub(crate) struct Cost {
    pub(crate) cpu_ms: f64,
    pub(crate) peak_mib: f64,
}

impl Process {
    pub(crate) fn healthgate(config: &str) -> Outcome<Self> {
        Self::start(&healthgate_command(), config)
    }

    /// Runs in a folder of its own with the file `config`, and returns once it listens.
    /// `ADDRESS`, in either argument, becomes a free one on loopback.
    pub(crate) fn start(command: &[&str], config: &str) -> Outcome<Self> {
        Self::start_with_files(command, config, &[])
    }

    /// `files` are the names and contents of further files in its folder.
    pub(crate) fn start_with_files(
        command: &[&str],
        config: &str,
        files: &[(&str, &str)],
    ) -> Outcome<Self> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        Self::start_at(address, command, config, files)
    }

    pub(crate) fn start_at(
        address: SocketAddr,
        command: &[&str],
        config: &str,
        files: &[(&str, &str)],
    ) -> Outcome<Self> {
        let folder = TempDir::new()?;
        files.iter().try_for_each(|(name, text)| fs::write(folder.path().join(name), text))?;
        let fill = |text: &str| text.replace("ADDRESS", &address.to_string());
        let log = folder.path().join("log");
        fs::write(folder.path().join("config"), fill(config))?;
        let child = Command::new(command[0])
            .args(command[1..].iter().map(|argument| fill(argument)))
            .current_dir(&folder)
            .env_clear()
            .envs(std::env::var_os("PATH").map(|path| ("PATH", path)))
            .stderr(File::create(&log)?)
            .spawn()?;
        let mut process = Self { child, folder, address };
        wait_for(command[0], || match process.child.try_wait()? {
            Some(_) => Err(format!("{command:?} exited:\n{}", fs::read_to_string(&log)?).into()),
            None => Ok(TcpStream::connect(address).is_ok()),
        })?;
        Ok(process)
    }

    /// Replaces a file in its folder, in one step.
    pub(crate) fn write(&self, name: &str, contents: &str) -> Outcome {
        let staged = self.folder.path().join(".staged");
        fs::write(&staged, contents)?;
        Ok(fs::rename(staged, self.folder.path().join(name))?)
    }

    pub(crate) fn get(&self, path: &str) -> Outcome<String> {
        Ok(std::io::read_to_string(request(self.address, path)?)?)
    }

    pub(crate) fn status(&self, path: &str) -> Outcome<String> {
        Ok(self.get(path)?.split(' ').nth(1).unwrap_or_default().to_owned())
    }

    pub(crate) fn await_status(&self, path: &str, code: &str) -> Outcome {
        wait_for(&format!("{path} to answer {code}"), || Ok(self.status(path)? == code))
    }

    /// The sum of the series in its `/metrics` whose lines hold all of `parts`.
    pub(crate) fn metric(&self, parts: &[&str]) -> Outcome<f64> {
        let body = self.get("/metrics")?;
        Ok(sum(body.lines().filter(|line| parts.iter().all(|part| line.contains(part)))))
    }

    pub(crate) fn failed_scrapes(&self) -> Outcome<f64> {
        let body = self.get("/metrics")?;
        let lines = body.lines().filter(|line| line.starts_with("healthgate_scrapes_total"));
        Ok(sum(lines.filter(|line| !line.contains("\"success\""))))
    }

    /// A healthgate whose rules have nothing to judge would look cheaper than it is.
    pub(crate) fn await_rules(&self) -> Outcome {
        let is_judging = || {
            let body = self.get("/metrics")?;
            let states = || body.lines().filter(|line| line.starts_with("healthgate_rule_status"));
            // Asking for UP also rules out an expired report, which has no rule that is UNKNOWN.
            Ok(sum(states().filter(|line| line.contains("\"UP\""))) == sum(states()))
        };
        wait_for("every rule to be UP", is_judging)
    }

    /// Since its start, over all threads.
    pub(crate) fn cpu_seconds(&self) -> Outcome<f64> {
        let root = format!("/proc/{}", self.child.id());
        let threads = fs::read_dir(format!("{root}/task"))?.flatten();
        let nanoseconds: f64 = threads
            .filter_map(|thread| fs::read_to_string(thread.path().join("schedstat")).ok())
            .filter_map(|text| text.split(' ').next()?.parse::<f64>().ok())
            .sum();
        // `schedstat` is exact but forgets threads that have ended; `stat` is coarse but does not.
        let stat = fs::read_to_string(format!("{root}/stat"))?;
        let times = stat.rsplit(") ").take(1).flat_map(|it| it.split(' ')).skip(11).take(2);
        let ticks = times.map(str::parse::<f64>).sum::<Result<f64, _>>()?;
        Ok((nanoseconds / 1e9).max(ticks / rustix::param::clock_ticks_per_second() as f64))
    }

    /// The share of one core that it uses while `meanwhile` runs.
    pub(crate) fn cores(&self, meanwhile: impl FnOnce()) -> Outcome<f64> {
        let (start, before) = (std::time::Instant::now(), self.cpu_seconds()?);
        meanwhile();
        Ok((self.cpu_seconds()? - before) / start.elapsed().as_secs_f64())
    }

    /// The CPU of one scrape of `target`, from request to request, and the peak of memory.
    pub(crate) fn cost(&self, target: &Target, warmup: u64, scrapes: u64) -> Outcome<Cost> {
        target.await_scrapes(warmup + 1)?;
        let (first, before) = (target.scrapes(), self.cpu_seconds()?);
        target.await_scrapes(first + scrapes)?;
        let cpu_ms = (self.cpu_seconds()? - before) * 1e3 / (target.scrapes() - first) as f64;
        Ok(Cost { cpu_ms, peak_mib: self.mib("VmHWM")? })
    }

    /// `field` is `VmHWM` for the peak of resident memory, or `VmRSS` for the present.
    pub(crate) fn mib(&self, field: &str) -> Outcome<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix(field));
        let kib = line.and_then(|line| line.split_whitespace().nth(1)).ok_or("it has exited")?;
        Ok(kib.parse::<f64>()? / 1024.0)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn sum<'a>(samples: impl Iterator<Item = &'a str>) -> f64 {
    samples.filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok()).sum()
}

/// A connection on which `path` has been asked for, and which ends with the reply.
pub(crate) fn request(address: SocketAddr, path: &str) -> Outcome<TcpStream> {
    let mut stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(format!("GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
    Ok(stream)
}
