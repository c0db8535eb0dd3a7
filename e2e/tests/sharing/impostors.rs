//! A second server that repeats the first one's ids: a clone of its disk, or one that a team runs to lie.

use anyhow::ensure;
use neo4j_user_e2e::{Login, eventually, is_ready};
use serde_json::{Value, json};

use crate::fixtures::{
    CONNECTION, KINDS, PASSWORD, ROLE, Server, TARGET, Team, USER, bare_plane, controller_for, message,
};

const CLONE_NAME: &str = "neo4j.com/clone-name";

async fn copy_identity(original: &Server) -> Server {
    let ids = original.run("SHOW DATABASE system YIELD databaseID, serverID", json!({})).await.remove(0);
    let copy = Server::enterprise().await;
    let id = |column: &str| ids[column].as_str().unwrap();
    copy.stand_in.as_ref().unwrap().set_identity(id("databaseID"), id("serverID"));
    copy
}

/// Waits until three more resyncs have begun, each by asking for the version, so that two have ended.
async fn pass_resyncs(server: &Server) {
    let stand_in = server.stand_in.as_ref().unwrap();
    stand_in.forget_statements();
    eventually("three resyncs", async || {
        let begun = stand_in.statements().iter().filter(|it| it.text.contains("dbms.components")).count();
        ensure!(begun >= 3, "there were {begun}");
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn a_clone_is_another_server_once_its_connection_says_so() {
    for kind in KINDS {
        let original = Server::for_kind(kind).await;
        let clone = copy_identity(&original).await;
        let team = Team::new(&original).await;
        let name = team.ready(kind, "live", json!({})).await;
        team.declare(kind, "drill", &name, json!({"clusterRef": "clone"})).await;
        team.put_connection("clone", &clone).await;
        assert!(team.wait_taken(kind, "drill").await.contains(CLONE_NAME));
        assert!(!clone.has(kind, &name).await);

        team.annotate(CONNECTION, "clone", CLONE_NAME, Some("drill")).await;
        team.wait_ready(kind, "drill").await;
        assert!(clone.has(kind, &name).await);
        team.remove(kind, "drill").await;
        assert!(!clone.has(kind, &name).await && original.has(kind, &name).await);
        assert!(is_ready(&team.get(kind, "live").await));
    }
}

#[tokio::test]
async fn whatever_a_lying_servers_objects_claim_the_real_account_is_suspended_and_dropped() {
    owner_prevails(USER).await;
}

#[tokio::test]
async fn whatever_a_lying_servers_objects_claim_the_real_role_is_narrowed_and_dropped() {
    owner_prevails(ROLE).await;
}

async fn owner_prevails(kind: &str) {
    let real = Server::for_kind(kind).await;
    let lying = copy_identity(&real).await;
    let (elsewhere, _proxy) = real.behind_proxy().await;
    let plane = bare_plane().await;
    // Within one second, the object whose namespace sorts first counts as the older.
    let mut teams = [Team::unconnected(plane).await, Team::unconnected(plane).await];
    teams.sort_by(|a, b| a.name.cmp(&b.name));
    let [liar, owner] = &teams;
    let mut controller = controller_for(&[liar, owner], &[]).await;

    // As a clone the liar gets the names first. Its admin even has the name of one of the accounts.
    liar.put_connection(TARGET, &lying.new_admin(&owner.account("second")).await).await;
    liar.annotate(CONNECTION, TARGET, CLONE_NAME, Some("not yet")).await;
    liar.declare(kind, "first", &owner.account("first"), json!({"adoptExisting": true})).await;
    liar.wait_ready(kind, "first").await;
    owner.put_connection(TARGET, &real).await;
    let names = [owner.ready(kind, "first", json!({})).await, owner.ready(kind, "second", json!({})).await];
    let reserved = liar.ready(kind, "reserved", json!({})).await;

    liar.annotate(CONNECTION, TARGET, CLONE_NAME, None).await;
    controller.restart().await.unwrap();
    // The lie is heard: it can stop a creation.
    owner.declare(kind, "reserved", &reserved, json!({})).await;
    assert!(owner.wait_taken(kind, "reserved").await.contains(&liar.name));
    // At a new address the owner's claims are weighed again.
    owner.put_connection(TARGET, &elsewhere).await;
    let address = elsewhere.address().to_string();

    for (object, name) in ["first", "second"].into_iter().zip(&names) {
        let has_moved = |found: &Value| found["status"]["claim"]["address"] == address;
        owner.wait_until(kind, object, "a claim through the new address", has_moved).await;
        let restriction = if kind == ROLE { json!({"privileges": []}) } else { json!({"accountStatus": "suspended"}) };
        owner.edit(kind, object, restriction).await;
        owner.wait_ready(kind, object).await;
        match kind {
            ROLE => assert_eq!(real.privileges_of(name).await, [] as [Value; 0]),
            _ => assert_eq!(real.login(name, PASSWORD).await, Login::Refused),
        }
        owner.remove(kind, object).await;
        assert!(!real.has(kind, name).await);
    }
    let untouched = liar.get(kind, "first").await;
    assert!(is_ready(&untouched) && lying.has(kind, &names[0]).await, "{}", message(&untouched["status"]));
}

#[tokio::test]
async fn a_lying_server_clears_nothing_that_is_left_behind() {
    let real = Server::community();
    let lying = copy_identity(&real).await;
    let (owner, liar) = (Team::on_bare_plane(&real).await, Team::on_bare_plane(&lying).await);
    let _controller = controller_for(&[&owner, &liar], &[]).await;
    let account = owner.ready(USER, "app", json!({})).await;
    owner.force_deletion(USER, "app").await;
    owner.wait_left_behind(&[&account]).await;

    // First it says that the account is gone, and then that it has an owner again.
    pass_resyncs(&lying).await;
    liar.declare(USER, "app", &account, json!({})).await;
    liar.wait_ready(USER, "app").await;
    pass_resyncs(&lying).await;
    assert_eq!(owner.left_behind().await.len(), 1);

    real.drop_by_hand(USER, &account).await;
    owner.wait_left_behind(&[]).await;
}
