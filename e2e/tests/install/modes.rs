//! Installing, upgrading and uninstalling, in each mode.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use neo4j_user_e2e::chart::pod::{self, Pod};
use neo4j_user_e2e::chart::release::{
    CONFIGURATIONS, Release, TLS_SECRET, ca_bundle, documents, installed, items, manifest, text,
};
use neo4j_user_e2e::{
    CONTROLLER, ControlPlane, INSTALL_NAMESPACE, Login, Namespace, Program, Sandbox, WEBHOOK, eventually,
    every_namespace, run, scratch_dir,
};
use regex::Regex;
use serde_json::{Value, json};

use crate::argocd::{health, interpreter};
use crate::job::{PASSWORD, external_user, main_job, refuses_a_reserved_name, user_spec, working_user};

const USER_CRD: &str = "neo4jusers.neo4j.neo4j.com";
const ADOPT_EXISTING: &str = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/adoptExisting";

/// Our CRDs, as if from before `adoptExisting` was added.
fn older_crds() -> Vec<Value> {
    let mut crds = documents(&fs::read_to_string(manifest("crds.yaml")).expect("the CRDs exist"));
    let parent = ADOPT_EXISTING.trim_end_matches("/adoptExisting");
    for fields in crds.iter_mut().filter_map(|crd| crd.pointer_mut(parent)?.as_object_mut()) {
        fields.remove("adoptExisting");
    }
    crds
}

async fn older_chart() -> PathBuf {
    let chart = scratch_dir("older").join("chart");
    let mut copy = Command::new("cp");
    copy.arg("-RL").arg(manifest("chart")).arg(&chart);
    run(copy, "").await.ok();
    let crds: String = older_crds().iter().map(|crd| format!("\n---\n{crd}")).collect();
    fs::write(chart.join("files/crds.yaml"), crds).expect("the copy is writable");
    chart
}

async fn start_both(system: &Namespace) -> (Program, Program) {
    (Pod::of(system, WEBHOOK).await.start().await, Pod::of(system, CONTROLLER).await.start().await)
}

/// The controller is asked to stop, so that its successor need not wait for the Lease to run out.
async fn stop_both((_webhook, mut controller): (Program, Program)) {
    assert!(controller.terminate().await.success(), "{}", controller.log());
}

async fn has_current_crds(system: &Namespace) -> bool {
    system.get("CustomResourceDefinition", USER_CRD).await.pointer(ADOPT_EXISTING).is_some()
}

async fn assert_survived(namespace: &Namespace, name: &str) {
    let crds = namespace.list("CustomResourceDefinition").await;
    assert_eq!(crds.iter().filter(|crd| crd["metadata"]["deletionTimestamp"].is_null()).count(), 5);
    assert!(namespace.get("Neo4jUser", name).await["metadata"]["deletionTimestamp"].is_null());
    assert_eq!(Sandbox::attach().neo4j.login(name, PASSWORD).await, Login::Accepted);
}

#[tokio::test]
async fn an_upgrade_updates_the_crds_and_an_uninstall_keeps_objects_and_accounts() {
    let release = Release::on(ControlPlane::start().await.unwrap()).await;
    let system = &release.system;
    release.upgrade_from(&older_chart().await, json!({}), &[]).await.ok();
    assert!(!has_current_crds(system).await);
    let programs = start_both(system).await;
    let team = release.plane.namespace().await;
    release.wait_admitting(&team).await;
    main_job(&team).await;
    let name = working_user(&team, "kept").await;
    let bundle = ca_bundle(system, CONFIGURATIONS[0]).await;

    stop_both(programs).await;
    release.upgrade(json!({"log": {"level": "debug"}})).await;
    assert!(has_current_crds(system).await);
    assert_eq!(ca_bundle(system, CONFIGURATIONS[0]).await, bundle);
    assert_eq!(system.secret_value(TLS_SECRET, "ca.crt").await, Some(bundle));
    let _programs = start_both(system).await;
    working_user(&team, "later").await;

    release.uninstall().await;
    assert_survived(&team, &name).await;
    release.upgrade(json!({})).await;
    assert_survived(&team, &name).await;
}

#[tokio::test]
async fn an_install_is_confined_and_can_be_observed() {
    let release = Release::install(json!({"networkPolicy": {"enabled": true}})).await;
    let system = &release.system;
    let unconfined = pod::admit(system, &json!({"containers": [{"name": "any", "image": "any"}]})).await;
    assert!(unconfined.unwrap_err().to_string().contains("violates PodSecurity \"restricted"));
    for (account, what) in [
        (WEBHOOK, "list secrets -A"),
        (WEBHOOK, "watch secrets -A"),
        (WEBHOOK, "create secrets -n neo4j-user-system"),
        (WEBHOOK, "patch neo4jusers -A"),
        (WEBHOOK, "patch validatingwebhookconfigurations/another"),
        (CONTROLLER, "create neo4jusers -A"),
        (CONTROLLER, "delete neo4jusers -A"),
        (CONTROLLER, "patch neo4jconnections -A"),
        (CONTROLLER, "patch neo4jshares"),
        (CONTROLLER, "update leases -n kube-system"),
    ] {
        assert!(!release.may(account, what).await, "{account} may {what}");
    }

    let (webhook, controller) = start_both(system).await;
    let team = release.plane.namespace().await;
    release.wait_admitting(&team).await;
    let name = working_user(&team, "app").await;
    if let Some(glua) = interpreter("Argo CD's verdict on live objects") {
        for (kind, name) in [("Neo4jUser", name.as_str()), ("Neo4jConnection", "neo4j")] {
            let verdict = health(&glua, &team.wait_ready(kind, name).await).await;
            assert!(verdict.starts_with("Healthy"), "{kind}: {verdict}");
        }
    }
    for line in (webhook.log() + &controller.log()).lines() {
        assert!(serde_json::from_str::<Value>(line).is_ok_and(|line| line["level"].is_string()), "not JSON: {line}");
    }

    // `increase` misses a counter's first step unless the series starts at zero, so each must be there already.
    let selector = Regex::new(r"(neo4j_user_\w+)(?:\{(.*?)\})?").unwrap();
    let alerts = documents(&fs::read_to_string(manifest("alerts.yaml")).unwrap()).remove(0);
    for rule in items(&alerts["groups"]).iter().flat_map(|group| items(&group["rules"])) {
        let found = selector.captures(text(&rule["expr"])).expect("each alert is about one of our metrics");
        // It has a series only for a namespace that has left something behind.
        if &found[1] == "neo4j_user_left_behind_entries" {
            continue;
        }
        let label = found.get(2).map_or("", |label| label.as_str());
        eventually(&format!("the series {}, which {} needs", &found[0], rule["alert"]), async || {
            let metrics = webhook.metrics().await + &controller.metrics().await;
            let is_it = |line: &str| line.split([' ', '{']).next() == Some(&found[1]) && line.contains(label);
            anyhow::ensure!(metrics.lines().any(is_it), "{metrics}");
            Ok(())
        })
        .await;
    }
}

#[tokio::test]
async fn with_a_namespace_list_nothing_is_read_or_judged_elsewhere() {
    let mut release = Release::on(ControlPlane::start().await.unwrap()).await;
    release.plane.start_controller_manager().await.unwrap();
    let (system, plane) = (&release.system, &release.plane);
    let (first, second) = (plane.namespace().await, plane.namespace().await);
    release.upgrade(json!({"namespaces": [first.name]})).await;
    let programs = start_both(system).await;
    release.wait_admitting(&first).await;
    main_job(&first).await;

    for account in [WEBHOOK, CONTROLLER] {
        assert!(release.may(account, &format!("get secrets -n {}", first.name)).await);
        assert!(!release.may(account, &format!("get secrets -n {}", second.name)).await);
    }
    system.wait_until("Secret", "neo4j-user-digest-key", "a key", |secret| secret["data"]["key"].is_string()).await;
    second.kubectl_stdin(&["create", "--dry-run=server", "-f", "-"], &external_user("system")).await.ok();
    let share_of = |owner: &Namespace| {
        let grants = json!([{"namespaceSelector": every_namespace()}]);
        json!({"target": {"namespace": owner.name, "name": "neo4j"}, "grants": grants, "everyTeamIsAdmin": true})
    };
    let unlisted = json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": "Neo4jShare", "metadata": {"name": "graph"}, "spec": share_of(&second)});
    let refusal = second.apply(&unlisted.to_string()).await.denied().stderr;
    assert!(refusal.contains("add it to the chart's namespaces [share-target]"), "{refusal}");
    let refused: Vec<_> = plane.audit().into_iter().filter(|request| request.code == 403).collect();
    assert!(refused.is_empty(), "{refused:?}");

    stop_both(programs).await;
    release.upgrade(json!({"namespaces": [first.name, second.name]})).await;
    let programs = start_both(system).await;
    release.wait_admitting(&second).await;
    let (kept, deleted) = (working_user(&first, "kept").await, working_user(&second, "deleted").await);

    first.put_spec("Neo4jShare", "graph", share_of(&first)).await;
    second.put_spec("Neo4jConnection", "shared", json!({"share": "graph"})).await;
    let (shared, mut spec) = (second.unique("shared"), user_spec());
    spec["clusterRef"] = "shared".into();
    second.put_user(&shared, spec).await;
    second.wait_ready("Neo4jUser", &shared).await;

    // Our rights there go in no set order with the users, which then must not hold the namespace up.
    second.delete("Namespace", &second.name).await;
    second.wait_gone("Namespace", &second.name).await;
    assert_eq!(Sandbox::attach().neo4j.user(&deleted).await, None);
    assert_eq!(Sandbox::attach().neo4j.user(&shared).await, None);

    // It is still on the list, and can no longer be read.
    stop_both(programs).await;
    let _programs = start_both(system).await;
    release.wait_admitting(&first).await;
    working_user(&first, "later").await;

    release.uninstall().await;
    assert_survived(&first, &kept).await;
}

#[tokio::test]
async fn the_webhook_runs_alone_on_another_operators_crds_which_can_later_be_taken_over() {
    let release = Release::on(ControlPlane::start().await.unwrap()).await;
    let (system, plane) = (&release.system, &release.plane);
    plane.install_go_operator_crds().await.unwrap();
    let mut theirs = older_crds();
    theirs.retain(|crd| ["Neo4jUser", "Neo4jRole"].contains(&text(&crd["spec"]["names"]["kind"])));
    let theirs = json!({"apiVersion": "v1", "kind": "List", "items": theirs});
    plane.kubectl_stdin(&["create", "-f", "-"], &theirs.to_string()).await.ok();
    plane.kubectl(&["wait", "--for=condition=Established", "crd", "--all"]).await.ok();
    let before = system.get("CustomResourceDefinition", USER_CRD).await;

    let alone = json!({"controller": {"enabled": false}});
    release.upgrade(alone.clone()).await;
    assert!(!installed(system).await.contains("controller"));
    let webhook = Pod::of(system, WEBHOOK).await.start().await;
    let team = plane.namespace().await;
    release.wait_admitting(&team).await;
    team.put_enterprise("Neo4jEnterpriseCluster", "neo4j", &Sandbox::attach().enterprise).await;
    refuses_a_reserved_name(&team).await;
    team.apply(&external_user("alice")).await.ok();

    release.upgrade(alone).await;
    team.put_spec("Neo4jUserPolicy", "services", json!({"usernamePattern": "svc_.*"})).await;
    eventually("the policy to apply", async || {
        let output = team.kubectl_stdin(&["apply", "--dry-run=server", "-f", "-"], &external_user("bob")).await;
        anyhow::ensure!(!output.success() && output.stderr.contains("services"), "{output}");
        Ok(())
    })
    .await;
    drop(webhook);
    release.uninstall().await;
    assert_eq!(system.get("CustomResourceDefinition", USER_CRD).await, before);

    // Two controllers must not manage one object, so it takes a flag to replace the other operator's CRDs.
    let refusal = release.upgrade_from(&manifest("chart"), json!({}), &[]).await.denied().stderr;
    assert!(refusal.contains("invalid ownership metadata"), "{refusal}");
    release.upgrade_from(&manifest("chart"), json!({}), &["--take-ownership", "--force-conflicts"]).await.ok();
    assert!(has_current_crds(system).await);
    assert_eq!(team.get("Neo4jUser", "alice").await["spec"]["username"], "alice");
}

#[tokio::test]
async fn install_yaml_can_be_applied_again_and_deleted_without_loss() {
    let mut plane = ControlPlane::start().await.unwrap();
    let path = |name| manifest(name).display().to_string();
    let (crds, install) = (path("crds.yaml"), path("install.yaml"));
    plane.kubectl(&["apply", "--server-side", "-f", &crds]).await.ok();
    plane.kubectl(&["wait", "--for=condition=Established", "crd", "--all"]).await.ok();

    // Stored first: the Service is as shipped, so it leads to no webhook here.
    let team = plane.namespace().await;
    let name = team.unique("kept");
    team.put_user(&name, user_spec()).await;
    team.put_secret("password", &[("password", PASSWORD)]).await;
    team.put_connection("neo4j", &Sandbox::attach().neo4j).await;

    assert_eq!(plane.kubectl(&["apply", "--server-side", "-f", &install]).await.ok().stderr, "");
    let system = plane.namespace_named(INSTALL_NAMESPACE).await;
    let _webhook = Pod::of(&system, WEBHOOK).await.on_own_ports().start().await;
    let _controller = Pod::of(&system, CONTROLLER).await.on_own_ports().start().await;
    team.wait_ready("Neo4jUser", &name).await;

    let certificate = async || {
        let bundles = [ca_bundle(&system, CONFIGURATIONS[0]).await, ca_bundle(&system, CONFIGURATIONS[1]).await];
        (system.get("Secret", TLS_SECRET).await["data"].take(), bundles)
    };
    let injected = certificate().await;
    assert!(injected.1.iter().all(|bundle| bundle.contains("BEGIN CERTIFICATE")));
    let caused = || plane.audit().iter().filter(|it| it.is_write() && it.name.starts_with(WEBHOOK)).count();
    let writes = caused();
    for how in ["--server-side", "--server-side=false"] {
        plane.kubectl(&["apply", how, "-f", &install]).await.ok();
        assert_eq!(certificate().await, injected);
    }
    assert_eq!(caused(), writes, "the webhook had to repair something");

    plane.start_controller_manager().await.unwrap();
    plane.kubectl(&["delete", "-f", &install]).await.ok();
    assert!(system.find("Namespace", INSTALL_NAMESPACE).await.is_none());
    assert_eq!(installed(&system).await, "");
    assert_survived(&team, &name).await;
}
