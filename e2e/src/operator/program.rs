//! A webhook or a controller as a child process.

use std::ops::Deref;
use std::path::Path;
use std::process::{Command, ExitStatus};

use anyhow::{Context, Result};
use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};

use crate::host::process::Process;
use crate::{Endpoint, scratch_dir};

/// One of our binaries, running until this value is dropped.
pub struct Program {
    endpoint: Endpoint,
    process: Process,
}

impl Program {
    /// Starts `command`, whose arguments must make it listen on `admin_port`. Does not wait.
    pub fn spawn(command: Command, admin_port: u16) -> Result<Self> {
        let name = Path::new(command.get_program()).file_name().unwrap_or_default().display().to_string();
        Self::spawn_in(&name, command, admin_port, &scratch_dir("program"))
    }

    pub(crate) fn spawn_in(name: &str, command: Command, admin_port: u16, log_dir: &Path) -> Result<Self> {
        let process = Process::spawn(name, command, log_dir)?;
        let admin_url = format!("http://127.0.0.1:{admin_port}");
        Ok(Self { endpoint: Endpoint { admin_url, log_file: process.log_file().to_owned() }, process })
    }

    /// Waits until `/readyz` passes. Fails, with the end of the log, if the program exits first.
    pub async fn wait_ready(&mut self) -> Result<()> {
        self.process.wait_until(|| async { self.endpoint.get("readyz").await.map(drop) }).await
    }

    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.process.pid()
    }

    /// Limits its open files until it is restarted. It cannot raise the limit again.
    pub fn limit_open_files(&self, limit: u64) -> Result<()> {
        let pid = Pid::from_raw(self.pid().cast_signed()).context("it has no process id")?;
        prlimit(Some(pid), Resource::Nofile, Rlimit { current: Some(limit), maximum: Some(limit) })?;
        Ok(())
    }

    /// Whether it has not exited.
    pub fn is_running(&mut self) -> bool {
        self.process.exit_status().is_none()
    }

    /// Sends SIGKILL, and waits for the end.
    pub fn kill(&mut self) {
        self.process.kill();
    }

    /// Sends a signal, and does not wait.
    pub fn signal(&mut self, signal: Signal) {
        self.process.signal(signal);
    }

    /// Sends SIGTERM, and waits for the end.
    pub async fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait_exit().await
    }

    /// Waits for it to exit by itself.
    pub async fn wait_exit(&mut self) -> ExitStatus {
        self.process.wait_exit().await
    }

    /// Kills it if it still runs, and starts it again with the same arguments. Does not wait.
    pub fn respawn(&mut self) -> Result<()> {
        self.process.respawn()
    }

    /// Like [`Self::respawn`], and waits until it is ready.
    pub async fn restart(&mut self) -> Result<()> {
        self.respawn()?;
        self.wait_ready().await
    }
}

impl Deref for Program {
    type Target = Endpoint;

    fn deref(&self) -> &Endpoint {
        &self.endpoint
    }
}
