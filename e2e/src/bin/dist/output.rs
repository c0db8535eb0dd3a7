//! Runs the programs that do part of the packing.

use std::process::Command;

use anyhow::{Context, Result, ensure};

/// What `command` prints, if it succeeds.
pub fn output_of(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output().with_context(|| format!("cannot run {}", command.get_program().display()))?;
    ensure!(output.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(output.stdout)
}
