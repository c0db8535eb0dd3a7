//! `plan` on a server that others use too, and with objects that it cannot bring in line.

use std::collections::BTreeSet;
use std::process::Command;

use neo4j_user_e2e::{Output, binary, run};
use serde_json::{Value, json};

use crate::fixtures::{
    CONNECTION, NEXT_PASSWORD, PASSWORD, ROLE, SECRET, Server, TARGET, Team, USER, controller_for, manifest,
    with_own_secrets,
};

/// Plans for the team's objects, or else for these manifests.
async fn plan(team: &Team, args: &[&str], manifests: &[Value]) -> Output {
    let mut command = Command::new(binary("neo4j-user-controller"));
    command.args(["plan", "--namespace", &team.name]).args(args).env("KUBECONFIG", &team.cluster.kubeconfig);
    if !manifests.is_empty() {
        command.args(["-f", "-"]);
    }
    run(command, &manifests.iter().map(|manifest| format!("---\n{manifest}\n")).collect::<String>()).await
}

async fn plan_json(team: &Team, manifests: &[Value]) -> (i32, Value) {
    let output = plan(team, &["--format", "json"], manifests).await;
    (output.code, serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{output}")))
}

fn entry<'a>(plan: &'a Value, object: &str) -> &'a Value {
    let mut entries = plan["targets"].as_array().unwrap().iter().flat_map(|it| it["objects"].as_array().unwrap());
    entries.find(|entry| entry["object"] == object).unwrap_or_else(|| panic!("no {object} in {plan:#}"))
}

#[tokio::test]
async fn accounts_that_are_owned_through_other_connections_are_not_listed_as_unowned() {
    let server = Server::community();
    let (elsewhere, _proxy) = server.behind_proxy().await;
    let (home, away) = (Team::new(&server).await, Team::new(&elsewhere).await);
    home.put_connection("second", &elsewhere).await;
    let owned = [
        home.ready(USER, "own", json!({})).await,
        home.ready(USER, "neighbour", json!({"clusterRef": "second"})).await,
        away.ready(USER, "stranger", json!({})).await,
    ];
    let by_hand = home.account("by_hand");
    server.create_user(&by_hand, PASSWORD).await;

    for manifests in [vec![], vec![manifest(USER, "own", &owned[0], json!({}))]] {
        let (code, plan) = plan_json(&home, &manifests).await;
        assert_eq!(code, 0, "{plan:#}");
        assert_eq!(entry(&plan, "own")["name"], owned[0]);
        for target in plan["targets"].as_array().unwrap() {
            let is_listed = |name: &String| target["unowned"].as_array().unwrap().contains(&json!(name));
            assert!(is_listed(&by_hand) && !owned.iter().any(is_listed), "{target:#}");
        }
    }
}

#[tokio::test]
async fn objects_that_are_invalid_or_blocked_are_counted_and_the_exit_code_is_1() {
    let server = Server::community();
    let (team, other) = (Team::new(&server).await, Team::new(&server).await);
    let (fine, taken) = (team.ready(USER, "fine", json!({})).await, other.ready(USER, "app", json!({})).await);
    let by_hand = team.account("by_hand");
    server.create_user(&by_hand, NEXT_PASSWORD).await;
    let fine = manifest(USER, "fine", &fine, json!({}));
    let (code, report) = plan_json(&team, std::slice::from_ref(&fine)).await;
    assert!(code == 0 && report["blocked"] == 0, "{report:#}");

    let manifests = [
        fine,
        manifest(USER, "invalid", "system", json!({})),
        manifest(USER, "in-the-way", &by_hand, json!({})),
        manifest(USER, "taken", &taken, json!({})),
        manifest(USER, "waiting", &team.account("waiting"), json!({"passwordSecretRef": {"name": "absent"}})),
        manifest(ROLE, "unsupported", &team.account("unsupported"), json!({})),
    ];
    let (code, report) = plan_json(&team, &manifests).await;
    assert!(code == 1 && report["blocked"] == 5 && report["changes"] == 0, "{report:#}");
    assert!(entry(&report, "taken")["notes"][0].as_str().unwrap().contains(&other.name), "{report:#}");
    let text = plan(&team, &[], &manifests).await;
    assert!(text.code == 1 && text.stdout.contains("5 objects would not become Ready."), "{text}");
}

#[tokio::test]
async fn writes_to_secrets_are_changes_and_every_other_step_is_listed_on_request() {
    let server = Server::community();
    let team = Team::on_bare_plane(&server).await;
    let mut controller = controller_for(&[&team], &[]).await;
    team.ready(USER, "deleted", with_own_secrets()).await;
    team.ready(USER, "rotated", json!({"connectionSecret": {"name": "rotated-binding"}})).await;
    team.wait_ready(CONNECTION, TARGET).await;
    controller.terminate().await;

    team.delete(USER, "deleted").await;
    team.put_secret(SECRET, &[("password", NEXT_PASSWORD)]).await;
    let secrets = json!({
        "passwordSecretRef": {"name": "new-generated", "generate": {}},
        "connectionSecret": {"name": "new-binding"},
    });
    team.declare(USER, "new", &team.account("new"), secrets).await;
    let before = (team.list(USER).await, team.list("Secret").await);

    let (code, report) = plan_json(&team, &[]).await;
    assert_eq!(code, 1);
    let (brief, full) = (plan(&team, &[], &[]).await.stdout, plan(&team, &["--all-steps"], &[]).await.stdout);
    let expected = [
        ("new", &["new-generated", "new-binding"][..], &["finalizer", "intent", "status"][..]),
        ("rotated", &["rotated-binding"], &["intent", "status"]),
        ("deleted", &["generated", "binding"], &["connections", "finalizer"]),
    ];
    for (object, secrets, other_steps) in expected {
        let (changes, steps) =
            (entry(&report, object)["changes"].to_string(), entry(&report, object)["steps"].to_string());
        for secret in secrets.iter().map(|name| format!("Secret {name}")) {
            assert!(changes.contains(&secret) && steps.contains(&secret), "{secret} in {report:#}");
            assert!(brief.contains(&secret) && full.contains(&secret), "{secret} in {brief}");
        }
        for step in other_steps {
            assert!(steps.contains(step) && !changes.contains(step), "{step} of {object} in {report:#}");
            assert!(full.contains(step) && !brief.contains(step), "{step} in {brief}{full}");
        }
    }
    assert!([report.to_string(), full].iter().all(|output| !output.contains(NEXT_PASSWORD)));
    assert_eq!((team.list(USER).await, team.list("Secret").await), before);

    // What `run` then writes and deletes is what was listed.
    let seen = team.cluster.audit().len();
    controller.restart().await.unwrap();
    team.wait_gone(USER, "deleted").await;
    team.wait_ready(USER, "new").await;
    team.wait_event(USER, "rotated", "PasswordRotated").await;
    controller.terminate().await;
    let mut requests = team.cluster.audit().split_off(seen);
    requests.retain(|it| it.namespace == team.name && it.resource == "secrets" && it.is_write());
    let written: BTreeSet<_> = requests.iter().map(|request| request.name.as_str()).collect();
    assert_eq!(written, expected.iter().flat_map(|(_, secrets, _)| secrets.iter().copied()).collect());
}
