//! Every form of privilege, all the way: admitted, sent, parsed by real Neo4j, read back, copied and revoked.

use std::fs;

use neo4j_user_e2e::{Sandbox, repo_root};
use serde_json::json;

use crate::enterprise::{Enterprise, NONE, writes};

/// What marks the forms that came after 5.26.
const NEWER: [&str; 7] = [
    "FOR ()",
    "ALTER DATABASE ON DATABASE",
    "SET DATABASE ACCESS ON DATABASE",
    "ALTER COMPOSITE DATABASE",
    "DEFAULT LANGUAGE",
    "AUTH RULE",
    "USER METADATA",
];

fn forms() -> Vec<String> {
    let samples = fs::read_to_string(repo_root().join("shared/src/privilege/samples.txt")).expect("the samples");
    let old = Sandbox::attach().neo4j_version.starts_with("5.");
    samples.lines().filter(|form| !old || !NEWER.iter().any(|mark| form.contains(mark))).map(str::to_owned).collect()
}

async fn round_trip(statements: Vec<String>) {
    assert!(statements.len() > 100, "the samples cover the grammar");
    let (db, stand_in) = Enterprise::private().await;
    for database in ["sales-eu", "shop", "shop.orders", "remote-db"] {
        db.by_hand(&format!("CREATE DATABASE `{database}`")).await;
    }
    stand_in.forget_statements();
    let statements: Vec<_> = statements.iter().map(String::as_str).collect();
    let role = db.ready_role("all", &statements, json!({})).await;
    assert_eq!(writes(&stand_in).iter().filter(|write| write.text.contains(" ON ")).count(), statements.len());

    let copy = db.ready_role("copy", &[], json!({"copyOf": role})).await;
    assert_eq!(db.privileges_of(&copy).await, db.privileges_of(&role).await);

    db.ready_role("all", &[], json!({})).await;
    assert_eq!(db.privileges_of(&role).await, NONE);
}

#[tokio::test]
async fn every_form_can_be_granted_copied_and_revoked() {
    round_trip(forms().iter().map(|form| format!("GRANT {form}")).collect()).await;
}

#[tokio::test]
async fn every_form_can_be_denied_in_lower_case() {
    // Neo4j has no DENY MERGE.
    let deniable = forms().into_iter().filter(|form| !form.starts_with("MERGE"));
    round_trip(deniable.map(|form| format!("deny {}", form.to_lowercase())).collect()).await;
}
