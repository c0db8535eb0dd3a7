//! `plan` and `export`, for roles and for the Enterprise settings of users.

use std::process::Command;

use neo4j_user_e2e::{Login, Output, binary, run};
use serde_json::{Value, json};

use crate::enterprise::{ACCESS, Enterprise, NO_SSN, PASSWORD, ROLE, TARGET, USER, WRITE, writes};

/// Plans for these manifests, or for the namespace's objects if there are none.
async fn plan(db: &Enterprise, manifests: &str) -> (i32, Value) {
    let mut command = Command::new(binary("neo4j-user-controller"));
    command.env("KUBECONFIG", &db.ns.cluster.kubeconfig).args(["plan", "--format=json", "--namespace", &db.ns.name]);
    if !manifests.is_empty() {
        command.args(["-f", "-"]);
    }
    let Output { code, stdout, stderr } = run(command, manifests).await;
    (code, serde_json::from_str(&stdout).unwrap_or_else(|error| panic!("{error}: {stdout}{stderr}")))
}

pub async fn export(db: &Enterprise) -> Output {
    let mut command = Command::new(binary("neo4j-user-controller"));
    command.env("NEO4J_USERNAME", &db.neo4j.username).env("NEO4J_PASSWORD", &db.neo4j.password);
    command.args(["export", "--uri", &db.neo4j.uri, "--cluster-ref", TARGET]);
    run(command, "").await.ok()
}

fn entry<'a>(plan: &'a Value, object: &str) -> &'a Value {
    let mut entries = plan["targets"][0]["objects"].as_array().into_iter().flatten();
    entries.find(|entry| entry["object"] == object).unwrap_or_else(|| panic!("{object} is not in {plan:#}"))
}

fn changes<'a>(plan: &'a Value, object: &str) -> Vec<&'a str> {
    let changes = entry(plan, object)["changes"].as_array().into_iter().flatten();
    changes.filter_map(|change| change["detail"].as_str()).collect()
}

fn manifest(kind: &str, name: &str, mut spec: Value) -> String {
    spec["clusterRef"] = TARGET.into();
    let object =
        json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": kind, "metadata": {"name": name}, "spec": spec});
    format!("---\n{object}\n")
}

#[tokio::test]
async fn plan_lists_the_changes_to_roles_and_their_users_and_run_then_makes_them() {
    let db = Enterprise::shared().await;
    let old = db.ready_role("old", &[NO_SSN, WRITE], json!({})).await;
    let app = db.ready_user("app", json!({"roles": [old, "editor"]})).await;
    let new = db.ns.account("new");
    let privileges = [format!("{NO_SSN} TO {old}"), format!("grant access on database Neo4j to {old}")];
    let manifests = [
        manifest(USER, "app", json!({"username": app, "passwordSecretRef": {"name": "app"}, "roles": [new, old]})),
        manifest(ROLE, "new", json!({"name": new, "copyOf": old})),
        manifest(ROLE, "old", json!({"name": old, "privileges": privileges})),
    ];

    let (code, planned) = plan(&db, &manifests.concat()).await;

    assert_eq!(code, 1, "{planned:#}");
    assert_eq!(changes(&planned, "old"), [format!("revoke {WRITE} TO `{old}`"), format!("{ACCESS} TO `{old}`")]);
    assert_eq!(changes(&planned, "new"), ["create", &format!("{NO_SSN} TO `{new}`"), &format!("{ACCESS} TO `{new}`")]);
    assert_eq!(changes(&planned, "app"), ["revoke editor", &format!("grant {new}")]);
    assert!(!db.has_role(&new).await);
    assert_eq!(db.privileges_of(&old).await, [NO_SSN, WRITE]);

    // In reverse, since a copy is made of whatever its source holds when the copy arrives.
    db.ns.put(&manifests.iter().rev().cloned().collect::<String>()).await;
    db.ns.wait_ready(USER, "app").await;
    assert_eq!(db.privileges_of(&old).await, [NO_SSN, ACCESS]);
    assert_eq!(db.privileges_of(&new).await, [NO_SSN, ACCESS]);
    assert_eq!(db.roles_of(&app).await, [new, old]);
    for manifests in [manifests.concat(), String::new()] {
        let (code, planned) = plan(&db, &manifests).await;
        assert_eq!(code, 0, "{planned:#}");
    }
}

#[tokio::test]
async fn plan_names_a_privilege_that_neo4j_would_refuse_and_the_user_that_would_wait() {
    let db = Enterprise::shared().await;
    let (role, database) = (db.ns.account("early"), db.ns.unique("later"));
    let app = db.ready_user("app", json!({})).await;
    let privilege = format!("GRANT ACCESS ON DATABASE `{database}` TO {role}");
    let manifests = manifest(ROLE, "early", json!({"name": role, "privileges": [privilege]}))
        + &manifest(USER, "app", json!({"username": app, "passwordSecretRef": {"name": "app"}, "roles": [role]}));

    let (_, planned) = plan(&db, &manifests).await;

    assert_eq!(planned["changes"], 0, "{planned:#}");
    assert!(entry(&planned, "early")["notes"].to_string().contains(&database), "{planned:#}");
    assert!(entry(&planned, "app")["notes"].to_string().contains(&role), "{planned:#}");
}

#[tokio::test]
async fn an_export_passes_check_and_takes_the_server_over_without_changing_it() {
    let (db, stand_in) = Enterprise::private().await;
    for statement in [
        "CREATE ROLE Sales_EU AS COPY OF reader",
        "CREATE ROLE sales_eu",
        "CREATE ROLE unused",
        "DENY TRAVERSE ON GRAPH neo4j FOR (n:Mail) WHERE n.tag IN ['a: b', 'its #1'] TO sales_eu",
        "GRANT EXECUTE PROCEDURES apoc.coll.* ON DBMS TO sales_eu",
        "CREATE USER alice SET AUTH 'ldap' {SET ID 'uid=alice,dc=example'} SET STATUS SUSPENDED",
        &format!("CREATE USER app SET PASSWORD '{PASSWORD}' CHANGE NOT REQUIRED SET HOME DATABASE sales"),
        "GRANT ROLE Sales_EU, sales_eu, editor TO alice, app",
    ] {
        db.by_hand(statement).await;
    }
    let state = async || (db.by_hand("SHOW USERS WITH AUTH").await, db.by_hand("SHOW PRIVILEGES AS COMMANDS").await);
    let before = state().await;
    stand_in.forget_statements();

    let exported = export(&db).await;

    assert!(exported.stderr.contains("app-password"), "{}", exported.stderr);
    let mut check = Command::new(binary("neo4j-user-webhook"));
    check.args(["check", "-"]);
    run(check, &exported.stdout).await.ok();
    db.ns.put_secret("app-password", &[("password", PASSWORD)]).await;
    db.ns.apply(&exported.stdout).await.ok();
    for (kind, count) in [(ROLE, 3), (USER, 2)] {
        let objects = db.ns.list(kind).await;
        assert_eq!(objects.len(), count, "neither the admin nor a built-in role is exported:\n{}", exported.stdout);
        for object in objects {
            assert_eq!(object["spec"]["deletionPolicy"], "Retain");
            db.ns.wait_ready(kind, object["metadata"]["name"].as_str().unwrap()).await;
        }
    }
    assert!(writes(&stand_in).is_empty(), "{:#?}", writes(&stand_in));
    assert_eq!(state().await, before);
    assert_eq!(db.login("app", PASSWORD).await, Login::Accepted);
    let (code, planned) = plan(&db, &exported.stdout).await;
    assert_eq!(code, 0, "{planned:#}");
}

#[tokio::test]
async fn export_says_what_a_manifest_cannot_express_and_applying_it_takes_none_of_that_away() {
    let (db, _stand_in) = Enterprise::private().await;
    let loader = db.role_by_hand("loader", &[ACCESS]).await;
    // Admission refuses a backslash in a name, since it could start a Unicode escape.
    let unusual = r"DENY TRAVERSE ON GRAPH * NODE `a\b`";
    db.by_hand(&format!("{unusual} TO {loader}")).await;
    // Neo4j prints this with one backslash, which would read as a backspace.
    db.by_hand(&format!(r"DENY TRAVERSE ON GRAPH * FOR (n) WHERE n.p = 'CORP\\bob' TO {loader}")).await;
    let held = db.privileges_of(&loader).await;
    db.by_hand("CREATE ROLE `2fast`").await;

    let exported = export(&db).await;

    assert!(exported.stderr.contains("2fast") && exported.stderr.contains(unusual), "{}", exported.stderr);
    assert!(exported.stderr.contains("CORP") && !exported.stdout.contains("CORP"), "{exported}");
    db.ns.put(&exported.stdout).await;
    let [role] = &db.ns.list(ROLE).await[..] else { panic!("{}", exported.stdout) };
    db.ns.wait_ready(ROLE, role["metadata"]["name"].as_str().unwrap()).await;
    assert_eq!(db.privileges_of(&loader).await, held);
}
