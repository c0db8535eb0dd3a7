//! Requests that the API server would not send, and an API server that does not answer as it should.

use anyhow::Result;
use neo4j_user_e2e::{ControlPlane, Proxy, Sandbox, WEBHOOK, eventually};
use reqwest::{Certificate, Client};
use serde_json::{Value, json};

use crate::verdict::{assert_findings, printed, user};

async fn post(path: &str, body: String) -> Result<(u16, String)> {
    let sandbox = Sandbox::attach();
    let ca = Certificate::from_pem(&std::fs::read(&sandbox.webhook_ca)?)?;
    let client = Client::builder().no_proxy().add_root_certificate(ca).build()?;
    let response = client.post(format!("{}{path}", sandbox.webhook_url)).body(body).send().await?;
    Ok((response.status().as_u16(), response.text().await?))
}

fn review(object: Value, old: Value) -> String {
    let request = json!({
        "uid": "the-uid",
        "kind": {"group": "neo4j.neo4j.com", "version": "v1beta1", "kind": "Neo4jUser"},
        "operation": if old.is_null() { "CREATE" } else { "UPDATE" },
        "name": "app", "namespace": "default", "userInfo": {"username": "someone"},
        "object": object, "oldObject": old,
    });
    json!({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "request": request}).to_string()
}

async fn response(path: &str, object: Value, old: Value) -> Result<Value> {
    let (status, body) = post(path, review(object, old)).await?;
    let mut reply: Value = serde_json::from_str(&body)?;
    assert_eq!((status, &reply["response"]["uid"]), (200, &json!("the-uid")));
    Ok(reply["response"].take())
}

#[tokio::test]
async fn a_malformed_or_oversized_review_is_refused_and_the_server_goes_on() -> Result<()> {
    let old_version = review(json!({}), Value::Null).replace("k8s.io/v1", "k8s.io/v1beta1");
    let deep = review(json!("DEEP"), Value::Null).replace("\"DEEP\"", &"[".repeat(100_000));
    for path in ["/mutate", "/validate"] {
        for body in ["", "{", "null", r#"{"apiVersion":"admission.k8s.io/v1"}"#, &old_version, &deep] {
            let (status, text) = post(path, body.into()).await?;
            assert!(status == 400 && text.starts_with("not an AdmissionReview v1"), "{status} {text}");
        }
        assert_eq!(post(path, " ".repeat((7 << 20) + 1)).await?, (413, "the review is larger than 7 MiB\n".into()));
    }
    let large = json!({"metadata": {"name": "app", "annotations": {"a": "x".repeat(3 << 20)}}, "spec": {}});
    assert_eq!(response("/validate", large.clone(), large).await?["allowed"], true);
    Ok(())
}

#[tokio::test]
async fn an_object_of_the_wrong_shape_is_left_alone_by_the_mutator_and_denied_by_the_validator() -> Result<()> {
    for object in [Value::Null, json!({"spec": []}), json!({"spec": {"clusterRef": "graph", "accountStatus": "gone"}})]
    {
        assert_eq!(response("/mutate", object.clone(), Value::Null).await?, json!({"allowed": true, "uid": "the-uid"}));
        let verdict = response("/validate", object, Value::Null).await?;
        assert_eq!((&verdict["allowed"], &verdict["status"]["code"]), (&json!(false), &json!(422)), "{verdict}");
    }
    Ok(())
}

#[tokio::test]
async fn an_old_invalid_object_with_unknown_fields_can_be_suspended_and_mended_step_by_step() -> Result<()> {
    let spec = json!({"clusterRef": "graph", "username": "1app", "homeDatabase": "system2", "fromTheFuture": true});
    let old = json!({"metadata": {"name": "app"}, "spec": spec, "status": {"phase": 7}});
    for (field, value, allowed) in
        [("accountStatus", "suspended", true), ("homeDatabase", "sales", true), ("homeDatabase", "system3", false)]
    {
        let mut new = old.clone();
        new["spec"][field] = value.into();
        assert_eq!(response("/validate", new, old.clone()).await?["allowed"], allowed, "{field}: {value}");
    }
    let denied = r#"neo4j_user_findings_total{rule="home-database-invalid",severity="error"}"#;
    assert!(Sandbox::attach().webhook.metric(denied).await >= 1.0);
    Ok(())
}

#[tokio::test]
async fn missing_references_can_be_warnings_but_a_failed_lookup_denies_with_its_cause() -> Result<()> {
    let plane = ControlPlane::start().await?;
    plane.install().await?;
    let _webhook = plane.start_webhook(&["--missing-references=warn"]).await?;
    let ns = plane.namespace().await;
    let expected = ["warning target-missing spec.clusterRef", "warning secret-missing spec.passwordSecretRef.name"];
    assert_findings(&ns.apply(&user("app", json!({}))).await, &expected);
    let reads: Vec<_> = plane.audit().into_iter().filter(|request| request.resource == "secrets").collect();
    assert!(reads.iter().all(|request| request.verb == "get"), "{reads:?}");

    ns.delete("ClusterRoleBinding", WEBHOOK).await;
    let denied = eventually("the webhook to lose its rights", async || {
        let tried = ns.kubectl_stdin(&["apply", "--dry-run=server", "-f", "-"], &user("other", json!({}))).await;
        anyhow::ensure!(!tried.success(), "{tried}");
        Ok(tried)
    })
    .await;
    assert_findings(&denied, &["error lookup-failed spec"]);
    assert!(printed(&denied).iter().all(|(_, message)| message.contains("is forbidden")), "{denied}");
    assert_findings(&ns.apply(&user("app", json!({"accountStatus": "suspended"}))).await, &[]);
    Ok(())
}

#[tokio::test]
async fn a_lookup_whose_connection_is_closed_under_it_is_made_again() -> Result<()> {
    let plane = ControlPlane::start().await?;
    plane.install().await?;
    let proxy = Proxy::start(plane.address).await?;
    let _webhook = plane.start_webhook_via(&plane.via(proxy.address()), &["--missing-references=warn"]).await?;
    let ns = plane.namespace().await;
    for name in ["one", "two", "three"] {
        proxy.hang_up_on_next_request();
        ns.apply(&user(name, json!({}))).await.ok();
        assert_eq!(proxy.pending_hang_ups(), 0);
    }
    Ok(())
}
