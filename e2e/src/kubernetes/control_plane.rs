//! etcd, kube-apiserver and kube-controller-manager as child processes.

use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use k8s_openapi::api::core::v1::Namespace;
use kube::Api;
use neo4j_user_certs::Authority;

use super::{audit, controller_manager};
use crate::host::keeper::random_id;
use crate::host::process::Process;
use crate::{Cluster, free_port, scratch_dir, tool};

/// The files of an API server, in its working directory.
pub(crate) const API_SERVER_FLAGS: [&str; 9] = [
    "--tls-cert-file=tls.crt",
    "--tls-private-key-file=tls.key",
    "--service-account-issuer=https://kubernetes.default.svc",
    "--service-account-key-file=tls.crt",
    "--service-account-signing-key-file=tls.key",
    "--token-auth-file=tokens.csv",
    "--audit-policy-file=audit-policy.json",
    "--audit-log-path=audit.log",
    "--audit-log-maxsize=100000",
];

/// A running control plane. It has no kubelet, so Pods do not run, and no controller manager until one is started.
pub struct ControlPlane {
    cluster: Cluster,
    controller_manager: Option<Process>,
    api_server: Process,
    _etcd: Process,
    /// Where logs go if they are to outlast this process.
    state_dir: Option<PathBuf>,
}

impl ControlPlane {
    /// Starts a control plane with nothing installed.
    pub async fn start() -> Result<Self> {
        Self::start_with(&[]).await
    }

    /// Like [`Self::start`], with more flags for kube-apiserver.
    pub async fn start_with(flags: &[&str]) -> Result<Self> {
        Self::launch(flags, None).await
    }

    pub(crate) async fn launch(flags: &[&str], state_dir: Option<&Path>) -> Result<Self> {
        let data = scratch_dir("kubernetes");
        let logs = state_dir.unwrap_or(&data);
        let (etcd_url, port, token) =
            (format!("http://127.0.0.1:{}", free_port()), free_port(), random_id() + &random_id());

        let ca = Authority::new("Kubernetes sandbox CA")?;
        let pair = ca.issue(&["localhost", "127.0.0.1"])?;
        fs::write(data.join("tls.crt"), pair.cert_pem)?;
        fs::write(data.join("tls.key"), pair.key_pem)?;
        fs::write(data.join("tokens.csv"), format!("{token},admin,admin,system:masters\n"))?;
        fs::write(data.join("audit-policy.json"), audit::policy().to_string())?;

        let cluster = Cluster {
            kubeconfig: logs.join("kubeconfig"),
            address: ([127, 0, 0, 1], port).into(),
            kubectl: tool("kubectl")?,
            ca_pem: ca.cert_pem().to_owned(),
            audit_log: data.join("audit.log"),
            kubectl_cache: data.join("kubectl-cache"),
            shared: state_dir.is_some(),
        };
        cluster.write_kubeconfig(&cluster.kubeconfig, &token, "default")?;
        fs::write(&cluster.audit_log, "")?;

        let mut etcd = Command::new(tool("etcd")?);
        etcd.current_dir(&data).args(etcd_flags(&etcd_url));
        let etcd = Process::spawn("etcd", etcd, logs)?;
        let mut command = api_server_command(&etcd_url, port, &data)?;
        command.args(flags);
        let api_server = Process::spawn("kube-apiserver", command, logs)?;
        let mut plane = Self {
            cluster,
            controller_manager: None,
            api_server,
            _etcd: etcd,
            state_dir: state_dir.map(Path::to_owned),
        };
        plane.wait_ready().await?;
        Ok(plane)
    }

    /// From now on namespaces are deleted, garbage is collected and roles are aggregated.
    ///
    /// Install CRDs first: the garbage collector looks for new kinds only every 30 seconds.
    pub async fn start_controller_manager(&mut self) -> Result<()> {
        self.controller_manager = Some(controller_manager::start(self, &self.log_dir("controller-manager")).await?);
        Ok(())
    }

    /// Kills the API server. etcd keeps the objects.
    pub fn stop(&mut self) {
        self.api_server.kill();
    }

    /// Starts the API server again after [`Self::stop`].
    pub async fn resume(&mut self) -> Result<()> {
        self.restart().await
    }

    /// Kills the API server, and starts it again at the same address.
    pub async fn restart(&mut self) -> Result<()> {
        self.api_server.respawn()?;
        self.wait_ready().await
    }

    async fn wait_ready(&mut self) -> Result<()> {
        let client = self.cluster.client().await;
        let ready = || async {
            client.request_text(kube::core::Request::new("").get("readyz", &Default::default())?).await?;
            Api::<Namespace>::all(client.clone()).get("default").await?;
            Ok(())
        };
        self.api_server.wait_until(ready).await
    }

    /// The folder for the log of a program that runs against this control plane.
    pub(crate) fn log_dir(&self, program: &str) -> PathBuf {
        self.state_dir.clone().unwrap_or_else(|| scratch_dir(program))
    }
}

impl Deref for ControlPlane {
    type Target = Cluster;

    fn deref(&self) -> &Cluster {
        &self.cluster
    }
}

pub(crate) fn etcd_flags(url: &str) -> Vec<String> {
    let peer = format!("http://127.0.0.1:{}", free_port());
    let flags = [
        "--data-dir=etcd",
        "--unsafe-no-fsync",
        "--log-level=error",
        // A single member has nobody to lose an election to, and waits one timeout before it leads.
        "--heartbeat-interval=50",
        "--election-timeout=250",
        &format!("--listen-client-urls={url}"),
        &format!("--advertise-client-urls={url}"),
        &format!("--listen-peer-urls={peer}"),
        &format!("--initial-advertise-peer-urls={peer}"),
        &format!("--initial-cluster=default={peer}"),
    ];
    flags.map(str::to_owned).into()
}

fn api_server_command(etcd_url: &str, port: u16, data: &Path) -> Result<Command> {
    let mut server = Command::new(tool("kube-apiserver")?);
    server.current_dir(data).args(API_SERVER_FLAGS).args([
        &format!("--etcd-servers={etcd_url}"),
        &format!("--secure-port={port}"),
        "--bind-address=127.0.0.1",
        "--advertise-address=127.0.0.1",
        "--endpoint-reconciler-type=none",
        // A loopback range, so that no Service leads off this machine.
        "--service-cluster-ip-range=127.77.0.0/24",
        "--authorization-mode=RBAC",
        // Nothing here makes the `default` ServiceAccount that this plugin wants for each Pod.
        "--disable-admission-plugins=ServiceAccount",
    ]);
    // Trades memory for CPU. A webhook on this machine must not be called through a proxy.
    server.env("GOGC", "200").env("NO_PROXY", "*");
    Ok(server)
}
