//! A login that fails is told of truly and once, and does no harm to the admin account.

use std::fs;
use std::path::PathBuf;

use anyhow::ensure;
use neo4j_user_e2e::{Login, Neo4j, Neo4jOptions, Neo4jServer, Proxy, Sandbox, eventually, scratch_dir};
use rcgen::{CertificateParams, KeyPair, date_time_ymd};
use serde_json::json;
use tokio::sync::OnceCell;

use crate::fixtures::{CONNECTION, PASSWORD, Server, TARGET, Team, USER, message};

/// A server on which three failed logins lock an account for longer than a test runs. TLS is optional there, and its
/// certificate has expired.
async fn neglected_server() -> &'static (Neo4jServer, PathBuf) {
    static SERVER: OnceCell<(Neo4jServer, PathBuf)> = OnceCell::const_new();
    let start = async || {
        let (folder, key) = (scratch_dir("expired"), KeyPair::generate().unwrap());
        let mut certificate = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        certificate.not_after = date_time_ymd(2020, 1, 1);
        fs::write(folder.join("public.crt"), certificate.self_signed(&key).unwrap().pem()).unwrap();
        fs::write(folder.join("private.key"), key.serialize_pem()).unwrap();
        let settings = vec![
            ("dbms.security.auth_max_failed_attempts", "3"),
            ("dbms.security.auth_lock_time", "1h"),
            ("server.bolt.tls_level", "OPTIONAL"),
            ("dbms.ssl.policy.bolt.enabled", "true"),
            ("dbms.ssl.policy.bolt.client_auth", "NONE"),
            ("dbms.ssl.policy.bolt.base_directory", folder.display().to_string().leak()),
        ];
        (Neo4jServer::start(Neo4jOptions { settings, ..Default::default() }).await.unwrap(), folder.join("public.crt"))
    };
    SERVER.get_or_init(start).await
}

#[tokio::test]
async fn twenty_connections_with_a_stale_password_do_not_lock_the_admin_out() {
    let (server, _) = neglected_server().await;
    let proxy = Proxy::start(server.address()).await.unwrap();
    let stale = Neo4j { username: "shared_admin".into(), password: PASSWORD.into(), ..server.via(proxy.address()) };
    server.create_user(&stale.username, &stale.password).await;
    let mut teams = Vec::new();
    for _ in 0..20 {
        teams.push(Team::new(&stale).await);
    }
    for team in &teams {
        team.wait_ready(CONNECTION, TARGET).await;
    }
    teams[0].ready(USER, "app", json!({})).await;

    server.run("ALTER USER shared_admin SET PASSWORD 'the current one' CHANGE NOT REQUIRED", json!({})).await;
    proxy.cut();
    for team in &teams {
        team.wait_reason(CONNECTION, TARGET, "Ready", "ConnectionFailed").await;
    }
    // Neither new work nor a new connection is a reason to try that password again.
    teams[0].suspend("app").await;
    teams[0].wait_message(USER, "app", "wrong password").await;
    Team::new(&stale).await.wait_message(CONNECTION, TARGET, "wrong password").await;
    assert_eq!(server.login(&stale.username, "the current one").await, Login::Accepted);
}

#[tokio::test]
async fn an_expired_certificate_is_written_to_each_status_once() {
    let (server, certificate) = neglected_server().await;
    let proxy = Proxy::start(server.address()).await.unwrap();
    let team = Team::new(&server.via(proxy.address())).await;
    team.ready(USER, "app", json!({})).await;

    let with_tls = Neo4j { ca_file: Some(certificate.clone()), ..Neo4j::clone(server) };
    team.put_connection(TARGET, &with_tls.via(proxy.address())).await;
    team.wait_message(CONNECTION, TARGET, "expired").await;
    team.wait_message(USER, "app", "expired").await;
    let objects = async || (team.get(CONNECTION, TARGET).await, team.get(USER, "app").await);
    let (written, attempts) = (objects().await, proxy.accepted());
    eventually("two more attempts", async || {
        ensure!(proxy.accepted() >= attempts + 2, "there were {}", proxy.accepted() - attempts);
        Ok(())
    })
    .await;
    assert_eq!(objects().await, written);
}

#[tokio::test]
async fn an_admin_secret_that_changes_to_a_refused_password_ends_no_connection_that_works() {
    let server = Server::community();
    let team = Team::unconnected(&Sandbox::attach().cluster).await;
    let admin = server.new_admin(&team.account("admin")).await;
    team.put_connection(TARGET, &admin).await;
    let account = team.ready(USER, "app", json!({})).await;
    let working = server.connection_ids(&admin.username).await;

    team.put_connection(TARGET, &Neo4j { password: "a mistyped password".into(), ..admin.clone() }).await;
    let status = team.wait_message(CONNECTION, TARGET, "wrong password").await;
    assert!(message(&status).contains("The login that worked before stays in use"), "{status:#}");
    assert!(!server.connection_ids(&admin.username).await.is_disjoint(&working));
    team.suspend("app").await;
    team.wait_ready(USER, "app").await;
    assert_eq!(server.login(&account, PASSWORD).await, Login::Refused);

    team.put_connection(TARGET, &admin).await;
    team.wait_ready(CONNECTION, TARGET).await;
}

#[tokio::test]
async fn an_admin_password_that_ends_in_a_newline_and_a_missing_login_are_named() {
    let server = Server::community();
    let team = Team::new(&Neo4j { password: format!("{}\n", server.password), ..server.clone() }).await;
    team.put_spec(CONNECTION, "anonymous", json!({"uri": server.uri})).await;

    for (connection, cause) in [(TARGET, "ends in a newline"), ("anonymous", "spec.adminSecretRef")] {
        let failed = team.wait_reason(CONNECTION, connection, "Ready", "ConnectionFailed").await;
        assert!(message(&failed["status"]).contains(cause), "{:#}", failed["status"]);
    }
}
