//! Access that is taken away ends, whatever else happens to the object or its target; or else someone is told.

use neo4j_user_e2e::{Login, Mode};
use serde_json::{Value, json};

use crate::fixtures::{CONNECTION, PASSWORD, ROLE, Server, TARGET, Team, USER, controller_for};

#[tokio::test]
async fn what_is_taken_away_just_before_a_deletion_is_taken_from_what_is_retained() {
    let (community, enterprise) = (Server::community(), Server::enterprise().await);
    let team = Team::on_bare_plane(&community).await;
    team.put_connection("enterprise", &enterprise).await;
    let mut controller = controller_for(&[&team], &[]).await;
    let suspended = team.ready(USER, "suspended", json!({"deletionPolicy": "Retain"})).await;
    let mut retained = json!({"clusterRef": "enterprise", "deletionPolicy": "Retain"});
    let role = team.ready(ROLE, "narrowed", retained.clone()).await;
    retained["roles"] = json!(["editor", "reader"]);
    let demoted = team.ready(USER, "demoted", retained).await;
    let application = community.connect(&suspended, PASSWORD).await;

    // So it meets each edit and its deletion at once.
    controller.kill();
    let edits = [
        (USER, "suspended", json!({"accountStatus": "suspended"})),
        (USER, "demoted", json!({"roles": ["reader"]})),
        (ROLE, "narrowed", json!({"privileges": []})),
    ];
    for (kind, object, fields) in &edits {
        team.edit(kind, object, fields.clone()).await;
        team.delete(kind, object).await;
    }
    controller.restart().await.unwrap();
    for (kind, object, _) in edits {
        team.wait_gone(kind, object).await;
    }

    assert!(community.has(USER, &suspended).await && enterprise.has(ROLE, &role).await);
    assert_eq!(community.login(&suspended, PASSWORD).await, Login::Refused);
    assert!(application.ping().await.is_err());
    assert_eq!(enterprise.roles_of(&demoted).await, ["reader"]);
    assert_eq!(enterprise.privileges_of(&role).await, [] as [Value; 0]);
}

#[tokio::test]
async fn a_user_is_suspended_after_its_connection_and_admin_secret_are_deleted() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let account = team.ready(USER, "app", json!({})).await;
    let application = server.connect(&account, PASSWORD).await;
    team.remove(CONNECTION, TARGET).await;
    team.remove("Secret", "graph-admin").await;
    team.wait_reason(USER, "app", "Ready", "ClusterNotReady").await;

    team.suspend("app").await;
    team.wait_event(USER, "app", "UserSuspended").await;
    assert_eq!(server.login(&account, PASSWORD).await, Login::Refused);
    assert!(application.ping().await.is_err());
}

#[tokio::test]
async fn a_deleted_connections_login_revokes_and_drops_but_grants_nothing() {
    let server = Server::enterprise().await;
    let team = Team::new(&server).await;
    let account = team.ready(USER, "app", json!({"roles": ["editor"]})).await;
    let role = team.ready(ROLE, "analyst", json!({})).await;
    team.remove(CONNECTION, TARGET).await;
    team.wait_reason(USER, "app", "Ready", "ClusterNotReady").await;

    team.edit(USER, "app", json!({"roles": ["architect"]})).await;
    team.wait_reason(USER, "app", "Ready", "ClusterNotReady").await;
    assert_eq!(server.roles_of(&account).await, [] as [&str; 0]);
    team.remove(ROLE, "analyst").await;
    assert!(!server.has(ROLE, &role).await);
}

#[tokio::test]
async fn access_that_cannot_be_ended_is_counted_until_it_is() {
    const GAUGE: &str = "neo4j_user_access_not_ended";
    let server = Server::community();
    let (distant, proxy) = server.behind_proxy().await;
    let team = Team::on_bare_plane(&distant).await;
    let controller = controller_for(&[&team], &[]).await;
    let suspended = team.ready(USER, "suspended", json!({})).await;
    let deleted = team.ready(USER, "deleted", json!({})).await;
    team.ready(USER, "retained", json!({"deletionPolicy": "Retain"})).await;
    team.ready(USER, "bystander", json!({})).await;

    proxy.set(Mode::Refuse);
    team.suspend("suspended").await;
    team.suspend("retained").await;
    team.delete(USER, "deleted").await;
    controller.wait_metric(GAUGE, 3.0).await;

    // Nobody will be there to suspend this one.
    team.remove(USER, "retained").await;
    let warning = team.wait_event(USER, "retained", "AccessNotEnded").await;
    assert!(warning.kind == "Warning" && warning.note.contains("suspension"), "{warning:?}");
    controller.wait_metric(GAUGE, 2.0).await;

    proxy.set(Mode::Forward);
    controller.wait_metric(GAUGE, 0.0).await;
    assert_eq!(server.login(&suspended, PASSWORD).await, Login::Refused);
    assert!(!server.has(USER, &deleted).await);
}
