//! How to reach a running API server.

use std::fs;
use std::io::Write;
use std::net::SocketAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use k8s_openapi::api::core::v1::ServiceAccount;
use kube::config::Kubeconfig;
use kube::{Api, Client, Config};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{Output, run, scratch_dir};

/// Longer than anyone leaves a sandbox running.
const TOKEN_SECONDS: u64 = 90 * 24 * 3600;

/// An API server, as its cluster admin sees it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cluster {
    /// The cluster admin's kubeconfig.
    pub kubeconfig: PathBuf,
    /// Where the API server listens.
    pub address: SocketAddr,
    /// The kubectl of the same version.
    pub kubectl: PathBuf,
    pub(crate) ca_pem: String,
    pub(crate) audit_log: PathBuf,
    pub(crate) kubectl_cache: PathBuf,
    /// Whether it outlives the test that uses it.
    pub(crate) shared: bool,
}

impl Cluster {
    /// A new client, which belongs to the current runtime.
    pub async fn client(&self) -> Client {
        let connect = async {
            let kubeconfig = Kubeconfig::read_from(&self.kubeconfig)?;
            let mut config = Config::from_custom_kubeconfig(kubeconfig, &Default::default()).await?;
            config.proxy_url = None;
            anyhow::Ok(Client::try_from(config)?)
        };
        connect.await.unwrap_or_else(|error| panic!("cannot use {}: {error:#}", self.kubeconfig.display()))
    }

    /// Runs the real kubectl.
    pub async fn kubectl(&self, args: &[&str]) -> Output {
        self.kubectl_stdin(args, "").await
    }

    /// Runs the real kubectl with this input.
    pub async fn kubectl_stdin(&self, args: &[&str], stdin: &str) -> Output {
        let mut kubectl = Command::new(&self.kubectl);
        kubectl.args(args).env("KUBECONFIG", &self.kubeconfig).env("KUBECACHEDIR", &self.kubectl_cache);
        // The developer's own preferences could change what a command does.
        kubectl.env("KUBERC", "off");
        run(kubectl, stdin).await
    }

    /// The same API server, reached at another address. Only new ServiceAccount kubeconfigs use that address.
    pub fn via(&self, address: SocketAddr) -> Self {
        Self { address, ..self.clone() }
    }

    /// A kubeconfig with a token of this ServiceAccount, and its namespace as the default.
    pub async fn service_account_kubeconfig(&self, namespace: &str, name: &str) -> Result<PathBuf> {
        let accounts = Api::<ServiceAccount>::namespaced(self.client().await, namespace);
        let request = json!({"spec": {"expirationSeconds": TOKEN_SECONDS}});
        let issued: Value = accounts
            .create_subresource("token", name, &Default::default(), &request)
            .await
            .with_context(|| format!("cannot get a token for ServiceAccount {namespace}/{name}"))?;
        let path = scratch_dir("account").join("kubeconfig");
        self.write_kubeconfig(&path, issued["status"]["token"].as_str().context("no token was issued")?, namespace)?;
        Ok(path)
    }

    pub(crate) fn write_kubeconfig(&self, path: &Path, token: &str, namespace: &str) -> Result<()> {
        let kubeconfig = json!({
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "sandbox",
            "contexts": [{"name": "sandbox", "context": {"cluster": "sandbox", "user": "sandbox", "namespace": namespace}}],
            "users": [{"name": "sandbox", "user": {"token": token}}],
            "clusters": [{"name": "sandbox", "cluster": {
                "server": format!("https://{}", self.address),
                "certificate-authority-data": BASE64_STANDARD.encode(&self.ca_pem),
            }}],
        });
        let mut file = fs::File::options().write(true).create(true).truncate(true).mode(0o600).open(path)?;
        Ok(writeln!(file, "{kubeconfig:#}")?)
    }
}
