//! The certificate that the replicas make and renew among themselves.

use std::cell::Cell;
use std::net::Ipv4Addr;

use anyhow::{Context, Result, ensure};
use neo4j_user_certs::managed::RENEWAL_ANNOTATION;
use neo4j_user_e2e::chart::pod::{Pod, ready};
use neo4j_user_e2e::chart::release::{CONFIGURATIONS, Release, TLS_SECRET, ca_bundle, items, probe, sole_authority};
use neo4j_user_e2e::{Namespace, WEBHOOK, eventually, free_port};
use serde_json::json;
use tokio::net::{TcpListener, TcpStream};

use crate::review::review;

/// Short, yet a replica would have to stall for all of it to miss a step.
const OVERLAP: &str = "15s";

/// The Service's part: hands each new connection to the next replica.
async fn balance(listener: TcpListener, ports: [u16; 2]) -> Result<()> {
    for port in ports.into_iter().cycle() {
        let (mut client, _) = listener.accept().await?;
        let mut replica = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await?;
        tokio::spawn(async move { tokio::io::copy_bidirectional(&mut client, &mut replica).await });
    }
    Ok(())
}

/// Does `renew` while two replicas are under load, and follows the renewal to its end.
async fn fails_no_request(renew: impl AsyncFnOnce(&Namespace)) {
    let values = json!({"webhook": {"port": free_port()}, "tls": {"selfManaged": {"overlap": OVERLAP}}});
    let release = Release::install(values.clone()).await;
    let system = &release.system;
    let pods = [Pod::of(system, WEBHOOK).await, Pod::of(system, WEBHOOK).await.on_own_ports()];
    let ports = pods.each_ref().map(|pod| pod.port("--port"));
    let [first, second] = pods.each_ref().map(Pod::spawn);
    let replicas = [ready(first).await, ready(second).await];

    let old = sole_authority(system, "").await;
    for port in ports {
        review(port, &old).await.expect("replicas that start together agree on the authority");
    }
    let service = TcpListener::bind((Ipv4Addr::LOCALHOST, release.service_port)).await.expect("the port is free");
    tokio::spawn(balance(service, ports));
    let team = release.plane.namespace().await;
    release.wait_admitting(&team).await;

    let done = Cell::new(false);
    let load = async {
        while !done.get() {
            probe(&team).await.expect("kubectl apply works throughout");
            // The API server keeps its connections, so new ones are tried too.
            let bundle = ca_bundle(system, CONFIGURATIONS[0]).await;
            for port in ports {
                review(port, &bundle).await.expect("each replica is trusted throughout");
            }
        }
    };
    let renewal = async {
        renew(system).await;
        let new = sole_authority(system, &old).await;
        done.set(true);
        new
    };
    let ((), new) = tokio::join!(load, renewal);

    probe(&team).await.expect("kubectl apply works afterwards");
    for (port, replica) in ports.into_iter().zip(&replicas) {
        review(port, &new).await.expect("the new certificate is served");
        review(port, &old).await.expect_err("the old certificate is gone");
        let log = replica.log();
        assert!(!log.contains("PRIVATE KEY") && !log.contains("keeping the last good"), "{log}");
    }
    release.upgrade(values).await;
    assert_eq!(system.secret_value(TLS_SECRET, "ca.crt").await, Some(new));
}

#[tokio::test]
async fn a_forced_renewal_fails_no_request() {
    fails_no_request(async |system| {
        system.kubectl(&["annotate", "secret", TLS_SECRET, &format!("{RENEWAL_ANNOTATION}=now")]).await.ok();
    })
    .await;
}

#[tokio::test]
async fn deleting_the_secret_renews_and_fails_no_request() {
    fails_no_request(async |system| system.delete("Secret", TLS_SECRET).await).await;
}

#[tokio::test]
async fn a_secret_that_the_webhook_made_again_is_still_helms_to_uninstall() {
    let release = Release::install(json!({})).await;
    let system = &release.system;
    let mut webhook = Pod::of(system, WEBHOOK).await.start().await;
    system.delete("Secret", TLS_SECRET).await;
    eventually("the Secret to be back", async || system.find("Secret", TLS_SECRET).await.context("it is missing"))
        .await;
    webhook.kill();

    release.uninstall().await;
    assert!(system.find("Secret", TLS_SECRET).await.is_none());
    release.upgrade(json!({})).await;
}

#[tokio::test]
async fn a_wiped_ca_bundle_is_put_back_and_a_missing_right_is_named() {
    let release = Release::install(json!({})).await;
    let system = &release.system;
    let pod = Pod::of(system, WEBHOOK).await;
    let webhook = pod.start().await;
    let authority = sole_authority(system, "").await;
    let wipe = r#"[{"op": "remove", "path": "/webhooks/0/clientConfig/caBundle"}]"#;
    system.kubectl(&["patch", CONFIGURATIONS[0], WEBHOOK, "--type=json", "--patch", wipe]).await.ok();
    assert_eq!(sole_authority(system, "").await, authority);

    let mut rules = items(&system.get("ClusterRole", WEBHOOK).await["rules"]).to_vec();
    rules.retain(|rule| rule["apiGroups"][0] != "admissionregistration.k8s.io");
    system.patch("ClusterRole", WEBHOOK, json!({"rules": rules})).await;
    eventually("a warning", async || {
        ensure!(webhook.log().contains("keeping the last good certificate"), "{}", webhook.log());
        Ok(())
    })
    .await;
    review(release.service_port, &authority).await.unwrap();

    let mut another = pod.on_own_ports().spawn();
    assert!(!another.wait_exit().await.success());
    let log = another.log();
    assert!(log.contains("cannot read ValidatingWebhookConfiguration") && log.contains("install.yaml"), "{log}");
}
