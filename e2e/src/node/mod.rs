//! A real one-node Kubernetes, in namespaces and cgroups of its own, with our image and a Neo4j Pod.
//!
//! `running` starts it: `cgroups` and `containment` wall it in, `daemons` says how each part runs, and `workloads` adds
//! images and Pods. `neo4j_image` is for the quick start. Tests run inside the node's network namespace, so they reach
//! Services and Pods directly.

mod cgroups;
mod containment;
mod daemons;
mod neo4j_image;
pub(crate) mod running;
mod workloads;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

pub use self::neo4j_image::NEO4J_IMAGE;
use crate::{Cluster, Neo4j, StateDir, run};

/// The Neo4j Pod's address, as a Pod names it.
pub const NEO4J_URI_IN_CLUSTER: &str = "neo4j://graph.neo4j.svc.cluster.local:7687";

const STATE_FILE: &str = "node.json";

/// How to reach a running node, from inside its network namespace.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Node {
    /// The API server, with nothing of ours installed.
    pub cluster: Cluster,
    /// The Neo4j Pod, by its Service's IP address. It may still be starting.
    pub neo4j: Neo4j,
    /// The node's cgroups, one for each hierarchy.
    pub cgroups: Vec<PathBuf>,
    ctr: PathBuf,
    containerd_socket: PathBuf,
}

impl Node {
    /// The node that this process was started in. Panics if there is none.
    pub fn attach() -> Self {
        Self::find(&StateDir::from_env()).unwrap_or_else(|error| panic!("{error:#}: use `make test-node`"))
    }

    /// The node that runs in this folder, once it is ready.
    pub fn find(dir: &StateDir) -> Result<Self> {
        let state = dir.owner().and_then(|_| fs::read(dir.path().join(STATE_FILE)).ok());
        Ok(serde_json::from_slice(&state.with_context(|| format!("no node runs in {}", dir.path().display()))?)?)
    }

    /// Sends SIGKILL to a container, by its id in containerd.
    pub async fn kill_container(&self, id: &str) {
        run(self.ctr(&["tasks", "kill", "--signal=KILL", id]), "").await.ok();
    }

    fn ctr(&self, args: &[&str]) -> Command {
        let mut ctr = Command::new(&self.ctr);
        ctr.arg("--address").arg(&self.containerd_socket).arg("--namespace=k8s.io").args(args);
        ctr
    }
}
