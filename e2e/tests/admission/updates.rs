//! An update is judged on what it changes, and its denial must never cost the account.

use neo4j_user_e2e::{Login, Sandbox};
use serde_json::json;

use crate::verdict::{PASSWORD, assert_findings, manifest, namespace, role, user};

#[tokio::test]
async fn cluster_ref_cannot_change_and_even_force_leaves_object_and_account() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let name = ns.unique("fixed");
    ns.put_secret("creds", &[("password", PASSWORD)]).await;
    ns.put_connection("other", &sandbox.neo4j).await;
    ns.apply(&user(&name, json!({"clusterRef": "neo4j"}))).await.ok();
    let before = ns.wait_ready("Neo4jUser", &name).await;

    for flag in ["--force=false", "--force", "--server-side"] {
        let moved = ns.kubectl_stdin(&["apply", flag, "-f", "-"], &user(&name, json!({"clusterRef": "other"}))).await;
        assert_findings(&moved, &["error cluster-ref-changed spec.clusterRef"]);
        assert!(moved.stderr.contains("(Forbidden)") && moved.stderr.contains("adoptExisting: true"), "{moved}");
    }
    let after = ns.get("Neo4jUser", &name).await;
    assert_eq!((&after["metadata"]["uid"], &after["spec"]), (&before["metadata"]["uid"], &before["spec"]));
    assert!(after["metadata"]["deletionTimestamp"].is_null());
    assert_eq!(sandbox.neo4j.login(&name, PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn a_deleted_secret_and_target_block_no_unrelated_edit() {
    let ns = namespace().await;
    ns.apply(&user("app", json!({}))).await.ok();
    ns.patch("Neo4jUser", "app", json!({"metadata": {"finalizers": ["example.com/hold"]}})).await;
    ns.delete("Secret", "creds").await;
    ns.delete("Neo4jEnterpriseCluster", "graph").await;

    ns.kubectl(&["label", "neo4juser", "app", "team=a"]).await.ok();
    assert_findings(&ns.apply(&user("app", json!({"accountStatus": "suspended", "roles": ["reader"]}))).await, &[]);
    assert_findings(&ns.apply(&user("app", json!({"deletionPolicy": "Retain"}))).await, &[]);
    let repointed = ns.apply(&user("app", json!({"passwordSecretRef": {"name": "absent"}}))).await;
    assert_findings(&repointed, &["error secret-missing spec.passwordSecretRef.name"]);

    ns.delete("Neo4jUser", "app").await;
    ns.patch("Neo4jUser", "app", json!({"metadata": {"finalizers": null}})).await;
    ns.wait_gone("Neo4jUser", "app").await;
}

#[tokio::test]
async fn an_edit_with_consequences_is_admitted_with_a_warning() {
    let ns = namespace().await;
    ns.apply(&user("app", json!({}))).await.ok();
    assert_findings(
        &ns.apply(&user("app", json!({"username": "other"}))).await,
        &["warning account-renamed spec.username"],
    );

    ns.kubectl(&["annotate", "neo4juser", "app", "neo4j.com/paused=true"]).await.ok();
    let external =
        json!({"username": "other", "passwordSecretRef": null, "externalAuth": [{"provider": "ldap", "id": "a"}]});
    let expected = ["warning password-removed spec.passwordSecretRef", "warning object-paused metadata.annotations"];
    assert_findings(&ns.apply(&user("app", external)).await, &expected);
}

#[tokio::test]
async fn a_new_address_gets_a_warning_and_another_spelling_of_it_none() {
    let (sandbox, ns) = (Sandbox::attach(), namespace().await);
    let at = |scheme, address| manifest("Neo4jConnection", "moving", json!({"uri": format!("{scheme}://{address}")}));
    assert_findings(&ns.apply(&at("bolt", sandbox.neo4j.address())).await, &[]);
    assert_findings(&ns.apply(&at("neo4j", sandbox.neo4j.address())).await, &[]);
    let moved =
        ns.kubectl_stdin(&["apply", "--dry-run=server", "-f", "-"], &at("neo4j", sandbox.cluster.address)).await;
    assert_findings(&moved, &["warning address-changed spec.uri"]);
}

#[tokio::test]
async fn a_secret_that_others_read_cannot_become_one_users_generated_secret() {
    let ns = namespace().await;
    assert_findings(&ns.apply(&(user("app", json!({})) + &user("job", json!({})))).await, &[]);
    let generating = ns.apply(&user("app", json!({"passwordSecretRef": {"name": "creds", "generate": {}}}))).await;
    assert_findings(&generating, &["error secret-taken spec.passwordSecretRef.name"]);
}

#[tokio::test]
async fn a_rename_is_judged_like_a_new_name() {
    let ns = namespace().await;
    ns.put_secret("neo4j-admin-secret", &[("username", "root"), ("password", PASSWORD)]).await;
    ns.apply(&(user("app", json!({})) + &user("job", json!({})))).await.ok();
    for (username, error) in [("job", "username-taken"), ("root", "admin-account"), ("System", "username-reserved")] {
        let renamed = ns.apply(&user("app", json!({"username": username}))).await;
        assert_findings(&renamed, &[&format!("error {error} spec.username"), "warning account-renamed spec.username"]);
    }
}

#[tokio::test]
async fn a_role_keeps_its_name_and_no_denial_says_immutable() {
    let ns = namespace().await;
    ns.apply(&role("sales", json!({}))).await.ok();
    assert_findings(&ns.apply(&role("sales", json!({"name": "sales"}))).await, &[]);
    let edit = json!({"spec": {"name": "immutable", "privileges": ["GRANT IMMUTABLE WRITE ON GRAPH * TO immutable"]}});
    let denial = ns.try_patch("Neo4jRole", "sales", edit).await.expect_err("it is denied").to_string();
    for expected in ["spec.name: cannot change", "[role-name-changed]", "spec.privileges[0]: at character 7"] {
        assert!(denial.contains(expected), "{denial}");
    }
    assert!(!denial.to_lowercase().contains("immutable"), "{denial}");
}

#[tokio::test]
async fn a_generated_password_can_move_to_another_key_but_only_in_its_own_secret() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let name = ns.unique("generated");
    let at = |key| json!({"clusterRef": "neo4j", "passwordSecretRef": {"name": "made", "key": key, "generate": {}}});
    ns.apply(&user(&name, at("first"))).await.ok();
    ns.wait_ready("Neo4jUser", &name).await;
    let intruder = ns.apply(&user(&ns.unique("other"), at("second"))).await;
    let expected =
        ["error secret-taken spec.passwordSecretRef.name", "error secret-key-missing spec.passwordSecretRef.key"];
    assert_findings(&intruder, &expected);

    assert_findings(&ns.apply(&user(&name, at("second"))).await, &[]);
    ns.wait_ready("Neo4jUser", &name).await;
    let password = ns.secret_value("made", "second").await.expect("a password at the new key");
    sandbox.neo4j.wait_login(&name, &password, Login::Accepted).await;
}
