//! Runs the binary on a copy of the frozen files, and compares what it says with the frozen lists.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

/// Only a failing test waits this long.
pub(super) const DEADLINE: Duration = Duration::from_secs(60);

/// The token of the `run-*` configs, and the content of the file `token`.
pub(super) const TOKEN: &str = "secret";

pub(super) fn frozen(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compat/v1").join(path)
}

/// The files in a frozen folder, each as `FOLDER/NAME`.
pub(super) fn listing(folder: &str) -> Vec<String> {
    let name = |entry: fs::DirEntry| format!("{folder}/{}", entry.file_name().display());
    let entries = fs::read_dir(frozen(folder)).unwrap();
    let names: Vec<_> = entries.map(Result::unwrap).map(name).collect();
    assert!(!names.is_empty(), "{folder} is empty");
    names
}

/// Polls until `observe` gives what is `wanted`.
#[track_caller]
pub(super) fn eventually<T: Debug>(
    mut observe: impl FnMut() -> T,
    wanted: impl Fn(&T) -> bool,
) -> T {
    let start = Instant::now();
    loop {
        let seen = observe();
        if wanted(&seen) {
            return seen;
        }
        assert!(start.elapsed() < DEADLINE, "gave up waiting; last seen: {seen:#?}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// Polls until `observe` gives every line of the frozen `list`. It may give more.
#[track_caller]
pub(super) fn await_lines(list: &str, mut observe: impl FnMut() -> BTreeSet<String>) {
    let text = fs::read_to_string(frozen(list)).unwrap();
    assert!(!text.is_empty(), "{list} is empty");
    let missing = || {
        let seen = observe();
        let missing = text.lines().filter(|line| !seen.contains(*line));
        missing.map(|line| format!("{list} is not met: {line}")).collect::<Vec<_>>()
    };
    eventually(missing, Vec::is_empty);
}

/// `PATH: TYPE` and `PATH = VALUE` for each leaf. An array's element is `[ITS NAME]`, or `[]`.
pub(super) fn fields(body: &Value) -> BTreeSet<String> {
    fn walk(path: &str, value: &Value, lines: &mut BTreeSet<String>) {
        let kind = match value {
            Value::Object(fields) => {
                fields.iter().for_each(|(key, it)| walk(&format!("{path}.{key}"), it, lines));
                "object"
            }
            Value::Array(elements) => {
                for element in elements {
                    let name = ["name", "job", "instance"].iter().find_map(|it| element.get(it));
                    let name = name.and_then(Value::as_str).unwrap_or_default();
                    walk(&format!("{path}[{name}]"), element, lines);
                    walk(&format!("{path}[]"), element, lines);
                }
                "array"
            }
            Value::Null => "null",
            Value::Bool(_) => "boolean",
            Value::Number(_) => "number",
            Value::String(text) if is_timestamp(text) => "timestamp",
            Value::String(_) => "string",
        };
        lines.insert(format!("{path}: {kind}"));
        match value {
            Value::Object(_) | Value::Array(_) => false,
            // 1 and 1.0 are the same number to a client.
            Value::Number(number) => lines.insert(format!("{path} = {}", number.as_f64().unwrap())),
            _ => lines.insert(format!("{path} = {value}")),
        };
    }
    let mut lines = BTreeSet::new();
    walk("$", body, &mut lines);
    lines
}

fn is_timestamp(text: &str) -> bool {
    let shape = text.replace(|it: char| it.is_ascii_digit(), "0");
    shape.starts_with("0000-00-00T00:00:00") && shape.ends_with('Z')
}

/// `NAME: TYPE` for each family; `NAME{LABEL,...}` and `NAME{LABEL="VALUE",...} = VALUE` for each
/// sample, with every subset of its labels, so that an added label does no harm.
pub(super) fn series(exposition: &str) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    let types = exposition.lines().filter_map(|line| line.strip_prefix("# TYPE "));
    lines.extend(types.map(|line| line.replacen(' ', ": ", 1)));
    for line in exposition.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (series, value) = line.rsplit_once(' ').unwrap();
        let value: f64 = value.parse().unwrap();
        let (name, labels) = series.split_once('{').unwrap_or((series, ""));
        let pairs = labels.trim_end_matches(['"', '}']).split("\",");
        let labels: BTreeSet<_> = pairs.filter_map(|pair| pair.split_once("=\"")).collect();
        for subset in 0..1_u32 << labels.len() {
            let chosen = labels.iter().enumerate().filter(|(bit, _)| subset >> bit & 1 == 1);
            let (names, pairs): (Vec<_>, Vec<_>) =
                chosen.map(|(_, (name, value))| (*name, format!("{name}=\"{value}\""))).unzip();
            lines.insert(format!("{name}{{{}}}", names.join(",")));
            lines.insert(format!("{name}{{{}}}", pairs.join(",")));
            lines.insert(format!("{name}{{{}}} = {value}", pairs.join(",")));
        }
    }
    lines
}

/// A temporary directory with the frozen files, and the credentials that they name.
pub(super) struct Sandbox {
    directory: tempfile::TempDir,
    environment: Vec<(String, String)>,
}

#[derive(Debug)]
pub(super) struct Output {
    pub(super) code: i32,
    pub(super) stdout: String,
    pub(super) stderr: String,
}

impl Output {
    #[track_caller]
    pub(super) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }
}

impl Sandbox {
    /// For commands that contact no target.
    pub(super) fn new() -> Self {
        Self::with_target(([127, 0, 0, 1], 8080).into())
    }

    /// `target` is `${TARGET}` in the configs and the target files.
    pub(super) fn with_target(target: SocketAddr) -> Self {
        let sandbox = Self { directory: tempfile::tempdir().unwrap(), environment: Vec::new() };
        let target = target.to_string();
        for name in ["configs", "rules", "rule-tests", "samples", "targets"].map(listing).concat() {
            let text = fs::read_to_string(frozen(&name)).unwrap();
            // healthgate expands no variable in a target file.
            let is_list = name.starts_with("targets");
            sandbox.write(&name, &if is_list { text.replace("${TARGET}", &target) } else { text });
        }
        let key = rcgen::KeyPair::generate().unwrap();
        let names = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        let (certificate, key) = (names.self_signed(&key).unwrap().pem(), key.serialize_pem());
        sandbox.write("cert.pem", &certificate);
        sandbox.write("key.pem", &key);
        sandbox.write("token", TOKEN);
        sandbox.env("TARGET", &target).env("CERT_PEM", &certificate).env("KEY_PEM", &key)
    }

    pub(super) fn env(mut self, name: &str, value: &str) -> Self {
        self.environment.push((name.to_owned(), value.to_owned()));
        self
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Replaces a file by renaming, so that a daemon never reads half of it.
    pub(super) fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path("draft"), text).unwrap();
        fs::rename(self.path("draft"), self.path(name)).unwrap();
    }

    /// Empty if there is no such file yet.
    pub(super) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    fn spawn(&self, arguments: &str, output: &str) -> Process {
        let file = |suffix| File::create(self.path(&format!("{output}.{suffix}"))).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_healthgate"));
        command.args(arguments.split_whitespace()).current_dir(self.directory.path());
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap());
        command.envs(self.environment.iter().cloned());
        command.stdin(File::open(self.path("stdin")).map_or_else(|_| Stdio::null(), Stdio::from));
        Process(command.stdout(file("out")).stderr(file("err")).spawn().unwrap())
    }

    /// Runs a command to its end. Its standard input is the file `stdin`, if there is one.
    #[track_caller]
    pub(super) fn run(&self, arguments: &str) -> Output {
        let code = self.spawn(arguments, "command").exit_code();
        Output { code, stdout: self.read("command.out"), stderr: self.read("command.err") }
    }

    #[track_caller]
    pub(super) fn expect(&self, arguments: &str, code: i32) -> Output {
        let output = self.run(arguments);
        assert_eq!(output.code, code, "{arguments}\n{}{}", output.stdout, output.stderr);
        output
    }

    /// Runs `configs/NAME.yaml` on a free port.
    #[track_caller]
    pub(super) fn serve(self, name: &str) -> Daemon {
        self.start(&format!("run configs/{name}.yaml --listen 127.0.0.1:0 --log-format json"))
    }

    /// The `arguments` must ask for port 0, and the log must be JSON.
    #[track_caller]
    pub(super) fn start(self, arguments: &str) -> Daemon {
        let process = self.spawn(arguments, "daemon");
        Daemon { address: self.logged_address("address"), process, files: self }
    }

    pub(super) fn log(&self) -> Vec<Value> {
        self.read("daemon.err").lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    /// The log is the only place that tells which port a listener on port 0 got.
    #[track_caller]
    pub(super) fn logged_address(&self, field: &str) -> SocketAddr {
        let find = || self.log().iter().find_map(|line| line[field].as_str()?.parse().ok());
        eventually(|| find().ok_or_else(|| self.read("daemon.err")), Result::is_ok).unwrap()
    }
}

struct Process(Child);

impl Process {
    #[track_caller]
    fn exit_code(&mut self) -> i32 {
        let status = eventually(|| self.0.try_wait().unwrap(), Option::is_some).unwrap();
        status.code().unwrap_or_else(|| panic!("{status}"))
    }

    fn signal(&self, name: &str) -> bool {
        let kill = format!("kill -{name} {}", self.0.id());
        Command::new("sh").args(["-c", &kill]).status().is_ok_and(|status| status.success())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // SIGINT comes first, as it lets healthgate end the commands that it has started.
        let start = Instant::now();
        if matches!(self.0.try_wait(), Ok(None)) && self.signal("INT") {
            while matches!(self.0.try_wait(), Ok(None)) && start.elapsed().as_secs() < 5 {
                std::thread::sleep(Duration::from_millis(10));
            }
        }
        let _ = (self.0.kill(), self.0.wait());
    }
}

pub(super) struct Daemon {
    process: Process,
    pub(super) address: SocketAddr,
    pub(super) files: Sandbox,
}

impl Daemon {
    pub(super) fn signal(&self, name: &str) {
        assert!(self.process.signal(name));
    }

    #[track_caller]
    pub(super) fn exit_code(&mut self) -> i32 {
        self.process.exit_code()
    }

    pub(super) fn get(&self, path: &str) -> Reply {
        send(self.address, &format!("GET {path}"), "")
    }

    /// Sends a request such as `PUT /heartbeats/worker`, with the token.
    pub(super) fn call(&self, request: &str) -> Reply {
        send(self.address, request, &format!("Authorization: Bearer {TOKEN}\r\n"))
    }

    #[track_caller]
    pub(super) fn await_status(&self, path: &str, code: u16, status: &str) -> Reply {
        eventually(|| self.get(path), |it| it.code == code && it.json()["status"] == status)
    }

    #[track_caller]
    pub(super) fn await_fields(&self, path: &str, list: &str) {
        let request = format!("GET {path}");
        await_lines(&format!("fields/{list}.txt"), || fields(&self.call(&request).json()));
    }

    #[track_caller]
    pub(super) fn await_metrics(&self, list: &str) {
        await_lines(&format!("metrics/{list}.txt"), || series(&self.get("/metrics").body));
    }

    /// Waits for one of the lines that [`series`] gives.
    #[track_caller]
    pub(super) fn await_series(&self, line: &str) {
        eventually(|| self.get("/metrics").body, |body| series(body).contains(line));
    }

    /// Waits until the agent, when sent `request`, replies with each of `words`.
    #[track_caller]
    pub(super) fn await_agent(&self, request: &str, words: &[&str]) {
        let address = self.files.logged_address("agent");
        let has_words = |reply: &String| {
            let said: Vec<_> = reply.split('#').next().unwrap().split_whitespace().collect();
            reply.ends_with('\n') && words.iter().all(|word| said.contains(word))
        };
        eventually(|| exchange(address, request), has_words);
    }
}

#[derive(Debug)]
pub(super) struct Reply {
    pub(super) code: u16,
    head: String,
    pub(super) body: String,
}

impl Reply {
    /// `null` if the body is not JSON.
    pub(super) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_default()
    }

    pub(super) fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(it, _)| it.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }
}

/// Uses HTTP/1.0, whose replies are never chunked. Each of the `headers` ends in CRLF.
pub(super) fn send(address: SocketAddr, request: &str, headers: &str) -> Reply {
    let text =
        exchange(address, &format!("{request} HTTP/1.0\r\nHost: {address}\r\n{headers}\r\n"));
    let (head, body) = text.split_once("\r\n\r\n").unwrap();
    let code = head.split(' ').nth(1).unwrap().parse().unwrap();
    Reply { code, head: head.to_owned(), body: body.to_owned() }
}

fn exchange(address: SocketAddr, request: &str) -> String {
    let (mut stream, mut reply) = (TcpStream::connect(address).unwrap(), String::new());
    stream.set_read_timeout(Some(DEADLINE)).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut reply).unwrap();
    reply
}
