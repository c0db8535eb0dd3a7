//! The Go operator's two kinds as targets.

use neo4j_user_e2e::{Login, Neo4j, Sandbox, condition};
use serde_json::json;

use crate::enterprise::{Enterprise, PASSWORD, ROLE, TARGET, USER, is_true, message, start_stand_in};

const CLUSTER: &str = "Neo4jEnterpriseCluster";
const STANDALONE: &str = "Neo4jEnterpriseStandalone";

async fn behind(kind: &str) -> Enterprise {
    let sandbox = Sandbox::attach();
    let ns = sandbox.cluster.namespace().await;
    ns.put_enterprise(kind, TARGET, &sandbox.enterprise).await;
    Enterprise { ns, neo4j: sandbox.enterprise }
}

#[tokio::test]
async fn a_cluster_and_a_standalone_both_get_accounts() {
    for kind in [CLUSTER, STANDALONE] {
        let db = behind(kind).await;
        let app = db.ready_user("app", json!({"roles": ["reader"]})).await;

        assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted, "{kind}");
        assert_eq!(db.roles_of(&app).await, ["reader"], "{kind}");
        assert_eq!(condition(&db.ns.get(USER, "app").await, "ClusterNotReady")["reason"], "ClusterReady");
    }
}

#[tokio::test]
async fn the_admin_secret_is_the_one_that_the_target_names() {
    let db = behind(CLUSTER).await;
    let login = format!("{}/{}", db.neo4j.username, db.neo4j.password);
    db.ns.put_secret("other-admin", &[("NEO4J_AUTH", &login)]).await;
    db.ns.patch(CLUSTER, TARGET, json!({"spec": {"auth": {"adminSecret": "other-admin"}}})).await;
    db.ns.delete("Secret", "neo4j-admin-secret").await;

    let app = db.ready_user("app", json!({})).await;
    assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn a_name_means_a_cluster_then_a_standalone_then_a_connection() {
    let db = behind(STANDALONE).await;
    let (connected, _stand_in) = start_stand_in().await;
    db.ns.put_connection(TARGET, &connected).await;
    db.ns.put_enterprise(CLUSTER, TARGET, &db.neo4j).await;
    db.ns.set_enterprise_ready(CLUSTER, TARGET, false).await;
    db.ns.wait_reason("Neo4jConnection", TARGET, "Ready", "Shadowed").await;

    // Only the cluster is unready, so it is the cluster that the user waits for.
    let app = db.put_user("app", json!({})).await;
    db.ns.wait_reason(USER, "app", "Ready", "ClusterNotReady").await;

    db.ns.delete(CLUSTER, TARGET).await;
    db.ns.wait_ready(USER, "app").await;
    assert!(db.neo4j.user(&app).await.is_some());
    assert_eq!(connected.user(&app).await, None);

    db.ns.delete(STANDALONE, TARGET).await;
    connected.wait_login(&app, PASSWORD, Login::Accepted).await;
}

#[tokio::test]
async fn on_an_unready_target_access_is_taken_away_and_none_is_given() {
    for kind in [CLUSTER, STANDALONE] {
        let db = behind(kind).await;
        let old = db.ready_user("old", json!({"roles": ["reader"]})).await;
        let leaver = db.ready_user("leaver", json!({})).await;
        let narrowed = db.ready_role("narrowed", &["GRANT WRITE ON GRAPH *"], json!({})).await;
        db.ns.set_enterprise_ready(kind, TARGET, false).await;
        db.ns.wait_reason(USER, "old", "Ready", "ClusterNotReady").await;

        db.edit_user("old", json!({"roles": ["editor"], "accountStatus": "suspended"})).await;
        db.put_role("narrowed", &["DENY LOAD ON ALL DATA", "GRANT ACCESS ON DATABASE *"], json!({})).await;
        db.ns.delete(USER, "leaver").await;
        let new = db.put_user("new", json!({})).await;
        let role = db.put_role("analyst", &[], json!({})).await;
        for (kind, name) in [(USER, "old"), (USER, "new"), (ROLE, "analyst"), (ROLE, "narrowed")] {
            let waiting = db.ns.wait_reason(kind, name, "Ready", "ClusterNotReady").await;
            assert_eq!(waiting["status"]["phase"], "Pending");
            assert!(is_true(&waiting, "ClusterNotReady"), "{waiting:#}");
        }
        db.wait_account(&old, "suspended", json!(true)).await;
        db.wait_roles(&old, &[]).await;
        db.wait_privileges(&narrowed, &["DENY LOAD ON ALL DATA"]).await;
        db.ns.wait_gone(USER, "leaver").await;
        assert_eq!(db.neo4j.user(&leaver).await, None);
        assert_eq!(db.neo4j.user(&new).await, None);
        assert!(!db.has_role(&role).await);

        db.ns.set_enterprise_ready(kind, TARGET, true).await;
        for (kind, name) in [(USER, "old"), (USER, "new"), (ROLE, "analyst")] {
            assert!(!is_true(&db.ns.wait_ready(kind, name).await, "ClusterNotReady"));
        }
        assert_eq!(db.roles_of(&old).await, ["editor"]);
        db.wait_privileges(&narrowed, &["DENY LOAD ON ALL DATA", "GRANT ACCESS ON DATABASE *"]).await;
    }
}

#[tokio::test]
async fn a_crd_of_the_go_operator_may_be_installed_while_the_controller_runs() {
    let (db, plane) = Enterprise::on_new_control_plane().await;
    let (_, address) = db.neo4j.uri.split_once("://").unwrap();
    let _controller = plane.start_controller(&["--bolt-address", address]).await.unwrap();
    let app = db.put_user("app", json!({"clusterRef": "later"})).await;
    let waiting = db.ns.wait_reason(USER, "app", "Ready", "ClusterNotReady").await;
    assert!(message(&waiting).contains("later"), "{waiting:#}");

    plane.install_go_operator_crds().await.unwrap();
    db.ns.put_enterprise(CLUSTER, "later", &db.neo4j).await;

    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.login(&app, PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn a_connection_reports_the_edition_and_refuses_a_version_before_5_26() {
    for (version, supported) in [("5.25.1", false), ("4.4.40", false), ("5.27-aura", true), ("2025.01.0", true)] {
        let (neo4j, stand_in) = start_stand_in().await;
        stand_in.set_version(version);
        let db = Enterprise::connect(Sandbox::attach().cluster.namespace().await, neo4j).await;
        let app = db.put_user("app", json!({})).await;

        if supported {
            db.ns.wait_ready(USER, "app").await;
            let status = &db.ns.wait_ready("Neo4jConnection", TARGET).await["status"];
            assert_eq!((&status["version"], &status["edition"]), (&json!(version), &json!("enterprise")));
        } else {
            let names_both = |user: &_| message(user).contains(version) && message(user).contains("5.26");
            let refused = db.ns.wait_until(USER, "app", "both versions named", names_both).await;
            assert!(!is_true(&refused, "Ready"));
            assert_eq!(db.neo4j.user(&app).await, None);
        }
    }
}

#[tokio::test]
async fn user_role_and_privilege_management_are_enough_and_a_missing_one_is_named() {
    let admin = Enterprise::shared().await;
    let (role, operator) = (admin.role_by_hand("operator", &[]).await, admin.ns.account("operator"));
    admin.neo4j.create_user(&operator, PASSWORD).await;
    admin.by_hand(&format!("GRANT ROLE {role} TO {operator}")).await;
    let limited = Neo4j { username: operator, password: PASSWORD.to_owned(), ..admin.neo4j.clone() };
    let db = Enterprise::connect(Sandbox::attach().cluster.namespace().await, limited).await;

    let app = db.put_user("app", json!({"roles": [db.ns.account("analyst")], "homeDatabase": "neo4j"})).await;
    let refused = db.ns.wait_reason(USER, "app", "Ready", "ConnectionFailed").await;
    assert!(message(&refused).contains("privilege"), "{refused:#}");

    for subject in ["USER", "ROLE", "PRIVILEGE"] {
        admin.neo4j.run(&format!("GRANT {subject} MANAGEMENT ON DBMS TO {role}"), json!({})).await;
    }
    let analyst = db.ready_role("analyst", &["GRANT ACCESS ON DATABASE neo4j"], json!({})).await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.roles_of(&app).await, [analyst]);
    db.delete(USER, "app").await;
    assert_eq!(db.neo4j.user(&app).await, None);
}
