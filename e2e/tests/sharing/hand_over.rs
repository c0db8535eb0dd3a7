//! An account or a role passes from an object that is deleted to one that waits for it.

use std::time::Duration;

use neo4j_user_e2e::{Login, eventually};
use serde_json::json;

use crate::fixtures::{KINDS, PASSWORD, ROLE, Server, Team, USER, assert_logs_in, with_own_secrets};

#[tokio::test]
async fn an_account_goes_to_an_heir_on_another_connection_with_its_secrets_and_open_connections() {
    let server = Server::community();
    let (elsewhere, _proxy) = server.behind_proxy().await;
    let team = Team::new(&server).await;
    team.put_connection("second", &elsewhere).await;
    let account = team.ready(USER, "owner", with_own_secrets()).await;
    let password = team.password_in("binding").await;
    let _application = server.connect(&account, &password).await;
    let open = server.connection_ids(&account).await;

    let mut heir = with_own_secrets();
    heir["clusterRef"] = "second".into();
    heir["adoptExisting"] = true.into();
    team.declare(USER, "heir", &account, heir).await;
    team.wait_taken(USER, "heir").await;
    team.remove(USER, "owner").await;
    team.wait_ready(USER, "heir").await;

    assert!(!open.is_empty() && server.connection_ids(&account).await.is_superset(&open), "a connection was ended");
    for secret in ["generated", "binding"] {
        assert_eq!(assert_logs_in(&team, secret, &server, &account).await, password);
    }
    assert_eq!(team.secret_value("binding", "uri").await.unwrap(), elsewhere.uri);

    team.remove(USER, "heir").await;
    assert!(!server.has(USER, &account).await);
    for secret in ["generated", "binding"] {
        assert_eq!(team.find("Secret", secret).await, None);
    }
}

#[tokio::test]
async fn a_role_goes_to_an_heir_on_another_connection_with_its_members() {
    let server = Server::enterprise().await;
    let (elsewhere, _proxy) = server.behind_proxy().await;
    let team = Team::new(&server).await;
    team.put_connection("second", &elsewhere).await;
    let role = team.ready(ROLE, "owner", json!({})).await;
    server.create_user("member", PASSWORD).await;
    server.run("GRANT ROLE $role TO member", json!({"role": role})).await;

    team.declare(ROLE, "heir", &role, json!({"clusterRef": "second", "adoptExisting": true})).await;
    team.wait_taken(ROLE, "heir").await;
    team.remove(ROLE, "owner").await;
    team.wait_ready(ROLE, "heir").await;
    assert_eq!(server.roles_of("member").await, [role.as_str()]);

    team.remove(ROLE, "heir").await;
    assert!(!server.has(ROLE, &role).await);
}

#[tokio::test]
async fn across_namespaces_the_way_is_retain_and_then_adoption() {
    let server = Server::community();
    let (old, new) = (Team::new(&server).await, Team::new(&server).await);
    let account = old.ready(USER, "app", json!({"deletionPolicy": "Retain"})).await;
    new.declare(USER, "app", &account, json!({"clusterRef": "second", "adoptExisting": true})).await;
    new.put_connection("second", &server).await;
    assert!(new.wait_taken(USER, "app").await.contains("Retain"));

    old.remove(USER, "app").await;
    new.wait_event(USER, "app", "UserAdopted").await;
    new.suspend("app").await;
    server.wait_login(&account, PASSWORD, Login::Refused).await;
}

/// When an heir is deleted, after its owner was.
#[derive(Clone, Copy, Debug)]
enum Moment {
    AfterMillis(u64),
    OwnerIsGone,
    HeirHasFinalizer,
}

impl Moment {
    /// Polls without a pause, since these states are soon over.
    async fn arrive(self, team: &Team, kind: &str, owner: &str, heir: &str) {
        eventually(&format!("{self:?}"), async || {
            match self {
                Self::AfterMillis(gap) => tokio::time::sleep(Duration::from_millis(gap)).await,
                Self::OwnerIsGone => while team.find(kind, owner).await.is_some() {},
                Self::HeirHasFinalizer => while team.get(kind, heir).await["metadata"]["finalizers"].is_null() {},
            }
            Ok(())
        })
        .await;
    }
}

#[tokio::test]
async fn nothing_outlives_an_owner_and_its_heir_that_are_deleted_in_quick_succession() {
    use Moment::{AfterMillis, HeirHasFinalizer, OwnerIsGone};
    let moments = [AfterMillis(0), AfterMillis(20), AfterMillis(60), AfterMillis(300), HeirHasFinalizer, OwnerIsGone];
    for kind in KINDS {
        let server = Server::for_kind(kind).await;
        let team = Team::new(&server).await;
        for (index, moment) in moments.into_iter().enumerate() {
            let (owner, heir) = (format!("owner{index}"), format!("heir{index}"));
            let name = team.ready(kind, &owner, json!({})).await;
            team.declare(kind, &heir, &name, json!({"adoptExisting": true})).await;
            team.wait_taken(kind, &heir).await;

            team.delete(kind, &owner).await;
            moment.arrive(&team, kind, &owner, &heir).await;
            team.remove(kind, &heir).await;
            team.wait_gone(kind, &owner).await;
            assert!(!server.has(kind, &name).await, "{name} outlived both, with the heir deleted at {moment:?}");
        }
    }
}
