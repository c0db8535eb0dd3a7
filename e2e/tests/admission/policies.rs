//! Policies that arrive, change and start to apply while the webhook runs.

use neo4j_user_e2e::Namespace;
use serde_json::{Value, json};

use crate::verdict::{assert_findings, namespace, role, user};

const ROLE_DENIED: &str = "error policy-role spec.roles[0]";

/// A policy named after the namespace, which selects the namespaces whose label `guard` has that name.
async fn put_policy(ns: &Namespace, mut spec: Value) {
    spec["namespaceSelector"] = json!({"matchLabels": {"guard": ns.name}});
    ns.put_spec("Neo4jUserPolicy", &ns.name, spec).await;
}

async fn label(ns: &Namespace, guard: Option<&str>) {
    ns.patch("Namespace", &ns.name, json!({"metadata": {"labels": {"guard": guard}}})).await;
}

async fn forbid_admin(ns: &Namespace) {
    put_policy(ns, json!({"deniedRoles": ["admin", "dba"], "allowDbmsPrivileges": false, "allowAdoption": false}))
        .await;
    label(ns, Some(&ns.name)).await;
}

#[tokio::test]
async fn a_new_policy_an_edited_one_and_a_changed_label_apply_at_once() {
    let ns = namespace().await;
    let editor = |name| user(name, json!({"roles": ["editor"]}));
    label(&ns, Some(&ns.name)).await;
    put_policy(&ns, json!({"allowedRoles": []})).await;
    let denial = ns.try_put(&editor("a")).await.expect_err("no role is allowed").to_string();
    assert!(denial.contains(&format!(r#"spec.roles[0]: Neo4jUserPolicy "{}""#, ns.name)), "{denial}");

    label(&ns, None).await;
    assert_findings(&ns.apply(&editor("a")).await, &[]);
    label(&ns, Some(&ns.name)).await;
    assert_findings(&ns.apply(&editor("b")).await, &[ROLE_DENIED]);
    put_policy(&ns, json!({"allowedRoles": [], "action": "Warn"})).await;
    assert_findings(&ns.apply(&editor("b")).await, &["warning policy-role spec.roles[0]"]);
    ns.delete("Neo4jUserPolicy", &ns.name).await;
}

#[tokio::test]
async fn a_denied_role_cannot_be_had_by_name_alias_copy_or_adoption() {
    let ns = namespace().await;
    ns.put(&(role("boss", json!({"name": "dba"})) + &role("old-copy", json!({"name": "old", "copyOf": "admin"}))))
        .await;
    forbid_admin(&ns).await;
    for entry in ["admin", "boss", "old-copy", "old"] {
        assert_findings(&ns.apply(&user("app", json!({"roles": [entry]}))).await, &[ROLE_DENIED]);
    }

    // The user comes first, while its entry means nothing yet.
    assert_findings(&ns.apply(&user("app", json!({"roles": ["helper"]}))).await, &[]);
    let copy = "error policy-dbms-privilege spec.copyOf";
    for (fields, expected) in [
        (json!({"name": "admin"}), &["error policy-role spec.name", "error role-name-admin spec.name"][..]),
        (json!({"copyOf": "admin"}), &["error policy-role spec.copyOf", copy]),
        (json!({"copyOf": "old"}), &["error policy-role spec.copyOf", copy]),
        (json!({"copyOf": "made_by_hand"}), &[copy]),
        (json!({"name": "made_by_hand", "adoptExisting": true}), &["error policy-adoption spec.adoptExisting"]),
        (json!({"name": "PUBLIC", "adoptBuiltin": true}), &["error policy-adoption spec.adoptBuiltin"]),
        (json!({"privileges": ["grant all on dbms to helper"]}), &["error policy-dbms-privilege spec.privileges[0]"]),
        (json!({"copyOf": "architect"}), &[]),
        // Nor by editing the role that was admitted.
        (json!({"copyOf": "admin"}), &["error policy-role spec.copyOf", copy]),
    ] {
        assert_findings(&ns.apply(&role("helper", fields)).await, expected);
    }
    ns.delete("Neo4jUserPolicy", &ns.name).await;
}

#[tokio::test]
async fn an_older_role_with_dbms_privileges_reaches_no_new_user_unless_the_policy_names_it() {
    let ns = namespace().await;
    let lists = role("lists", json!({"privileges": ["GRANT ALL ON DBMS TO lists"]}));
    let harmless = role("harmless", json!({"privileges": ["DENY ALL ON DBMS TO harmless"]}));
    ns.put(&(lists + &harmless)).await;
    forbid_admin(&ns).await;
    let refused = ["error policy-dbms-privilege spec.roles[0]"];
    assert_findings(&ns.apply(&user("app", json!({"roles": ["lists"]}))).await, &refused);
    assert_findings(&ns.apply(&user("app", json!({"roles": ["harmless"]}))).await, &[]);

    put_policy(&ns, json!({"allowDbmsPrivileges": false, "allowedRoles": ["lists"]})).await;
    assert_findings(&ns.apply(&user("app", json!({"roles": ["lists"]}))).await, &[]);
    ns.delete("Neo4jUserPolicy", &ns.name).await;
}

#[tokio::test]
async fn a_user_older_than_the_policy_can_be_edited_suspended_and_deleted_but_not_handed_on() {
    let ns = namespace().await;
    ns.put_secret("mine", &[("password", "one that the editor knows")]).await;
    ns.apply(&user("app", json!({"roles": ["admin"]}))).await.ok();
    forbid_admin(&ns).await;
    for (fields, expected) in [
        (json!({"roles": ["admin", "reader"], "homeDatabase": "sales"}), &[][..]),
        (json!({"roles": ["admin"], "passwordSecretRef": {"name": "mine"}}), &[ROLE_DENIED]),
        (json!({"roles": ["admin"], "accountStatus": "suspended"}), &[]),
        (json!({"roles": ["admin"], "accountStatus": "active"}), &[ROLE_DENIED]),
    ] {
        assert_findings(&ns.apply(&user("app", fields)).await, expected);
    }
    ns.kubectl(&["delete", "neo4juser", "app"]).await.ok();
    ns.delete("Neo4jUserPolicy", &ns.name).await;
}

#[tokio::test]
async fn a_generated_length_can_be_raised_to_meet_a_policy() {
    let ns = namespace().await;
    let generating = |length| {
        user("app", json!({"roles": ["admin"], "passwordSecretRef": {"name": "made", "generate": {"length": length}}}))
    };
    ns.apply(&generating(12)).await.ok();
    ns.put_secret("made", &[("password", "twelve-chars")]).await;
    ns.patch("Secret", "made", json!({"metadata": {"annotations": {"neo4j.com/generated-for": "app"}}})).await;
    put_policy(&ns, json!({"minPasswordLength": 20, "deniedRoles": ["admin"]})).await;
    label(&ns, Some(&ns.name)).await;

    let too_few = ["error policy-password-length spec.passwordSecretRef.generate.length"];
    assert_findings(&ns.apply(&generating(16)).await, &too_few);
    let raised = ns.apply(&generating(20)).await;
    assert_findings(&raised, &["warning policy-password-length spec.passwordSecretRef"]);
    assert!(raised.stderr.contains("next rotation"), "{raised}");
    ns.delete("Neo4jUserPolicy", &ns.name).await;
}
