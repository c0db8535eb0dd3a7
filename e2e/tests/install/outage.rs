//! A webhook that is starting, stopping or down.

use anyhow::ensure;
use neo4j_user_e2e::chart::pod::{self, Pod};
use neo4j_user_e2e::chart::release::{CONFIGURATIONS, Release, ca_bundle};
use neo4j_user_e2e::{CONTROLLER, Login, Sandbox, WEBHOOK, eventually};
use rustix::process::Signal;
use serde_json::json;

use crate::job::{PASSWORD, external_user, working_user};
use crate::review::review;

const WEBHOOK_DOWN: &str = "failed calling webhook \"mutate.neo4j.neo4j.com\"";

#[tokio::test]
async fn while_the_webhook_is_down_access_can_be_taken_away_but_not_given() {
    let neo4j = Sandbox::attach().neo4j;
    let release = Release::install(json!({})).await;
    let mut webhook = Pod::of(&release.system, WEBHOOK).await.start().await;
    let _controller = Pod::of(&release.system, CONTROLLER).await.start().await;
    let team = release.plane.namespace().await;
    release.wait_admitting(&team).await;
    let (deleted, suspended) = (working_user(&team, "deleted").await, working_user(&team, "suspended").await);
    let rotated = working_user(&team, "rotated").await;
    team.put_spec("Neo4jUserPolicy", "limits", json!({"minPasswordLength": 8})).await;
    webhook.kill();

    for (kind, name, spec) in [
        ("Neo4jUser", suspended.as_str(), json!({"roles": ["admin"]})),
        ("Neo4jUser", &suspended, json!({"accountStatus": "suspended", "roles": ["admin"]})),
        ("Neo4jUser", &suspended, json!({"accountStatus": "suspended", "username": "neo4j"})),
        ("Neo4jUser", &suspended, json!({"accountStatus": "suspended", "passwordSecretRef": {"name": "neo4j-admin"}})),
        ("Neo4jUser", &suspended, json!({"accountStatus": "suspended", "passwordSecretRef": null})),
        ("Neo4jConnection", "neo4j", json!({"uri": "bolt://127.0.0.1:1"})),
        ("Neo4jUserPolicy", "limits", json!({"minPasswordLength": null})),
    ] {
        let refusal = team.try_patch(kind, name, json!({"spec": spec})).await.expect_err(&format!("{spec} got in"));
        assert!(refusal.to_string().contains("failed calling webhook"), "{spec}: {refusal}");
    }
    let born_suspended = external_user("new").replace(r#""spec":{"#, r#""spec":{"accountStatus":"suspended","#);
    assert!(team.apply(&born_suspended).await.denied().stderr.contains(WEBHOOK_DOWN));

    team.delete("Neo4jUser", &deleted).await;
    team.wait_gone("Neo4jUser", &deleted).await;
    assert_eq!(neo4j.user(&deleted).await, None);

    team.patch("Neo4jUser", &suspended, json!({"spec": {"accountStatus": "suspended"}})).await;
    neo4j.wait_login(&suspended, PASSWORD, Login::Refused).await;
    // Dropping the field reactivates too, by its default.
    for spec in [json!({"accountStatus": "active"}), json!({"accountStatus": null}), json!({"roles": ["admin"]})] {
        let patch = json!({"spec": spec}).to_string();
        let output = team.kubectl(&["patch", "neo4juser", &suspended, "--type=merge", "--patch", &patch]).await;
        assert!(output.denied().stderr.contains(WEBHOOK_DOWN), "{spec}");
    }

    team.patch("Neo4jUser", &rotated, json!({"metadata": {"labels": {"team": "graphs"}}})).await;
    pod::admit(&team, &json!({"containers": [{"name": "any", "image": "any"}]})).await.unwrap();
    team.put_secret("password", &[("password", "a rotated password")]).await;
    neo4j.wait_login(&rotated, "a rotated password", Login::Accepted).await;
}

#[tokio::test]
async fn a_review_is_answered_the_instant_readyz_passes_and_during_shutdown() {
    let release = Release::install(json!({"webhook": {"shutdownDelay": "15s"}})).await;
    let (system, port) = (&release.system, release.service_port);
    let pod = Pod::of(system, WEBHOOK).await;
    drop(pod.start().await);
    // The second start finds its certificate in place, so nothing need be looked up between the probe and the review.
    let bundle = ca_bundle(system, CONFIGURATIONS[0]).await;
    let mut webhook = pod.spawn();
    let without_pause = async {
        while !webhook.is_ready().await {
            assert!(webhook.is_running(), "{}", webhook.log());
        }
    };
    tokio::time::timeout(std::time::Duration::from_secs(120), without_pause).await.expect("it becomes ready");
    review(port, &bundle).await.expect("a ready webhook answers");

    webhook.signal(Signal::TERM);
    eventually("/readyz to fail", async || {
        ensure!(!webhook.is_ready().await, "it passes");
        Ok(())
    })
    .await;
    review(port, &bundle).await.expect("a stopping webhook answers");
    assert!(webhook.wait_exit().await.success());
}
