//! One slow or broken thing holds up nothing else. Each test shows that by order: a suspension arrives while the other
//! thing is still stuck.

use anyhow::ensure;
use futures::future::join_all;
use futures::{StreamExt, stream};
use neo4j_user_e2e::{CONTROLLER, INSTALL_NAMESPACE, Login, Mode, Proxy, eventually, is_ready};
use serde_json::{Value, json};

use crate::fixtures::{
    CONNECTION, NEXT_PASSWORD, PASSWORD, Server, TARGET, Team, USER, bare_plane, controller_for, message,
};

#[tokio::test]
async fn an_account_that_an_open_transaction_has_locked_holds_up_only_its_own_user() {
    let server = Server::community();
    let (distant, _proxy) = server.behind_proxy().await;
    let team = Team::new(&distant).await;
    team.put_secret("locked", &[("password", PASSWORD)]).await;
    let locked = team.ready(USER, "locked", json!({"passwordSecretRef": {"name": "locked"}})).await;
    let (early, late) = (team.ready(USER, "early", json!({})).await, team.ready(USER, "late", json!({})).await);
    let connection = team.wait_ready(CONNECTION, TARGET).await;

    let lock = server.lock_account(&locked).await;
    team.put_secret("locked", &[("password", NEXT_PASSWORD)]).await;
    eventually("the rotation to wait for the lock", async || {
        let waiting = server.run("SHOW TRANSACTIONS YIELD status WHERE status STARTS WITH 'Blocked'", json!({})).await;
        ensure!(!waiting.is_empty(), "no transaction waits");
        Ok(())
    })
    .await;
    team.suspend("early").await;
    server.wait_login(&early, PASSWORD, Login::Refused).await;
    let status = team.wait_message(USER, "locked", "waits on a lock").await;
    assert!(status["phase"] == "Pending" && message(&status).contains("open transaction"), "{status:#}");
    team.suspend("late").await;
    server.wait_login(&late, PASSWORD, Login::Refused).await;
    assert_eq!(team.get(CONNECTION, TARGET).await, connection, "the target is not to blame");

    lock.release().await;
    server.wait_login(&locked, NEXT_PASSWORD, Login::Accepted).await;
    team.wait_ready(USER, "locked").await;
}

/// A webhook on the team's Secrets. The API server admits a write once it has given up on an answer.
fn silent_webhook(team: &Team, address: &Proxy) -> Value {
    let rule =
        json!({"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE", "UPDATE"], "resources": ["secrets"]});
    json!({
        "apiVersion": "admissionregistration.k8s.io/v1",
        "kind": "ValidatingWebhookConfiguration",
        "metadata": {"name": team.name},
        "webhooks": [{
            "name": "silent.example.com",
            "clientConfig": {"url": format!("https://{}", address.address())},
            "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": team.name}},
            "rules": [rule],
            "failurePolicy": "Ignore",
            "sideEffects": "None",
            "admissionReviewVersions": ["v1"],
        }],
    })
}

#[tokio::test]
async fn a_webhook_on_secrets_that_does_not_answer_holds_up_no_suspension() {
    /// More than the controller works on at once.
    const NEWCOMERS: usize = 30;
    let server = Server::community();
    let team = Team::on_bare_plane(&server).await;
    let _controller = controller_for(&[&team], &[]).await;
    let accounts = [team.ready(USER, "bystander", json!({})).await, team.ready(USER, "stuck", json!({})).await];
    let webhook = Proxy::start(server.address()).await.unwrap();
    webhook.set(Mode::Refuse);
    team.put(&silent_webhook(&team, &webhook).to_string()).await;
    eventually("the API server to call the webhook", async || {
        team.kubectl(&["create", "secret", "generic", "probe", "--dry-run=server"]).await.ok();
        ensure!(webhook.accepted() > 0, "it has not");
        Ok(())
    })
    .await;
    let (probes, secrets) = (webhook.accepted(), team.list("Secret").await);
    let wait_for_held_writes = async |count: usize| {
        eventually("the controller's writes to hang", async || {
            ensure!(webhook.accepted() >= probes + count, "{} do", webhook.accepted() - probes);
            Ok(())
        })
        .await;
    };

    webhook.set(Mode::BlackHole);
    team.edit(USER, "stuck", json!({"connectionSecret": {"name": "binding"}})).await;
    wait_for_held_writes(1).await;
    let newcomer = async |index| {
        let object = format!("new{index}");
        let fields = json!({"passwordSecretRef": {"name": object, "generate": {}}});
        team.declare(USER, &object, &team.account(&object), fields).await;
    };
    join_all((0..NEWCOMERS).map(newcomer)).await;
    wait_for_held_writes(2).await;
    tokio::join!(team.suspend("bystander"), team.suspend("stuck"));
    for account in &accounts {
        server.wait_login(account, PASSWORD, Login::Refused).await;
    }
    assert_eq!(team.list("Secret").await.len(), secrets.len(), "a write to a Secret ended before the suspensions");

    webhook.set(Mode::Refuse);
    team.wait_until("Secret", "binding", "to be written at last", |_| true).await;
    team.delete("ValidatingWebhookConfiguration", &team.name).await;
}

#[tokio::test]
async fn a_restart_with_400_connections_keeps_the_lease_within_1024_open_files() {
    const CONNECTIONS: usize = 400;
    let (server, plane) = (Server::community(), bare_plane().await);
    let (distant, proxy) = server.behind_proxy().await;
    let team = Team::on_bare_plane(&distant).await;
    let mut first = controller_for(&[&team], &[]).await;
    let account = team.ready(USER, "app", json!({})).await;
    first.terminate().await;
    let connect = async |index| team.put_connection(&format!("graph{index}"), &distant).await;
    stream::iter(1..CONNECTIONS).for_each_concurrent(8, connect).await;
    team.suspend("app").await;
    let opened_before = proxy.accepted();

    let controller = plane.spawn_controller(&["--namespace", &team.name]).await.unwrap();
    controller.limit_open_files(1024).unwrap();
    server.wait_login(&account, PASSWORD, Login::Refused).await;
    eventually("every connection to be Ready", async || {
        let ready = team.list(CONNECTION).await.iter().filter(|connection| is_ready(connection)).count();
        ensure!(ready == CONNECTIONS, "{ready} are");
        Ok(())
    })
    .await;

    let log = controller.log();
    assert!(!log.contains("Too many open files") && !log.contains("lost the lease"), "{log}");
    let lease = plane.namespace_named(INSTALL_NAMESPACE).await.get("Lease", CONTROLLER).await;
    assert!(log.contains(lease["spec"]["holderIdentity"].as_str().unwrap()), "{lease:#}");
    let opened = proxy.accepted() - opened_before;
    assert!(opened < 20, "one login opened {opened} connections to Neo4j");
}
