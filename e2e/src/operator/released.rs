//! The released versions, built from git history, for upgrades to start from.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::host::cache::{build, cached};
use crate::{CONTROLLER, WEBHOOK, build_programs, on_path, repo_root};

/// The commit of the first release.
pub const FIRST_RELEASE: &str = "e86176b";
/// The commit of the second release, which has shares, rotation and expiry.
pub const SECOND_RELEASE: &str = "3f76642";

/// A folder with the source of a released commit, and its two programs in `bin`. Built on first use.
pub fn released(commit: &str) -> Result<PathBuf> {
    cached("released", commit, |folder| {
        eprintln!("Building the released commit {commit}. This happens once.");
        let archive = folder.join("source.tar");
        let mut git = Command::new("git");
        git.args(["archive", commit, "--output"]).arg(&archive).current_dir(repo_root());
        build(git, "install git")
            .context("cannot read the released commit; a shallow clone needs `git fetch --unshallow`")?;
        let mut source = tar::Archive::new(fs::File::open(&archive)?);
        // Or Cargo could take these files for older than what an interrupted build has left.
        source.set_preserve_mtime(false);
        source.unpack(folder)?;

        // `env` only runs rustc. By its path Cargo tells these crates from ours and from another release's, which
        // have the same names.
        let wrapper = folder.join("env");
        symlink(on_path("env").context("`env` is not on the PATH")?, &wrapper)?;
        let (cargo, results) = build_programs(&format!("released-{commit}"), folder, "dev", &wrapper)?;
        build(cargo, "install Rust, from https://rustup.rs")?;
        fs::create_dir(folder.join("bin"))?;
        for program in [WEBHOOK, CONTROLLER] {
            fs::copy(results.join(program), folder.join("bin").join(program))?;
        }
        Ok(())
    })
}
