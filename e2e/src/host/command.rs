//! Programs that run to their end.

use std::fmt;
use std::process::{Command, Stdio};

use tokio::io::AsyncWriteExt;

use super::keeper;
use crate::wait::DEADLINE;

/// What a program printed, and how it ended.
#[derive(Clone, Debug)]
pub struct Output {
    /// The exit code, or -1 after a signal.
    pub code: i32,
    /// Standard output.
    pub stdout: String,
    /// Standard error.
    pub stderr: String,
}

impl Output {
    /// Whether the exit code is 0.
    pub fn success(&self) -> bool {
        self.code == 0
    }

    /// Asserts that the program succeeded.
    #[track_caller]
    pub fn ok(self) -> Self {
        assert!(self.success(), "expected success, got {self}");
        self
    }

    /// Asserts that the program failed.
    #[track_caller]
    pub fn denied(self) -> Self {
        assert!(!self.success(), "expected a failure, got {self}");
        self
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "exit code {}\n--- stdout\n{}\n--- stderr\n{}", self.code, self.stdout, self.stderr)
    }
}

/// Runs `command` with `stdin` as its input. Panics if it cannot start, or does not end.
pub async fn run(mut command: Command, stdin: &str) -> Output {
    keeper::adopt(&mut command).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let shown = format!("{command:?}");
    let spawned = tokio::process::Command::from(command).kill_on_drop(true).spawn();
    let mut child = spawned.unwrap_or_else(|error| panic!("cannot start {shown}: {error}"));
    let mut input = child.stdin.take().expect("stdin is piped");
    // A program may end without reading its input.
    let feed = async move { input.write_all(stdin.as_bytes()).await.ok() };
    let (_, ended) = tokio::time::timeout(DEADLINE, async { tokio::join!(feed, child.wait_with_output()) })
        .await
        .unwrap_or_else(|_| panic!("{shown} did not end in {DEADLINE:?}"));
    let output = ended.unwrap_or_else(|error| panic!("cannot wait for {shown}: {error}"));
    Output {
        code: output.status.code().unwrap_or(-1),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}
