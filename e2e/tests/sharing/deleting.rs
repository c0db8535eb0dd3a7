//! Deletions that take more than one object: by Helm, with a namespace, or through the garbage collector.

use std::fs;

use neo4j_user_e2e::chart::release::helm;
use neo4j_user_e2e::{Mode, Neo4j, Output, run, scratch_dir};
use serde_json::json;

use crate::fixtures::{
    CONNECTION, ROLE, Server, TARGET, Team, USER, assert_logs_in, bare_plane, controller_for, manifest,
    with_own_secrets,
};

async fn run_helm(team: &Team, args: &[&str]) -> Output {
    let mut helm = helm();
    helm.args(args).args(["--namespace", &team.name]).env("KUBECONFIG", &team.cluster.kubeconfig);
    run(helm, "").await
}

/// Installs the release `app`: an admin Secret, a connection and the user `app`.
async fn install_chart(team: &Team, neo4j: &Neo4j) {
    let login = json!({"username": neo4j.username, "password": neo4j.password});
    let spec = json!({"uri": neo4j.uri, "adminSecretRef": {"name": "graph-admin"}});
    let objects = [
        json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "graph-admin"}, "stringData": login}),
        json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": CONNECTION, "metadata": {"name": TARGET}, "spec": spec}),
        manifest(USER, "app", &team.account("app"), with_own_secrets()),
    ];
    let chart = scratch_dir("chart");
    fs::create_dir(chart.join("templates")).unwrap();
    fs::write(chart.join("Chart.yaml"), "apiVersion: v2\nname: app\nversion: 1.0.0\n").unwrap();
    for (index, object) in objects.iter().enumerate() {
        fs::write(chart.join(format!("templates/{index}.yaml")), serde_saphyr::to_string(object).unwrap()).unwrap();
    }
    run_helm(team, &["install", "app", chart.to_str().unwrap()]).await.ok();
}

#[tokio::test]
async fn what_is_deleted_with_its_connection_while_neo4j_is_down_is_dropped_when_it_is_back() {
    let (community, enterprise) = (Server::community(), Server::enterprise().await);
    let (distant_community, community_proxy) = community.behind_proxy().await;
    let (distant_enterprise, enterprise_proxy) = enterprise.behind_proxy().await;
    let uninstalled = Team::unconnected(bare_plane().await).await;
    let deleted = Team::on_bare_plane(&distant_community).await;
    let _controller = controller_for(&[&uninstalled, &deleted], &["--deletion-grace=1h"]).await;
    install_chart(&uninstalled, &distant_community).await;
    deleted.put_connection("enterprise", &distant_enterprise).await;
    deleted.ready(USER, "app", json!({})).await;
    deleted.ready(ROLE, "analyst", json!({"clusterRef": "enterprise"})).await;
    uninstalled.wait_ready(USER, "app").await;
    let objects = [
        (&uninstalled, USER, "app", &community),
        (&deleted, USER, "app", &community),
        (&deleted, ROLE, "analyst", &enterprise),
    ];

    community_proxy.set(Mode::Refuse);
    enterprise_proxy.set(Mode::Refuse);
    deleted.delete("Namespace", &deleted.name).await;
    run_helm(&uninstalled, &["uninstall", "app"]).await.ok();
    for (team, kind, object, server) in objects {
        team.wait_gone("Secret", "graph-admin").await;
        team.wait_message(kind, object, "The drop is tried until").await;
        assert!(server.has(kind, &team.account(object)).await);
    }

    community_proxy.set(Mode::Forward);
    enterprise_proxy.set(Mode::Forward);
    for (team, kind, object, server) in objects {
        team.wait_gone(kind, object).await;
        assert!(!server.has(kind, &team.account(object)).await);
        assert!(team.left_behind().await.is_empty());
    }
    for secret in ["generated", "binding"] {
        assert_eq!(uninstalled.find("Secret", secret).await, None);
    }
}

#[tokio::test]
async fn a_foreground_deletion_takes_no_secret_of_an_account_that_lives_on() {
    let server = Server::community();
    let (distant, proxy) = server.behind_proxy().await;
    let (retaining, dropping) = (Team::new(&distant).await, Team::new(&distant).await);
    let mut retain = with_own_secrets();
    retain["deletionPolicy"] = "Retain".into();
    let retained = retaining.ready(USER, "app", retain).await;
    let dropped = dropping.ready(USER, "app", with_own_secrets()).await;

    // Like a server that hangs, so that the garbage collector gets there before the controller.
    proxy.set(Mode::BlackHole);
    for team in [&retaining, &dropping] {
        team.kubectl(&["delete", "neo4juser", "app", "--cascade=foreground", "--wait=false"]).await.ok();
    }
    let only_ours = json!(["neo4j.com/user-finalizer"]);
    dropping.wait_until(USER, "app", "the garbage collector", |user| user["metadata"]["finalizers"] == only_ours).await;
    proxy.set(Mode::Refuse);
    retaining.wait_gone(USER, "app").await;
    dropping.wait_message(USER, "app", "The deletion waits").await;
    for secret in ["generated", "binding"] {
        assert_logs_in(&retaining, secret, &server, &retained).await;
        assert_logs_in(&dropping, secret, &server, &dropped).await;
    }

    proxy.set(Mode::Forward);
    dropping.wait_gone(USER, "app").await;
    for secret in ["generated", "binding"] {
        assert_eq!(dropping.find("Secret", secret).await, None);
        assert_logs_in(&retaining, secret, &server, &retained).await;
    }
}
