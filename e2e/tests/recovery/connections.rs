//! Each cause of `ConnectionFailed` is named, and mending it is enough.

use std::net::SocketAddr;

use neo4j_user_certs::Authority;
use neo4j_user_e2e::{Login, Mode, Neo4j, Proxy, Sandbox, eventually, free_port};
use serde_json::json;

use crate::fixtures::{
    CONNECTION, PASSWORD, USER, pass_resyncs, private_server, put_user, second_admin, wait_failure, working_user,
};

#[tokio::test]
async fn an_unreachable_server_is_named_under_either_scheme_until_the_address_is_mended() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.cluster.namespace().await;
    let nobody = SocketAddr::from(([127, 0, 0, 1], free_port()));
    for scheme in ["bolt", "neo4j"] {
        ns.put_connection(scheme, &Neo4j { uri: format!("{scheme}://{nobody}"), ..sandbox.neo4j.clone() }).await;
        let user = put_user(&ns, scheme, scheme).await;
        wait_failure(&ns, CONNECTION, scheme, "unreachable").await;
        wait_failure(&ns, USER, &user, "unreachable").await;

        ns.patch(CONNECTION, scheme, json!({"spec": {"uri": format!("{scheme}://{}", sandbox.neo4j.address())}})).await;
        ns.wait_ready(USER, &user).await;
        assert_eq!(sandbox.neo4j.login(&user, PASSWORD).await, Login::Accepted);
    }
}

#[tokio::test]
async fn a_wrong_admin_password_is_named_under_either_scheme_until_the_secret_is_mended() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.cluster.namespace().await;
    for scheme in ["bolt", "neo4j"] {
        let right = Neo4j { uri: format!("{scheme}://{}", sandbox.neo4j.address()), ..sandbox.neo4j.clone() };
        let wrong = Neo4j { password: ns.unique("not-the-password"), ..right.clone() };
        ns.put_connection(scheme, &wrong).await;
        let failed = wait_failure(&ns, CONNECTION, scheme, "wrong password").await;
        assert!(!failed.to_string().contains(&wrong.password));
        assert!(!sandbox.controller.log().contains(&wrong.password));

        ns.put_connection(scheme, &right).await;
        ns.wait_ready(CONNECTION, scheme).await;
    }
}

#[tokio::test]
async fn a_rotated_admin_secret_is_used_at_once() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.cluster.namespace().await;
    let proxy = Proxy::start(sandbox.neo4j.address()).await.unwrap();
    let mut admin = second_admin(&ns, &sandbox.neo4j).await.via(proxy.address());
    ns.put_connection("graph", &admin).await;
    working_user(&ns, "before", "graph", &sandbox.neo4j).await;

    admin.password = "the admin's next password".into();
    let change = json!({"name": admin.username, "password": admin.password});
    sandbox.neo4j.run("ALTER USER $name SET PASSWORD $password CHANGE NOT REQUIRED", change).await;
    proxy.cut();
    wait_failure(&ns, CONNECTION, "graph", "wrong password").await;

    // The form of Neo4j's Helm chart.
    ns.put_secret("graph-admin", &[("NEO4J_AUTH", &format!("{}/{}", admin.username, admin.password))]).await;
    working_user(&ns, "after", "graph", &sandbox.neo4j).await;
}

#[tokio::test]
async fn an_admin_who_must_change_their_password_is_named() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.cluster.namespace().await;
    let admin = second_admin(&ns, &sandbox.neo4j).await;
    sandbox.neo4j.run("ALTER USER $name SET PASSWORD CHANGE REQUIRED", json!({"name": admin.username})).await;
    ns.put_connection("graph", &admin).await;
    wait_failure(&ns, CONNECTION, "graph", "password change required").await;
    assert_eq!(sandbox.neo4j.login(&admin.username, &admin.password).await, Login::ChangeRequired);
}

#[tokio::test]
async fn a_locked_out_admin_is_named() {
    let (sandbox, server) = (Sandbox::attach(), private_server().await);
    let ns = sandbox.cluster.namespace().await;
    let admin = second_admin(&ns, &server).await;
    server.wait_login(&admin.username, "a mistyped password", Login::LockedOut).await;
    ns.put_connection("graph", &admin).await;
    wait_failure(&ns, CONNECTION, "graph", "locked out").await;
}

#[tokio::test]
async fn a_wrong_admin_password_does_not_lock_the_admin_out() {
    let (sandbox, server) = (Sandbox::attach(), private_server().await);
    let ns = sandbox.cluster.namespace().await;
    let admin = second_admin(&ns, &server).await;
    let uri = format!("neo4j+s://{}", server.address());
    ns.put_connection("graph", &Neo4j { uri, password: "a mistyped password".into(), ..admin.clone() }).await;
    wait_failure(&ns, CONNECTION, "graph", "wrong password").await;
    // Neither new work nor a resync is a reason to try that password again.
    for index in 0..5 {
        let user = put_user(&ns, &format!("app{index}"), "graph").await;
        wait_failure(&ns, USER, &user, "wrong password").await;
    }
    pass_resyncs(&sandbox, 3).await;
    assert_eq!(server.login(&admin.username, &admin.password).await, Login::Accepted);
}

#[tokio::test]
async fn a_certificate_is_trusted_only_under_its_own_ca() {
    let (sandbox, server) = (Sandbox::attach(), private_server().await);
    let ns = sandbox.cluster.namespace().await;
    ns.put_secret("admin", &[("username", &server.username), ("password", &server.password)]).await;
    ns.put_secret("other-ca", &[("ca.crt", Authority::new("another CA").unwrap().cert_pem())]).await;
    ns.put_secret("own-ca", &[("root.pem", &std::fs::read_to_string(server.ca_file.as_ref().unwrap()).unwrap())]).await;

    for (name, scheme) in [("direct", "bolt+s"), ("routed", "neo4j+s")] {
        let uri = format!("{scheme}://{}", server.address());
        let (system_roots, other_ca) = (format!("{name}-system-roots"), format!("{name}-other-ca"));
        let mut spec = json!({"uri": uri, "adminSecretRef": {"name": "admin"}});
        ns.put_spec(CONNECTION, &system_roots, spec.clone()).await;
        spec["caSecretRef"] = json!({"name": "other-ca"});
        ns.put_spec(CONNECTION, &other_ca, spec.clone()).await;
        spec["caSecretRef"] = json!({"name": "own-ca", "key": "root.pem"});
        ns.put_spec(CONNECTION, name, spec).await;

        wait_failure(&ns, CONNECTION, &system_roots, "TLS").await;
        wait_failure(&ns, CONNECTION, &other_ca, "TLS").await;
        working_user(&ns, name, name, &server).await;
    }
}

/// So many that, if each cost the others one timeout, the healthy user would miss the test's deadline.
const SILENT_TARGETS: usize = 40;

#[tokio::test]
async fn targets_that_accept_connections_and_never_answer_hold_up_no_other() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.namespace().await;
    let proxy = Proxy::start(sandbox.neo4j.address()).await.unwrap();
    let behind_proxy = sandbox.neo4j.via(proxy.address());
    ns.put_connection("falls-silent", &behind_proxy).await;
    let stranded = working_user(&ns, "stranded", "falls-silent", &sandbox.neo4j).await;

    proxy.set(Mode::BlackHole);
    let accepted = proxy.accepted();
    ns.put_secret(&stranded, &[("password", "set during the silence")]).await;
    for index in 0..SILENT_TARGETS {
        // Equal logins would share one call.
        let login = Neo4j { username: format!("admin{index}"), ..behind_proxy.clone() };
        ns.put_connection(&format!("silent{index}"), &login).await;
    }
    put_user(&ns, "waiting", "silent0").await;
    eventually("the controller to call every silent target", async || {
        anyhow::ensure!(proxy.accepted() >= accepted + SILENT_TARGETS, "it made {} calls", proxy.accepted() - accepted);
        Ok(())
    })
    .await;

    let healthy = working_user(&ns, "healthy", "neo4j", &sandbox.neo4j).await;
    ns.put_secret(&healthy, &[("password", "a rotated password")]).await;
    sandbox.neo4j.wait_login(&healthy, "a rotated password", Login::Accepted).await;

    wait_failure(&ns, USER, &stranded, "unreachable").await;
    for index in 0..SILENT_TARGETS {
        ns.delete(CONNECTION, &format!("silent{index}")).await;
    }
    proxy.set(Mode::Forward);
    sandbox.neo4j.wait_login(&stranded, "set during the silence", Login::Accepted).await;
}

/// Community has no privileges, so this needs the stand-in.
#[tokio::test]
async fn an_admin_without_the_needed_privilege_is_named_until_it_is_granted() {
    let sandbox = Sandbox::attach();
    let ns = sandbox.cluster.namespace().await;
    let admin = second_admin(&ns, &sandbox.enterprise).await;
    ns.put_connection("graph", &admin).await;
    let user = put_user(&ns, "app", "graph").await;
    wait_failure(&ns, USER, &user, "missing privilege").await;

    sandbox.enterprise.run("GRANT ROLE admin TO $name", json!({"name": admin.username})).await;
    ns.wait_ready(USER, &user).await;
    assert_eq!(sandbox.enterprise.login(&user, PASSWORD).await, Login::Accepted);
}
