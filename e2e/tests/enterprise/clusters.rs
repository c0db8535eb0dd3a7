//! A cluster has several members, changes its leader, and lags.

use std::pin::pin;

use anyhow::ensure;
use futures::{StreamExt, TryStreamExt};
use kube::api::{WatchEvent, WatchParams};
use neo4j_user_e2e::{Connection, Login, Neo4j, Sandbox, eventually, is_ready, standin::StandIn};
use serde_json::{Value, json};

use crate::enterprise::{Enterprise, PASSWORD, ROLE, USER, start_stand_in, wait_for_resyncs};

const NOT_A_LEADER: &str = "Neo.ClientError.Cluster.NotALeader";

/// Three members, reached through `neo4j://`.
async fn cluster() -> (Enterprise, StandIn, Vec<Neo4j>) {
    let (leader, stand_in) = start_stand_in().await;
    let mut members = vec![leader.clone()];
    for _ in 0..2 {
        members.push(leader.via(stand_in.add_member().await.expect("a member starts")));
    }
    let routed = Neo4j { uri: format!("neo4j://{}", members[1].address()), ..leader.clone() };
    let Enterprise { ns, .. } = Enterprise::connect(Sandbox::attach().cluster.namespace().await, routed).await;
    (Enterprise { ns, neo4j: leader }, stand_in, members)
}

async fn connect_to_each(members: &[Neo4j], username: &str) -> Vec<Connection> {
    futures::future::join_all(members.iter().map(|member| member.connect(username, PASSWORD))).await
}

async fn connections_of(member: &Neo4j, username: &str) -> usize {
    let rows = member.run("CALL dbms.listConnections()", json!({})).await;
    rows.iter().filter(|row| row["username"] == username).count()
}

async fn wait_disconnected(member: &Neo4j, username: &str) {
    eventually(&format!("{} to end the connections of {username}", member.uri), async || {
        ensure!(connections_of(member, username).await == 0, "one is open");
        Ok(())
    })
    .await;
}

#[tokio::test]
async fn suspending_renaming_and_dropping_end_connections_on_every_member() {
    let (db, _stand_in, members) = cluster().await;
    let mut open = Vec::new();
    for name in ["suspended", "renamed", "dropped", "bystander"] {
        let username = db.ready_user(name, json!({})).await;
        open.push((connect_to_each(&members, &username).await, username));
    }
    let (_held, bystander) = open.pop().unwrap();

    db.edit_user("suspended", json!({"accountStatus": "suspended"})).await;
    db.edit_user("renamed", json!({"username": db.ns.account("other")})).await;
    db.delete(USER, "dropped").await;

    for (connections, username) in &open {
        for (member, connection) in members.iter().zip(connections) {
            wait_disconnected(member, username).await;
            assert!(connection.ping().await.is_err(), "{username} still runs queries on {}", member.uri);
        }
    }
    for member in &members {
        assert_eq!(connections_of(member, &bystander).await, 1);
    }
}

#[tokio::test]
async fn an_unreachable_member_is_a_warning_and_its_connections_end_when_it_returns() {
    let (db, stand_in, members) = cluster().await;
    let app = db.ready_user("app", json!({})).await;
    let open = connect_to_each(&members, &app).await;
    let cut_off = members[2].address();
    stand_in.set_reachable(cut_off, false);

    db.edit_user("app", json!({"accountStatus": "suspended"})).await;

    let event = db.ns.wait_event(USER, "app", "MemberUnreachable").await;
    assert!(event.kind == "Warning" && event.note.contains(&cut_off.to_string()), "{event:?}");
    wait_disconnected(&members[0], &app).await;
    wait_disconnected(&members[1], &app).await;
    open[2].ping().await.expect("nothing could end this connection");

    stand_in.set_reachable(cut_off, true);
    wait_disconnected(&members[2], &app).await;
}

/// Runs `change`, and follows every version of the object until it is Ready at `generation`.
pub async fn becomes_ready_without_failing(db: &Enterprise, kind: &str, generation: i64, change: impl Future) {
    let api = db.ns.api(kind);
    let since = api.list(&Default::default()).await.expect("a list").metadata.resource_version.unwrap_or_default();
    change.await;
    let versions = api.watch(&WatchParams::default().timeout(120), &since).await.expect("a watch");
    let mut versions = pin!(versions.map_ok(|event| match event {
        WatchEvent::Modified(object) => json!(object),
        _ => Value::Null,
    }));
    let mut last = Value::Null;
    while let Some(object) = versions.next().await {
        last = object.expect("the watch goes on");
        assert_ne!(last["status"]["phase"], "Failed", "{last:#}");
        if is_ready(&last) && last["metadata"]["generation"] == generation {
            return;
        }
    }
    panic!("the {kind} never became Ready: {last:#}");
}

#[tokio::test]
async fn not_a_leader_is_retried_and_never_a_failure() {
    let (db, stand_in, _) = cluster().await;
    for text in ["CREATE ROLE", "GRANT ACCESS", "CREATE USER", "GRANT ROLE"] {
        stand_in.fail_once(text, NOT_A_LEADER);
    }
    let role = db.ns.account("analyst");
    let create = db.put_role("analyst", &["GRANT ACCESS ON DATABASE neo4j"], json!({}));
    becomes_ready_without_failing(&db, ROLE, 1, create).await;
    becomes_ready_without_failing(&db, USER, 1, db.put_user("app", json!({"roles": [role]}))).await;

    for text in ["SUSPENDED", "REVOKE ROLE", "RENAME USER"] {
        stand_in.fail_once(text, NOT_A_LEADER);
    }
    let edit = json!({"accountStatus": "suspended", "roles": ["reader"], "username": "renamed"});
    becomes_ready_without_failing(&db, USER, 2, db.edit_user("app", edit)).await;
    assert_eq!(db.account("renamed").await["suspended"], true);
    assert_eq!(db.roles_of("renamed").await, ["reader"]);

    stand_in.fail_once("DROP USER", NOT_A_LEADER);
    db.delete(USER, "app").await;
    assert_eq!(db.neo4j.user("renamed").await, None);
    assert_eq!(stand_in.pending_faults(), 0);
}

#[tokio::test]
async fn a_read_that_lags_the_write_before_it_is_never_a_failure() {
    let (db, stand_in, _) = cluster().await;
    let renamed = db.ns.account("renamed");
    // The lagging read may come only at the next resync, so each watch goes on through a few and one more edit.
    let settle = async |kind, name| {
        db.ns.wait_ready(kind, name).await;
        wait_for_resyncs(&stand_in).await;
        assert_eq!(stand_in.pending_faults(), 0);
        let policy =
            if db.ns.get(kind, name).await["spec"]["deletionPolicy"] == "Delete" { "Retain" } else { "Delete" };
        db.ns.patch(kind, name, json!({"spec": {"deletionPolicy": policy}})).await;
    };

    // The role comes first, so that no read of users takes its lag.
    stand_in.lag_after("CREATE ROLE");
    becomes_ready_without_failing(&db, ROLE, 2, async {
        db.put_role("analyst", &["GRANT ACCESS ON DATABASE neo4j"], json!({})).await;
        settle(ROLE, "analyst").await;
    })
    .await;

    stand_in.lag_after("CREATE USER");
    becomes_ready_without_failing(&db, USER, 2, async {
        db.put_user("app", json!({"roles": ["reader"]})).await;
        settle(USER, "app").await;
    })
    .await;

    stand_in.lag_after("RENAME USER");
    becomes_ready_without_failing(&db, USER, 4, async {
        db.edit_user("app", json!({"username": renamed})).await;
        settle(USER, "app").await;
    })
    .await;

    assert_eq!(db.login(&renamed, PASSWORD).await, Login::Accepted);
    assert_eq!(db.neo4j.usernames().await, [db.neo4j.username.clone(), renamed].into());
    assert_eq!(db.privileges_of(&db.ns.account("analyst")).await, ["GRANT ACCESS ON DATABASE `neo4j`"]);
}
