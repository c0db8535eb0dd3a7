//! Starts the node's parts in order, and owns them.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::containment::Containment;
pub use super::containment::check_machine;
use super::daemons::{CONTAINERD_SOCKET, Daemons, write_credentials};
use super::{Node, STATE_FILE, neo4j_image, workloads};
use crate::host::debian;
use crate::host::process::Process;
use crate::wait::DEADLINE;
use crate::{StateDir, run, scratch_dir, tool};

const DEBIAN_PACKAGES: [&str; 13] = [
    "catatonit",
    "conntrack",
    "containerd",
    "containernetworking-plugins",
    "iptables",
    "libip4tc2",
    "libip6tc2",
    "libmnl0",
    "libnetfilter-conntrack3",
    "libnfnetlink0",
    "libseccomp2",
    "libxtables12",
    "runc",
];

/// The processes, mounts and cgroups of a node, which end when this is dropped.
pub struct RunningNode {
    node: Node,
    dir: StateDir,
    // First: each daemon's `nsenter` must still be there to collect it, or the PID namespace could be slow to end.
    containment: Containment,
    daemons: Vec<Process>,
    _lock: File,
}

impl RunningNode {
    /// Starts a node whose logs go in `dir`, and waits until it runs a Pod.
    pub async fn start(dir: &StateDir) -> Result<Self> {
        check_machine().context("this machine cannot run a node")?;
        let lock = dir.claim()?;
        fs::remove_file(dir.path().join(STATE_FILE)).ok();
        let (folder, debian) = (scratch_dir("node"), debian::unpacked("node", &DEBIAN_PACKAGES)?);
        let cluster = write_credentials(&folder)?;
        let mut images = workloads::build_images(&folder, &debian)?.to_vec();
        images.push(neo4j_image::build(&folder)?);
        let (neo4j_manifests, neo4j) = workloads::neo4j()?;

        eprintln!("Starting the node.");
        let containment = Containment::start(&folder, &debian, dir.path()).await?;
        let node = Node {
            cluster,
            neo4j,
            cgroups: containment.cgroups.folders.clone(),
            ctr: debian.join("usr/bin/ctr"),
            containerd_socket: containment.path_from_outside(CONTAINERD_SOCKET),
        };
        let mut running = Self { node, dir: dir.clone(), containment, daemons: Vec::new(), _lock: lock };
        let commands = Daemons { containment: &running.containment, folder: &folder, debian: &debian };
        let first = [
            ("etcd", commands.etcd()?),
            ("kube-apiserver", commands.api_server()?),
            ("containerd", commands.containerd()?),
        ];
        let second = [
            ("kube-controller-manager", commands.controller_manager()?),
            ("kube-scheduler", commands.scheduler()?),
            ("kubelet", commands.kubelet()?),
            ("kube-proxy", commands.proxy()?),
            ("coredns", commands.dns()?),
        ];

        running.spawn(first)?;
        for archive in images {
            let import = |running: &Self| {
                let mut ctr = running.node.ctr(&["images", "import"]);
                ctr.arg(&archive);
                ctr
            };
            running.retry(import, "").await?;
        }
        running.retry_kubectl(&["get", "--raw=/readyz"], "").await?;
        running.spawn(second)?;
        running.retry_kubectl(&["wait", "--timeout=5s", "--for=condition=Ready", "node/node"], "").await?;
        // The Pod is refused until its namespace has a ServiceAccount.
        running.retry_kubectl(&["apply", "--filename=-"], &neo4j_manifests.to_string()).await?;
        running.retry_kubectl(&["wait", "--timeout=5s", "--for=condition=Ready", "-n=neo4j", "pod/graph"], "").await?;
        fs::write(dir.path().join(STATE_FILE), serde_json::to_vec_pretty(&running.node)?)?;
        Ok(running)
    }

    /// A command on the node's network, for which kubectl, Helm and [`Node::attach`] find the node.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Result<Command> {
        let tools = scratch_dir("bin");
        for name in ["kubectl", "helm"] {
            std::os::unix::fs::symlink(tool(name)?, tools.join(name))?;
        }
        let mut command = self.on_network(program);
        command.env("PATH", format!("{}:{}", tools.display(), std::env::var("PATH").unwrap_or_default()));
        command.env("SANDBOX_DIR", self.dir.path()).env("NEO4J_PASSWORD", &self.node.neo4j.password);
        Ok(command)
    }

    fn on_network(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = self.containment.on_network(program);
        command.env("KUBECONFIG", &self.node.cluster.kubeconfig).env("KUBECACHEDIR", &self.node.cluster.kubectl_cache);
        command
    }

    fn spawn(&mut self, daemons: impl IntoIterator<Item = (&'static str, Command)>) -> Result<()> {
        for (name, command) in daemons {
            self.daemons.push(Process::spawn(name, command, self.dir.path())?);
        }
        Ok(())
    }

    async fn retry_kubectl(&mut self, args: &[&str], stdin: &str) -> Result<()> {
        let kubectl = |running: &Self| {
            let mut kubectl = running.on_network(&running.node.cluster.kubectl);
            kubectl.args(args).env("KUBERC", "off");
            kubectl
        };
        self.retry(kubectl, stdin).await
    }

    /// Runs a command until it succeeds. Fails, with the end of its log, as soon as a daemon exits.
    async fn retry(&mut self, command: impl Fn(&Self) -> Command, stdin: &str) -> Result<()> {
        let started = Instant::now();
        loop {
            let output = run(command(self), stdin).await;
            if output.success() {
                return Ok(());
            }
            self.daemons.iter_mut().try_for_each(Process::ensure_running)?;
            let logs = self.dir.path().display();
            ensure!(started.elapsed() < DEADLINE, "the node is not ready; its logs are in {logs}: {output}");
            tokio::time::sleep(Duration::from_millis(400)).await;
        }
    }
}
