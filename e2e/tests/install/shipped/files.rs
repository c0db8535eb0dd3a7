//! The release's names, its checksums and its `install.yaml`.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use neo4j_user_e2e::chart::pod::Pod;
use neo4j_user_e2e::chart::release::{documents, manifest};
use neo4j_user_e2e::{CONTROLLER, ControlPlane, INSTALL_NAMESPACE, WEBHOOK, run, scratch_dir};
use neo4j_user_shared::manifest::KINDS;

use super::{REPOSITORY, VERSION, dist, release_command};

#[tokio::test]
async fn sha256sum_verifies_every_other_file() {
    let mut sha256sum = Command::new("sha256sum");
    sha256sum.args(["--check", "--strict", "SHA256SUMS"]).current_dir(dist()).env("LC_ALL", "C");
    let verified: BTreeSet<_> = run(sha256sum, "").await.ok().stdout.lines().map(str::to_owned).collect();

    let files = fs::read_dir(dist()).unwrap().map(|entry| entry.unwrap().file_name());
    let others = files.filter(|name| name != "SHA256SUMS").map(|name| format!("{}: OK", name.display()));
    assert_eq!(verified, others.collect());
}

#[tokio::test]
async fn a_wrong_tag_or_repository_is_refused_before_anything_is_written() {
    let must_be = format!("the tag must be v{VERSION}");
    for (flag, value, cause) in [
        ("--tag", "v99.0.0", must_be.as_str()),
        ("--tag", VERSION, &must_be),
        ("--repository", "registry.example.com/Team/neo4j-user", "in lower case"),
        ("--repository", "registry.example.com/neo4j-user:1.0", "with no tag"),
        ("--repository", "neo4j-user\"\n  tag: \"other", "write it as"),
    ] {
        let folder = scratch_dir("refused");
        let mut dist = release_command(&folder);
        dist.args([flag, value]);
        let refusal = run(dist, "").await.denied().stderr;
        assert!(refusal.contains(cause), "{refusal}");
        assert_eq!(fs::read_dir(folder).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn one_apply_of_install_yaml_gives_an_empty_cluster_the_crds_and_all_the_rest() {
    let released = fs::read_to_string(dist().join("install.yaml")).unwrap();
    let mut rest = documents(&released.replace(REPOSITORY, "neo4j-user"));
    rest.retain(|object| object["kind"] != "CustomResourceDefinition");
    assert!(rest == documents(&fs::read_to_string(manifest("install.yaml")).unwrap()));

    let plane = ControlPlane::start().await.unwrap();
    // The second must find nothing in its way, nor the client side an object too large for its annotation.
    for side in ["--server-side", "--server-side=false"] {
        plane.kubectl_stdin(&["apply", side, "-f", "-"], &released).await.ok();
    }
    plane.kubectl(&["wait", "--for=condition=Established", "crd", "--all"]).await.ok();
    plane.kubectl(&["get", &KINDS.join(","), "--all-namespaces"]).await.ok();

    let system = plane.namespace_named(INSTALL_NAMESPACE).await;
    for program in [WEBHOOK, CONTROLLER] {
        let deployment = system.get("Deployment", program).await;
        assert_eq!(deployment["spec"]["template"]["spec"]["containers"][0]["image"], format!("{REPOSITORY}:{VERSION}"));
    }
    // It is ready only once its own rights have let it read each kind.
    Pod::of(&system, CONTROLLER).await.on_own_ports().start().await;
}
