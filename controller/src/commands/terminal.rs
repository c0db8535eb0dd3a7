//! What a command that a person runs shows while it works, and when it is done.

use std::io::{ErrorKind, Write};
use std::time::Duration;

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish};

/// One line on standard error, if that is a terminal. It is cleared when this is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    /// Shows nothing until the first stage.
    pub fn new() -> Self {
        Self(ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear))
    }

    pub fn stage(&self, doing: &'static str) {
        self.0.set_message(doing);
        self.0.enable_steady_tick(Duration::from_millis(100));
    }

    pub fn count(&self, doing: &str, done: usize, total: usize) {
        self.0.set_message(format!("{doing}: {done} of {total}"));
    }
}

/// Writes to standard output, in colour only if that is a terminal. A reader that has had enough is no error.
pub fn print(text: &str) -> anyhow::Result<()> {
    match anstream::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the result"),
        _ => Ok(()),
    }
}
