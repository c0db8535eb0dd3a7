//! An admin account that holds less than `admin`.

use std::fs;

use neo4j_user_e2e::{Login, Neo4j, Sandbox, eventually, repo_root};
use serde_json::json;

use crate::enterprise::{Enterprise, NONE, PASSWORD, ROLE, TARGET, USER, message};

/// The same server, through an account that holds what these statements give to `account_manager`.
async fn managed_with(admin: &Enterprise, statements: &[String]) -> Enterprise {
    let name = admin.ns.account("manager");
    for statement in statements {
        admin.by_hand(&statement.replace("account_manager", &name)).await;
    }
    admin.neo4j.create_user(&name, PASSWORD).await;
    admin.by_hand(&format!("GRANT ROLE {name} TO {name}")).await;
    let limited = Neo4j { username: name, password: PASSWORD.to_owned(), ..admin.neo4j.clone() };
    Enterprise::connect(Sandbox::attach().cluster.namespace().await, limited).await
}

fn documented() -> Vec<String> {
    let page = fs::read_to_string(repo_root().join("docs/enterprise.md")).expect("the page");
    let statements = page.lines().filter(|line| line.ends_with(" account_manager;"));
    statements.map(|line| line.trim_end_matches(';').to_owned()).collect()
}

async fn manages_everything(admin: &Enterprise) {
    let db = managed_with(admin, &documented()).await;
    let source = db.ready_role("source", &["DENY WRITE ON GRAPH *"], json!({})).await;
    let role = db.ready_role("analyst", &["GRANT ACCESS ON DATABASE *"], json!({"copyOf": source})).await;
    let external = json!([{"provider": "ldap", "id": db.ns.unique("id")}]);
    let app = db.ready_user("app", json!({"roles": [role], "homeDatabase": "neo4j", "externalAuth": external})).await;
    db.ns.put_secret("app", &[("password", "a second password")]).await;
    db.ns.wait_event(USER, "app", "PasswordRotated").await;
    let _open = admin.neo4j.connect(&app, "a second password").await;

    db.edit_user("app", json!({"accountStatus": "suspended", "roles": [], "externalAuth": null})).await;
    db.ns.wait_ready(USER, "app").await;
    eventually("the connection to end", async || {
        anyhow::ensure!(admin.neo4j.connection_ids(&app).await.is_empty(), "it is open");
        Ok(())
    })
    .await;
    db.ready_role("analyst", &[], json!({})).await;
    assert_eq!(admin.privileges_of(&role).await, NONE);
    db.delete(ROLE, "analyst").await;
    db.delete(USER, "app").await;

    db.ns.wait_event(USER, "app", "UserDropped").await;
    assert!(!admin.has_role(&role).await && admin.neo4j.user(&app).await.is_none());
    let events = db.ns.events(USER, "app").await;
    assert!(events.iter().all(|event| event.reason != "MemberUnreachable"), "{events:#?}");
    assert!(!message(&db.ns.get("Neo4jConnection", TARGET).await).contains("connections"));
}

#[tokio::test]
async fn the_documented_privileges_are_enough() {
    manages_everything(&Enterprise::shared().await).await;
}

#[tokio::test]
async fn the_documented_privileges_rest_neither_on_public_nor_on_boosting() {
    let (admin, stand_in) = Enterprise::private().await;
    stand_in.behave(|it| it.boosting_ends_connections = false);
    admin.by_hand("REVOKE EXECUTE PROCEDURE * ON DBMS FROM PUBLIC").await;
    manages_everything(&admin).await;
}

#[tokio::test]
async fn a_connection_is_never_said_to_be_ended_while_it_is_open() {
    let boost = |procedures: &str| format!("GRANT EXECUTE BOOSTED PROCEDURE {procedures} ON DBMS TO account_manager");
    for (right, is_boosting_enough, can_end) in [
        (None, true, false),
        (Some(boost("dbms.*")), false, false),
        (Some(boost("dbms.listConnections")), true, false),
        (Some(boost("dbms.*")), true, true),
    ] {
        let (admin, stand_in) = Enterprise::private().await;
        stand_in.behave(|it| it.boosting_ends_connections = is_boosting_enough);
        let others = documented().into_iter().filter(|statement| !statement.contains("ADMIN PROCEDURES"));
        let db = managed_with(&admin, &others.chain(right.clone()).collect::<Vec<_>>()).await;
        let app = db.ready_user("app", json!({})).await;
        let _open = admin.neo4j.connect(&app, PASSWORD).await;
        // Only by seeing another account's connection does a boosted login learn that it sees them all.
        let _bystander = admin.neo4j.connect(&admin.neo4j.username, &admin.neo4j.password).await;

        db.edit_user("app", json!({"accountStatus": "suspended"})).await;

        let suspended = db.ns.wait_event(USER, "app", "UserSuspended").await;
        assert_eq!(db.login(&app, PASSWORD).await, Login::Refused);
        assert_eq!(admin.neo4j.connection_ids(&app).await.len(), usize::from(!can_end), "{right:?}");
        if can_end {
            // Events are sent in order, so a warning would come before this one.
            db.edit_user("app", json!({"accountStatus": "active"})).await;
            db.ns.wait_event(USER, "app", "UserReactivated").await;
            assert!(db.ns.events(USER, "app").await.iter().all(|event| event.kind == "Normal"));
            continue;
        }
        assert!(!suspended.note.contains("connections"), "{suspended:?}");
        let warning = db.ns.wait_event(USER, "app", "MemberUnreachable").await;
        assert!(warning.kind == "Warning" && warning.note.contains("EXECUTE ADMIN PROCEDURES"), "{warning:?}");
        assert!(message(&db.ns.get("Neo4jConnection", TARGET).await).contains("EXECUTE ADMIN PROCEDURES"));
    }
}
