//! Defaults, dry runs, and objects that arrive together.

use kube::Error;
use neo4j_user_e2e::Sandbox;
use serde_json::json;

use crate::verdict::{PASSWORD, assert_findings, namespace, user};

fn secret(name: &str) -> String {
    let secret =
        json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": {"password": PASSWORD}});
    format!("---\n{secret}\n")
}

#[tokio::test]
async fn username_and_key_are_defaulted_and_nothing_else_is_touched() {
    let ns = namespace().await;
    ns.apply(&user("app", json!({"roles": ["reader", "editor"]}))).await.ok();
    let expected = json!({
        "clusterRef": "graph",
        "username": "app",
        "passwordSecretRef": {"name": "creds", "key": "password"},
        "roles": ["reader", "editor"],
        "accountStatus": "active",
        "deletionPolicy": "Delete",
        "requirePasswordChange": false,
    });
    assert_eq!(ns.get("Neo4jUser", "app").await["spec"], expected);
}

#[tokio::test]
async fn under_generate_name_the_generated_name_is_judged() {
    let ns = namespace().await;
    let create = async |prefix: &str| {
        let manifest = user("NAME", json!({})).replace(r#""name":"NAME""#, &format!(r#""generateName":"{prefix}""#));
        ns.kubectl_stdin(&["create", "-f", "-"], &manifest).await
    };
    assert_findings(&create("app-").await, &[]);
    assert_findings(&create("1app-").await, &["error username-pattern spec.username"]);
    let stored = ns.list("Neo4jUser").await;
    assert!(matches!(&stored[..], [user] if user["spec"]["username"].is_null()), "{stored:?}");
}

#[tokio::test]
async fn kubectl_diff_finds_no_difference_once_the_controller_has_been() {
    let (sandbox, ns) = (Sandbox::attach(), namespace().await);
    ns.put_enterprise("Neo4jEnterpriseCluster", "graph", &sandbox.enterprise).await;
    for side in ["--server-side=false", "--server-side=true"] {
        let names = ["none", "some"].map(|name| ns.unique(&format!("{name}-{}", side.len())));
        let manifests = user(&names[0], json!({"roles": [], "requirePasswordChange": false}))
            + &user(&names[1], json!({"roles": ["reader", "editor"]}));
        ns.kubectl_stdin(&["apply", side, "-f", "-"], &manifests).await.ok();
        for name in &names {
            ns.wait_ready("Neo4jUser", name).await;
        }
        ns.kubectl_stdin(&["diff", side, "-f", "-"], &manifests).await.ok();
    }
}

#[tokio::test]
async fn a_denied_create_is_invalid_with_every_finding_in_both_message_and_causes() {
    let ns = namespace().await;
    let manifest = user("system", json!({"externalAuth": [{"provider": "native", "id": "x"}]}));
    let Err(Error::Api(status)) = ns.try_put(&manifest).await else { panic!("it was not denied") };
    assert_eq!((status.code, status.reason.as_str()), (422, "Invalid"));
    let causes = status.details.expect("details").causes;
    assert_eq!(
        causes.iter().map(|cause| &cause.field).collect::<Vec<_>>(),
        ["spec.username", "spec.externalAuth[0].provider"]
    );
    assert!(causes.iter().all(|cause| status.message.contains(&cause.message)), "{}", status.message);

    // With two failing objects, kubectl prints the messages instead.
    let both = ns.apply(&(manifest + &user("1app", json!({})))).await;
    let expected = [
        "username-reserved spec.username",
        "provider-native spec.externalAuth[0].provider",
        "username-pattern spec.username",
    ];
    assert_findings(&both, &expected.map(|finding| format!("error {finding}")).each_ref().map(String::as_str));
    assert!(both.stderr.contains(r#"try "app1""#), "{both}");
}

#[tokio::test]
async fn a_dry_run_of_a_whole_set_passes_with_warnings_and_reserves_nothing() {
    let ns = namespace().await;
    let fields = json!({"username": "app", "clusterRef": "later", "passwordSecretRef": {"name": "new"}});
    let set = secret("new") + &user("tried", fields.clone()) + &user("tried-here", json!({"username": "app"}));
    let tried = ns.kubectl_stdin(&["apply", "--dry-run=server", "-f", "-"], &set).await;
    assert_findings(
        &tried,
        &["warning secret-missing spec.passwordSecretRef.name", "warning target-missing spec.clusterRef"],
    );
    assert!(ns.list("Neo4jUser").await.is_empty() && ns.find("Secret", "new").await.is_none());
    assert_findings(&ns.apply(&user("real", json!({"username": "app"}))).await, &[]);
}

#[tokio::test]
async fn what_was_stored_a_moment_ago_is_found() {
    let ns = namespace().await;
    for round in 0..10 {
        let name = format!("round-{round}");
        let fields = json!({"username": "app", "clusterRef": name, "passwordSecretRef": {"name": name}});
        ns.put(&secret(&name)).await;
        ns.put_spec("Neo4jEnterpriseStandalone", &name, json!({})).await;
        ns.put(&user(&name, fields.clone())).await;
        let denial = ns.try_put(&user("second", fields)).await.expect_err("the username is taken").to_string();
        assert!(denial.contains(&format!(r#"spec.username: "app" is taken by Neo4jUser "{name}""#)), "{denial}");
    }
}

#[tokio::test]
async fn a_username_is_free_once_its_object_is_being_deleted() {
    let ns = namespace().await;
    ns.put(&user("first", json!({"username": "app"}))).await;
    ns.patch("Neo4jUser", "first", json!({"metadata": {"finalizers": ["example.com/hold"]}})).await;
    let second = user("second", json!({"username": "app"}));
    assert_findings(&ns.apply(&second).await, &["error username-taken spec.username"]);
    ns.delete("Neo4jUser", "first").await;
    assert_findings(&ns.apply(&second).await, &[]);
    ns.patch("Neo4jUser", "first", json!({"metadata": {"finalizers": null}})).await;
}

#[tokio::test]
async fn a_password_from_echo_gets_a_warning_that_does_not_show_it_and_is_applied_unchanged() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let (name, password) = (ns.unique("echo"), format!("{PASSWORD}\n"));
    ns.put_secret("creds", &[("password", &password)]).await;
    let applied = ns.apply(&user(&name, json!({"clusterRef": "neo4j"}))).await;
    assert_findings(&applied, &["warning password-whitespace spec.passwordSecretRef"]);
    sandbox.neo4j.wait_login(&name, &password, neo4j_user_e2e::Login::Accepted).await;
    assert!(!applied.to_string().contains(PASSWORD) && !sandbox.webhook.log().contains(PASSWORD));
}

#[tokio::test]
async fn the_denial_for_a_missing_secret_names_the_way_to_wait_for_it() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let name = ns.unique("sealed");
    let manifest = user(&name, json!({"clusterRef": "neo4j"}));
    assert!(ns.apply(&manifest).await.denied().stderr.contains(r#"neo4j.com/wait-for-references: "true""#));

    let annotated = r#""metadata":{"annotations":{"neo4j.com/wait-for-references":"true"},"#;
    let waiting = ns.apply(&manifest.replace(r#""metadata":{"#, annotated)).await;
    assert_findings(&waiting, &["warning secret-missing spec.passwordSecretRef.name"]);
    ns.put(&secret("creds")).await;
    sandbox.neo4j.wait_login(&name, PASSWORD, neo4j_user_e2e::Login::Accepted).await;
}
