//! Objects that the second release stored, and that admission now refuses.

use std::collections::BTreeSet;
use std::process::Command;
use std::{env, fs};

use neo4j_user_e2e::{Login, Namespace, Output, SECOND_RELEASE, Sandbox, binary, repo_root, run, scratch_dir, tool};
use serde_json::{Value, json};

use crate::fenced::blocks;
use crate::fixture::USER;
use crate::installation::Installation;

const CONNECTION: &str = "Neo4jConnection";
const POLICY: &str = "Neo4jUserPolicy";
const SHARE: &str = "Neo4jShare";

fn manifest(kind: &str, metadata: Value, spec: Value) -> String {
    json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": kind, "metadata": metadata, "spec": spec}).to_string()
}

fn user(username: &str, name: &str, generate: Value) -> Value {
    let (password, login) = (json!({"name": name, "generate": generate}), json!({"name": format!("{name}-login")}));
    json!({"clusterRef": "graph", "username": username, "passwordSecretRef": password, "connectionSecret": login})
}

/// A plaintext connection to Community, with a user in months; and a share of it with every namespace.
async fn store(owner: &Namespace, team: &Namespace) {
    let sandbox = Sandbox::attach();
    owner.put_connection("graph", &sandbox.neo4j).await;
    owner.put_secret("ca", &[("ca.crt", &fs::read_to_string(&sandbox.webhook_ca).unwrap())]).await;
    owner.edit(CONNECTION, "graph", json!({"caSecretRef": {"name": "ca"}})).await;
    owner.wait_ready(CONNECTION, "graph").await;
    owner.put_user("app", user(&owner.account("app"), "app", json!({"overlap": "15M"}))).await;
    // It has no admin Secret yet, so nothing dials it.
    let waiting = json!({"name": "outside", "annotations": {"neo4j.com/wait-for-references": "true"}});
    let outside = json!({"uri": "bolt://graph.neo4j.invalid", "adminSecretRef": {"name": "later"}});
    owner.put(&manifest(CONNECTION, waiting, outside)).await;

    let grants = json!([{"namespaceSelector": {}, "namePattern": ".+"}, {"namespaceSelector": {}, "roles": ["audit"]}]);
    owner
        .put_spec(SHARE, "graph", json!({"target": {"namespace": owner.name, "name": "graph"}, "grants": grants}))
        .await;
    team.put_spec(CONNECTION, "graph", json!({"share": "graph"})).await;
    team.put_user("app", user(&team.account("app"), "app", json!({}))).await;

    for (name, mut spec) in [
        ("null", json!({"maxLifetime": null})),
        ("lists-roles", json!({"deniedRoles": ["admin"]})),
        ("lists-databases", json!({"allowedDatabases": ["sales"]})),
        ("complete", json!({"deniedRoles": ["admin"], "allowDbmsPrivileges": false})),
    ] {
        spec["namespaceSelector"] = json!({"matchLabels": {"env": "none"}});
        owner.apply(&manifest(POLICY, json!({"name": name}), spec)).await.ok();
    }
    for namespace in [owner, team] {
        namespace.wait_ready(USER, "app").await;
    }
}

/// Runs the changelog's command that has this text, with the new programs.
async fn run_from_changelog(namespace: &Namespace, text: &str) -> Output {
    let changelog = fs::read_to_string(repo_root().join("CHANGELOG.md")).unwrap();
    let block = blocks(&changelog).into_iter().find(|block| block.language == "sh" && block.text.contains(text));
    let block = block.unwrap_or_else(|| panic!("the changelog has no command with {text}"));
    let path = env::join_paths([binary(""), tool("jq").unwrap().with_file_name("")]).unwrap();
    let mut bash = Command::new("/bin/bash");
    bash.args(["-o", "pipefail", "-c", &block.text]).env("PATH", path).env("KUBECONFIG", &namespace.cluster.kubeconfig);
    bash.env("KUBECACHEDIR", scratch_dir("kubectl"));
    println!("running CHANGELOG.md:{}", block.line);
    run(bash, "").await
}

async fn the_changelog_finds_them(owner: &Namespace) {
    let checked = run_from_changelog(owner, "neo4j-user-webhook check").await;
    let rules: BTreeSet<_> =
        checked.stdout.lines().filter_map(|line| line.strip_prefix("error[")?.split(']').next()).collect();
    let expected = [
        "ca-without-tls",
        "duration-invalid",
        "share-community",
        "share-selector-empty",
        "uri-plaintext",
        "value-missing",
    ];
    assert_eq!((checked.code, rules), (1, expected.into()), "{checked}");
    assert_eq!(run_from_changelog(owner, "get neo4jshares").await.ok().stdout, "graph\n");
    assert_eq!(run_from_changelog(owner, "get neo4juserpolicies").await.ok().stdout, "lists-databases\nlists-roles\n");
}

async fn login(namespace: &Namespace) -> [String; 2] {
    let value = async |key| namespace.secret_value("app-login", key).await.unwrap();
    [value("username").await, value("password").await]
}

async fn rotate_suspend_and_delete(namespace: &Namespace) {
    let neo4j = Sandbox::attach().neo4j;
    let [first, first_password] = login(namespace).await;
    assert_eq!(neo4j.login(&first, &first_password).await, Login::Accepted);

    namespace.annotate(USER, "app", "neo4j.com/rotate-requested-at", Some("now")).await;
    namespace.wait_until(USER, "app", "rotated", |user| user["status"]["lastHandledRotateAt"] == "now").await;
    let [username, password] = login(namespace).await;
    assert_ne!(password, first_password);
    assert_eq!(neo4j.login(&username, &password).await, Login::Accepted);

    // With a second change, so that the webhook judges it.
    namespace.edit(USER, "app", json!({"accountStatus": "suspended", "expiresAt": "2999-01-01T00:00:00Z"})).await;
    neo4j.wait_login(&username, &password, Login::Refused).await;
    neo4j.wait_login(&first, &first_password, Login::Refused).await;
    namespace.remove(USER, "app").await;
    assert_eq!((neo4j.user(&first).await, neo4j.user(&username).await), (None, None));
}

#[tokio::test]
async fn what_a_new_default_refuses_is_listed_beforehand_and_goes_on_working() {
    let mut installation = Installation::of(SECOND_RELEASE).await;
    let (owner, team) = (installation.namespace().await, installation.namespace().await);
    store(&owner, &team).await;
    the_changelog_finds_them(&owner).await;

    installation.upgrade().await;
    let newcomer = manifest(USER, json!({"name": "new"}), user(&team.account("new"), "new", json!({})));
    let denial = team.apply(&newcomer).await.denied().stderr;
    assert!(denial.contains("[share-community]"), "{denial}");
    owner.edit(SHARE, "graph", json!({"grants": [{"namespaceSelector": {}, "namePattern": ".+"}]})).await;
    owner.edit(CONNECTION, "outside", json!({"replaceDefaultPassword": true})).await;
    owner.edit(POLICY, "null", json!({"allowAdoption": false})).await;
    owner.wait_ready(SHARE, "graph").await;

    rotate_suspend_and_delete(&team).await;
    rotate_suspend_and_delete(&owner).await;
}
