//! `helm upgrade` and `helm install` on a cluster that is not as Helm left it.

use std::fs;

use anyhow::ensure;
use neo4j_user_e2e::chart::pod::Pod;
use neo4j_user_e2e::chart::release::{Release, TLS_SECRET, helm_on, manifest, sole_authority};
use neo4j_user_e2e::{ControlPlane, WEBHOOK, eventually, run};
use serde_json::json;

use crate::job::external_user;

#[tokio::test]
async fn a_certificate_secret_that_a_new_replica_made_can_be_upgraded_and_uninstalled() {
    let release = Release::install(json!({})).await;
    let system = &release.system;
    // No replica has seen the Secret that Helm made.
    let replace_secret = async || {
        system.delete("Secret", TLS_SECRET).await;
        drop(Pod::of(system, WEBHOOK).await.start().await);
    };
    replace_secret().await;
    let authority = system.secret_value(TLS_SECRET, "ca.crt").await.unwrap();
    release.upgrade(json!({})).await;
    assert_eq!(system.secret_value(TLS_SECRET, "ca.crt").await, Some(authority));

    replace_secret().await;
    release.uninstall().await;
    assert!(system.find("Secret", TLS_SECRET).await.is_none());
}

#[tokio::test]
async fn after_a_listed_namespace_is_deleted_helm_and_the_webhook_say_what_to_do() {
    let mut release = Release::on(ControlPlane::start().await.unwrap()).await;
    let (kept, team) = (release.plane.namespace().await, release.plane.namespace().await);
    let values = json!({"namespaces": [kept.name, team.name]});
    release.upgrade(values.clone()).await;
    release.plane.start_controller_manager().await.unwrap();
    let _webhook = Pod::of(&release.system, WEBHOOK).await.start().await;
    release.wait_admitting(&team).await;

    team.kubectl(&["delete", "namespace", &team.name]).await.ok();
    let refusal = release.upgrade_from(&manifest("chart"), values.clone(), &[]).await.denied().stderr;
    let remedy = format!("kubectl create namespace {}", team.name);
    assert!(refusal.contains(&remedy) && refusal.contains("take it off the list"), "{refusal}");

    let team = release.plane.namespace_named(&team.name).await;
    eventually("a denial with its remedy", async || {
        let denial = team.apply(&external_user("alice")).await.denied().stderr;
        ensure!(denial.contains("helm upgrade") && !denial.contains("try again"), "{denial}");
        Ok(())
    })
    .await;
    release.upgrade(values).await;
    release.wait_admitting(&team).await;
}

#[tokio::test]
async fn helm_takes_over_from_install_yaml_with_the_flags_in_the_docs() {
    let release = Release::on(ControlPlane::start().await.unwrap()).await;
    let system = &release.system;
    let apply = async |file| {
        release.plane.kubectl(&["apply", "--server-side", "-f", &manifest(file).display().to_string()]).await.ok();
    };
    apply("crds.yaml").await;
    release.plane.kubectl(&["wait", "--for=condition=Established", "crd", "--all"]).await.ok();
    let team = release.plane.namespace().await;
    team.put(&external_user("alice")).await;
    apply("install.yaml").await;
    let _webhook = Pod::of(system, WEBHOOK).await.on_own_ports().start().await;
    let authority = sole_authority(system, "").await;

    let page = fs::read_to_string(manifest("../docs/install.md")).unwrap();
    let (_, section) = page.split_once("### From `install.yaml` to Helm").expect("the docs have that section");
    let command = section.lines().find(|line| line.starts_with("helm install neo4j-user manifests/chart")).unwrap();
    let flags: Vec<_> = command.split(' ').skip(4).filter(|flag| *flag != "--wait").collect();
    // The default values, as in the docs, and not the local ports of `Release::upgrade`.
    let mut helm = helm_on(&release.plane, &["install", "neo4j-user"]);
    helm.arg(manifest("chart")).args(flags);
    run(helm, "").await.ok();

    assert_eq!(sole_authority(system, "").await, authority);
    release.uninstall().await;
    assert!(team.find("Neo4jUser", "alice").await.is_some());
}
