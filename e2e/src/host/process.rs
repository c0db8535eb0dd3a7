//! A server process with a log, which can be stopped and started again.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use rustix::process::{Pid, Signal, kill_process};

use super::keeper;
use crate::wait::{DEADLINE, eventually};

/// Several JVMs may be starting at once on a small machine.
const START_DEADLINE: Duration = Duration::from_secs(300);
const TAIL_LINES: usize = 25;
const TAIL_WIDTH: usize = 2000;

/// Writes `<name>.log` and `<name>.pid`, and is killed when dropped.
pub(crate) struct Process {
    name: String,
    command: Command,
    child: Child,
    log: PathBuf,
}

impl Process {
    pub(crate) fn spawn(name: &str, mut command: Command, dir: &Path) -> Result<Self> {
        let log = dir.join(format!("{name}.log"));
        File::create(&log).with_context(|| format!("cannot create {}", log.display()))?;
        let child = launch(&mut command, &log)?;
        Ok(Self { name: name.to_owned(), command, child, log })
    }

    /// Kills the process if it still runs, and starts it again. The log goes on.
    pub(crate) fn respawn(&mut self) -> Result<()> {
        self.kill();
        self.child = launch(&mut self.command, &self.log)?;
        Ok(())
    }

    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn log_file(&self) -> &Path {
        &self.log
    }

    pub(crate) fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }

    pub(crate) fn kill(&mut self) {
        // Both fail only if the process has ended already.
        self.child.kill().ok();
        self.child.wait().ok();
    }

    pub(crate) fn signal(&mut self, signal: Signal) {
        // Once the process has been waited for, its id may be someone else's.
        if self.exit_status().is_none() {
            kill_process(Pid::from_child(&self.child), signal).ok();
        }
    }

    pub(crate) async fn wait_exit(&mut self) -> ExitStatus {
        let what = format!("{} to exit", self.name);
        eventually(&what, async || self.exit_status().with_context(|| format!("it still runs after {DEADLINE:?}")))
            .await
    }

    /// Waits until `probe` succeeds. Fails, with the end of the log, as soon as the process exits.
    pub(crate) async fn wait_until<F: Future<Output = Result<()>>>(&mut self, probe: impl Fn() -> F) -> Result<()> {
        let started = Instant::now();
        loop {
            let Err(error) = probe().await else { return Ok(()) };
            self.ensure_running()?;
            if started.elapsed() > START_DEADLINE {
                bail!("{} is not ready after {START_DEADLINE:?}: {error:#}. Its log ends:\n{}", self.name, self.tail());
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }

    /// For a process that is starting. Fails, with the end of the log, if it has exited.
    pub(crate) fn ensure_running(&mut self) -> Result<()> {
        if let Some(status) = self.exit_status() {
            bail!("{} ended ({status}) before it was ready. Its log ends:\n{}", self.name, self.tail());
        }
        Ok(())
    }

    fn tail(&self) -> String {
        let log = read_log(&self.log);
        let lines: Vec<String> =
            log.lines().rev().take(TAIL_LINES).map(|l| l.chars().take(TAIL_WIDTH).collect()).collect();
        lines.into_iter().rev().collect::<Vec<_>>().join("\n")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        fs::remove_file(self.log.with_extension("pid")).ok();
        // The scratch folder is about to go, and the log with it.
        if std::thread::panicking() && self.name != "etcd" && !self.name.starts_with("kube-") {
            eprintln!("--- the log of {} ends:\n{}", self.name, self.tail());
        }
    }
}

fn launch(command: &mut Command, log: &Path) -> Result<Child> {
    let file = File::options().append(true).open(log)?;
    keeper::adopt(command).stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file);
    let child = command.spawn().with_context(|| format!("cannot start {}", command.get_program().display()))?;
    fs::write(log.with_extension("pid"), format!("{}\n", child.id()))?;
    Ok(child)
}

/// The text of a log that may end in the middle of a character.
pub(crate) fn read_log(path: &Path) -> String {
    let bytes = fs::read(path).unwrap_or_else(|error| panic!("cannot read {}: {error}", path.display()));
    String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}
