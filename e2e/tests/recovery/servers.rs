//! Servers that are new, replaced, or set up in an unusual way.

use neo4j_user_e2e::{Auth, Login, Neo4j, Neo4jOptions, Neo4jServer, Sandbox};
use serde_json::json;

use crate::fixtures::{CONNECTION, PASSWORD, USER, private_server, put_user, wait_account, wait_failure, working_user};

#[tokio::test]
async fn a_new_servers_default_password_is_replaced_only_on_request() {
    let sandbox = Sandbox::attach();
    let server = Neo4jServer::start(Neo4jOptions { auth: Auth::Default, ..Default::default() }).await.unwrap();
    let ns = sandbox.cluster.namespace().await;
    let wanted = Neo4j { password: "chosen for the new server".into(), ..server.clone() };
    ns.put_connection("graph", &wanted).await;
    wait_failure(&ns, CONNECTION, "graph", "wrong password").await;
    assert_eq!(server.login("neo4j", "neo4j").await, Login::ChangeRequired);

    ns.patch(CONNECTION, "graph", json!({"spec": {"replaceDefaultPassword": true}})).await;
    let connection = ns.wait_ready(CONNECTION, "graph").await;
    assert_eq!(connection["status"]["version"], sandbox.neo4j_version);
    assert_eq!(connection["status"]["edition"], "community");
    assert_eq!(server.login("neo4j", &wanted.password).await, Login::Accepted);
    assert_eq!(server.login("neo4j", "neo4j").await, Login::Refused);
    working_user(&ns, "app", "graph", &server).await;
}

#[tokio::test]
async fn a_server_with_authentication_disabled_needs_no_admin_secret() {
    let sandbox = Sandbox::attach();
    let server = Neo4jServer::start(Neo4jOptions { auth: Auth::Disabled, ..Default::default() }).await.unwrap();
    let ns = sandbox.cluster.namespace().await;
    ns.put_spec(CONNECTION, "graph", json!({"uri": server.uri})).await;
    let user = put_user(&ns, "app", "graph").await;
    ns.wait_ready(USER, &user).await;

    // Any login succeeds here, but Neo4j still refuses to set the password that an account already has.
    let same =
        server.try_run("ALTER USER $name SET PASSWORD $password", json!({"name": user, "password": PASSWORD})).await;
    assert!(same.unwrap_err().to_string().contains("cannot be the same"));

    ns.remove(USER, &user).await;
    assert_eq!(server.user(&user).await, None);
}

#[tokio::test]
async fn a_rotated_ca_is_used_once_its_secret_has_it() {
    let (sandbox, mut server) = (Sandbox::attach(), private_server().await);
    let ns = sandbox.cluster.namespace().await;
    ns.put_connection("graph", &server).await;
    let user = working_user(&ns, "app", "graph", &server).await;

    server.rotate_ca().await.unwrap();
    ns.put_secret(&user, &[("password", "set after the rotation")]).await;
    wait_failure(&ns, USER, &user, "TLS").await;

    ns.put_connection("graph", &server).await;
    ns.wait_ready(USER, &user).await;
    assert_eq!(server.login(&user, "set after the rotation").await, Login::Accepted);
}

#[tokio::test]
async fn accounts_come_back_with_their_passwords_when_the_server_is_replaced_by_an_empty_one() {
    let (sandbox, mut server) = (Sandbox::attach(), private_server().await);
    let ns = sandbox.cluster.namespace().await;
    ns.put_connection("graph", &server).await;
    let active = working_user(&ns, "active", "graph", &server).await;
    let suspended = working_user(&ns, "suspended", "graph", &server).await;
    ns.patch(USER, &suspended, json!({"spec": {"accountStatus": "suspended"}})).await;
    ns.wait_ready(USER, &suspended).await;
    let by_hand = ns.account("by_hand");
    server.create_user(&by_hand, PASSWORD).await;

    server.replace_with_empty().await.unwrap();
    assert_eq!(server.user(&by_hand).await, None);
    for name in [&active, &suspended] {
        wait_account(&server, name).await;
        ns.wait_ready(USER, name).await;
    }
    assert_eq!(server.login(&active, PASSWORD).await, Login::Accepted);
    assert_eq!(server.login(&suspended, PASSWORD).await, Login::Refused);
}
