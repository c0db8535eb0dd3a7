//! `plan -f` runs on files that nobody has reviewed yet, so it sends no stored Secret where only they lead.

use neo4j_user_e2e::standin::StandIn;
use neo4j_user_e2e::{Namespace, Neo4jOptions, Neo4jServer, Output, Proxy, Sandbox};
use serde_json::{Value, json};

use crate::{PASSWORD, USER, run_plan};

const CONNECTION: &str = "Neo4jConnection";

fn object(kind: &str, name: &str, spec: Value) -> String {
    let object =
        json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": kind, "metadata": {"name": name}, "spec": spec});
    format!("---\n{object}\n")
}

fn secret(name: &str, data: Value) -> String {
    format!("---\n{}\n", json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": data}))
}

fn connection(name: &str, uri: &str, admin_secret: &str) -> String {
    object(CONNECTION, name, json!({"uri": uri, "adminSecretRef": {"name": admin_secret}}))
}

fn user(name: &str, target: &str, password: Value) -> String {
    object(USER, name, json!({"clusterRef": target, "passwordSecretRef": password}))
}

async fn plan(ns: &Namespace, manifests: &str) -> Output {
    run_plan(ns, &["-f", "-"], manifests).await
}

#[track_caller]
fn assert_asks_for_consent(output: &Output, secret: &str) {
    let asks = output.stdout.contains("--connect") && output.stdout.contains(&format!("the stored Secret {secret}"));
    assert!(output.code == 2 && asks, "{output}");
}

#[tokio::test]
async fn the_admin_secret_goes_to_an_address_of_the_files_only_with_connect() {
    let sandbox = Sandbox::attach();
    let (ns, elsewhere) = (sandbox.namespace().await, Proxy::start(sandbox.neo4j.address()).await.unwrap());
    let uri = format!("bolt://{}", elsewhere.address());
    let share = object("Neo4jShare", &ns.name, json!({"target": {"namespace": ns.name, "name": "new"}}));
    for manifests in [
        connection("neo4j", &uri, "neo4j-admin"),
        connection("new", &uri, "neo4j-admin"),
        connection("new", &uri, "neo4j-admin") + &share + &object(CONNECTION, "neo4j", json!({"share": ns.name})),
    ] {
        assert_asks_for_consent(&plan(&ns, &manifests).await, "neo4j-admin");
        assert_eq!(elsewhere.accepted(), 0, "{manifests}");
    }

    // A second connection to the stored address leads nowhere new.
    plan(&ns, &connection("new", &sandbox.neo4j.uri, "neo4j-admin")).await.ok();
    let consent = format!("--connect={}/neo4j={uri}", ns.name);
    run_plan(&ns, &["-f", "-", &consent], &connection("neo4j", &uri, "neo4j-admin")).await.ok();
    assert!(elsewhere.accepted() > 0);
}

#[tokio::test]
async fn a_server_and_a_login_of_the_files_get_only_the_passwords_of_the_files() {
    let sandbox = Sandbox::attach();
    let (ns, (other, stand_in)) = (sandbox.namespace().await, StandIn::beside(&sandbox.neo4j).await);
    let server = secret("own-admin", json!({"username": other.username, "password": other.password}))
        + &connection("other", &other.uri, "own-admin");
    let [stored, written, generated] = ["stored", "written", "generated"].map(|name| ns.unique(name));
    ns.put_secret("stored", &[("password", PASSWORD)]).await;
    ns.put(&user(&stored, "neo4j", json!({"name": "stored"}))).await;
    ns.wait_ready(USER, &stored).await;

    // Nor by way of a connection Secret that the plan itself would write.
    let publishes =
        json!({"clusterRef": "neo4j", "passwordSecretRef": {"name": "stored"}, "connectionSecret": {"name": "copy"}});
    for (name, first) in [("stored", String::new()), ("copy", object(USER, &stored, publishes))] {
        let manifests = format!("{server}{first}{}", user(&written, "other", json!({"name": name})));
        assert_asks_for_consent(&plan(&ns, &manifests).await, name);
    }
    assert!(stand_in.statements().iter().all(|statement| !statement.text.contains("PASSWORD")));

    let own = secret("written", json!({"password": PASSWORD}))
        + &user(&written, "other", json!({"name": "written"}))
        + &user(&generated, "other", json!({"name": "generated", "generate": {}}));
    let output = plan(&ns, &(server + &own)).await;
    assert!(output.code == 1 && output.stdout.matches("+ create").count() == 2, "{output}");
}

#[tokio::test]
async fn a_share_of_the_files_takes_no_password_to_the_server_of_another_namespace() {
    let sandbox = Sandbox::attach();
    let (ns, stranger) = (sandbox.namespace().await, sandbox.cluster.namespace().await);
    let (other, _stand_in) = StandIn::beside(&sandbox.neo4j).await;
    stranger.put_connection("graph", &other).await;
    ns.put_secret("stored", &[("password", PASSWORD)]).await;

    let grants = json!([{"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": ns.name}}}]);
    let share = object(
        "Neo4jShare",
        &ns.name,
        json!({"target": {"namespace": stranger.name, "name": "graph"}, "grants": grants}),
    );
    let team =
        object(CONNECTION, "shared", json!({"share": ns.name})) + &user("app", "shared", json!({"name": "stored"}));
    let manifests = format!("{share}{team}");
    assert_asks_for_consent(&plan(&ns, &manifests).await, "stored");

    // A pipeline passes the same --connect for every pull request, which is no consent to link its target to another.
    let elsewhere = Proxy::start(other.address()).await.unwrap();
    let of_team = format!("--connect={}/shared=bolt://{}", ns.name, elsewhere.address());
    let of_owner = format!("--connect={}/graph={}", stranger.name, other.uri);
    for flag in [&of_team, &of_owner] {
        assert_asks_for_consent(&run_plan(&ns, &["-f", "-", flag], &manifests).await, "stored");
    }
    assert_eq!(elsewhere.accepted(), 0);
    assert_eq!(run_plan(&ns, &["-f", "-", &of_team, &of_owner], &manifests).await.code, 1);

    // The cluster names that server for the namespace once a stored share grants it something.
    ns.put_spec("Neo4jShare", &ns.name, json!({"target": {"namespace": stranger.name, "name": "graph"}})).await;
    assert_asks_for_consent(&plan(&ns, &manifests).await, "stored");
    ns.put(&share).await;
    assert_eq!(plan(&ns, &manifests).await.code, 1);
    ns.delete("Neo4jShare", &ns.name).await;
}

#[tokio::test]
async fn the_files_cannot_weaken_tls_for_a_stored_secret() {
    let server = Neo4jServer::start(Neo4jOptions { tls: true, ..Default::default() }).await.unwrap();
    let ns = Sandbox::attach().cluster.namespace().await;
    ns.put_connection("neo4j", &server).await;
    let stored_ca = ns.secret_value("neo4j-ca", "ca.crt").await.unwrap();
    let other_ca = std::fs::read_to_string(Sandbox::attach().webhook_ca).unwrap();
    let unchanged = object(CONNECTION, "neo4j", ns.get(CONNECTION, "neo4j").await["spec"].take());

    plan(&ns, &(secret("neo4j-ca", json!({"ca.crt": stored_ca})) + &unchanged)).await.ok();
    for manifests in [
        secret("neo4j-ca", json!({"ca.crt": stored_ca + &other_ca})) + &unchanged,
        connection("neo4j", &server.uri.replace("+s://", "+ssc://"), "neo4j-admin"),
    ] {
        assert_asks_for_consent(&plan(&ns, &manifests).await, "neo4j-admin");
    }
}
