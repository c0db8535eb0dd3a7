//! The node's cgroups: a child of each one that this process is in, so the node stays within our limits.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use anyhow::{Context, Result, ensure};

use crate::host::keeper::{random_id, waiting_shell};

/// Runs once we have closed its input, or died. A cgroup can go only when its processes have, and a process that runc
/// had frozen just then ends only when it is thawed.
const REMOVE: &str = r#"read -r _
for cgroup; do
  tries=0
  while [ -d "$cgroup" ] && [ $((tries += 1)) -le 600 ]; do
    find "$cgroup" -name freezer.state -exec sh -c 'echo THAWED > "$1"' thaw {} \;
    find "$cgroup" -depth -type d -exec rmdir {} + || sleep 0.1
  done
done"#;

const JOIN: &str = r#"while [ "$1" != -- ]; do echo $$ > "$1/cgroup.procs" || exit; shift; done; shift; exec "$@""#;

/// A cgroup v1 hierarchy, and our place in it.
#[derive(Debug, PartialEq)]
pub(super) struct Hierarchy {
    /// Such as `memory`, or `cpu,cpuacct`.
    pub(super) controllers: String,
    pub(super) own: PathBuf,
}

/// The hierarchies that have a controller.
pub(super) fn hierarchies() -> Result<Vec<Hierarchy>> {
    let found = parse(&fs::read_to_string("/proc/self/cgroup").context("it needs Linux, with cgroups")?);
    ensure!(found.iter().any(|it| it.controllers == "memory"), "it needs cgroup v1, with the memory controller");
    Ok(found)
}

fn parse(membership: &str) -> Vec<Hierarchy> {
    let mut found = Vec::new();
    for (controllers, path) in membership.lines().filter_map(|line| line.split_once(':')?.1.split_once(":/")) {
        if !controllers.is_empty() && !controllers.starts_with("name=") {
            let own = Path::new("/sys/fs/cgroup").join(controllers).join(path);
            found.push(Hierarchy { controllers: controllers.to_owned(), own });
        }
    }
    found
}

/// Removed when this is dropped, or this process dies.
pub(super) struct Cgroups {
    pub(super) folders: Vec<PathBuf>,
    remover: Child,
}

impl Cgroups {
    pub(super) fn create(hierarchies: &[Hierarchy]) -> Result<Self> {
        let name = format!("neo4j-user-node-{}", random_id());
        let folders: Vec<_> = hierarchies.iter().map(|hierarchy| hierarchy.own.join(&name)).collect();
        let remover = waiting_shell(REMOVE).arg("remover").args(&folders).spawn()?;
        let cgroups = Self { folders, remover };
        for (hierarchy, folder) in hierarchies.iter().zip(&cgroups.folders) {
            fs::create_dir(folder).with_context(|| format!("cannot create the cgroup {}", folder.display()))?;
            // A new cpuset is empty, and takes no process.
            for file in ["cpuset.cpus", "cpuset.mems"].into_iter().filter(|file| folder.join(file).exists()) {
                fs::write(folder.join(file), fs::read(hierarchy.own.join(file))?)?;
            }
        }
        Ok(cgroups)
    }

    /// A command that runs its arguments in these cgroups.
    pub(super) fn command(&self) -> Command {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", JOIN, "join"]).args(&self.folders).arg("--");
        shell
    }
}

impl Drop for Cgroups {
    fn drop(&mut self) {
        // Waiting closes its input first.
        self.remover.wait().ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_hierarchies_with_a_controller_count() {
        let found = parse("9:name=systemd:/\n4:memory:/jobs/a:b\n2:cpu,cpuacct:/\n0::/user.slice\n");
        let folders: Vec<_> = found.iter().map(|it| it.own.as_path()).collect();
        assert_eq!(folders, ["/sys/fs/cgroup/memory/jobs/a:b", "/sys/fs/cgroup/cpu,cpuacct"].map(Path::new));
        assert_eq!(parse("0::/\n"), []);
    }
}
