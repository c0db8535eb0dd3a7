//! No status lets anyone test a guess at a password, and losing the key to its digests costs no password.

use neo4j_user_e2e::{ControlPlane, INSTALL_NAMESPACE, Login, Namespace, Program, eventually};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::subject::{CHOSEN, NEXT_PASSWORD, PASSWORD, Subject, USER, private};

const KEY: &str = "neo4j-user-digest-key";

/// A person who has replaced [`PASSWORD`], on a cluster whose key the test may take away.
struct Person {
    plane: ControlPlane,
    controller: Program,
    system: Namespace,
    subject: Subject,
}

impl Person {
    async fn new() -> Self {
        let (plane, controller, subject) = private(&[]).await;
        subject.create(json!({"requirePasswordChange": true})).await;
        subject.status_with("UserReady").await;
        subject.choose_password(PASSWORD).await;
        subject.request_check("chosen").await;
        Self { system: plane.namespace_named(INSTALL_NAMESPACE).await, plane, controller, subject }
    }

    async fn lose_key(&mut self) {
        self.controller.kill();
        self.system.kubectl(&["delete", "secret", KEY]).await.ok();
    }

    async fn assert_keeps_their_password(&self, check: &str) {
        assert_eq!(self.subject.request_check(check).await["phase"], "Ready");
        assert_eq!(self.subject.login(CHOSEN).await, Login::Accepted, "{check}");
    }

    /// While the controller is down, loses the object and brings it back into this namespace, with its status.
    async fn restore_into(&self, namespace: &Namespace) {
        let person = &self.subject;
        let backup = person.get(USER, &person.name).await;
        person.patch(USER, &person.name, json!({"metadata": {"finalizers": null}})).await;
        person.remove(&person.name).await;
        namespace.put_connection("neo4j", &person.neo4j).await;
        namespace.put_secret(&person.name, &[("password", PASSWORD)]).await;
        namespace.put_user(&person.name, backup["spec"].clone()).await;
        namespace.patch_status(USER, &person.name, backup["status"].clone()).await;
    }
}

async fn digest(app: &Subject) -> String {
    app.get(USER, &app.name).await["status"]["passwordSecretHash"].as_str().unwrap().to_owned()
}

async fn wait_key(system: &Namespace) -> String {
    eventually("the key to be stored", async || system.secret_value(KEY, "key").await.ok_or(anyhow::anyhow!("none")))
        .await
}

#[tokio::test]
async fn the_digest_changes_just_when_the_password_does_and_tests_no_guess() {
    let (app, elsewhere) = (Subject::ready(json!({})).await, Subject::ready(json!({})).await);
    let described = app.kubectl(&["describe", "neo4juser", &app.name]).await.ok().stdout;
    assert!(!described.contains(&hex::encode(Sha256::digest(PASSWORD))), "{described}");
    let first = digest(&app).await;
    assert_eq!(hex::decode(&first).unwrap().len(), 32);
    assert_ne!(digest(&elsewhere).await, first, "a team could test guesses in its own namespace");
    assert_eq!(app.request_check("now").await["passwordSecretHash"], first);

    app.set_password(NEXT_PASSWORD).await;
    app.status_where("another digest", |status| status["passwordSecretHash"] != first).await;
    app.set_password(PASSWORD).await;
    app.status_where("the first digest", |status| status["passwordSecretHash"] == first).await;
}

#[tokio::test]
async fn a_lost_key_replaces_no_chosen_password_and_hides_no_change_to_another() {
    let mut person = Person::new().await;
    let ns = person.plane.namespace().await;
    ns.put_connection("neo4j", &person.subject.neo4j).await;
    let app = Subject { name: ns.unique("app"), ns, neo4j: person.subject.neo4j.clone() };
    app.create(json!({})).await;
    app.status_with("UserReady").await;

    // A running controller puts its key back.
    let key = wait_key(&person.system).await;
    person.system.delete("Secret", KEY).await;
    assert_eq!(wait_key(&person.system).await, key);

    person.lose_key().await;
    app.set_password(NEXT_PASSWORD).await;
    person.controller.restart().await.unwrap();
    assert_ne!(wait_key(&person.system).await, key);
    person.assert_keeps_their_password("lost").await;
    app.wait_login(NEXT_PASSWORD).await;

    // The first password is still known for one that was replaced, and a new one for new.
    let person = &person.subject;
    person.edit(json!({"accountStatus": "suspended"}), "UserReady").await;
    person.edit(json!({"accountStatus": "active"}), "SecretPending").await;
    person.set_password(NEXT_PASSWORD).await;
    person.neo4j.wait_login(&person.name, NEXT_PASSWORD, Login::ChangeRequired).await;
}

#[tokio::test]
async fn a_chosen_password_survives_a_restore_with_the_key_without_it_and_into_another_namespace() {
    let mut person = Person::new().await;
    let before = digest(&person.subject).await;
    person.controller.kill();
    person.restore_into(&person.subject).await;
    person.controller.restart().await.unwrap();
    person.assert_keeps_their_password("with the key").await;
    assert_eq!(digest(&person.subject).await, before);

    person.lose_key().await;
    person.restore_into(&person.subject).await;
    person.controller.restart().await.unwrap();
    person.assert_keeps_their_password("without the key").await;

    wait_key(&person.system).await;
    person.controller.kill();
    let elsewhere = person.plane.namespace().await;
    person.restore_into(&elsewhere).await;
    person.subject.ns = elsewhere;
    person.controller.restart().await.unwrap();
    person.assert_keeps_their_password("elsewhere").await;
}

#[tokio::test]
async fn a_chosen_password_survives_a_rollback_that_forgot_the_name_of_the_key() {
    let mut person = Person::new().await;
    person.controller.kill();
    let forgotten = json!({"passwordHashKey": null, "replacedPasswords": null});
    person.subject.patch_status(USER, &person.subject.name, forgotten).await;
    person.controller.restart().await.unwrap();
    person.assert_keeps_their_password("upgraded again").await;
}

#[tokio::test]
async fn access_is_taken_away_while_the_key_cannot_be_stored() {
    let mut person = Person::new().await;
    person.lose_key().await;
    let quota = json!({"apiVersion": "v1", "kind": "ResourceQuota", "metadata": {"name": "full"}, "spec": {"hard": {"secrets": "0"}}});
    person.system.apply(&quota.to_string()).await.ok();
    let used: Value = json!({"status": {"hard": {"secrets": "0"}, "used": {"secrets": "0"}}});
    let patch = ["patch", "quota", "full", "--subresource=status", "--type=merge", "--patch", &used.to_string()];
    person.system.kubectl(&patch).await.ok();
    eventually("the quota to bind", async || {
        let probe = person.system.kubectl(&["create", "secret", "generic", "probe", "--dry-run=server"]).await;
        anyhow::ensure!(probe.stderr.contains("exceeded quota"), "{probe}");
        Ok(())
    })
    .await;
    person.controller.restart().await.unwrap();
    person.assert_keeps_their_password("with no key").await;

    let subject = &person.subject;
    subject.set_password(NEXT_PASSWORD).await;
    subject.neo4j.wait_login(&subject.name, CHOSEN, Login::Refused).await;
    subject.edit(json!({"accountStatus": "suspended"}), "UserReady").await;
    assert_eq!(subject.login(NEXT_PASSWORD).await, Login::Refused);
    subject.remove(&subject.name).await;
    assert!(!subject.exists().await && person.system.find("Secret", KEY).await.is_none());

    person.system.kubectl(&["delete", "quota", "full"]).await.ok();
    wait_key(&person.system).await;
}
