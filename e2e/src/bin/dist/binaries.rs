//! Links the two programs so that they need no library at run time.

use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use neo4j_user_e2e::{CONTROLLER, WEBHOOK, repo_root, scratch_dir};

/// The name and the content of each program.
pub fn link_statically(profile: &str) -> Result<Vec<(&'static str, Vec<u8>)>> {
    ensure!(cfg!(target_os = "linux"), "this builds for the host, which must be Linux: use manifests/Dockerfile");
    [WEBHOOK, CONTROLLER].into_iter().map(|name| Ok((name, link(name, profile)?))).collect()
}

fn link(name: &str, profile: &str) -> Result<Vec<u8>> {
    // Its own path, since a sandbox may be running the one in target/.
    let output = scratch_dir("static").join(name);
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.current_dir(repo_root()).args(["rustc", "--locked", "--profile", profile, "--bin", name]);
    // Only the last crate gets these flags, so the dependencies of an ordinary build serve as they are.
    cargo.args(["--", "-Ctarget-feature=+crt-static", "-Cstrip=symbols"]);
    cargo.arg(format!("--emit=link={}", output.display()));
    // Under `cargo test` these describe the test's package, and build scripts that see them change would run again.
    for (key, _) in env::vars_os() {
        if key.to_str().is_some_and(|key| key.starts_with("CARGO_PKG_") || key.starts_with("CARGO_MANIFEST_")) {
            cargo.env_remove(key);
        }
    }
    let status = cargo.status().context("cannot run cargo")?;
    ensure!(status.success(), "cannot build {name}; linking statically needs libc.a (libc6-dev, or glibc-static)");
    fs::read(&output).with_context(|| format!("cargo did not write {}", output.display()))
}
