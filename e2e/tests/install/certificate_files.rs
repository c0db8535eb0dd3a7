//! Certificates that someone else issues: the admin's own, cert-manager's, and the API server's.

use std::cell::Cell;
use std::fs;

use anyhow::ensure;
use base64::prelude::{BASE64_STANDARD, Engine};
use neo4j_user_certs::{Authority, Pair};
use neo4j_user_e2e::chart::pod::Pod;
use neo4j_user_e2e::chart::release::{CONFIGURATIONS, Release, TLS_SECRET, ca_bundle, items, manifest, text};
use neo4j_user_e2e::{ControlPlane, INSTALL_NAMESPACE, Namespace, WEBHOOK, eventually, scratch_dir};
use serde_json::{Value, json};

use crate::job::refuses_a_reserved_name;
use crate::review::{review, review_as, service_name};

const EXPIRY: &str = "neo4j_user_certificate_expiry_timestamp_seconds";

fn authority(name: &str) -> (Authority, Pair) {
    let authority = Authority::new(name).expect("an authority can be made");
    let pair = authority.issue(&[service_name()]).expect("it can sign");
    (authority, pair)
}

async fn put_pair(system: &Namespace, name: &str, pair: &Pair) {
    system.put_secret(name, &[("tls.crt", &pair.cert_pem), ("tls.key", &pair.key_pem)]).await;
}

#[tokio::test]
async fn swapped_files_are_served_without_a_failed_request_and_a_bad_pair_is_not() {
    let ((old_ca, old), (new_ca, new)) = (authority("old"), authority("new"));
    let both = format!("{}{}", old_ca.cert_pem(), new_ca.cert_pem());
    let values = json!({"tls": {"mode": "existingSecret", "existingSecret": {"name": "mine", "caBundle": both}}});
    let release = Release::install(values.clone()).await;
    let (system, port) = (&release.system, release.service_port);
    assert!(!release.may(WEBHOOK, "patch validatingwebhookconfigurations/neo4j-user-webhook").await);
    put_pair(system, "mine", &old).await;
    let pod = Pod::of(system, WEBHOOK).await;
    let webhook = pod.start().await;
    let team = release.plane.namespace().await;
    release.wait_admitting(&team).await;
    let expires = neo4j_user_certs::Identity::new(&old, std::time::SystemTime::now().into()).unwrap().expires();
    assert_eq!(webhook.metric(EXPIRY).await as i64, expires.unix_timestamp());

    let done = Cell::new(false);
    let load = async {
        while !done.get() {
            review(port, &both).await.expect("a review is answered throughout");
        }
    };
    let swaps = async {
        put_pair(system, "mine", &Pair { key_pem: old.key_pem.clone(), ..new.clone() }).await;
        pod.sync_volumes(system).await.unwrap();
        eventually("the mismatch to be reported", async || {
            ensure!(webhook.log().contains("the private key does not match the certificate"), "{}", webhook.log());
            Ok(())
        })
        .await;
        review(port, old_ca.cert_pem()).await.expect("the last good pair stays");

        put_pair(system, "mine", &new).await;
        pod.sync_volumes(system).await.unwrap();
        eventually("the new pair to be served", async || review(port, new_ca.cert_pem()).await).await;
        done.set(true);
    };
    tokio::join!(load, swaps);

    release.upgrade(values).await;
    refuses_a_reserved_name(&team).await;
    release.uninstall().await;
    assert!(system.find("Secret", "mine").await.is_some());
}

#[tokio::test]
async fn a_running_install_moves_to_the_admins_certificate_with_the_documented_flags() {
    let release = Release::install(json!({"log": {"level": "debug"}})).await;
    let system = &release.system;
    Pod::of(system, WEBHOOK).await.start().await.kill();
    let (ca, pair) = authority("mine");
    put_pair(system, "mine", &pair).await;

    let values =
        json!({"tls": {"mode": "existingSecret", "existingSecret": {"name": "mine", "caBundle": ca.cert_pem()}}});
    release.upgrade_from(&manifest("chart"), values, &["--reset-then-reuse-values", "--force-conflicts"]).await.ok();
    let pod = Pod::of(system, WEBHOOK).await;
    assert!(pod.args.iter().any(|arg| arg.ends_with("=debug")), "{:?}", pod.args);
    let _webhook = pod.start().await;
    release.wait_admitting(&release.plane.namespace().await).await;
}

/// Kinds that accept anything, in place of cert-manager's and the Prometheus Operator's.
async fn install_open_crds(system: &Namespace) {
    let monitoring = "monitoring.coreos.com";
    for (group, kind) in [
        ("cert-manager.io", "Certificate"),
        ("cert-manager.io", "Issuer"),
        (monitoring, "ServiceMonitor"),
        (monitoring, "PrometheusRule"),
    ] {
        let plural = kind.to_lowercase() + "s";
        let schema = json!({"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": true}});
        let spec = json!({
            "group": group,
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": plural},
            "versions": [{"name": "v1", "served": true, "storage": true, "schema": schema}],
        });
        system.put_spec("CustomResourceDefinition", &format!("{plural}.{group}"), spec).await;
    }
    system.kubectl(&["wait", "--for=condition=Established", "crd", "--all"]).await.ok();
}

/// cert-manager's part: issues the Certificate that each configuration names, and injects its authority.
async fn act_as_cert_manager(system: &Namespace) -> Authority {
    let get = async |kind: &str, name: &str| -> Value {
        serde_json::from_str(&system.kubectl(&["get", kind, name, "-o=json"]).await.ok().stdout).expect("it is JSON")
    };
    let authority = Authority::new("cert-manager").expect("an authority can be made");
    for kind in CONFIGURATIONS {
        let configuration = system.get(kind, WEBHOOK).await;
        let source = text(&configuration["metadata"]["annotations"]["cert-manager.io/inject-ca-from"]);
        let name = source.strip_prefix(&format!("{INSTALL_NAMESPACE}/")).expect("it is in our namespace");
        let certificate = get("certificate", name).await;
        get("issuer", text(&certificate["spec"]["issuerRef"]["name"])).await;
        let names: Vec<_> = items(&certificate["spec"]["dnsNames"]).iter().map(text).collect();
        put_pair(system, text(&certificate["spec"]["secretName"]), &authority.issue(&names).expect("it can sign"))
            .await;

        let bundle = BASE64_STANDARD.encode(authority.cert_pem());
        let inject = json!([{"op": "add", "path": "/webhooks/0/clientConfig/caBundle", "value": bundle}]).to_string();
        system.kubectl(&["patch", kind, WEBHOOK, "--type=json", "--patch", &inject]).await.ok();
    }
    authority
}

#[tokio::test]
async fn cert_managers_certificate_is_served_and_an_upgrade_can_leave_cert_manager() {
    let release = Release::on(ControlPlane::start().await.unwrap()).await;
    let system = &release.system;
    install_open_crds(system).await;
    let on = json!({"enabled": true, "labels": {"release": "prometheus"}});
    let values = json!({"tls": {"mode": "certManager"}, "metrics": {"serviceMonitor": on, "prometheusRule": on}});
    release.upgrade(values.clone()).await;
    assert!(system.find("Secret", TLS_SECRET).await.is_none());
    let authority = act_as_cert_manager(system).await;
    let webhook = Pod::of(system, WEBHOOK).await.start().await;
    let team = release.plane.namespace().await;
    release.wait_admitting(&team).await;
    let monitoring =
        system.kubectl(&["get", "servicemonitors,prometheusrules", "-l=release=prometheus", "-o=name"]).await;
    assert_eq!(monitoring.ok().stdout.lines().count(), 2);

    release.upgrade(values).await;
    assert_eq!(ca_bundle(system, CONFIGURATIONS[0]).await, authority.cert_pem());

    // As in a rolling update, a replica of each mode runs, and both must be trusted.
    release.upgrade(json!({"tls": {"selfManaged": {"overlap": "1h"}}})).await;
    let pod = Pod::of(system, WEBHOOK).await.on_own_ports();
    let replicas = (webhook, pod.start().await);
    let bundle = ca_bundle(system, CONFIGURATIONS[0]).await;
    for port in [release.service_port, pod.port("--port")] {
        review(port, &bundle).await.unwrap();
    }
    drop(replicas);
    release.uninstall().await;
}

#[tokio::test]
async fn with_a_client_ca_only_the_api_server_is_answered() {
    let clients = Authority::new("clients").unwrap();
    let api_server = clients.issue_client("kube-apiserver").unwrap();
    let stranger = Authority::new("clients").unwrap().issue_client("kube-apiserver").unwrap();

    let folder = scratch_dir("admission");
    let user = json!({
        "client-certificate-data": BASE64_STANDARD.encode(&api_server.cert_pem),
        "client-key-data": BASE64_STANDARD.encode(&api_server.key_pem),
    });
    let kubeconfig = json!({"apiVersion": "v1", "kind": "Config", "users": [{"name": "*", "user": user}]});
    fs::write(folder.join("kubeconfig"), kubeconfig.to_string()).unwrap();
    let version = "apiserver.config.k8s.io/v1";
    let plugin = |name| {
        let file = folder.join("kubeconfig");
        json!({"name": name, "configuration": {"apiVersion": version, "kind": "WebhookAdmissionConfiguration", "kubeConfigFile": file}})
    };
    let plugins = ["ValidatingAdmissionWebhook", "MutatingAdmissionWebhook"].map(plugin);
    let admission = json!({"apiVersion": version, "kind": "AdmissionConfiguration", "plugins": plugins});
    fs::write(folder.join("admission.json"), admission.to_string()).unwrap();
    let flag = format!("--admission-control-config-file={}", folder.join("admission.json").display());

    let release = Release::on(ControlPlane::start_with(&[&flag]).await.unwrap()).await;
    let (system, port) = (&release.system, release.service_port);
    let trust = async |authority: &Authority| {
        let data = json!({"ca.crt": authority.cert_pem()});
        let map = json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "clients"}, "data": data});
        system.put(&map.to_string()).await;
    };
    trust(&clients).await;
    release.upgrade(json!({"tls": {"clientCA": {"configMap": "clients"}}})).await;
    let pod = Pod::of(system, WEBHOOK).await;
    let _webhook = pod.start().await;
    release.wait_admitting(&release.plane.namespace().await).await;

    let bundle = ca_bundle(system, CONFIGURATIONS[0]).await;
    review_as(Some(&api_server), port, &bundle).await.unwrap();
    review_as(None, port, &bundle).await.unwrap_err();
    review_as(Some(&stranger), port, &bundle).await.unwrap_err();

    let next = Authority::new("next clients").unwrap();
    trust(&next).await;
    pod.sync_volumes(system).await.unwrap();
    let successor = next.issue_client("kube-apiserver").unwrap();
    eventually("the new client CA to apply", async || review_as(Some(&successor), port, &bundle).await).await;
    review_as(Some(&api_server), port, &bundle).await.unwrap_err();
}
