//! An incomplete install is named at start-up, with what to apply.

use neo4j_user_e2e::{CONTROLLER, ControlPlane, INSTALL_NAMESPACE, WEBHOOK, eventually};

/// What each of the two programs says as it gives up.
async fn complaints(plane: &ControlPlane) -> [String; 2] {
    let webhook = plane.start_webhook(&[]).await.err().expect("the webhook refuses to start");
    let controller = plane.start_controller(&[]).await.err().expect("the controller refuses to start");
    [webhook, controller].map(|error| format!("{error:#}"))
}

/// The API server learns of a change to RBAC through a watch of its own.
async fn wait_rights(plane: &ControlPlane, granted: bool) {
    for account in [WEBHOOK, CONTROLLER] {
        let user = format!("--as=system:serviceaccount:{INSTALL_NAMESPACE}:{account}");
        eventually("the change to RBAC to take effect", async || {
            let answer = plane.kubectl(&["auth", "can-i", "watch", "neo4jusers", "--all-namespaces", &user]).await;
            anyhow::ensure!(answer.success() == granted, "{answer}");
            Ok(())
        })
        .await;
    }
}

#[tokio::test]
async fn missing_crds_and_then_missing_permissions_are_named_with_the_file_to_apply() {
    let plane = ControlPlane::start().await.unwrap();
    plane.install_rbac().await.unwrap();
    for complaint in complaints(&plane).await {
        assert!(complaint.contains("exit status: 1"), "{complaint}");
        assert!(complaint.contains("neo4jusers") && complaint.contains("crds.yaml"), "{complaint}");
    }

    plane.install_crds().await.unwrap();
    let installed = plane.namespace_named("default").await;
    for binding in installed.list("ClusterRoleBinding").await {
        let name = binding["metadata"]["name"].as_str().unwrap();
        if name.starts_with("neo4j-user") {
            installed.delete("ClusterRoleBinding", name).await;
        }
    }
    wait_rights(&plane, false).await;
    for complaint in complaints(&plane).await {
        assert!(complaint.contains("exit status: 1"), "{complaint}");
        assert!(complaint.contains("watch neo4juser") && complaint.contains("install.yaml"), "{complaint}");
    }

    // The Go operator's CRDs are not needed.
    plane.install_rbac().await.unwrap();
    wait_rights(&plane, true).await;
    plane.start_webhook(&[]).await.unwrap();
    plane.start_controller(&[]).await.unwrap();
}
