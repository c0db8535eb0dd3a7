//! The namespaces that wall the node in. All that runs or is mounted in them ends with their first process.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use rustix::fs::{Access, access};

use super::cgroups::{Cgroups, hierarchies};
use super::daemons::{NODE_ADDRESS, SERVICE_RANGE};
use crate::host::cache::{build, cache_root};
use crate::host::process::Process;
use crate::{on_path, repo_root};

const NAMESPACES: [&str; 5] = ["--net", "--mount", "--cgroup", "--uts", "--ipc"];
const SYSTEM_PATH: &str = "/usr/sbin:/usr/bin:/sbin:/bin";
/// The node has folders of its own in these places.
const HIDDEN: [&str; 3] = ["/run", "/var/lib", "/var/log"];

/// Fails, with the reason, unless this machine can run a node.
pub fn check_machine() -> Result<()> {
    ensure!(rustix::process::geteuid().is_root(), "it needs root");
    for hierarchy in hierarchies()? {
        let writable = access(&hierarchy.own, Access::WRITE_OK);
        writable.with_context(|| format!("it needs to make a cgroup in {}", hierarchy.own.display()))?;
    }
    for (program, package) in [("apt-get", "Debian"), ("ip", "iproute2"), ("nsenter", "util-linux")] {
        ensure!(on_path(program).is_some(), "it needs `{program}`, of {package}");
    }
    ensure!(Path::new("/proc/sys/net/bridge").exists(), "it needs the kernel module br_netfilter");
    for folder in [repo_root(), cache_root()?, std::env::temp_dir()] {
        ensure!(!HIDDEN.iter().any(|it| folder.starts_with(it)), "it needs {} outside {HIDDEN:?}", folder.display());
    }
    let mut unshare = Command::new("unshare");
    unshare.args(NAMESPACES).args(["--pid", "--fork", "--mount-proc", "true"]);
    build(unshare, "install util-linux").context("it needs the right to make namespaces").map(drop)
}

pub(super) struct Containment {
    /// `unshare`, which is in the namespaces and takes their first process with it. It must end before the cgroups can.
    holder: Process,
    pub(super) cgroups: Cgroups,
    folder: PathBuf,
    path: OsString,
}

impl Containment {
    /// `folder` is for the node's data, and `debian` holds the unpacked packages.
    pub(super) async fn start(folder: &Path, debian: &Path, log_dir: &Path) -> Result<Self> {
        let hierarchies = hierarchies()?;
        let cgroups = Cgroups::create(&hierarchies)?;
        let mut unshare = cgroups.command();
        unshare.arg("unshare").args(NAMESPACES);
        unshare.args(["--pid", "--fork", "--kill-child", "--mount-proc", "--propagation=private"]);
        unshare.args(["sh", "-c", include_str!("contain.sh"), "contain.sh"]).arg(debian.join("usr/bin/catatonit"));
        unshare.args(hierarchies.iter().map(|hierarchy| &hierarchy.controllers)).current_dir(folder);
        unshare.env_clear().envs([
            ("PATH", SYSTEM_PATH),
            ("NODE_ADDRESS", NODE_ADDRESS),
            ("SERVICE_RANGE", SERVICE_RANGE),
        ]);

        let mut holder = Process::spawn("containment", unshare, log_dir)?;
        holder.wait_until(|| async { Ok(fs::metadata(folder.join("contained")).map(drop)?) }).await?;
        let mut path = std::env::join_paths([wrappers(folder, debian)?, debian.join("usr/bin")])?;
        path.push(format!(":{SYSTEM_PATH}"));
        Ok(Self { holder, cgroups, folder: folder.to_owned(), path })
    }

    /// A command that runs wholly inside, in the node's folder.
    pub(super) fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let holder = self.holder.pid();
        let mut nsenter = self.cgroups.command();
        nsenter.arg("nsenter").arg(format!("--target={holder}")).args(NAMESPACES);
        nsenter.arg(format!("--pid=/proc/{holder}/ns/pid_for_children"));
        nsenter.args(["env", "--chdir"]).arg(&self.folder).arg(program);
        nsenter.env_clear().env("PATH", &self.path).env("HOME", &self.folder);
        nsenter
    }

    /// How to reach, from outside, what has this absolute path inside.
    pub(super) fn path_from_outside(&self, path: &str) -> PathBuf {
        format!("/proc/{}/root{path}", self.holder.pid()).into()
    }

    /// A command that shares only the node's network. It ends when the thread that starts it does.
    pub(super) fn on_network(&self, program: impl AsRef<OsStr>) -> Command {
        let mut nsenter = Command::new("nsenter");
        nsenter
            .arg(format!("--target={}", self.holder.pid()))
            .args(["--net", "setpriv", "--pdeathsig=KILL"])
            .arg(program);
        nsenter.env("NO_PROXY", "*").env("no_proxy", "*");
        nsenter
    }
}

/// A folder of scripts that run Debian's programs with the libraries that were unpacked beside them.
fn wrappers(folder: &Path, debian: &Path) -> Result<PathBuf> {
    let (wrappers, programs) = (folder.join("bin"), debian.join("usr/sbin"));
    let libraries = debian.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH));
    fs::create_dir(&wrappers)?;
    for (name, program) in [
        ("runc", "runc"),
        ("conntrack", "conntrack"),
        ("iptables", "iptables-legacy"),
        ("iptables-save", "iptables-legacy-save"),
        ("iptables-restore", "iptables-legacy-restore"),
    ] {
        let (libraries, program) = (libraries.display(), programs.join(program));
        let variables = format!("LD_LIBRARY_PATH='{libraries}' XTABLES_LIBDIR='{libraries}/xtables'");
        fs::write(wrappers.join(name), format!("#!/bin/sh\n{variables} exec '{}' \"$@\"\n", program.display()))?;
        fs::set_permissions(wrappers.join(name), fs::Permissions::from_mode(0o755))?;
    }
    Ok(wrappers)
}
