//! A released version on a control plane of its own, and its upgrade to the working tree.

use std::path::Path;

use neo4j_user_e2e::chart::pod::{Pod, ready};
use neo4j_user_e2e::chart::release::Release;
use neo4j_user_e2e::{CONTROLLER, ControlPlane, Namespace, Program, WEBHOOK, binary, released};
use serde_json::{Value, json};

pub struct Installation {
    pub release: Release,
    pub webhook: Program,
    pub controller: Program,
}

impl Installation {
    /// Installs the chart of a released commit, and starts its programs. Returns once its webhook is called.
    pub async fn of(commit: &str) -> Self {
        let old = released(commit).unwrap();
        let mut release = Release::on(ControlPlane::start().await.unwrap()).await;
        release.upgrade_from(&old.join("manifests/chart"), values(), &[]).await.ok();
        release.plane.start_controller_manager().await.unwrap();
        let webhook = start(&release.system, &old.join("bin"), WEBHOOK).await;
        let controller = start(&release.system, &old.join("bin"), CONTROLLER).await;
        let installation = Self { release, webhook, controller };
        installation.wait_admitting().await;
        installation
    }

    /// A new, empty namespace.
    pub async fn namespace(&self) -> Namespace {
        self.release.plane.namespace().await
    }

    /// Upgrades the chart, and then replaces both programs. Returns once the new webhook is called.
    pub async fn upgrade(&mut self) {
        self.release.upgrade(values()).await;
        for program in [&mut self.webhook, &mut self.controller] {
            assert!(program.terminate().await.success(), "{}", program.log());
        }
        self.webhook = start(&self.release.system, &binary(""), WEBHOOK).await;
        self.controller = start(&self.release.system, &binary(""), CONTROLLER).await;
        self.wait_admitting().await;
    }

    async fn wait_admitting(&self) {
        self.release.wait_admitting(&self.release.plane.namespace_named("default").await).await;
    }
}

fn values() -> Value {
    json!({"controller": {"resyncInterval": "2s"}, "webhook": {"shutdownDelay": "0s"}})
}

async fn start(system: &Namespace, folder: &Path, name: &str) -> Program {
    ready(Pod::of(system, name).await.spawn_from(&folder.join(name))).await
}
