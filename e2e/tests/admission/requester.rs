//! Nobody can have the controller read or write a Secret that they could not themselves.

use neo4j_user_e2e::{Namespace, Output, Sandbox};
use serde_json::{Value, json};

use crate::verdict::{assert_findings, manifest, namespace, user};

const PASSWORD_FORBIDDEN: &str = "error secret-forbidden spec.passwordSecretRef.name";

/// Gives the group `team` our kinds, and these rights on Secrets.
async fn grant(ns: &Namespace, on_secrets: &[Value]) {
    let mut rules = vec![json!({"apiGroups": ["neo4j.neo4j.com"], "resources": ["*"], "verbs": ["*"]})];
    rules.extend(on_secrets.iter().cloned().map(|mut rule| {
        (rule["apiGroups"], rule["resources"]) = (json!([""]), json!(["secrets"]));
        rule
    }));
    let (group, metadata) = ("rbac.authorization.k8s.io", json!({"name": "team"}));
    let api_version = format!("{group}/v1");
    ns.put(&json!({"apiVersion": api_version, "kind": "Role", "metadata": metadata, "rules": rules}).to_string()).await;
    let binding = json!({
        "apiVersion": api_version, "kind": "RoleBinding", "metadata": metadata,
        "roleRef": {"apiGroup": group, "kind": "Role", "name": "team"},
        "subjects": [{"apiGroup": group, "kind": "Group", "name": "team"}],
    });
    ns.put(&binding.to_string()).await;
    neo4j_user_e2e::eventually("RBAC to follow", async || {
        let listed = ns.kubectl(&["auth", "can-i", "--list", "--as=developer", "--as-group=team"]).await.stdout;
        let rows = |resource| listed.lines().filter(|line| line.starts_with(resource)).count();
        anyhow::ensure!(rows("*.neo4j.neo4j.com") == 1 && rows("secrets") == on_secrets.len(), "{listed}");
        Ok(())
    })
    .await;
}

async fn apply_as_team(ns: &Namespace, manifest: &str) -> Output {
    ns.kubectl_stdin(&["apply", "--as=developer", "--as-group=team", "-f", "-"], manifest).await
}

#[tokio::test]
async fn the_denial_is_the_same_whether_or_not_the_secret_exists() {
    let ns = namespace().await;
    grant(&ns, &[]).await;
    let manifest = user("app", json!({"passwordSecretRef": {"name": "theirs"}}));
    let when_absent = apply_as_team(&ns, &manifest).await;
    assert_findings(&when_absent, &[PASSWORD_FORBIDDEN]);
    let waiting =
        manifest.replace(r#""metadata":{"#, r#""metadata":{"annotations":{"neo4j.com/wait-for-references":"true"},"#);
    assert_findings(&apply_as_team(&ns, &waiting).await, &[PASSWORD_FORBIDDEN]);
    for data in [("password", "short\n"), ("token", "no key of that name")] {
        ns.put_secret("theirs", &[data]).await;
        assert_eq!(apply_as_team(&ns, &manifest).await.stderr, when_absent.stderr);
    }
    let dry_run = ["apply", "--dry-run=server", "--as=developer", "--as-group=team", "-f", "-"];
    assert_findings(&ns.kubectl_stdin(&dry_run, &manifest).await, &[PASSWORD_FORBIDDEN]);
}

#[tokio::test]
async fn having_a_secret_written_takes_the_right_to_create_it() {
    let ns = namespace().await;
    let read = json!({"verbs": ["get"], "resourceNames": ["creds"]});
    grant(&ns, std::slice::from_ref(&read)).await;
    assert_findings(&apply_as_team(&ns, &user("plain", json!({}))).await, &[]);
    ns.delete("Neo4jUser", "plain").await;
    ns.wait_gone("Neo4jUser", "plain").await;
    let fields = json!({"passwordSecretRef": {"name": "creds", "generate": {}}, "connectionSecret": {"name": "copy"}});
    let writer = user("writer", fields);
    let expected = [PASSWORD_FORBIDDEN, "error secret-forbidden spec.connectionSecret.name"];
    assert_findings(&apply_as_team(&ns, &writer).await, &expected);

    grant(&ns, &[read, json!({"verbs": ["create"]})]).await;
    assert_findings(&apply_as_team(&ns, &writer).await, &[]);
}

#[tokio::test]
async fn someone_elses_user_can_be_edited_but_not_made_to_give_up_its_secret() {
    let ns = namespace().await;
    ns.apply(&user("app", json!({}))).await.ok();
    grant(&ns, &[json!({"verbs": ["create"]})]).await;
    for fields in
        [json!({"passwordSecretRef": {"name": "creds", "key": "token"}}), json!({"connectionSecret": {"name": "copy"}})]
    {
        assert_findings(&apply_as_team(&ns, &user("app", fields)).await, &[PASSWORD_FORBIDDEN]);
    }
    assert_findings(
        &apply_as_team(&ns, &user("app", json!({"accountStatus": "suspended", "roles": ["reader"]}))).await,
        &[],
    );
}

#[tokio::test]
async fn a_connection_cannot_be_pointed_elsewhere_by_someone_who_may_not_read_its_login() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    grant(&ns, &[]).await;
    let spec = json!({"uri": sandbox.enterprise.uri, "adminSecretRef": {"name": "neo4j-admin"}});
    let forbidden = "error secret-forbidden spec.adminSecretRef.name";
    for (name, expected) in [("neo4j", &[forbidden, "warning address-changed spec.uri"][..]), ("second", &[forbidden])]
    {
        let applied = apply_as_team(&ns, &manifest("Neo4jConnection", name, spec.clone())).await;
        assert_findings(&applied, expected);
    }
}

#[tokio::test]
async fn a_client_certificate_cannot_be_used_by_someone_who_may_not_read_it() {
    let ns = namespace().await;
    ns.put_secret("client", &[("tls.crt", "a certificate"), ("tls.key", "its key")]).await;
    let uri = format!("bolt+s://{}", Sandbox::attach().neo4j.address());
    let connection =
        manifest("Neo4jConnection", "mutual", json!({"uri": uri, "clientCertSecretRef": {"name": "client"}}));
    grant(&ns, &[]).await;
    assert_findings(&apply_as_team(&ns, &connection).await, &["error secret-forbidden spec.clientCertSecretRef.name"]);

    grant(&ns, &[json!({"verbs": ["get"], "resourceNames": ["client"]})]).await;
    assert_findings(&apply_as_team(&ns, &connection).await, &[]);
}
