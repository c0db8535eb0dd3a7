//! The record of what should have been dropped and was not, and when an entry goes.

use neo4j_user_e2e::{Login, Sandbox};
use serde_json::json;

use crate::fixtures::{
    CONNECTION, KINDS, PASSWORD, ROLE, Server, TARGET, Team, USER, assert_logs_in, controller_for, with_own_secrets,
};

#[tokio::test]
async fn what_stays_on_a_targets_former_server_is_on_record_until_it_is_seen_to_be_gone() {
    let controller = Sandbox::attach().controller;
    for kind in KINDS {
        let (first, second) = (Server::for_kind(kind).await, Server::enterprise().await);
        let team = Team::new(&first).await;
        let name = team.ready(kind, "app", if kind == USER { with_own_secrets() } else { json!({}) }).await;

        team.put_connection(TARGET, &second).await;
        team.wait_event(kind, "app", "LeftBehind").await;
        team.remove(kind, "app").await;
        assert!(first.has(kind, &name).await && !second.has(kind, &name).await);
        let entry = team.wait_left_behind(&[&name]).await.remove(0);
        assert!(entry["kind"] == kind && entry["object"] == "app", "{entry}");
        assert_eq!(entry["address"], first.address().to_string());
        controller.wait_metric(&team.left_behind_gauge(), 1.0).await;
        if kind == USER {
            assert_logs_in(&team, "generated", &first, &name).await;
        }

        team.put_connection("former", &first).await;
        first.drop_by_hand(kind, &name).await;
        team.wait_left_behind(&[]).await;
        controller.wait_metric(&team.left_behind_gauge(), 0.0).await;
    }
}

#[tokio::test]
async fn the_account_of_an_object_that_lost_its_finalizer_is_on_record_until_it_is_owned_again() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let account = team.ready(USER, "app", json!({})).await;

    team.force_deletion(USER, "app").await;
    let entry = team.wait_left_behind(&[&account]).await.remove(0);
    assert!(entry["reason"].as_str().unwrap().contains("finalizer"), "{entry}");
    assert_eq!(server.login(&account, PASSWORD).await, Login::Accepted);

    team.ready(USER, "app", json!({})).await;
    team.wait_left_behind(&[]).await;
}

#[tokio::test]
async fn a_namespace_that_is_deleted_while_the_controller_is_down_leaves_a_lasting_record() {
    let (community, enterprise) = (Server::community(), Server::enterprise().await);
    let team = Team::on_bare_plane(&community).await;
    team.put_connection("enterprise", &enterprise).await;
    let mut controller = controller_for(&[&team], &[]).await;
    let account = team.ready(USER, "app", json!({})).await;
    let role = team.ready(ROLE, "analyst", json!({"clusterRef": "enterprise"})).await;
    team.ready(USER, "kept", json!({"deletionPolicy": "Retain"})).await;

    controller.kill();
    team.delete("Namespace", &team.name).await;
    for connection in [TARGET, "enterprise"] {
        team.wait_gone(CONNECTION, connection).await;
    }
    controller.restart().await.unwrap();
    for (kind, object) in [(USER, "app"), (USER, "kept"), (ROLE, "analyst")] {
        team.wait_gone(kind, object).await;
    }
    team.wait_left_behind(&[&account, &role]).await;
    assert!(community.has(USER, &account).await && enterprise.has(ROLE, &role).await);
    // The two series on which the alerts rest. Only the gauge survives a restart.
    controller.wait_metric("neo4j_user_left_behind_total", 2.0).await;
    controller.restart().await.unwrap();
    controller.wait_metric(&team.left_behind_gauge(), 2.0).await;
}
