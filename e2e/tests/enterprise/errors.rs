//! Errors in Neo4j's newer format, whose first line is only a status and whose last has the reason.

use serde_json::json;

use crate::clusters::becomes_ready_without_failing;
use crate::enterprise::{Enterprise, ROLE, USER, message};

const ARGUMENT_ERROR: &str = "Neo.ClientError.Statement.ArgumentError";

#[tokio::test]
async fn a_refusal_gives_its_reason_and_not_its_first_line() {
    let (db, stand_in) = Enterprise::private().await;
    stand_in.behave(|it| it.gql_errors = true);

    db.put_role("early", &["GRANT ACCESS ON DATABASE later"], json!({})).await;

    let failed = db.ns.wait_reason(ROLE, "early", "Ready", "RoleSyncFailed").await;
    assert!(message(&failed).contains("`later` was not found"), "{failed:#}");
}

#[tokio::test]
async fn a_user_or_role_that_has_just_gone_is_read_again_and_never_a_failure() {
    let (db, stand_in) = Enterprise::private().await;
    let gone = |status: &str| format!("42001\n42NA8: Invalid reference in command 'x'.\n{status}: Worded in any way.");
    db.ready_user("app", json!({"roles": ["editor"]})).await;
    stand_in.fail_once_saying("REVOKE ROLE", ARGUMENT_ERROR, &gone("42N10"));
    stand_in.fail_once_saying("SUSPENDED", ARGUMENT_ERROR, &gone("42N09"));
    stand_in.fail_once_saying("GRANT WRITE", ARGUMENT_ERROR, &gone("42N10"));

    let edit = db.edit_user("app", json!({"roles": [], "accountStatus": "suspended"}));
    becomes_ready_without_failing(&db, USER, 2, edit).await;
    becomes_ready_without_failing(&db, ROLE, 1, db.put_role("writer", &["GRANT WRITE ON GRAPH *"], json!({}))).await;

    assert_eq!(stand_in.pending_faults(), 0);
}
