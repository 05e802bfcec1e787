//! A running program from `examples/`.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Stdio;

use super::Sandbox;
use super::process::Process;

pub(crate) struct Example {
    pub(crate) address: SocketAddr,
    _process: Process,
    _files: Sandbox,
}

impl Example {
    /// Returns once it has printed where it listens.
    pub(crate) fn start(name: &str) -> Self {
        let program = Path::new(env!("CARGO_BIN_EXE_healthgate")).with_file_name("examples");
        let (program, files) = (program.join(name), Sandbox::new());
        // Cargo builds examples only for a `cargo test` that selects no target or test.
        assert!(program.exists(), "run `cargo build --examples` first, or use .ci/test");
        let mut command = files.command(program.to_str().unwrap(), "--listen 127.0.0.1:0");
        let mut process = Process::spawn(&mut command, Stdio::null());
        let address = process.await_start(|process| {
            process.stdout().strip_suffix('\n')?.split_once("http://")?.1.parse().ok()
        });
        Self { address, _process: process, _files: files }
    }
}
