//! Starts the webhook and the controller, each with the token of its own ServiceAccount.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Result, ensure};
use neo4j_user_certs::Authority;

use crate::{CONTROLLER, Cluster, ControlPlane, INSTALL_NAMESPACE, Program, WEBHOOK, binary, free_port, scratch_dir};

/// A running webhook.
pub struct Webhook {
    /// Its process.
    pub program: Program,
    /// Where `/mutate` and `/validate` are.
    pub url: String,
    /// The CA of its certificate.
    pub ca_file: PathBuf,
    port: u16,
}

impl Webhook {
    /// Applies both webhook configurations, and waits until the API server calls this process.
    pub async fn register(&self, cluster: &Cluster) -> Result<()> {
        cluster.register_webhook(self.port, &fs::read_to_string(&self.ca_file)?).await
    }
}

impl ControlPlane {
    /// Starts `neo4j-user-webhook serve` with more flags, and waits until the API server calls it.
    pub async fn start_webhook(&self, flags: &[&str]) -> Result<Webhook> {
        self.start_webhook_via(self, flags).await
    }

    /// Like [`Self::start_webhook`], for a webhook that reaches the API server as `route` does.
    pub async fn start_webhook_via(&self, route: &Cluster, flags: &[&str]) -> Result<Webhook> {
        let (dir, port, admin_port) = (scratch_dir("webhook-tls"), free_port(), free_port());
        let ca = Authority::new("webhook sandbox CA")?;
        let pair = ca.issue(&["localhost", "127.0.0.1", &format!("{WEBHOOK}.{INSTALL_NAMESPACE}.svc")])?;
        let (ca_file, cert_file, key_file) = (dir.join("ca.crt"), dir.join("tls.crt"), dir.join("tls.key"));
        fs::write(&ca_file, ca.cert_pem())?;
        fs::write(&cert_file, pair.cert_pem)?;
        fs::write(&key_file, pair.key_pem)?;

        let mut command = route.command(WEBHOOK, "serve", admin_port).await?;
        command.arg(format!("--port={port}")).arg("--tls-cert-file").arg(cert_file).arg("--tls-key-file").arg(key_file);
        command.args(flags);
        let mut program = Program::spawn_in("webhook", command, admin_port, &self.log_dir("webhook"))?;
        program.wait_ready().await?;
        let webhook = Webhook { program, url: format!("https://localhost:{port}"), ca_file, port };
        webhook.register(self).await?;
        Ok(webhook)
    }

    /// Starts `neo4j-user-controller run` with more flags, and waits until it is ready.
    pub async fn start_controller(&self, flags: &[&str]) -> Result<Program> {
        let mut controller = self.spawn_controller(flags).await?;
        controller.wait_ready().await?;
        Ok(controller)
    }

    /// Like [`Self::start_controller`], and does not wait.
    pub async fn spawn_controller(&self, flags: &[&str]) -> Result<Program> {
        self.spawn_controller_via(self, flags).await
    }

    /// Like [`Self::spawn_controller`], for a controller that reaches the API server as `route` does.
    pub async fn spawn_controller_via(&self, route: &Cluster, flags: &[&str]) -> Result<Program> {
        let admin_port = free_port();
        let mut command = route.command(CONTROLLER, "run", admin_port).await?;
        command.args(flags);
        Program::spawn_in("controller", command, admin_port, &self.log_dir("controller"))
    }
}

impl Cluster {
    async fn command(&self, name: &str, subcommand: &str, admin_port: u16) -> Result<Command> {
        let path = binary(name);
        ensure!(path.exists(), "{} does not exist: run `make build`", path.display());
        let mut command = Command::new(path);
        command.arg(subcommand).arg(format!("--admin-port={admin_port}"));
        // As in a Pod, nothing of the developer's environment gets in.
        command.env_clear().env("TMPDIR", scratch_dir("tmp"));
        command.env("KUBECONFIG", self.service_account_kubeconfig(INSTALL_NAMESPACE, name).await?);
        Ok(command)
    }
}
