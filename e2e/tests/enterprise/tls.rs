//! Trust and client certificates, on real Neo4j.

use std::fs;

use neo4j_user_certs::Authority;
use neo4j_user_e2e::{ControlPlane, Login, Namespace, Neo4jOptions, Neo4jServer, Sandbox, condition};
use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair};
use serde_json::json;

use crate::enterprise::{Enterprise, PASSWORD, TARGET, USER, message};

const CONNECTION: &str = "Neo4jConnection";

async fn wait_tls_failure(ns: &Namespace, kind: &str, name: &str, words: &str) {
    let failed = ns.wait_until(kind, name, words, |object| message(object).contains(words)).await;
    assert!(
        condition(&failed, "Ready")["reason"] == "ConnectionFailed" && message(&failed).contains("TLS"),
        "{failed:#}"
    );
}

#[tokio::test]
async fn a_server_that_requires_a_client_certificate_gets_the_one_in_the_secret() {
    let server = Neo4jServer::start(Neo4jOptions { tls: true, client_auth: true, ..Default::default() }).await.unwrap();
    let sandbox = Sandbox::attach();
    let db = Enterprise::connect(sandbox.cluster.namespace().await, server.clone()).await;
    wait_tls_failure(&db.ns, CONNECTION, TARGET, "clientCertSecretRef").await;

    let (certificate, key) = server.client_cert_files.clone().unwrap();
    let (certificate, key) = (fs::read_to_string(certificate).unwrap(), fs::read_to_string(key).unwrap());
    let stranger = Authority::new("another CA").unwrap().issue_client("controller").unwrap();
    db.ns.put_secret("client", &[("tls.crt", &certificate), ("tls.key", "no key")]).await;
    db.ns.patch(CONNECTION, TARGET, json!({"spec": {"clientCertSecretRef": {"name": "client"}}})).await;
    wait_tls_failure(&db.ns, CONNECTION, TARGET, "its private key").await;
    db.ns.put_secret("client", &[("tls.crt", &stranger.cert_pem), ("tls.key", &stranger.key_pem)]).await;
    wait_tls_failure(&db.ns, CONNECTION, TARGET, "that it trusts").await;
    db.ns.put_secret("client", &[("tls.crt", &certificate), ("tls.key", &stranger.key_pem)]).await;
    wait_tls_failure(&db.ns, CONNECTION, TARGET, "its private key").await;

    db.ns.put_secret("client", &[("tls.crt", &certificate), ("tls.key", &key)]).await;

    let app = db.ready_user("app", json!({"connectionSecret": {"name": "binding"}})).await;
    assert_eq!(server.login(&app, PASSWORD).await, Login::Accepted);
    assert_eq!(db.ns.secret_value("binding", "tls.key").await, None);
    assert!(!sandbox.controller.log().contains(key.lines().nth(1).unwrap()));
}

#[tokio::test]
async fn a_cluster_is_trusted_in_the_go_operators_order_and_never_without_a_check() {
    const CLUSTER: &str = "Neo4jEnterpriseCluster";
    let start = Neo4jServer::start(Neo4jOptions { tls: true, ..Default::default() });
    let (mut server, plane) = tokio::try_join!(start, ControlPlane::start()).unwrap();
    plane.install().await.unwrap();
    let _controller = plane.start_controller(&["--bolt-address", &server.address().to_string()]).await.unwrap();
    let db = Enterprise { ns: plane.namespace().await, neo4j: server.clone() };
    let home = server.ca_file.as_ref().unwrap().parent().unwrap().to_owned();
    let read = |file: &str| fs::read_to_string(home.join(file)).unwrap();
    db.ns.put_enterprise(CLUSTER, TARGET, &server).await;
    db.ns.patch(CLUSTER, TARGET, json!({"spec": {"tls": {"mode": "cert-manager", "trustedCASecret": "root"}}})).await;

    // With no ca.crt anywhere the system's roots are tried, and do not know this CA.
    db.ns.put_secret("db-tls-secret", &[("tls.crt", &read("tls/public.crt"))]).await;
    db.put_user("app", json!({})).await;
    wait_tls_failure(&db.ns, USER, "app", "cannot be pinned").await;

    db.ns.put_secret("db-tls-secret", &[("ca.crt", &read("ca.crt"))]).await;
    db.ns.wait_ready(USER, "app").await;

    db.ns.put_secret("db-tls-secret", &[("tls.crt", &read("tls/public.crt"))]).await;
    wait_tls_failure(&db.ns, USER, "app", "cannot be pinned").await;
    db.edit_user("app", json!({"accountStatus": "suspended"})).await;
    server.wait_login(&db.ns.account("app"), PASSWORD, Login::Refused).await;
    db.ns.put_secret("db-tls-secret", &[("ca.crt", &read("ca.crt"))]).await;
    db.ns.wait_ready(USER, "app").await;

    // The first Secret with a CA decides, even against the second.
    let mut own_ca = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    own_ca.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let key = KeyPair::generate().unwrap();
    let own_ca = own_ca.self_signed(&key).unwrap().pem();
    db.ns.put_secret("root", &[("ca.crt", &own_ca)]).await;
    wait_tls_failure(&db.ns, USER, "app", "cannot be pinned").await;

    // As `openssl req -x509` makes one. The sandbox's own client refuses it too, so the restart is never seen to end.
    fs::write(home.join("tls/public.crt"), own_ca).unwrap();
    fs::write(home.join("tls/private.key"), key.serialize_pem()).unwrap();
    tokio::select! {
        () = wait_tls_failure(&db.ns, USER, "app", "CA:FALSE") => {}
        restarted = server.restart() => panic!("{restarted:?}"),
    }
}
