//! Further builds that reuse the dependencies which this workspace has compiled.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;

use super::cache::build;
use crate::{CONTROLLER, WEBHOOK, repo_root};

#[derive(Deserialize)]
struct Folders {
    target_directory: PathBuf,
    build_directory: PathBuf,
}

/// A `cargo build` of the webhook and the controller, and the folder in which they will be.
///
/// Cargo runs `wrapper` in place of rustc for the crates in `source`, and keeps what each wrapper made apart. So these
/// crates never replace the ordinary ones, which a sandbox may be running. The results go in `target/<name>`.
pub fn build_programs(name: &str, source: &Path, profile: &str, wrapper: &Path) -> Result<(Command, PathBuf)> {
    let mut metadata = cargo(&repo_root());
    metadata.args(["metadata", "--no-deps", "--format-version=1"]);
    let folders: Folders = serde_json::from_str(&build(metadata, "install Rust, from https://rustup.rs")?)
        .context("cannot read the output of `cargo metadata`")?;

    let results = folders.target_directory.join(name);
    let mut command = cargo(source);
    command.args(["build", "--workspace", "--locked", "--profile", profile, "--bin", WEBHOOK, "--bin", CONTROLLER]);
    command.arg("--target-dir").arg(&results).env("CARGO_BUILD_BUILD_DIR", folders.build_directory);
    command.env("RUSTC_WORKSPACE_WRAPPER", wrapper);
    Ok((command, results.join(if profile == "dev" { "debug" } else { profile })))
}

fn cargo(folder: &Path) -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.current_dir(folder);
    // Under `cargo run` or `cargo test` these describe the caller, and build scripts that see them change run again.
    for (key, _) in env::vars_os() {
        if key.to_str().is_some_and(|key| key.starts_with("CARGO_PKG_") || key.starts_with("CARGO_MANIFEST_")) {
            cargo.env_remove(key);
        }
    }
    cargo
}
