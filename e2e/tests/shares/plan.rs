//! `plan` through a share, which the share's owner runs.

use std::fs;
use std::process::Command;

use neo4j_user_e2e::{CONTROLLER, binary, run, scratch_dir};
use serde_json::{Value, json};

use crate::platform::{ANALYST, GRAPH, Platform, ROLE, SHARE, USER, manifest, role, user};

#[tokio::test]
async fn a_plan_shows_what_a_grant_refuses_and_whom_a_narrower_one_would_put_outside() {
    let platform = Platform::unguarded(json!({"databases": ["{namespace}", "shortcut"], "roles": [ANALYST]})).await;
    platform.by_hand(&["CREATE ALIAS shortcut FOR DATABASE hrm"]);
    let team = platform.team().await;
    team.ready(USER, "app", user("app", json!({"roles": [ANALYST]}))).await;
    let before = platform.contents().await;
    let plan = async |manifests: &[String]| {
        let file = scratch_dir("plan").join("manifests.yaml");
        fs::write(&file, manifests.join("\n---\n")).unwrap();
        let mut command = Command::new(binary(CONTROLLER));
        command.args(["plan", "--format=json", "-n", &team.name, "-f"]).arg(file);
        command.env("KUBECONFIG", &platform.owner.cluster.kubeconfig);
        let output = run(command, "").await;
        assert_eq!(output.code, 1, "{output}");
        let report: Value = serde_json::from_str(&output.stdout).unwrap();
        let outcome = |entry: &Value| {
            let rule = entry["notes"][0].as_str().and_then(|note| note.rsplit_once('[')).map(|(_, rule)| rule);
            let first = rule.map(|rule| rule.trim_end_matches(']')).or(entry["changes"][0]["action"].as_str());
            format!("{} {}", entry["object"].as_str().unwrap(), first.unwrap_or_default())
        };
        report["targets"][0]["objects"].as_array().unwrap().iter().map(outcome).collect::<Vec<_>>()
    };

    let manifests = [
        manifest(ROLE, "reads", &role("reads", &[&team.reads()], json!({}))),
        manifest(ROLE, "sly", &role("sly", &["GRANT WRITE ON GRAPH shortcut"], json!({}))),
        manifest(USER, "boss", &user("boss", json!({"roles": ["admin"]}))),
        manifest(USER, "job", &user("job", json!({"roles": ["reads"]}))),
    ];
    assert_eq!(plan(&manifests).await, ["reads create", "sly share-database", "boss share-role", "job create"]);

    let target = json!({"namespace": platform.owner.name, "name": GRAPH});
    let narrower = json!({"target": target, "grants": [{"namespaceSelector": {}}]});
    assert_eq!(plan(&[manifest(SHARE, platform.share(), &narrower)]).await, ["app share-role"]);
    assert_eq!(platform.contents().await, before);
}
