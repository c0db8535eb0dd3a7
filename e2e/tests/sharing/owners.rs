//! An account or a role has one owner on its server, whichever connections lead there.

use neo4j_user_e2e::{Login, Neo4j, Sandbox, condition, eventually, is_ready};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::fixtures::{CONNECTION, KINDS, PASSWORD, ROLE, SECRET, Server, TARGET, Team, USER, manifest, message};

/// Applies an object named `rival` before its connection exists, so that admission cannot tell where it leads.
async fn slip_in(team: &Team, neo4j: &Neo4j, kind: &str, name: &str, mut fields: Value) {
    fields["clusterRef"] = "second".into();
    team.declare(kind, "rival", name, fields).await;
    team.put_connection("second", neo4j).await;
}

#[tokio::test]
async fn a_rival_with_the_password_neither_reactivates_nor_drops_the_account() {
    let server = Server::community();
    let (elsewhere, _proxy) = server.behind_proxy().await;
    let (home, away, far) = (Team::new(&server).await, Team::new(&server).await, Team::new(&server).await);
    let account = home.ready(USER, "owner", json!({})).await;
    let rivals = [(&home, &elsewhere), (&away, &*server), (&far, &elsewhere)];
    for (team, neo4j) in rivals {
        slip_in(team, neo4j, USER, &account, json!({})).await;
        let message = team.wait_taken(USER, "rival").await;
        let is_neighbour = team.name == home.name;
        assert_eq!(message.contains("Neo4jUser owner"), is_neighbour, "{message}");
        assert_eq!(message.contains(&home.name), !is_neighbour, "{message}");
    }

    home.suspend("owner").await;
    home.wait_ready(USER, "owner").await;
    for (team, _) in rivals {
        // A new password is what would reactivate an account on Community.
        team.put_secret("other", &[("password", "the rival's password")]).await;
        team.edit(USER, "rival", json!({"passwordSecretRef": {"name": "other"}})).await;
        team.wait_taken(USER, "rival").await;
        team.remove(USER, "rival").await;
        assert!(server.has(USER, &account).await);
        for password in [PASSWORD, "the rival's password"] {
            assert_eq!(server.login(&account, password).await, Login::Refused);
        }
    }
    home.remove(USER, "owner").await;
    assert!(!server.has(USER, &account).await);
}

#[tokio::test]
async fn adopt_existing_takes_nothing_from_a_live_owner() {
    let server = Server::enterprise().await;
    let (elsewhere, _proxy) = server.behind_proxy().await;
    let home = Team::new(&server).await;
    let account = home.ready(USER, "app", json!({"roles": ["reader"], "accountStatus": "suspended"})).await;
    let role = home.ready(ROLE, "analyst", json!({})).await;
    let before = (server.user(&account).await, server.privileges_of(&role).await);

    let away = Team::new(&server).await;
    for team in [&home, &away] {
        let privileges = [format!("GRANT WRITE ON GRAPH * TO {role}")];
        let fields = json!({"clusterRef": "second", "adoptExisting": true, "privileges": privileges});
        team.declare(ROLE, "rival", &role, fields).await;
        slip_in(team, &elsewhere, USER, &account, json!({"adoptExisting": true, "roles": ["admin"]})).await;
        for kind in KINDS {
            assert!(team.wait_taken(kind, "rival").await.contains("belongs to"));
            team.remove(kind, "rival").await;
        }
        assert_eq!((server.user(&account).await, server.privileges_of(&role).await), before);
    }
}

#[tokio::test]
async fn admission_refuses_a_name_that_the_controller_has_given_away() {
    for (kind, rule) in [(USER, "username-taken"), (ROLE, "role-name-taken")] {
        let server = Server::for_kind(kind).await;
        let (elsewhere, _proxy) = server.behind_proxy().await;
        let (home, away) = (Team::new(&server).await, Team::new(&elsewhere).await);
        home.put_connection("second", &elsewhere).await;
        let name = home.ready(kind, "owner", json!({})).await;

        for (team, target) in [(&home, "second"), (&away, TARGET)] {
            let rival = manifest(kind, "rival", &name, json!({"clusterRef": target})).to_string();
            eventually("admission to learn of the owner", async || {
                let tried = team.kubectl_stdin(&["apply", "--dry-run=server", "-f", "-"], &rival).await;
                anyhow::ensure!(!tried.success() && tried.stderr.contains(rule), "{tried}");
                Ok(())
            })
            .await;
        }
    }
}

#[tokio::test]
async fn of_objects_that_race_for_a_name_one_wins() {
    for kind in KINDS {
        let server = Server::for_kind(kind).await;
        let (elsewhere, _proxy) = server.behind_proxy().await;
        let cluster = Sandbox::attach().cluster;
        let teams = [Team::unconnected(&cluster).await, Team::unconnected(&cluster).await];
        let objects = ["first", "second", "third", "fourth"];
        for object in objects {
            for team in &teams {
                team.declare(kind, object, &teams[0].account(object), json!({"adoptExisting": true})).await;
            }
        }
        tokio::join!(teams[0].put_connection(TARGET, &server), teams[1].put_connection(TARGET, &elsewhere));

        for object in objects {
            let has_ended = |found: &Value| is_ready(found) || found["status"]["phase"] == "Failed";
            let mut won = Vec::new();
            for team in &teams {
                won.push(is_ready(&team.wait_until(kind, object, "Ready or Failed", has_ended).await));
            }
            assert_ne!(won[0], won[1], "{kind} {object}");
            let loser = &teams[usize::from(won[0])];
            loser.wait_taken(kind, object).await;
            loser.remove(kind, object).await;
            assert!(server.has(kind, &teams[0].account(object)).await);
        }
    }
}

#[tokio::test]
async fn the_admin_account_of_another_connection_is_never_adopted() {
    let server = Server::community();
    let (home, away) = (Team::new(&server).await, Team::new(&server).await);
    let admin = server.new_admin(&home.account("admin")).await;
    home.put_connection("operations", &admin).await;
    home.wait_ready(CONNECTION, "operations").await;

    for team in [&home, &away] {
        slip_in(team, &server, USER, &admin.username, json!({"adoptExisting": true})).await;
        assert!(team.wait_taken(USER, "rival").await.contains("is the admin account of"));
        team.remove(USER, "rival").await;
        assert_eq!(server.login(&admin.username, &admin.password).await, Login::Accepted);
    }
}

#[tokio::test]
async fn an_owner_whose_target_moves_away_and_back_is_still_the_owner() {
    let (first, second) = (Server::enterprise().await, Server::enterprise().await);
    let team = Team::new(&first).await;
    // No password could prove that these are the objects' own.
    let external = |id: &str| json!({"passwordSecretRef": null, "externalAuth": [{"provider": "oidc-okta", "id": id}]});
    let suspended = team.ready(USER, "suspended", external("one")).await;
    let deleted = team.ready(USER, "deleted", external("two")).await;
    let role = team.ready(ROLE, "analyst", json!({})).await;
    let objects = [(USER, "suspended"), (USER, "deleted"), (ROLE, "analyst")];

    for server in [&second, &first] {
        let id = server.run("SHOW DATABASE system YIELD databaseID", json!({})).await.remove(0)["databaseID"].take();
        team.put_connection(TARGET, server).await;
        for (kind, object) in objects {
            let is_owner_there = |found: &Value| is_ready(found) && found["status"]["serverID"] == id;
            team.wait_until(kind, object, "Ready on that server", is_owner_there).await;
        }
    }
    team.suspend("suspended").await;
    team.wait_ready(USER, "suspended").await;
    team.remove(USER, "deleted").await;
    team.remove(ROLE, "analyst").await;
    assert_eq!(first.user(&suspended).await.unwrap()["suspended"], true);
    assert!(!first.has(USER, &deleted).await && !first.has(ROLE, &role).await);
}

#[tokio::test]
async fn users_keep_a_retained_role_that_they_list_by_its_objects_name() {
    let server = Server::enterprise().await;
    let team = Team::new(&server).await;
    let role = team.account("sales");
    team.declare(ROLE, "sales-team", &role, json!({"deletionPolicy": "Retain"})).await;
    let account = team.ready(USER, "app", json!({"roles": ["sales-team"]})).await;

    team.remove(ROLE, "sales-team").await;
    team.annotate(USER, "app", "neo4j.com/reconcile-requested-at", Some("now")).await;
    let checked =
        team.wait_until(USER, "app", "a check", |user| user["status"]["lastHandledReconcileAt"] == "now").await;
    assert_eq!(server.roles_of(&account).await, [role]);
    assert!(is_ready(&checked) && condition(&checked, "RolesSynced")["status"] == "True", "{checked:#}");

    team.edit(USER, "app", json!({"roles": ["reader"]})).await;
    team.wait_ready(USER, "app").await;
    assert_eq!(server.roles_of(&account).await, ["reader"]);
}

#[tokio::test]
async fn a_right_password_that_is_too_short_to_compare_is_not_called_wrong() {
    let server = Server::community();
    let team = Team::new(&server).await;
    let (account, password, salt) = (team.account("legacy"), "s3cr3t", [7; 32]);
    // Neo4j takes so short a password only as a hash.
    let hash = Sha256::new().chain_update(salt).chain_update(password).finalize();
    let parameters = json!({"name": account, "hash": format!("0,{},{}", hex::encode(hash), hex::encode(salt))});
    server.run("CREATE USER $name SET ENCRYPTED PASSWORD $hash CHANGE NOT REQUIRED", parameters).await;

    team.put_secret(SECRET, &[("password", password)]).await;
    team.declare(USER, "legacy", &account, json!({})).await;
    let refused = team.wait_reason(USER, "legacy", "Ready", "AccountExists").await;
    let message = message(&refused["status"]);
    assert!(message.contains("minimum length") && !message.contains("put its current password"), "{message}");
    assert_eq!(server.login(&account, password).await, Login::Accepted);
}
