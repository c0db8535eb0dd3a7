//! What is fetched or built once, kept outside the checkout.

use std::env;
use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use sha2::{Digest, Sha256};

use super::keeper;

/// The folder that `fill` makes. It is made once for each `recipe`, which is the text that decides its content.
pub(crate) fn cached(name: &str, recipe: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    cached_in(&cache_root()?, name, recipe, fill)
}

fn cached_in(root: &Path, name: &str, recipe: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let key = format!("{name}-{}", hex::encode(&Sha256::digest(recipe)[..8]));
    let folder = root.join(&key);
    // Packages record where they were installed, so the folder is filled in place, and marked once it is whole.
    let finished = folder.join(".finished");
    if finished.exists() {
        return Ok(folder);
    }
    fs::create_dir_all(root).with_context(|| format!("cannot create {}", root.display()))?;
    let lock = File::create(root.join(format!("{key}.lock")))?;
    if let Err(TryLockError::WouldBlock) = lock.try_lock() {
        eprintln!("Waiting for another process to finish with {name}.");
        lock.lock()?;
    }
    if !finished.exists() {
        fs::remove_dir_all(&folder).ok();
        fs::create_dir(&folder)?;
        fill(&folder)?;
        File::create(finished)?;
    }
    Ok(folder)
}

pub(crate) fn cache_root() -> Result<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|base| base.is_absolute());
    let base = base.or_else(|| Some(env::home_dir()?.join(".cache"))).context("set HOME or XDG_CACHE_HOME")?;
    Ok(base.join("neo4j-user-sandbox"))
}

/// Runs a step of a build quietly, with no deadline, and returns its standard output. `remedy` says how to get the program.
pub(crate) fn build(mut command: Command, remedy: &str) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = match keeper::adopt(&mut command).stdin(Stdio::null()).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => bail!("`{program}` is not on the PATH: {remedy}"),
        other => other.with_context(|| format!("cannot run {program}"))?,
    };
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    ensure!(output.status.success(), "{command:?} failed:\n{stdout}{}", String::from_utf8_lossy(&output.stderr));
    Ok(stdout)
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn concurrent_callers_build_once_and_a_changed_recipe_builds_again() {
        let root = tempfile::tempdir().unwrap();
        let builds = AtomicUsize::new(0);
        let get = |recipe: &str| {
            let fill = |output: &Path| {
                builds.fetch_add(1, Ordering::SeqCst);
                Ok(fs::write(output.join("built"), recipe)?)
            };
            fs::read_to_string(cached_in(root.path(), "tool", recipe, fill).unwrap().join("built")).unwrap()
        };

        std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| assert_eq!(get("one"), "one")))));
        assert_eq!(builds.load(Ordering::SeqCst), 1);
        assert_eq!(get("two"), "two");
    }

    #[test]
    fn a_failed_build_is_not_cached() {
        let root = tempfile::tempdir().unwrap();
        let half_done = |output: &Path| {
            fs::write(output.join("half"), "")?;
            bail!("interrupted")
        };
        cached_in(root.path(), "tool", "", half_done).unwrap_err();
        let built = cached_in(root.path(), "tool", "", |output| Ok(fs::write(output.join("whole"), "")?)).unwrap();
        assert!(built.join("whole").exists() && !built.join("half").exists());
    }

    #[test]
    fn a_missing_prerequisite_is_named_with_its_remedy() {
        let error = build(Command::new("no-such-compiler"), "install it").unwrap_err();
        assert_eq!(error.to_string(), "`no-such-compiler` is not on the PATH: install it");
    }
}
