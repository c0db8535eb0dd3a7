//! The released version, built from git history, for upgrades to start from.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::host::cache::{build, cached};
use crate::{CONTROLLER, WEBHOOK, build_programs, on_path, repo_root};

const COMMIT: &str = "e86176b";

/// A folder with the released source, and its two programs in `bin`. Built on first use.
pub fn released() -> Result<PathBuf> {
    cached("released", COMMIT, |folder| {
        eprintln!("Building the released commit {COMMIT}. This happens once.");
        let archive = folder.join("source.tar");
        let mut git = Command::new("git");
        git.args(["archive", COMMIT, "--output"]).arg(&archive).current_dir(repo_root());
        build(git, "install git")
            .context("cannot read the released commit; a shallow clone needs `git fetch --unshallow`")?;
        let mut source = tar::Archive::new(fs::File::open(&archive)?);
        // Or Cargo could take these files for older than what it built from another release.
        source.set_preserve_mtime(false);
        source.unpack(folder)?;

        // `env` only runs rustc. It is there so that Cargo tells these crates from ours, which have the same names.
        let wrapper = on_path("env").context("`env` is not on the PATH")?;
        let (cargo, results) = build_programs(&format!("released-{COMMIT}"), folder, "dev", &wrapper)?;
        build(cargo, "install Rust, from https://rustup.rs")?;
        fs::create_dir(folder.join("bin"))?;
        for program in [WEBHOOK, CONTROLLER] {
            fs::copy(results.join(program), folder.join("bin").join(program))?;
        }
        Ok(())
    })
}
