//! What the chart renders, with no cluster.

use std::fs;
use std::process::Command;

use neo4j_user_e2e::chart::release::{documents, helm, items, manifest, text};
use neo4j_user_e2e::{Output, run, scratch_dir};
use serde_json::{Value, json};

pub async fn template(values: Value) -> Output {
    let mut helm = helm();
    helm.args(["template", "neo4j-user", "--values", "-"]).arg(manifest("chart"));
    run(helm, &values.to_string()).await
}

pub async fn rendered(values: Value, kind: &str) -> Vec<Value> {
    documents(&template(values).await.ok().stdout).into_iter().filter(|object| object["kind"] == kind).collect()
}

fn read(name: &str) -> String {
    fs::read_to_string(manifest(name)).expect("the manifest exists")
}

#[tokio::test]
async fn install_yaml_is_what_the_chart_renders() {
    let fresh = scratch_dir("install").join("install.yaml");
    // Installed first, since that can take longer than `run` waits.
    helm();
    let mut dist = Command::new(env!("CARGO_BIN_EXE_dist"));
    dist.args(["install-yaml", "--output"]).arg(&fresh);
    run(dist, "").await.ok();
    let current = fs::read_to_string(fresh).unwrap() == read("install.yaml");
    assert!(current, "manifests/install.yaml is stale: run `make manifests`");
}

#[tokio::test]
async fn the_chart_passes_helm_lint_and_has_the_version_of_the_binaries() {
    let mut lint = helm();
    lint.args(["lint", "--strict"]).arg(manifest("chart"));
    run(lint, "").await.ok();
    let chart = documents(&read("chart/Chart.yaml")).remove(0);
    assert_eq!([&chart["version"], &chart["appVersion"]], [env!("CARGO_PKG_VERSION"); 2]);
}

#[tokio::test]
async fn a_packaged_chart_holds_the_generated_crds() {
    let folder = scratch_dir("package");
    let mut package = helm();
    package.arg("package").arg(manifest("chart")).current_dir(&folder);
    run(package, "").await.ok();
    let mut render = helm();
    render.args(["template", concat!("neo4j-user-", env!("CARGO_PKG_VERSION"), ".tgz")]).current_dir(&folder);

    let crds = |yaml: &str| -> Vec<Value> {
        let all = documents(yaml).into_iter().filter(|object| object["kind"] == "CustomResourceDefinition");
        all.map(|mut crd| crd["spec"].take()).collect()
    };
    let packaged = crds(&run(render, "").await.ok().stdout);
    assert_eq!(packaged.len(), 5);
    assert!(packaged == crds(&read("crds.yaml")));
}

#[tokio::test]
async fn wrong_values_are_refused_by_name() {
    let own = |secret: Value| json!({"tls": {"mode": "existingSecret", "existingSecret": secret}});
    let pem = "-----BEGIN CERTIFICATE-----";
    for (values, named) in [
        (json!({"namespace": ["prod"]}), "'namespace'"),
        (json!({"namespaces": "prod"}), "/namespaces"),
        (json!({"namespaces": ["prod\n- --bind-address=::"]}), "/namespaces/0"),
        (json!({"tls": {"mode": "cert-manager"}}), "certManager"),
        (json!({"image": {"digest": "abc"}}), "/image/digest"),
        (json!({"commonLabels": {"cost": 42}}), "/commonLabels/cost"),
        (json!({"webhook": {"extraEnv": {"NAME": "value"}}}), "/webhook/extraEnv"),
        (json!({"controller": {"serviceAccount": {"name": "mine"}}}), "/controller/serviceAccount"),
        (json!({"webhook": {"port": 443}}), "/webhook/port"),
        (json!({"controller": {"resyncInterval": "soon"}}), "/controller/resyncInterval"),
        (json!({"controller": {"resyncInterval": "0s"}}), "/controller/resyncInterval"),
        (json!({"tls": {"selfManaged": {"overlap": "500ms"}}}), "/tls/selfManaged/overlap"),
        (own(json!({"caBundle": pem})), "tls.existingSecret.name"),
        (own(json!({"name": "mine"})), "--set-file tls.existingSecret.caBundle"),
        (own(json!({"name": "mine", "caBundle": format!("{pem}\n-----BEGIN PRIVATE KEY-----")})), "without a key"),
    ] {
        let refusal = template(values.clone()).await.denied().stderr;
        assert!(refusal.contains(named), "{values}: {refusal}");
    }
}

#[tokio::test]
async fn service_binding_controllers_may_read_users() {
    let roles = rendered(json!({}), "ClusterRole").await;
    let labelled = roles.iter().filter(|role| role["metadata"]["labels"]["servicebinding.io/controller"] == "true");
    let rules: Vec<_> = labelled.flat_map(|role| items(&role["rules"])).collect();
    assert_eq!(rules.iter().flat_map(|rule| items(&rule["resources"])).map(text).collect::<Vec<_>>(), ["neo4jusers"]);
}

#[tokio::test]
async fn the_prometheus_rule_holds_the_rule_file_less_what_is_not_installed() {
    let file = documents(&read("alerts.yaml")).remove(0);
    for (controller, groups) in [(true, 2), (false, 1)] {
        let values = json!({"metrics": {"prometheusRule": {"enabled": true}}, "controller": {"enabled": controller}});
        let rule = rendered(values, "PrometheusRule").await.remove(0);
        assert_eq!(items(&rule["spec"]["groups"]), &items(&file["groups"])[..groups]);
    }
}
