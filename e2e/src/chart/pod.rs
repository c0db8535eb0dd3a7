//! The kubelet's part: runs a Deployment's container as a local process, with its arguments, volumes and ServiceAccount.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::release::{items, text};
use crate::{Namespace, Program, binary, free_port, scratch_dir};

/// A container that is ready to be started.
pub struct Pod {
    /// The container's file system.
    pub root: PathBuf,
    /// The ServiceAccount's credentials.
    pub kubeconfig: PathBuf,
    /// The container's arguments.
    pub args: Vec<String>,
    spec: Value,
}

impl Pod {
    /// A Pod of this Deployment, which the namespace's Pod Security level must admit.
    pub async fn of(system: &Namespace, deployment: &str) -> Self {
        let spec = system.get("Deployment", deployment).await["spec"]["template"]["spec"].take();
        admit(system, &spec).await.unwrap_or_else(|error| panic!("a Pod of {deployment} is refused: {error}"));
        let account = system.cluster.service_account_kubeconfig(&system.name, text(&spec["serviceAccountName"])).await;
        let args = items(&spec["containers"][0]["args"]).iter().map(|arg| text(arg).to_owned()).collect();
        let pod = Self { root: scratch_dir("pod"), kubeconfig: account.expect("a token is issued"), args, spec };
        pod.sync_volumes(system).await.expect("the volumes can be written");
        pod
    }

    /// Moves it to free loopback ports, as replicas here share one address.
    pub fn on_own_ports(mut self) -> Self {
        for arg in &mut self.args {
            match arg.split_once('=') {
                Some((flag @ ("--port" | "--admin-port"), _)) => *arg = format!("{flag}={}", free_port()),
                Some(("--bind-address", _)) => "--bind-address=127.0.0.1".clone_into(arg),
                _ => {}
            }
        }
        self
    }

    /// The port that this flag sets.
    pub fn port(&self, flag: &str) -> u16 {
        let value = self.args.iter().find_map(|arg| arg.strip_prefix(flag)?.strip_prefix('=')?.parse().ok());
        value.unwrap_or_else(|| panic!("no {flag} in {:?}", self.args))
    }

    /// The name of the program.
    pub fn command(&self) -> &str {
        text(&self.spec["containers"][0]["command"][0])
    }

    /// Writes the volumes as they now are, and swaps each in by one symlink.
    pub async fn sync_volumes(&self, system: &Namespace) -> Result<()> {
        for mount in self.mounts() {
            let folder = self.root.join(text(&mount["mountPath"]).trim_start_matches('/'));
            let version = folder.join(format!("..{}", rand::random::<u32>()));
            fs::create_dir_all(&version)?;
            let volume = items(&self.spec["volumes"]).iter().find(|volume| volume["name"] == mount["name"]);
            for (key, content) in volume_files(system, volume.expect("a mount has a volume")).await? {
                fs::write(version.join(&key), content)?;
                if !folder.join(&key).is_symlink() {
                    symlink(Path::new("..data").join(&key), folder.join(&key))?;
                }
            }
            symlink(version.strip_prefix(&folder)?, folder.join("..next"))?;
            fs::rename(folder.join("..next"), folder.join("..data"))?;
        }
        Ok(())
    }

    /// Starts it, and waits until it is ready.
    pub async fn start(&self) -> Program {
        ready(self.spawn()).await
    }

    /// Starts it, and does not wait.
    pub fn spawn(&self) -> Program {
        self.spawn_from(&binary(self.command()))
    }

    /// Like [`Self::spawn`], with another build of the program.
    pub fn spawn_from(&self, program: &Path) -> Program {
        let mounted = |arg: &String| match arg.split_once("=/") {
            Some((flag, path)) => format!("{flag}={}", self.root.join(path).display()),
            None => arg.clone(),
        };
        let mut command = Command::new(program);
        command.args(self.args.iter().map(mounted)).current_dir(&self.root);
        command.env_clear().env("KUBECONFIG", &self.kubeconfig).env("TMPDIR", self.root.join("tmp"));
        self.launch(command)
    }

    /// Starts a command that has its arguments.
    pub fn launch(&self, command: Command) -> Program {
        assert!(self.args.iter().any(|arg| arg == "--bind-address=127.0.0.1"), "tests listen on loopback only");
        Program::spawn(command, self.port("--admin-port")).expect("the program starts")
    }

    fn mounts(&self) -> &[Value] {
        items(&self.spec["containers"][0]["volumeMounts"])
    }
}

/// Waits until the program is ready.
pub async fn ready(mut program: Program) -> Program {
    program.wait_ready().await.unwrap_or_else(|error| panic!("{error:#}"));
    program
}

/// Creates a Pod as a dry run.
pub async fn admit(namespace: &Namespace, spec: &Value) -> kube::Result<()> {
    let pod = json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, "spec": spec});
    let dry_run = kube::api::PostParams { dry_run: true, ..Default::default() };
    namespace.api("Pod").create(&dry_run, &serde_json::from_value(pod).expect("it is an object")).await.map(drop)
}

async fn volume_files(system: &Namespace, volume: &Value) -> Result<Vec<(String, Vec<u8>)>> {
    let (secret, config_map) = (volume["secret"]["secretName"].as_str(), volume["configMap"]["name"].as_str());
    let source = match (secret, config_map) {
        (Some(name), _) => system.get("Secret", name).await,
        (_, Some(name)) => system.get("ConfigMap", name).await,
        _ => return Ok(Vec::new()),
    };
    let file = |(key, value): (&String, &Value)| {
        Ok((key.clone(), if secret.is_some() { BASE64_STANDARD.decode(text(value))? } else { text(value).into() }))
    };
    source["data"].as_object().into_iter().flatten().map(file).collect()
}
