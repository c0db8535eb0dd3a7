//! Calls one webhook process as the API server would.

use std::net::Ipv4Addr;
use std::time::Duration;

use anyhow::{Result, ensure};
use neo4j_user_certs::Pair;
use neo4j_user_e2e::{INSTALL_NAMESPACE, WEBHOOK};
use reqwest::{Certificate, Client, Identity};
use serde_json::{Value, json};

/// The name that the API server expects in the certificate.
pub fn service_name() -> String {
    format!("{WEBHOOK}.{INSTALL_NAMESPACE}.svc")
}

/// Sends a review over a new connection that trusts only `bundle`, and checks the answer.
pub async fn review(port: u16, bundle: &str) -> Result<()> {
    review_as(None, port, bundle).await
}

/// The same, with a client certificate.
pub async fn review_as(caller: Option<&Pair>, port: u16, bundle: &str) -> Result<()> {
    let mut client = Client::builder().no_proxy().timeout(Duration::from_secs(120));
    client = client.resolve(&service_name(), (Ipv4Addr::LOCALHOST, port).into());
    for authority in Certificate::from_pem_bundle(bundle.as_bytes())? {
        client = client.add_root_certificate(authority);
    }
    if let Some(pair) = caller {
        client = client.identity(Identity::from_pem(format!("{}{}", pair.cert_pem, pair.key_pem).as_bytes())?);
    }
    let request = client.build()?.post(format!("https://{}:{port}/validate", service_name())).json(&reserved_name());
    let answer: Value = request.send().await?.error_for_status()?.json().await?;
    ensure!(answer["response"]["allowed"] == false && answer.to_string().contains("username-reserved"), "{answer}");
    Ok(())
}

fn reserved_name() -> Value {
    json!({
        "apiVersion": "admission.k8s.io/v1",
        "kind": "AdmissionReview",
        "request": {
            "uid": "review",
            "kind": {"group": "neo4j.neo4j.com", "version": "v1beta1", "kind": "Neo4jUser"},
            "resource": {"group": "neo4j.neo4j.com", "version": "v1beta1", "resource": "neo4jusers"},
            "name": "system",
            "namespace": "default",
            "operation": "CREATE",
            "userInfo": {"username": "admin"},
            "dryRun": true,
            "object": {
                "apiVersion": "neo4j.neo4j.com/v1beta1",
                "kind": "Neo4jUser",
                "metadata": {"name": "system", "namespace": "default"},
                "spec": {"clusterRef": "neo4j", "externalAuth": [{"provider": "ldap", "id": "someone"}]},
            },
        },
    })
}
