//! Grants that widen, narrow and stop selecting a namespace, and what the statuses say of that.

use anyhow::ensure;
use neo4j_user_e2e::{Login, eventually};
use serde_json::{Value, json};

use crate::platform::{ANALYST, CONNECTION, GRAPH, PASSWORD, Platform, ROLE, SHARE, Team, USER, role, unguarded, user};

#[tokio::test]
async fn what_falls_outside_a_grant_keeps_what_it_has_gains_nothing_and_can_be_shut() {
    let wide = json!({"databases": ["{namespace}", "hrm"], "roles": [ANALYST]});
    let platform = Platform::unguarded(wide.clone()).await;
    let (team, owner, neo4j) = (platform.team().await, &platform.owner, &platform.neo4j);
    team.ready(ROLE, "writes", role("writes", &["GRANT WRITE ON GRAPH hrm"], json!({}))).await;
    team.ready(ROLE, "reads", role("reads", &[&team.reads()], json!({}))).await;
    let generated = json!({"name": "generated", "generate": {}});
    team.ready(USER, "app", user("app", json!({"roles": [ANALYST], "passwordSecretRef": generated}))).await;
    team.ready(USER, "job", user("job", json!({"roles": ["writes"]}))).await;
    let before = platform.contents().await;

    platform.grant(json!({"databases": ["{namespace}"]})).await;
    team.wait_refused(ROLE, "writes", "share-database").await;
    team.edit(ROLE, "writes", role("writes", &["GRANT WRITE ON GRAPH hrm", &team.reads()], json!({}))).await;
    team.edit(USER, "app", json!({"roles": [ANALYST, "reads"], "homeDatabase": team.name})).await;
    team.wait_refused(ROLE, "writes", "share-database").await;
    for name in ["app", "job"] {
        team.wait_refused(USER, name, "share-role").await;
    }
    assert_eq!(platform.contents().await, before);
    let counts = |it: &Value| ["namespaces", "users", "outsideGrant"].map(|field| &it["status"][field]) == [1, 2, 3];
    let share = owner.wait_until(SHARE, platform.share(), "its counts", counts).await;
    assert!(share["status"]["publicPrivileges"].to_string().contains("GRANT ACCESS ON HOME DATABASE"), "{share}");
    eventually("the gauges", async || {
        let controller = unguarded().await.controller.lock().await;
        ensure!(controller.metric("neo4j_user_outside_grant").await >= 3.0);
        ensure!(controller.metric(r#"neo4j_user_shares{phase="Ready"}"#).await >= 1.0);
        Ok(())
    })
    .await;

    let old = team.secret_value("generated", "password").await.unwrap();
    team.delete("Secret", "generated").await;
    neo4j.wait_login("app", &old, Login::Refused).await;
    team.edit(USER, "job", json!({"accountStatus": "suspended"})).await;
    team.wait_refused(USER, "job", "share-role").await;
    team.edit(USER, "job", json!({"accountStatus": "active"})).await;
    team.wait_refused(USER, "job", "share-role").await;
    assert_eq!(neo4j.login("job", PASSWORD).await, Login::Refused);

    platform.grant(wide).await;
    for name in ["app", "job"] {
        team.wait_ready(USER, name).await;
    }
    assert_eq!(neo4j.login("job", PASSWORD).await, Login::Accepted);
    assert_eq!(platform.roles_of("app").await, [ANALYST, "reads"]);

    platform.label(&team, false).await;
    for (kind, name) in [(USER, "job"), (ROLE, "writes")] {
        team.wait_refused(kind, name, "share-not-granted").await;
        team.remove(kind, name).await;
    }
    assert_eq!((neo4j.user("job").await, platform.privileges_of("writes").await), (None, vec![]));
}

#[tokio::test]
async fn outside_its_grant_a_role_loses_what_leaves_its_list_and_a_user_with_no_second_account_is_rotated() {
    let platform = Platform::unguarded(json!({"databases": ["{namespace}", "hrm"]})).await;
    let team = platform.team().await;
    let listed = ["GRANT ACCESS ON DATABASE hrm", "GRANT WRITE ON GRAPH hrm", &team.reads()];
    team.ready(ROLE, "writes", role("writes", &listed, json!({}))).await;
    let generated = json!({"passwordSecretRef": {"name": "generated", "generate": {}}});
    team.ready(USER, "app", user("app", generated)).await;
    let before = platform.privileges_of("writes").await;
    platform.label(&team, false).await;
    team.wait_refused(ROLE, "writes", "share-not-granted").await;

    team.edit(ROLE, "writes", role("writes", &listed[..1], json!({}))).await;
    team.wait_refused(ROLE, "writes", "share-not-granted").await;
    let left = platform.privileges_of("writes").await;
    assert!(left.len() == 1 && left[0].to_string().contains("GRANT ACCESS ON DATABASE `hrm`"), "{left:?}");
    team.edit(ROLE, "writes", role("writes", &listed, json!({}))).await;
    team.wait_refused(ROLE, "writes", "share-not-granted").await;
    assert_eq!(platform.privileges_of("writes").await, left);

    let old = team.secret_value("generated", "password").await.unwrap();
    let rotating = json!({"name": "generated", "generate": {"overlap": "1h"}});
    let fields = json!({"passwordSecretRef": rotating, "connectionSecret": {"name": "login"}});
    team.edit(USER, "app", fields).await;
    team.wait_refused(USER, "app", "share-not-granted").await;
    team.patch(USER, "app", json!({"metadata": {"annotations": {"neo4j.com/rotate-requested-at": "now"}}})).await;
    platform.neo4j.wait_login("app", &old, Login::Refused).await;
    assert_eq!(platform.neo4j.user("app_alt").await, None);

    platform.label(&team, true).await;
    team.wait_ready(ROLE, "writes").await;
    assert_eq!(platform.privileges_of("writes").await, before);
}

#[tokio::test]
async fn a_role_that_is_kept_for_its_deny_does_not_come_back_to_life_with_its_account() {
    let platform = Platform::unguarded(json!({"roles": [ANALYST]})).await;
    platform.by_hand(&["DENY WRITE ON GRAPH hrm TO analyst"]);
    let team = platform.team().await;
    team.ready(USER, "app", user("app", json!({"roles": [ANALYST], "accountStatus": "suspended"}))).await;
    platform.grant(json!({})).await;
    team.wait_refused(USER, "app", "share-role").await;

    team.edit(USER, "app", json!({"roles": ["never_made"], "accountStatus": "active"})).await;
    team.wait_refused(USER, "app", "share-role").await;
    assert_eq!(platform.neo4j.login("app", PASSWORD).await, Login::Refused);
}

#[tokio::test]
async fn a_connection_shows_its_own_grant_and_one_without_shows_nothing() {
    let grant = json!({"namePattern": "{namespace}_.+", "databases": ["{namespace}", "HRM"], "roles": [ANALYST]});
    let platform = Platform::unguarded(grant).await;
    let team = platform.team().await;
    let expected = json!({
        "namePatterns": [format!("({})_.+", team.name.replace('-', "[-_]"))],
        "databases": ["hrm", team.name],
        "roles": [ANALYST],
        "providers": ["native"],
        "allowAdoption": false,
    });
    assert_eq!(team.get(CONNECTION, GRAPH).await["status"]["grant"], expected);

    let stranger = Team::new(&platform.owner.cluster).await;
    let before = platform.contents().await;
    stranger.put_user("app", user(&stranger.prefixed("app"), json!({}))).await;
    let mut messages = Vec::new();
    for share in [platform.share(), "absent"] {
        stranger.put_spec(CONNECTION, GRAPH, json!({"share": share})).await;
        messages.push(stranger.wait_refused(CONNECTION, GRAPH, "share-not-granted").await.replace(share, "NAME"));
        stranger.wait_refused(USER, "app", "share-not-granted").await;
        let status = stranger.get(CONNECTION, GRAPH).await["status"].take();
        let fields: Vec<_> = status.as_object().unwrap().keys().collect();
        assert_eq!(fields, ["conditions", "message", "observedGeneration", "phase"]);
    }
    assert_eq!((&messages[0], platform.contents().await), (&messages[1], before));
}

#[tokio::test]
async fn a_grant_cannot_be_passed_on_through_a_second_share() {
    let platform = Platform::unguarded(json!({})).await;
    let (team, stranger) = (platform.team().await, Team::new(&platform.owner.cluster).await);
    let grants = json!([{"namespaceSelector": {}, "roles": ["admin"]}]);
    let spec = json!({"target": {"namespace": team.name, "name": GRAPH}, "grants": grants});
    platform.owner.put_spec(SHARE, &team.name, spec).await;
    stranger.put_spec(CONNECTION, GRAPH, json!({"share": team.name})).await;
    stranger.put_user("boss", user("boss", json!({"roles": ["admin"]}))).await;

    platform.owner.wait_reason(SHARE, &team.name, "Stalled", "ValidationFailed").await;
    stranger.wait_reason(USER, "boss", "Ready", "ClusterNotReady").await;
    assert_eq!(platform.neo4j.user("boss").await, None);
}

#[tokio::test]
async fn a_grant_that_only_lends_a_role_leaves_the_pattern_in_force() {
    let platform = Platform::unguarded(json!({})).await;
    let (team, other) = (platform.team().await, platform.team().await);
    let selector = json!({"matchLabels": {"graph": platform.share()}});
    let grants = json!([
        {"namespaceSelector": selector, "namePattern": "{namespace}_.+"},
        {"namespaceSelector": selector, "roles": [ANALYST]},
    ]);
    platform.owner.edit(SHARE, platform.share(), json!({"grants": grants})).await;
    let lends = |connection: &Value| connection["status"]["grant"]["roles"] == json!([ANALYST]);
    team.wait_until(CONNECTION, GRAPH, "the second grant", lends).await;

    team.ready(USER, "own", user(&team.prefixed("app"), json!({"roles": [ANALYST]}))).await;
    team.put_user("taken", user(&other.prefixed("app"), json!({}))).await;
    team.wait_refused(USER, "taken", "share-name").await;
    assert_eq!(platform.neo4j.user(&other.prefixed("app")).await, None);
}
