//! Starts all the parts together, and owns them.

use std::env;
use std::fs::File;

use anyhow::{Context, Result};

use crate::standin::{StandIn, StandInConfig};
use crate::{
    ControlPlane, Neo4j, Neo4jOptions, Neo4jServer, Program, Sandbox, StateDir, Webhook, default_neo4j_version,
};

/// One of our two programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Part {
    /// The admission webhook, and its configurations.
    Webhook,
    /// The controller.
    Controller,
}

/// What kind of sandbox to start.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct SandboxOptions {
    /// Resync every 2 seconds, and log everything, as the tests expect.
    #[arg(long)]
    pub for_tests: bool,
    /// Leave this program out.
    #[arg(long, value_name = "PART")]
    pub without: Vec<Part>,
    /// The version of Neo4j Community [default: NEO4J_VERSION, else 5.26.30].
    #[arg(long, value_name = "VERSION")]
    pub neo4j: Option<String>,
}

/// The processes of a sandbox, which end when this is dropped.
pub struct Running {
    sandbox: Sandbox,
    dir: StateDir,
    controller: Option<Program>,
    webhook: Option<Webhook>,
    _stand_in: Option<StandIn>,
    _neo4j: Neo4jServer,
    plane: ControlPlane,
    _lock: File,
}

impl Running {
    /// Starts everything, and tells other processes through `dir` once it is ready.
    pub async fn start(dir: &StateDir, options: &SandboxOptions) -> Result<Self> {
        let lock = dir.claim()?;
        let version = options.neo4j.clone().unwrap_or_else(default_neo4j_version);
        let mut neo4j =
            Neo4jServer::spawn(&Neo4jOptions { version: version.clone(), ..Default::default() }, dir.path())?;
        let mut plane = ControlPlane::launch(&[], Some(dir.path())).await?;
        plane.install().await?;
        plane.start_controller_manager().await?;
        let logging: &[&str] = if options.for_tests { &["--log-level=trace"] } else { &[] };
        let mut webhook = None;
        if !options.without.contains(&Part::Webhook) {
            webhook = Some(plane.start_webhook(logging).await?);
        }
        neo4j.wait_ready().await?;

        let (enterprise, stand_in) = match real_enterprise()? {
            Some(server) => (server, None),
            None => {
                let Neo4j { uri: backend_uri, username, password, .. } = neo4j.clone();
                let stand_in = StandIn::start(StandInConfig { backend_uri, username, password }).await?;
                (Neo4j { http_url: String::new(), ..neo4j.via(stand_in.address()) }, Some(stand_in))
            }
        };
        let mut controller = None;
        if !options.without.contains(&Part::Controller) {
            let (_, authority) =
                enterprise.uri.split_once("://").context("E2E_ENTERPRISE_URI must be like neo4j://host:7687")?;
            let resync: &[&str] =
                if options.for_tests { &["--resync-interval=2s", "--deletion-grace=5s"] } else { &[] };
            controller =
                Some(plane.start_controller(&[&["--bolt-address", authority], logging, resync].concat()).await?);
        }

        let sandbox = Sandbox {
            cluster: plane.clone(),
            neo4j: neo4j.clone(),
            neo4j_version: version,
            enterprise,
            real_enterprise: stand_in.is_none(),
            webhook: webhook.as_ref().map(|it| it.program.clone()).unwrap_or_default(),
            webhook_url: webhook.as_ref().map(|it| it.url.clone()).unwrap_or_default(),
            webhook_ca: webhook.as_ref().map(|it| it.ca_file.clone()).unwrap_or_default(),
            controller: controller.as_deref().cloned().unwrap_or_default(),
        };
        dir.publish(&sandbox)?;
        Ok(Self {
            sandbox,
            dir: dir.clone(),
            controller,
            webhook,
            _stand_in: stand_in,
            _neo4j: neo4j,
            plane,
            _lock: lock,
        })
    }

    /// How to reach it.
    pub fn sandbox(&self) -> &Sandbox {
        &self.sandbox
    }

    /// Applies the manifests again, and restarts the webhook and the controller from their current binaries.
    pub async fn reload(&mut self) -> Result<()> {
        self.plane.install().await?;
        if let Some(webhook) = &mut self.webhook {
            webhook.program.restart().await?;
            webhook.register(&self.plane).await?;
        }
        if let Some(controller) = &mut self.controller {
            // A clean stop releases the Lease, so that the new process need not wait for it.
            controller.terminate().await;
            controller.restart().await?;
        }
        self.dir.publish(&self.sandbox)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.dir.withdraw();
    }
}

/// The server of `E2E_ENTERPRISE_URI`, if that is set.
pub fn real_enterprise() -> Result<Option<Neo4j>> {
    let Some(uri) = env::var("E2E_ENTERPRISE_URI").ok().filter(|uri| !uri.is_empty()) else { return Ok(None) };
    Ok(Some(Neo4j {
        uri,
        http_url: String::new(),
        username: env::var("E2E_ENTERPRISE_USERNAME").unwrap_or_else(|_| "neo4j".to_owned()),
        password: env::var("E2E_ENTERPRISE_PASSWORD")
            .context("E2E_ENTERPRISE_URI also needs E2E_ENTERPRISE_PASSWORD")?,
        ca_file: None,
        client_cert_files: None,
    }))
}
