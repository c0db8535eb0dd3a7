//! Where the webhook's certificate comes from, and keeping the served one current.

use std::{path::PathBuf, time::Duration};

use anyhow::{Context, bail};
use axum_server::tls_rustls::RustlsConfig;
use neo4j_user_certs::{Clients, Identity, files, managed};
use prometheus_client::{metrics::gauge::Gauge, registry::Registry};
use tokio::sync::watch;
use tracing::{info, warn};

/// The TLS flags of `serve`.
#[derive(clap::Args, Debug)]
#[group(id = "tls")]
pub struct Args {
    /// Serve this certificate chain (PEM), reloading it when it changes
    #[arg(long, value_name = "PATH", requires = "tls_key_file", required_unless_present = "tls_secret")]
    tls_cert_file: Option<PathBuf>,

    /// The private key of --tls-cert-file (PEM)
    #[arg(long, value_name = "PATH", requires = "tls_cert_file")]
    tls_key_file: Option<PathBuf>,

    /// Make and renew a CA and a certificate, keep them in this Secret of our own namespace, and set caBundle
    #[arg(long, value_name = "NAME", conflicts_with_all = ["tls_cert_file", "tls_key_file"])]
    tls_secret: Option<String>,

    /// With --tls-secret: the Service in our own namespace that the certificate is for
    #[arg(long, value_name = "NAME", default_value = "neo4j-user-webhook")]
    tls_service: String,

    /// With --tls-secret: the validating and the mutating webhook configuration whose caBundle is set
    #[arg(long, value_name = "NAME", default_value = "neo4j-user-webhook")]
    tls_webhook_configuration: String,

    /// With --tls-secret: how long both CAs are trusted before a renewed certificate is served, and again after
    #[arg(long, value_name = "DURATION", default_value = "1m", value_parser = overlap)]
    tls_overlap: Duration,

    /// Accept only clients with a certificate signed by a CA in this file (PEM), reloading it when it changes
    #[arg(long, value_name = "PATH")]
    tls_client_ca_file: Option<PathBuf>,
}

fn overlap(text: &str) -> anyhow::Result<Duration> {
    let overlap = neo4j_user_shared::time::parse_flag(text).map_err(anyhow::Error::msg)?;
    anyhow::ensure!(overlap >= Duration::from_secs(1), "must be at least 1s, or replicas could miss a renewal");
    Ok(overlap)
}

/// Returns once there is a certificate to serve. The configuration then follows every renewal by itself.
pub async fn server_config(
    args: &Args,
    client: &kube::Client,
    registry: &mut Registry,
) -> anyhow::Result<RustlsConfig> {
    let expiry = Gauge::default();
    registry.register("certificate_expiry_timestamp_seconds", "When the served certificate expires", expiry.clone());

    let identity = identity(args, client).await.context("no certificate to serve")?;
    let clients = match &args.tls_client_ca_file {
        Some(path) => Some(files::clients(path.clone()).await.context("--tls-client-ca-file")?),
        None => None,
    };
    let mut sources = Sources { identity, clients, expiry };
    let config = RustlsConfig::from_config(sources.current()?);
    let served = config.clone();
    tokio::spawn(async move {
        while sources.changed().await.is_ok() {
            match sources.current() {
                Ok(current) => served.reload_from_config(current),
                Err(error) => warn!(%error, "keeping the last good certificate"),
            }
        }
    });
    Ok(config)
}

async fn identity(args: &Args, client: &kube::Client) -> anyhow::Result<watch::Receiver<Identity>> {
    Ok(match (&args.tls_cert_file, &args.tls_key_file, &args.tls_secret) {
        (Some(cert), Some(key), _) => files::identity(cert.clone(), key.clone()).await?,
        (_, _, Some(secret)) => {
            let settings = managed::Settings {
                secret: secret.clone(),
                configuration: args.tls_webhook_configuration.clone(),
                names: vec![format!("{}.{}.svc", args.tls_service, client.default_namespace())],
                overlap: args.tls_overlap,
            };
            managed::identity(client.clone(), settings).await?
        }
        _ => bail!("give --tls-cert-file and --tls-key-file, or --tls-secret"),
    })
}

struct Sources {
    identity: watch::Receiver<Identity>,
    clients: Option<watch::Receiver<Clients>>,
    expiry: Gauge,
}

impl Sources {
    async fn changed(&mut self) -> Result<(), watch::error::RecvError> {
        match &mut self.clients {
            None => self.identity.changed().await,
            Some(clients) => tokio::select! {
                changed = self.identity.changed() => changed,
                changed = clients.changed() => changed,
            },
        }
    }

    fn current(&mut self) -> Result<std::sync::Arc<rustls::ServerConfig>, neo4j_user_certs::Error> {
        let identity = self.identity.borrow_and_update();
        let clients = self.clients.as_mut().map(watch::Receiver::borrow_and_update);
        let config = identity.server_config(clients.as_deref())?;
        self.expiry.set(identity.expires().unix_timestamp());
        info!(expires = %identity.expires(), client_certificate_required = clients.is_some(), "serving a certificate");
        Ok(config)
    }
}
