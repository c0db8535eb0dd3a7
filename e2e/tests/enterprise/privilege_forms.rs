//! Every form of privilege, all the way: admitted, sent, parsed by real Neo4j, read back, copied and revoked.

use std::fs;

use neo4j_user_e2e::{Sandbox, repo_root};
use serde_json::json;

use crate::enterprise::{Enterprise, NONE, TARGET};

/// What marks the forms that came after 5.26.
const NEWER: [&str; 10] = [
    "FOR ()",
    "ALTER DATABASE ON DATABASE",
    "SET DATABASE ACCESS ON DATABASE",
    "ALTER COMPOSITE DATABASE",
    "DEFAULT LANGUAGE",
    "AUTH RULE",
    "USER METADATA",
    "USER CREDENTIALS",
    "3 < n",
    "'EU' IN",
];

/// The forms that this server's version has, once the databases that they name exist.
async fn forms(db: &Enterprise) -> Vec<String> {
    // Without a hyphen, since the samples do not quote it.
    let shop = db.ns.unique("shop").replace('-', ".x");
    let (sales, remote) = (db.ns.unique("sales"), db.ns.unique("remote"));
    for database in [&sales, &shop, &format!("{shop}.orders"), &remote] {
        db.by_hand(&format!("CREATE DATABASE `{database}`")).await;
    }
    let connection = db.ns.wait_ready("Neo4jConnection", TARGET).await;
    let old = connection["status"]["version"].as_str().is_some_and(|version| version.starts_with("5."));
    let samples = fs::read_to_string(repo_root().join("shared/src/privilege/samples.txt")).expect("the samples");
    let samples = samples.replace("sales-eu", &sales).replace("shop", &shop).replace("remote-db", &remote);
    samples.lines().filter(|form| !old || !NEWER.iter().any(|mark| form.contains(mark))).map(str::to_owned).collect()
}

async fn round_trip(db: &Enterprise, statements: Vec<String>) {
    let statements: Vec<_> = statements.iter().map(String::as_str).collect();
    let role = db.ready_role("all", &statements, json!({})).await;
    let privileges = db.privileges_of(&role).await;
    assert!(privileges.len() > 100, "the samples cover the grammar, but gave only {privileges:#?}");

    let copy = db.ready_role("copy", &[], json!({"copyOf": role})).await;
    assert_eq!(db.privileges_of(&copy).await, privileges);

    db.ready_role("all", &[], json!({})).await;
    assert_eq!(db.privileges_of(&role).await, NONE);
}

#[tokio::test]
async fn every_form_can_be_granted_copied_and_revoked() {
    let db = Enterprise::shared().await;
    round_trip(&db, forms(&db).await.iter().map(|form| format!("GRANT {form}")).collect()).await;
}

#[tokio::test]
async fn a_form_is_sent_in_the_language_that_it_needs_whichever_is_the_default() {
    if Sandbox::attach().neo4j_version.starts_with("5.") {
        let (db, stand_in) = Enterprise::private().await;
        db.ready_role("analyst", &["GRANT ACCESS ON DATABASE *"], json!({})).await;
        return assert!(stand_in.statements().iter().all(|it| it.language.is_none()), "5.26 has one language");
    }
    for defaults_to_cypher_25 in [false, true] {
        let (db, stand_in) = Enterprise::private().await;
        stand_in.behave(|it| it.defaults_to_cypher_25 = defaults_to_cypher_25);
        db.by_hand("CREATE DATABASE `shop.orders`").await;
        let privileges = ["GRANT CREATE AUTH RULE ON DBMS", "GRANT ACCESS ON DATABASE `shop`.`orders`"];

        let role = db.ready_role("analyst", &privileges, json!({})).await;
        assert_eq!(db.privileges_of(&role).await.len(), 2);

        db.ready_role("analyst", &[], json!({})).await;
        assert_eq!(db.privileges_of(&role).await, NONE);
    }
}

#[tokio::test]
async fn every_form_can_be_denied_in_lower_case() {
    let db = Enterprise::shared().await;
    // Neo4j has no DENY MERGE.
    let deniable = forms(&db).await.into_iter().filter(|form| !form.starts_with("MERGE"));
    round_trip(&db, deniable.map(|form| format!("deny {}", form.to_lowercase())).collect()).await;
}
