//! A node leaves the machine as it found it. This runs outside any node, and starts its own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::ensure;
use neo4j_user_e2e::{Node, StateDir, eventually, scratch_dir};

/// The sysctls that a kubelet, kube-proxy or a CNI plugin would set, and the machine's mounts.
const MACHINE_FILES: [&str; 14] = [
    "/proc/self/mountinfo",
    "/proc/sys/kernel/hostname",
    "/proc/sys/kernel/keys/root_maxbytes",
    "/proc/sys/kernel/keys/root_maxkeys",
    "/proc/sys/kernel/panic",
    "/proc/sys/kernel/panic_on_oops",
    "/proc/sys/net/bridge/bridge-nf-call-iptables",
    "/proc/sys/net/ipv4/conf/all/route_localnet",
    "/proc/sys/net/ipv4/ip_forward",
    "/proc/sys/net/netfilter/nf_conntrack_max",
    "/proc/sys/vm/overcommit_memory",
    "/proc/sys/vm/panic_on_oom",
    "/sys/module/nf_conntrack/parameters/hashsize",
    "/etc/resolv.conf",
];

/// The machine's links, and where the node's programs write by default.
const MACHINE_FOLDERS: [&str; 6] = ["/sys/class/net", "/etc", "/opt", "/run", "/var/lib", "/var/log"];

fn machine() -> BTreeMap<&'static str, String> {
    let files = MACHINE_FILES.map(|file| (file, fs::read_to_string(file).unwrap_or_default()));
    let folders = MACHINE_FOLDERS.map(|folder| (folder, format!("{:?}", entries(Path::new(folder)))));
    files.into_iter().chain(folders).collect()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The processes that are in a network namespace, or in a cgroup of this name.
fn processes(network: &Path, cgroup: &str) -> Vec<PathBuf> {
    let mut all = entries(Path::new("/proc"));
    all.retain(|process| {
        // A zombie has no namespaces. It has ended, though in a container nobody may collect it.
        let Ok(own_network) = fs::read_link(process.join("ns/net")) else { return false };
        own_network == network || fs::read_to_string(process.join("cgroup")).is_ok_and(|it| it.contains(cgroup))
    });
    all
}

async fn leaves_nothing(stop: impl FnOnce(&mut tokio::process::Child)) {
    let before = machine();
    let (state, tmp) = (StateDir::new(scratch_dir("state")), scratch_dir("tmp"));
    let mut command = tokio::process::Command::new(env!("CARGO_BIN_EXE_sandbox"));
    command.args(["node", "--", "cat"]).env("SANDBOX_DIR", state.path()).env("TMPDIR", &tmp);
    let mut sandbox = command.stdin(Stdio::piped()).kill_on_drop(true).spawn().expect("the sandbox starts");
    // It has a deadline of its own, which leaves out the building of the image.
    let node = loop {
        assert!(matches!(sandbox.try_wait(), Ok(None)), "the node did not start");
        match Node::find(&state) {
            Ok(node) => break node,
            Err(_) => tokio::time::sleep(std::time::Duration::from_millis(200)).await,
        }
    };

    let holder = fs::read_to_string(state.path().join("containment.pid")).expect("it has a pid file");
    let network = fs::read_link(format!("/proc/{}/ns/net", holder.trim())).expect("it has a network namespace");
    let cgroup = node.cgroups[0].file_name().and_then(|name| name.to_str()).expect("its cgroup has a name");
    let names = processes(&network, cgroup).into_iter().filter_map(|it| fs::read_to_string(it.join("comm")).ok());
    let names: String = names.collect();
    for expected in ["kubelet", "containerd-shim", "pause", "java"] {
        assert!(names.contains(expected), "{expected} is not among the node's processes:\n{names}");
    }
    assert_eq!(machine(), before);

    stop(&mut sandbox);
    eventually("everything to be gone", async || {
        let left = processes(&network, cgroup);
        ensure!(left.is_empty(), "these still run: {left:?}");
        ensure!(node.cgroups.iter().all(|it| !it.exists()), "one of {:?} is left", node.cgroups);
        ensure!(entries(&tmp).is_empty(), "{} is not empty", tmp.display());
        Ok(())
    })
    .await;
    assert_eq!(machine(), before);
}

#[tokio::test]
#[ignore = "needs root: run `make test-node`"]
async fn a_node_whose_command_ends_leaves_nothing() {
    leaves_nothing(|sandbox| drop(sandbox.stdin.take())).await;
}

#[tokio::test]
#[ignore = "needs root: run `make test-node`"]
async fn a_node_whose_owner_gets_sigkill_leaves_nothing() {
    leaves_nothing(|sandbox| sandbox.start_kill().unwrap()).await;
}
