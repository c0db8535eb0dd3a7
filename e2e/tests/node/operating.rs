//! Upgrading, renewing, crashing and uninstalling, with real Pods behind a real Service.

use std::cell::Cell;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use neo4j_user_certs::managed::RENEWAL_ANNOTATION;
use neo4j_user_e2e::chart::release::{TLS_SECRET, installed, sole_authority, text};
use neo4j_user_e2e::{CONTROLLER, Login, Node};
use serde_json::{Value, json};

use crate::install::{Install, USER, user};

/// Two of the webhook, and one of the controller.
const PODS: usize = 3;
const MEMORY_LIMIT: u64 = 256 << 20;
const LEFT_BEHIND: &str = "neo4j-user-left-behind";

#[tokio::test]
#[ignore = "needs a node: run `make test-node`"]
async fn a_rolling_upgrade_and_a_renewal_fail_no_apply_and_the_pods_stay_confined() {
    let overlap = "--set=tls.selfManaged.overlap=10s";
    let install = Install::start(&[overlap]).await;
    let (system, team) = (&install.system, &install.team);
    install.connect_team().await;
    let name = install.ready_user("app").await;
    let old_pods = install.wait_pods(PODS).await;

    let done = Cell::new(false);
    let applies = async {
        let mut manifest = user(&name);
        for round in (0..).take_while(|_| !done.get()) {
            // Only a changed spec is sent to the webhooks.
            manifest["spec"]["adoptExisting"] = json!(round % 2 == 0);
            team.put(&manifest.to_string()).await;
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let changes = async {
        let old_authority = sole_authority(system, "").await;
        install.helm("upgrade", &[overlap, "--set=log.level=debug,controller.deletionGrace=5m"]).await;
        let new_pods = install.wait_pods(PODS).await;
        assert!(new_pods.iter().all(|new| old_pods.iter().all(|old| old["metadata"]["uid"] != new["metadata"]["uid"])));
        assert!(json!(new_pods).to_string().contains("--deletion-grace=5m"));
        system.kubectl(&["annotate", "secret", TLS_SECRET, &format!("{RENEWAL_ANNOTATION}=now")]).await.ok();
        sole_authority(system, &old_authority).await;
        done.set(true);
    };
    tokio::join!(applies, changes);

    let generation = team.wait_ready(USER, &name).await["metadata"]["generation"].as_u64();
    assert!(generation > Some(10), "the applies changed next to nothing: {generation:?}");
    assert_eq!(install.node.neo4j.login(&name, &install.password(&name).await).await, Login::Accepted);
    for pod in install.wait_pods(PODS).await {
        assert_confined(&install.node, &pod);
    }
}

#[tokio::test]
#[ignore = "needs a node: run `make test-node`"]
async fn accounts_outlive_a_killed_controller_and_an_uninstall() {
    let install = Install::start(&[]).await;
    let (system, team, neo4j) = (&install.system, &install.team, &install.node.neo4j);
    install.connect_team().await;
    let (kept, deleted) = (install.ready_user("kept").await, install.ready_user("deleted").await);
    let password = install.password(&kept).await;

    let pods = install.wait_pods(PODS).await;
    let controller = pods.iter().find(|pod| text(&pod["metadata"]["name"]).starts_with(CONTROLLER)).unwrap();
    let killed = text(&controller["metadata"]["name"]);
    install.node.kill_container(container_id(controller)).await;
    system.kubectl(&["delete", "pod", killed, "--force"]).await.ok();
    team.kubectl(&["delete", "neo4juser", &deleted]).await.ok();
    assert_eq!(neo4j.user(&deleted).await, None);
    let holder = system.get("Lease", CONTROLLER).await["spec"]["holderIdentity"].take();
    assert!(text(&holder).starts_with(CONTROLLER) && !text(&holder).starts_with(killed), "{holder}");

    install.uninstall().await;
    install.wait_pods(0).await;
    assert_eq!(installed(system).await, "");
    assert_eq!(neo4j.login(&kept, &password).await, Login::Accepted);
    // Or the next install would wait for it to run out.
    system.wait_gone("Lease", CONTROLLER).await;

    install.helm("install", &[]).await;
    team.kubectl(&["delete", "neo4juser", &kept]).await.ok();
    assert_eq!(neo4j.user(&kept).await, None);
}

#[tokio::test]
#[ignore = "needs a node: run `make test-node`"]
async fn the_controller_keeps_its_record_of_what_is_left_behind_and_can_change_no_other_config_map() {
    let install = Install::start(&["--set=controller.resyncInterval=1s"]).await;
    let (system, team) = (&install.system, &install.team);
    install.connect_team().await;
    let name = install.ready_user("app").await;
    team.kubectl(&["annotate", "neo4juser", &name, "neo4j.com/paused=true"]).await.ok();
    team.delete(USER, &name).await;
    team.patch(USER, &name, json!({"metadata": {"finalizers": null}})).await;

    let is_on_record = |map: &Value| map["data"].to_string().contains(&name);
    system.wait_until("ConfigMap", LEFT_BEHIND, "naming the account", is_on_record).await;
    install.node.neo4j.run("DROP USER $name", json!({"name": name})).await;
    system.wait_until("ConfigMap", LEFT_BEHIND, "without the account", |map| !is_on_record(map)).await;

    let controller = format!("--as=system:serviceaccount:{}:{CONTROLLER}", system.name);
    for verb in ["update", "patch", "delete"] {
        let answer = system.kubectl(&["auth", "can-i", verb, "configmap/client-ca", &controller]).await;
        assert_eq!(answer.stdout.trim(), "no", "{verb}");
    }
}

/// By what the kernel says, and not by what the manifest asks for.
fn assert_confined(node: &Node, pod: &Value) {
    let name = text(&pod["metadata"]["name"]);
    assert_eq!(pod["status"]["containerStatuses"][0]["restartCount"], 0, "{name}");
    let cgroup = memory_cgroup(node, pod);
    let read = |file| fs::read_to_string(cgroup.join(file)).expect("the container has a cgroup").trim().to_owned();
    assert_eq!(read("memory.limit_in_bytes"), MEMORY_LIMIT.to_string(), "{name}");
    assert_eq!(read("memory.failcnt"), "0", "{name} has reached its memory limit");

    let status = fs::read_to_string(format!("/proc/{}/status", read("cgroup.procs"))).expect("it has one process");
    for line in ["Uid:\t65532\t", "CapBnd:\t0000000000000000", "NoNewPrivs:\t1", "Seccomp:\t2"] {
        assert!(status.contains(line), "{name} lacks {line:?}:\n{status}");
    }
}

fn memory_cgroup(node: &Node, pod: &Value) -> PathBuf {
    let memory = node.cgroups.iter().find(|it| it.join("memory.failcnt").exists()).expect("memory is controlled");
    memory.join(format!("kubepods/burstable/pod{}/{}", text(&pod["metadata"]["uid"]), container_id(pod)))
}

fn container_id(pod: &Value) -> &str {
    text(&pod["status"]["containerStatuses"][0]["containerID"]).trim_start_matches("containerd://")
}
