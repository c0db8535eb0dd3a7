//! The component in `manifests/kustomize`, through real kustomize.

use std::{fs, path::Path, process::Command};

use anyhow::Result;
use neo4j_user_e2e::{Login, Output, Sandbox, binary, chart::release::documents, repo_root, run, scratch_dir, tool};
use serde_json::{Value, json};

use crate::verdict::{PASSWORD, manifest, role, user};

async fn build(folder: &Path, kustomization: &Value) -> Result<String> {
    fs::write(folder.join("kustomization.yaml"), kustomization.to_string())?;
    let mut kustomize = Command::new(tool("kustomize")?);
    kustomize.arg("build").arg(folder);
    Ok(run(kustomize, "").await.ok().stdout)
}

async fn check(manifests: &str) -> Output {
    let mut check = Command::new(binary("neo4j-user-webhook"));
    check.args(["check", "--strict"]);
    run(check, manifests).await
}

#[tokio::test]
async fn the_component_renames_references_and_check_notices_when_it_is_missing() -> Result<()> {
    let sandbox = Sandbox::attach();
    let (ns, folder) = (sandbox.cluster.namespace().await, scratch_dir("kustomize"));
    std::os::unix::fs::symlink(repo_root().join("manifests/kustomize"), folder.join("component"))?;
    let username = ns.unique("app");
    let password = json!({"name": "creds", "generate": {}});
    let objects = "# Several documents.\n".to_owned()
        + &manifest("Neo4jConnection", "graph", json!({"uri": sandbox.neo4j.uri, "adminSecretRef": {"name": "admin"}}))
        + &user("app", json!({"username": username, "passwordSecretRef": password}));
    fs::write(folder.join("objects.yaml"), objects)?;
    let login = [format!("username={}", sandbox.neo4j.username), format!("password={}", sandbox.neo4j.password)];
    let mut kustomization = json!({
        "namePrefix": "prod-",
        "resources": ["objects.yaml"],
        "secretGenerator": [{"name": "creds", "literals": [format!("password={PASSWORD}")]}, {"name": "admin", "literals": login}],
    });
    let without = check(&build(&folder, &kustomization).await?).await.denied();
    assert_eq!(without.stdout.matches("warning[reference-renamed]").count(), 3, "{without}");

    kustomization["components"] = json!(["component"]);
    let rendered = build(&folder, &kustomization).await?;
    assert!(!check(&rendered).await.ok().stdout.contains("Could not make"));
    ns.apply(&rendered).await.ok();
    sandbox.neo4j.wait_login(&username, PASSWORD, Login::Accepted).await;

    let temporary = json!([{"name": "sales-team", "expiresAt": "2999-01-01T00:00:00Z"}]);
    let on_enterprise = "# Several documents.\n".to_owned()
        + &manifest("Neo4jEnterpriseCluster", "graph", json!({"auth": {"adminSecret": "admin"}}))
        + &role("sales-team", json!({"name": "sales"}))
        + &user("app", json!({"roles": ["reader", "sales-team"]}))
        + &user("guest", json!({"temporaryRoles": temporary}));
    fs::write(folder.join("objects.yaml"), on_enterprise)?;
    let rendered = build(&folder, &kustomization).await?;
    assert!(rendered.contains("- reader\n  - prod-sales-team\n"), "{rendered}");
    assert!(!rendered.contains(" sales-team"), "{rendered}");
    assert!(!check(&rendered).await.ok().stdout.contains("Could not make"));
    Ok(())
}

#[tokio::test]
async fn the_component_renames_a_share_its_target_and_a_client_certificate() -> Result<()> {
    let folder = scratch_dir("kustomize");
    std::os::unix::fs::symlink(repo_root().join("manifests/kustomize"), folder.join("component"))?;
    let share =
        |name, namespace| manifest("Neo4jShare", name, json!({"target": {"namespace": namespace, "name": "graph"}}));
    let kustomization = json!({
        "namespace": "neo4j",
        "namePrefix": "prod-",
        "components": ["component"],
        "resources": ["objects.yaml"],
        "secretGenerator": [{"name": "client", "options": {"disableNameSuffixHash": true}}],
    });
    for kind in ["Neo4jConnection", "Neo4jEnterpriseCluster", "Neo4jEnterpriseStandalone"] {
        let objects = "# Several documents.\n".to_owned()
            + &manifest(kind, "graph", json!({}))
            + &share("ours", "neo4j")
            + &share("theirs", "elsewhere")
            + &manifest("Neo4jConnection", "shared", json!({"share": "ours"}))
            + &manifest("Neo4jConnection", "mutual", json!({"clientCertSecretRef": {"name": "client"}}));
        fs::write(folder.join("objects.yaml"), objects)?;
        let rendered = documents(&build(&folder, &kustomization).await?);
        let spec =
            |name: &str| &rendered.iter().find(|it| it["metadata"]["name"] == name).expect("it is built")["spec"];

        assert_eq!(spec("prod-ours")["target"], json!({"namespace": "neo4j", "name": "prod-graph"}), "{kind}");
        assert_eq!(spec("prod-theirs")["target"], json!({"namespace": "elsewhere", "name": "graph"}), "{kind}");
        assert_eq!(spec("prod-shared")["share"], "prod-ours");
        assert_eq!(spec("prod-mutual")["clientCertSecretRef"]["name"], "prod-client");
    }
    Ok(())
}
