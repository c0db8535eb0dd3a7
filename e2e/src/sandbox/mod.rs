//! The whole sandbox, which `make up` leaves running and most tests share.

pub(crate) mod running;
pub(crate) mod state;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::{Cluster, Endpoint, Namespace, Neo4j, StateDir};

/// How to reach the parts of a running sandbox.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sandbox {
    /// The API server, with our manifests installed.
    pub cluster: Cluster,
    /// Real Neo4j Community.
    pub neo4j: Neo4j,
    /// Its version.
    pub neo4j_version: String,
    /// What the Go operator's kinds lead to: the stand-in, or the server of `E2E_ENTERPRISE_URI`.
    pub enterprise: Neo4j,
    /// Whether `enterprise` is a real server.
    pub real_enterprise: bool,
    /// The webhook's log and admin port.
    pub webhook: Endpoint,
    /// Where `/mutate` and `/validate` are.
    pub webhook_url: String,
    /// The CA of the webhook's certificate.
    pub webhook_ca: PathBuf,
    /// The controller's log and admin port.
    pub controller: Endpoint,
}

impl Sandbox {
    /// The sandbox that runs in `SANDBOX_DIR`, or else in `.sandbox`. Panics if none does.
    pub fn attach() -> Self {
        let dir = StateDir::from_env();
        dir.sandbox().unwrap_or_else(|| {
            panic!("no sandbox runs in {}: use `make test`, or first `make up FOR_TESTS=1`", dir.path().display())
        })
    }

    /// A new namespace with a `Neo4jConnection` named `neo4j` to the real server.
    pub async fn namespace(&self) -> Namespace {
        let namespace = self.cluster.namespace().await;
        namespace.put_connection("neo4j", &self.neo4j).await;
        namespace
    }
}
