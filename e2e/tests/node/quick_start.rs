//! `docs/quick-start.md`, run straight from the page.
//!
//! Each `sh` block runs in order. It must succeed, or fail if it has a comment `# Refused:`. What a `text` block shows
//! must be in the output of the block before it. Only two things differ from a reader's run:
//!
//! - The node takes the place of the kind cluster, so the blocks in [`SKIPPED`] do not run.
//! - [`NEO4J_IMAGE`] is the node's own, and its Pods get the mounts that it needs.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use neo4j_user_e2e::chart::release::installed;
use neo4j_user_e2e::{NEO4J_IMAGE, repo_root, run, scratch_dir};
use regex::{Captures, Regex};
use serde_json::{Value, json};

use crate::fenced::blocks;
use crate::install::Install;

const SKIPPED: [&str; 2] = [
    "export KUBECONFIG=\"$(mktemp)\"\n\
     kind create cluster --name quick-start\n\
     make image\n\
     kind load image-archive dist/neo4j-user.tar --name quick-start\n",
    "kind delete cluster --name quick-start\n",
];

#[tokio::test]
#[ignore = "needs a node: run `make test-node`"]
async fn the_quick_start_leads_from_an_empty_cluster_to_a_login_and_back() {
    let install = Install::empty_cluster().await;
    let folders = install.node.neo4j_image_mounts().unwrap();
    let page = fs::read_to_string(repo_root().join("docs/quick-start.md")).unwrap();

    let mut printed = String::new();
    let mut shown = String::new();
    for block in blocks(&page) {
        let place = format!("docs/quick-start.md:{}", block.line);
        match block.language.as_str() {
            "sh" if SKIPPED.contains(&block.text.as_str()) => {}
            "sh" => {
                let output = run(shell(&with_mounts(&block.text, &folders)), "").await;
                assert_eq!(output.success(), !block.text.contains("# Refused:"), "{place}: {output}");
                printed = output.stdout + &output.stderr;
            }
            "text" => {
                assert!(printed.contains(&block.text), "{place} shows what was not printed:\n{printed}");
                shown += &block.text;
            }
            other => panic!("{place}: a block of {other:?} can be neither pasted nor compared"),
        }
    }

    assert!(shown.contains("[username-pattern]") && shown.contains("user\n\"storefront\"\n"), "{shown}");
    assert_eq!(installed(&install.team).await, "");
    let left = install.team.kubectl(&["get", "namespaces,crds", "--output=name"]).await.ok().stdout;
    assert!(["quick-start", "neo4j-user-system", "neo4j.com"].iter().all(|name| !left.contains(name)), "{left}");
}

/// At the top of the checkout, with none of the developer's settings. The node has set `PATH` and `KUBECONFIG`.
fn shell(script: &str) -> Command {
    let mut bash = Command::new("bash");
    bash.args(["-euo", "pipefail", "-c", script]).current_dir(repo_root());
    bash.env_clear().envs(std::env::vars().filter(|(name, _)| ["PATH", "KUBECONFIG"].contains(&name.as_str())));
    bash.env("HOME", scratch_dir("home"));
    bash
}

/// Mounts the machine's folders in each Pod whose first container has the Neo4j image.
fn with_mounts(script: &str, folders: &[PathBuf]) -> String {
    let mut volumes = Vec::<Value>::new();
    let mut mounts = Vec::<Value>::new();
    for (index, path) in folders.iter().enumerate() {
        let name = format!("machine-{index}");
        volumes.push(json!({"name": name, "hostPath": {"path": path}}));
        mounts.push(json!({"name": name, "mountPath": path, "readOnly": true}));
    }
    let container = format!(r"( *)containers:\n.*\n( *)image: {}\n", regex::escape(NEO4J_IMAGE));
    let mounted = |found: &Captures| {
        format!("{}volumes: {}\n{}{}volumeMounts: {}\n", &found[1], json!(volumes), &found[0], &found[2], json!(mounts))
    };
    Regex::new(&container).expect("it is a pattern").replace_all(script, mounted).into_owned()
}
