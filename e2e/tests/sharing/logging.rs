//! The controller's log, as a parser and a person on call meet it.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::fixtures::{CONNECTION, Server, TARGET, Team, USER, controller_for};

/// JSON is YAML, and this parser refuses a repeated key where `serde_json` would keep the last.
fn repeats_a_key(line: &str) -> bool {
    serde_json::from_str::<Value>(line).unwrap_or_else(|error| panic!("{error} in {line}"));
    serde_saphyr::from_str::<Value>(line).is_err()
}

#[tokio::test]
async fn no_line_repeats_a_key_and_an_objects_lines_name_its_namespace() {
    assert!(repeats_a_key(r#"{"span":{"name":"a","name":"b"}}"#));
    let server = Server::community();
    let team = Team::on_bare_plane(&server).await;
    team.put_spec(CONNECTION, "refused", json!({"uri": server.uri})).await;
    let mut controller = controller_for(&[&team], &["--log-level=trace"]).await;
    team.ready(USER, "app", json!({})).await;
    team.remove(CONNECTION, TARGET).await;
    team.remove(USER, "app").await;
    team.wait_reason(CONNECTION, "refused", "Ready", "ConnectionFailed").await;
    controller.terminate().await;

    let log = controller.log();
    assert_eq!(log.lines().find(|line| repeats_a_key(line)), None);
    let created: Value = serde_json::from_str(log.lines().find(|line| line.contains("UserCreated")).unwrap()).unwrap();
    assert!(created["namespace"] == team.name && created["object"] == "app", "{created}");
}

#[tokio::test]
async fn deleting_a_namespace_with_many_users_warns_of_lost_events_once() {
    const USERS: usize = 25;
    let team = Team::on_bare_plane(&Server::community()).await;
    let mut controller = controller_for(&[&team], &[]).await;
    let objects: Vec<_> = (0..USERS).map(|index| format!("app{index}")).collect();
    join_all(objects.iter().map(|object| team.ready(USER, object, json!({})))).await;

    team.delete("Namespace", &team.name).await;
    for object in &objects {
        team.wait_gone(USER, object).await;
    }
    // It sends the events that still wait before it ends.
    controller.terminate().await;

    let log = controller.log();
    assert_eq!(log.matches("UserDropped").count(), USERS, "{log}");
    assert_eq!(log.matches("an event is lost").count(), 1, "{log}");
}
