//! A first password that its holder has replaced is never set again.

use neo4j_user_e2e::{Login, is_ready};
use serde_json::{Value, json};

use crate::subject::{CHOSEN, NEXT_PASSWORD, PASSWORD, Subject, USER, message};

/// Has replaced [`PASSWORD`], which is in a Secret of the team's own.
async fn person() -> Subject {
    let person = Subject::ready(json!({"requirePasswordChange": true})).await;
    person.choose_password(PASSWORD).await;
    person
}

async fn set_status(person: &Subject, status: &str) {
    let patch = json!({"spec": {"accountStatus": status}}).to_string();
    person.kubectl(&["patch", "neo4juser", &person.name, "--type=merge", "--patch", &patch]).await.ok();
}

async fn suspend(person: &Subject) {
    set_status(person, "suspended").await;
    person.status_where("the suspension", |status| status["suspended"] == true).await;
}

fn generating(person: &Subject) -> Value {
    json!({"passwordSecretRef": {"name": person.name, "generate": {}}, "requirePasswordChange": true})
}

/// Has replaced a generated password, which is returned too.
async fn person_with_generated_secret() -> (Subject, String) {
    let person = Subject::new().await;
    person.put_object(&person.name, generating(&person)).await;
    person.status_with("UserReady").await;
    let first = person.password().await;
    person.choose_password(&first).await;
    person.request_check("chosen").await;
    (person, first)
}

/// Returns once the heir, which has these fields, has checked the account in full.
async fn hand_over(person: &Subject, mut fields: Value) {
    fields["adoptExisting"] = true.into();
    person.put_object("heir", fields).await;
    person.wait_reason(USER, "heir", "Ready", "UsernameTaken").await;
    person.remove(&person.name).await;
    person.ns.annotate(USER, "heir", "neo4j.com/reconcile-requested-at", Some("now")).await;
    person.wait_until(USER, "heir", "the check", |heir| heir["status"]["lastHandledReconcileAt"] == "now").await;
}

#[tokio::test]
async fn a_hand_over_keeps_the_chosen_password_and_the_secret_with_or_without_the_requirement() {
    for is_required in [true, false] {
        let (person, first) = person_with_generated_secret().await;
        person.edit(json!({"requirePasswordChange": is_required}), "UserReady").await;
        let mut fields = generating(&person);
        fields["requirePasswordChange"] = is_required.into();
        hand_over(&person, fields).await;
        assert_eq!((person.login(CHOSEN).await, person.password().await), (Login::Accepted, first), "{is_required}");
        assert!(is_ready(&person.get(USER, "heir").await));
    }
}

#[tokio::test]
async fn a_generated_secret_that_goes_back_to_it_costs_no_chosen_password() {
    let (person, first) = person_with_generated_secret().await;
    person.delete("Secret", &person.name).await;
    person.neo4j.wait_login(&person.name, CHOSEN, Login::Refused).await;
    person.choose_password(&person.password().await).await;
    person.request_check("chosen again").await;

    person.patch("Secret", &person.name, json!({"stringData": {"password": first}})).await;
    person.status_where("the wait for a new value", |status| status["phase"] == "Pending").await;
    assert_eq!((person.login(&first).await, person.login(CHOSEN).await), (Login::Refused, Login::Accepted));
}

#[tokio::test]
async fn a_reactivation_generates_a_new_first_password() {
    let (person, first) = person_with_generated_secret().await;

    suspend(&person).await;
    set_status(&person, "active").await;
    person.status_with("UserReady").await;
    assert_eq!(person.login(&first).await, Login::Refused);
    assert_eq!(person.login(&person.password().await).await, Login::ChangeRequired);
    person.wait_event(USER, &person.name, "FirstPasswordGenerated").await;
}

#[tokio::test]
async fn a_reactivation_waits_for_a_new_value_in_a_secret_that_is_not_generated() {
    let person = person().await;
    suspend(&person).await;
    set_status(&person, "active").await;
    let status = person.request_check("reactivated").await;
    assert_eq!(person.login(PASSWORD).await, Login::Refused);
    assert!(status["phase"] == "Pending" && message(&status).contains("new value"), "{status}");

    person.set_password(NEXT_PASSWORD).await;
    person.status_with("UserReady").await;
    assert_eq!(person.login(NEXT_PASSWORD).await, Login::ChangeRequired);
}

#[tokio::test]
async fn a_first_password_that_was_never_used_comes_back_with_the_reactivation() {
    let person = Subject::ready(json!({"requirePasswordChange": true})).await;
    suspend(&person).await;
    set_status(&person, "active").await;
    person.status_with("UserReady").await;
    assert_eq!(person.login(PASSWORD).await, Login::ChangeRequired);
}

#[tokio::test]
async fn a_dropped_account_is_not_made_again_with_it() {
    let person = person().await;
    person.request_check("chosen").await;
    person.neo4j.run("DROP USER $name", json!({"name": person.name})).await;
    person.request_check("dropped").await;
    assert!(!person.exists().await);

    person.set_password(NEXT_PASSWORD).await;
    person.neo4j.wait_login(&person.name, NEXT_PASSWORD, Login::ChangeRequired).await;
}

#[tokio::test]
async fn a_secret_that_goes_back_to_it_changes_nothing() {
    let person = person().await;
    person.set_password(NEXT_PASSWORD).await;
    person.neo4j.wait_login(&person.name, NEXT_PASSWORD, Login::ChangeRequired).await;
    person.choose_password(NEXT_PASSWORD).await;

    person.set_password(PASSWORD).await;
    let has_seen_it = |status: &Value| status["phase"] == "Pending";
    person.status_where("the wait for a new value", has_seen_it).await;
    assert_eq!((person.login(PASSWORD).await, person.login(CHOSEN).await), (Login::Refused, Login::Accepted));
}

#[tokio::test]
async fn no_audit_sets_it_after_a_second_request_to_change_is_withdrawn() {
    let person = person().await;
    for required in [false, true, false] {
        person.edit(json!({"requirePasswordChange": required}), "UserReady").await;
    }
    person.request_check("now").await;
    assert_eq!((person.login(PASSWORD).await, person.login(CHOSEN).await), (Login::Refused, Login::Accepted));
}

#[tokio::test]
async fn an_heir_does_not_set_it() {
    let person = person().await;
    suspend(&person).await;
    hand_over(&person, json!({"requirePasswordChange": true})).await;
    assert_eq!(person.login(PASSWORD).await, Login::Refused);
}
