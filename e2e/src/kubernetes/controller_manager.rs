//! The parts of kube-controller-manager that matter without a node.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::json;

use super::objects;
use crate::host::keeper::random_id;
use crate::host::process::Process;
use crate::{Cluster, scratch_dir, tool};

/// Starts it, and waits until it has collected garbage and aggregated a role.
pub(super) async fn start(cluster: &Cluster, log_dir: &Path) -> Result<Process> {
    let mut command = Command::new(tool("kube-controller-manager")?);
    command.arg("--kubeconfig").arg(&cluster.kubeconfig).env("NO_PROXY", "*");
    command.arg("--flex-volume-plugin-dir").arg(scratch_dir("plugins")).args([
        "--controllers=namespace,garbagecollector,clusterrole-aggregation",
        "--leader-elect=false",
        "--secure-port=0",
        "--kube-api-qps=200",
        "--kube-api-burst=400",
    ]);
    let mut process = Process::spawn("kube-controller-manager", command, log_dir)?;

    let (client, name) = (cluster.client().await, format!("garbage-{}", random_id()));
    let absent = json!({"apiVersion": "v1", "kind": "ConfigMap", "name": "absent", "uid": name});
    let garbage =
        json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": name, "ownerReferences": [absent]}});
    objects::apply(&client, "default", &garbage).await?;
    let api = |kind| objects::api(&client, objects::api_version(kind), kind, "default");
    let at_work = || async {
        ensure!(api("ConfigMap").get_opt(&name).await?.is_none(), "garbage is not collected");
        ensure!(api("ClusterRole").get("admin").await?.data["rules"].is_array(), "roles are not aggregated");
        Ok(())
    };
    process.wait_until(at_work).await?;
    Ok(process)
}
