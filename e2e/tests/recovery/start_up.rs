//! An incomplete install is named at start-up, with what to apply.

use anyhow::Context;
use neo4j_user_e2e::chart::release::items;
use neo4j_user_e2e::{CONTROLLER, ControlPlane, INSTALL_NAMESPACE, WEBHOOK, eventually};
use serde_json::json;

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

#[tokio::test]
async fn a_field_that_the_crds_lack_and_a_missing_right_in_its_own_namespace_are_named() {
    let plane = ControlPlane::start().await.unwrap();
    plane.install().await.unwrap();
    let complaint = async || format!("{:#}", plane.start_controller(&[]).await.err().expect("it refuses to start"));
    let status = "/spec/versions/0/schema/openAPIV3Schema/properties/status/properties";
    for (plural, field) in [("neo4jusers", "intent/properties/passwordSecretHash"), ("neo4jconnections", "serverID")] {
        let patch = json!([{"op": "remove", "path": format!("{status}/{field}")}]).to_string();
        let crd = format!("{plural}.neo4j.neo4j.com");
        plane.kubectl(&["patch", "crd", &crd, "--type=json", "--patch", &patch]).await.ok();
    }
    let of_fields = complaint().await;
    for part in ["neo4jusers", "status.intent.passwordSecretHash", "neo4jconnections", "status.serverID", "crds.yaml"] {
        assert!(of_fields.contains(part), "{of_fields}");
    }

    // As with a list of namespaces, it has no right to Secrets but through its Roles.
    plane.install_crds().await.unwrap();
    let system = plane.namespace_named(INSTALL_NAMESPACE).await;
    let team = plane.namespace().await;
    let rules = system.get("ClusterRole", CONTROLLER).await["rules"].take();
    let (secrets, others): (Vec<_>, Vec<_>) = items(&rules).iter().partition(|rule| rule["resources"][0] == "secrets");
    system.patch("ClusterRole", CONTROLLER, json!({"rules": others})).await;
    let role = json!({"apiVersion": "rbac.authorization.k8s.io/v1", "kind": "Role", "metadata": {"name": "secrets"}, "rules": secrets});
    team.put(&role.to_string()).await;
    let account = format!("--serviceaccount={INSTALL_NAMESPACE}:{CONTROLLER}");
    team.kubectl(&["create", "rolebinding", "secrets", "--role=secrets", &account]).await.ok();
    let flags = ["--leader-elect=false", "--namespace", &team.name];
    eventually("it to start with the chart's own Role", async || plane.start_controller(&flags).await).await;

    let own_role = format!("{CONTROLLER}-lease");
    let mut rules = items(&system.get("Role", &own_role).await["rules"]).to_vec();
    rules.retain(|rule| rule["resources"][0] != "secrets");
    system.patch("Role", &own_role, json!({"rules": rules})).await;
    let of_rights = eventually("it to miss its Secrets", async || {
        plane.start_controller(&flags).await.err().map(|error| format!("{error:#}")).context("it starts")
    })
    .await;
    assert!(of_rights.contains(&format!("in namespace {INSTALL_NAMESPACE}: ")), "{of_rights}");
    assert!(of_rights.contains("create secrets"), "{of_rights}");
}
