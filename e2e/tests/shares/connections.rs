//! A team's connection: moving it to a share, and what editing, breaking or deleting it cannot do.

use std::cell::Cell;

use neo4j_user_e2e::{Login, Neo4j, is_ready};
use serde_json::{Value, json};

use crate::platform::{
    ANALYST, CONNECTION, GRAPH, PASSWORD, Platform, ROLE, SHARE, Team, USER, message, role, start_server, unguarded,
    user,
};

#[tokio::test]
async fn a_team_that_has_the_admin_secret_moves_to_a_share_and_no_login_fails() {
    let platform = Platform::guarded(json!({"databases": ["{namespace}"], "roles": [ANALYST]})).await;
    let team = platform.unconnected_team().await;
    team.put_connection(GRAPH, &platform.neo4j).await;
    team.ready(ROLE, "reads", role("reads", &[&team.reads()], json!({}))).await;
    let generated = json!({"name": "generated", "generate": {}});
    let fields =
        json!({"roles": [ANALYST, "reads"], "passwordSecretRef": generated, "connectionSecret": {"name": "app"}});
    team.ready(USER, "app", user("app", fields)).await;
    let (published, before) = (team.get("Secret", "app").await, platform.contents().await);
    let password = team.secret_value("app", "password").await.unwrap();

    let has_moved = Cell::new(false);
    let logins = async {
        while !has_moved.get() {
            assert_eq!(platform.neo4j.login("app", &password).await, Login::Accepted);
        }
    };
    let is_through_share = |it: &Value| is_ready(it) && it["status"]["claim"]["share"] == platform.share();
    let moving = async {
        team.put_spec(CONNECTION, GRAPH, json!({"share": platform.share()})).await;
        team.delete("Secret", "graph-admin").await;
        for (kind, name) in [(USER, "app"), (ROLE, "reads")] {
            team.wait_until(kind, name, "a claim through the share", is_through_share).await;
        }
        has_moved.set(true);
    };
    tokio::join!(logins, moving);
    assert_eq!((team.get("Secret", "app").await, platform.contents().await), (published, before));
    assert_eq!(platform.neo4j.login("app", &password).await, Login::Accepted);

    team.remove(USER, "app").await;
    assert_eq!(platform.neo4j.user("app").await, None);
}

#[tokio::test]
async fn a_connection_cannot_keep_the_shares_login_or_change_its_identity() {
    let platform = Platform::unguarded(json!({})).await;
    let (team, other) = (platform.team().await, platform.team().await);
    other.ready(USER, "app", user("theirs", json!({}))).await;
    team.ready(USER, "app", user("app", json!({}))).await;

    // As a clone it would be on a server where the name has no owner.
    platform.grant(json!({"allowAdoption": true})).await;
    let (elsewhere, _running) = start_server().await;
    let fields = json!({"uri": elsewhere.uri, "replaceDefaultPassword": true});
    let clone = json!({"metadata": {"annotations": {"neo4j.com/clone-name": "mine"}}, "spec": fields});
    team.patch(CONNECTION, GRAPH, clone).await;
    team.wait_ready(CONNECTION, GRAPH).await;
    team.put_user("thief", user("theirs", json!({"adoptExisting": true}))).await;
    team.wait_reason(USER, "thief", "Ready", "UsernameTaken").await;

    // A connection of its own goes on with its last login when its Secret's password is refused.
    let guess = Neo4j { password: "a wrong guess".into(), ..platform.neo4j.clone() };
    team.patch(CONNECTION, GRAPH, json!({"spec": {"uri": null, "replaceDefaultPassword": null}})).await;
    team.put_connection(GRAPH, &guess).await;
    team.wait_reason(CONNECTION, GRAPH, "Ready", "ConnectionFailed").await;
    team.put_user("boss", user("boss", json!({"roles": ["admin"]}))).await;
    team.edit(USER, "app", json!({"roles": ["admin"], "accountStatus": "suspended"})).await;
    for name in ["boss", "app"] {
        team.wait_reason(USER, name, "Ready", "ConnectionFailed").await;
    }
    platform.neo4j.wait_login("app", PASSWORD, Login::Refused).await;
    assert_eq!((platform.neo4j.user("boss").await, platform.roles_of("app").await), (None, vec![]));
}

#[tokio::test]
async fn access_ends_after_the_connection_is_gone_and_the_controller_has_restarted_or_the_share_is_gone() {
    let platform = Platform::unguarded(json!({})).await;
    let (first, second) = (platform.team().await, platform.team().await);
    first.ready(USER, "app", user("first", json!({}))).await;
    second.ready(USER, "app", user("second", json!({}))).await;
    let ends_access = async |team: &Team, account: &str| {
        team.edit(USER, "app", json!({"accountStatus": "suspended"})).await;
        platform.neo4j.wait_login(account, PASSWORD, Login::Refused).await;
        team.remove(USER, "app").await;
        assert_eq!(platform.neo4j.user(account).await, None);
    };

    first.remove(CONNECTION, GRAPH).await;
    unguarded().await.controller.lock().await.restart().await.unwrap();
    ends_access(&first, "first").await;

    platform.owner.delete(SHARE, platform.share()).await;
    second.wait_refused(USER, "app", "share-not-granted").await;
    ends_access(&second, "second").await;
}

#[tokio::test]
async fn a_team_learns_nothing_of_the_admin_login_when_that_fails() {
    let platform = Platform::unguarded(json!({})).await;
    let (team, owner) = (platform.team().await, &platform.owner);
    let admin = Neo4j { username: "keeper".into(), password: "the keeper's password".into(), ..platform.neo4j.clone() };
    platform.neo4j.create_user(&admin.username, &admin.password).await;
    platform.by_hand(&["GRANT ROLE admin TO keeper"]);
    owner.put_connection(GRAPH, &admin).await;
    team.ready(USER, "app", user("app", json!({"connectionSecret": {"name": "app"}}))).await;
    let assert_silent = async || {
        let readable = team.everything_readable().await;
        assert!(readable.contains(PASSWORD), "the team's own Secret is not among what was read");
        for secret in ["keeper", "graph-admin", &platform.neo4j.password, "wrong password"] {
            assert!(!readable.contains(secret), "{secret} in {readable}");
        }
    };

    let forbidden = "Permission has not been granted for CREATE USER for user 'keeper' with roles [admin].";
    (0..20).for_each(|_| {
        platform.stand_in.fail_once_saying("CREATE USER", "Neo.ClientError.Security.Forbidden", forbidden)
    });
    team.put_user("late", user("late", json!({}))).await;
    let late = team.wait_reason(USER, "late", "Ready", "ConnectionFailed").await;
    assert!(message(&late).contains("ask the owner"), "{late}");
    assert_silent().await;

    owner.delete("Secret", "graph-admin").await;
    let share = owner.wait_reason(SHARE, platform.share(), "Ready", "ConnectionFailed").await;
    assert!(message(&share).contains("graph-admin"), "{share}");
    team.wait_reason(CONNECTION, GRAPH, "Ready", "ClusterNotReady").await;
    team.wait_reason(USER, "app", "Ready", "ClusterNotReady").await;
    assert_silent().await;
}
