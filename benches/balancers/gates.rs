//! A cell's healthgate processes, each running what `healthgate init` wrote for it.

use std::ffi::OsString;
use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use serde_yaml::Value;

use crate::Outcome;
use crate::process::{Port, Process};
use crate::row::Deployment;

const HEAP_RULE: &str = "{name: heap, metric: heap_usage_ratio, below: 90%}";

pub(crate) struct Gate {
    pub(crate) process: Process,
    pub(crate) http: Port,
    agent: Port,
}

/// Also returns, for each replica, the port at which the balancer asks about it.
pub(crate) async fn start(
    deployment: Deployment,
    replicas: &[SocketAddr],
    folder: &Path,
) -> Outcome<(Vec<Gate>, Vec<u16>)> {
    let target = |replica| format!("--target={replica}");
    match deployment {
        Deployment::BuiltIn => Ok((Vec::new(), Vec::new())),
        Deployment::Watcher => {
            let targets = replicas.iter().map(target).collect();
            let watcher = Gate::start(targets, Port::reserve()?, folder, "watcher").await?;
            let ports = vec![watcher.agent.address.port(); replicas.len()];
            Ok((vec![watcher], ports))
        }
        Deployment::Sidecars => {
            let ports = replicas.iter().map(|_| Port::reserve()).collect::<Result<Vec<_>, _>>()?;
            let addresses: Vec<_> = ports.iter().map(|port| port.address).collect();
            let mut sidecars = Vec::new();
            for (index, port) in ports.into_iter().enumerate() {
                let peers = addresses.iter().filter(|&&peer| peer != port.address);
                let mut arguments = vec![target(&replicas[index])];
                arguments.extend(peers.map(|peer| format!("--peer={peer}")));
                let name = format!("sidecar{index}");
                sidecars.push(Gate::start(arguments, port, folder, &name).await?);
            }
            Ok((sidecars, addresses.iter().map(SocketAddr::port).collect()))
        }
    }
}

impl Gate {
    async fn start(arguments: Vec<String>, http: Port, folder: &Path, name: &str) -> Outcome<Self> {
        let written = init(&arguments).await?;
        fs::create_dir_all(folder)?;
        fs::write(folder.join(format!("{name}.init.yaml")), &written)?;

        let agent = Port::reserve()?;
        let mut config: Value = serde_yaml::from_slice(&written)?;
        config["listen"] = http.address.to_string().into();
        if let Some(block) = config.get_mut("agent") {
            block["listen"] = agent.address.to_string().into();
        }
        let rules = config["rules"].as_sequence_mut().ok_or("`init` wrote no rules")?;
        rules.push(serde_yaml::from_str(HEAP_RULE)?);

        let (path, config) = (folder.join(format!("{name}.yaml")), serde_yaml::to_string(&config)?);
        let process = Process::start(Command::new(binary()?).arg("run"), &path, &config)?;
        Ok(Self { process, http, agent })
    }
}

fn binary() -> Outcome<OsString> {
    let built = option_env!("CARGO_BIN_EXE_healthgate").map(OsString::from);
    Ok(std::env::var_os("HEALTHGATE_BIN").or(built).ok_or("set HEALTHGATE_BIN")?)
}

/// Waits without blocking, as the replicas that `init` scrapes run on this thread.
async fn init(arguments: &[String]) -> Outcome<Vec<u8>> {
    let binary = binary()?;
    let mut command = tokio::process::Command::new(&binary);
    let output = command.arg("init").args(arguments).kill_on_drop(true).output().await;
    let output = output.map_err(|error| format!("cannot start {}: {error}", binary.display()))?;
    if !output.status.success() {
        let problem = String::from_utf8_lossy(&output.stderr);
        return Err(format!("`init {}` failed:\n{problem}", arguments.join(" ")).into());
    }
    Ok(output.stdout)
}
