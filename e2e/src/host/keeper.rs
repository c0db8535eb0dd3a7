//! Ties every child process and scratch folder to the life of this process.
//!
//! Destructors do not run after SIGKILL, so the clean-up is the job of another process. The keeper waits for the end
//! of a pipe that only we hold, which the kernel closes however we die. It then kills the process group that all our
//! children are in, and removes the scratch folder.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::{fs, io};

/// A killed process may still finish a write, which can make the first removal fail.
const CLEAN_UP: &str = r#"read -r _; kill -s KILL -- "-$1"; rm -rf "$2" || { sleep 1; rm -rf "$2"; }"#;

static KEEPER: LazyLock<Keeper> = LazyLock::new(|| Keeper::start().expect("cannot start `sh` in a temporary folder"));

struct Keeper {
    /// Leads the group, which would otherwise cease to exist whenever no child runs.
    anchor: Child,
    _watcher: Child,
    scratch: PathBuf,
}

impl Keeper {
    fn start() -> io::Result<Self> {
        let scratch = tempfile::Builder::new().prefix("neo4j-user-sandbox-").tempdir()?.keep();
        let anchor = waiting_shell("read -r _").spawn()?;
        let watcher = waiting_shell(CLEAN_UP).arg("keeper").arg(anchor.id().to_string()).arg(&scratch).spawn()?;
        Ok(Self { anchor, _watcher: watcher, scratch })
    }
}

/// A shell in a group of its own, so that Ctrl-C does not reach it.
pub(crate) fn waiting_shell(script: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", script]).process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    shell
}

/// Makes what `command` starts, and its descendants, end when this process does.
pub(crate) fn adopt(command: &mut Command) -> &mut Command {
    command.process_group(KEEPER.anchor.id().cast_signed())
}

/// A new, empty folder that is removed when this process ends.
pub fn scratch_dir(name: &str) -> PathBuf {
    let dir = KEEPER.scratch.join(format!("{name}-{}", random_id()));
    fs::create_dir(&dir).unwrap_or_else(|error| panic!("cannot create {}: {error}", dir.display()));
    dir
}

/// Eight characters that are valid in any Kubernetes or Neo4j name.
pub(crate) fn random_id() -> String {
    hex::encode(rand::random::<[u8; 4]>())
}
