//! The JSON schemas, under two validators that are not ours.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use neo4j_user_e2e::chart::release::{documents, helm, manifest, text};
use neo4j_user_e2e::{Output, go_tool, run, say_skipped, scratch_dir};
use neo4j_user_shared::api::API_VERSION;
use neo4j_user_shared::manifest::KINDS;
use serde_json::{Value, json};

use super::dist;

fn object(kind: &str, spec: Value) -> Value {
    json!({"apiVersion": API_VERSION, "kind": kind, "metadata": {"name": "app"}, "spec": spec})
}

fn user_with(key: &str, value: Value) -> Value {
    let mut user = object("Neo4jUser", json!({"clusterRef": "graph"}));
    user[key] = value;
    user
}

/// The examples, which have each kind; what a chart renders for empty values; and what kubectl exports.
fn good() -> Vec<Value> {
    let files = ["examples", "examples/sharing"].into_iter().flat_map(|folder| manifest(folder).read_dir()).flatten();
    let texts = files.flatten().flat_map(|entry| fs::read_to_string(entry.path()));
    let mut all: Vec<_> = texts.flat_map(|text| documents(&text)).collect();
    all.retain(|object| object["apiVersion"] == API_VERSION);
    assert_eq!(all.iter().map(|object| text(&object["kind"])).collect::<BTreeSet<_>>(), BTreeSet::from(KINDS));

    let secret = json!({"name": "app", "format": null, "labels": {"team": null}});
    all.extend([
        user_with(
            "spec",
            json!({"clusterRef": "graph", "roles": null, "accountStatus": null, "connectionSecret": secret}),
        ),
        user_with("metadata", json!({"name": "app", "uid": "1", "generation": 2, "creationTimestamp": null})),
        user_with("status", json!({"phase": "Ready", "observedGeneration": 2})),
    ]);
    all
}

/// Each with a word that the refusal must hold.
fn bad() -> Vec<(Value, &'static str)> {
    let user = |field: &str, value| user_with("spec", json!({"clusterRef": "graph", field: value}));
    let target = json!({"namespace": "neo4j", "name": "graph"});
    vec![
        (user("role", json!(["reader"])), "'role'"),
        (user("roles", json!("reader")), "/spec/roles"),
        (user("accountStatus", json!("Suspended")), "/spec/accountStatus"),
        (user("connectionSecret", json!({"name": "app", "format": "env"})), "/spec/connectionSecret/format"),
        (user("passwordSecretRef", json!({"name": "app", "generate": {"lenght": 20}})), "'lenght'"),
        (user_with("spec", json!({})), "'clusterRef'"),
        (user_with("metadata", json!({"name": "app", "namspace": "prod"})), "'namspace'"),
        (user_with("metadata", json!({"name": "app", "labels": {"cost": 42}})), "/metadata/labels/cost"),
        (user_with("roles", json!(["reader"])), "'roles'"),
        (object("Neo4jRole", json!({"clusterRef": "graph", "privilege": []})), "'privilege'"),
        (object("Neo4jConnection", json!({"shares": "graph"})), "'shares'"),
        (object("Neo4jUserPolicy", json!({"minPasswordLength": "long"})), "/spec/minPasswordLength"),
        (object("Neo4jShare", json!({"target": target, "grants": [{"namespaceSelector": {}, "db": "a"}]})), "'db'"),
    ]
}

async fn assert_verdicts(validate: impl AsyncFn(&Value) -> Output) {
    for object in good() {
        let verdict = validate(&object).await;
        assert!(verdict.success(), "{object}: {verdict}");
    }
    for (object, cause) in bad() {
        let verdict = validate(&object).await;
        assert!(!verdict.success() && verdict.to_string().contains(cause), "{object}: {verdict}");
    }
}

#[tokio::test]
async fn kubeconform_accepts_good_manifests_and_refuses_bad_ones() {
    let Some(kubeconform) = go_tool("kubeconform").unwrap() else { return say_skipped("running kubeconform", "go") };
    let location = dist().join("{{.ResourceKind}}_{{.ResourceAPIVersion}}.json");
    assert_verdicts(async |object| {
        let mut command = Command::new(&kubeconform);
        command.args(["-strict", "-schema-location"]).arg(&location);
        run(command, &object.to_string()).await
    })
    .await;
}

/// Helm holds a chart's values to a JSON schema, which makes it a validator on a machine without Go.
#[tokio::test]
async fn helms_validator_accepts_good_manifests_and_refuses_bad_ones() {
    assert_verdicts(async |object| {
        let (chart, schema) = (scratch_dir("schema"), format!("{}_v1beta1.json", text(&object["kind"]).to_lowercase()));
        fs::write(chart.join("Chart.yaml"), "{apiVersion: v2, name: schema, version: 1.0.0}").unwrap();
        fs::copy(dist().join(schema), chart.join("values.schema.json")).unwrap();
        let mut helm = helm();
        helm.args(["template", "--values", "-"]).arg(chart);
        run(helm, &object.to_string()).await
    })
    .await;
}
