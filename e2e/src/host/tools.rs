//! Finds the product's binaries, and builds the tools of `e2e/tools/` into a cache outside the checkout.

use std::env;
use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use sha2::{Digest, Sha256};

use super::keeper;

/// The top of the checkout.
pub fn repo_root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("e2e is in the workspace").to_owned()
}

/// One of the workspace's binaries, built with the same profile as the running program.
pub fn binary(name: &str) -> PathBuf {
    let exe = env::current_exe().expect("the running program has a path");
    let dir = exe.parent().expect("a program is in a folder");
    dir.parent().filter(|_| dir.ends_with("deps")).unwrap_or(dir).join(name)
}

/// The program `name` from `e2e/tools/<folder>`, built on first use.
///
/// The folder holds a `go.mod` with `tool` entries, and perhaps a file `ldflags`; or a `requirements.txt` for pip.
pub fn tool(folder: &str, name: &str) -> Result<PathBuf> {
    let source = repo_root().join("e2e/tools").join(folder);
    let path = if source.join("requirements.txt").exists() {
        cached(folder, &source, |output| pip_install(&source, output))?.join("bin").join(name)
    } else {
        cached(folder, &source, |output| go_build(&source, output))?.join(name)
    };
    ensure!(path.exists(), "e2e/tools/{folder} gives no program named {name}");
    Ok(path)
}

fn go_build(source: &Path, output: &Path) -> Result<()> {
    eprintln!("Building {} with Go. This happens once, and can take ten minutes.", source.display());
    let extra = fs::read_to_string(source.join("ldflags")).unwrap_or_default();
    let mut go = Command::new("go");
    go.args(["build", "-trimpath", "-ldflags", format!("-s -w {}", extra.trim()).trim_end(), "-o"]);
    go.arg(output.join("")).arg("tool").env("CGO_ENABLED", "0").current_dir(source);
    build(go, "install Go 1.26 or later, from https://go.dev/dl")
}

fn pip_install(source: &Path, output: &Path) -> Result<()> {
    eprintln!("Installing {} with pip. This happens once.", source.display());
    let mut pip = Command::new("python3");
    pip.args(["-m", "pip", "install", "--quiet", "--requirement", "requirements.txt", "--target"]);
    pip.arg(output).current_dir(source);
    build(pip, "install Python 3 with pip, for instance with `apt install python3-pip`")
}

/// `etcd`, `kube-apiserver` or `kubectl`: from `KUBEBUILDER_ASSETS` if that is set, else built from source.
pub(crate) fn kubernetes_tool(name: &str) -> Result<PathBuf> {
    if let Some(assets) = env::var_os("KUBEBUILDER_ASSETS").filter(|assets| !assets.is_empty()) {
        let path = std::path::absolute(assets)?.join(name);
        ensure!(path.exists(), "{} does not exist: mend KUBEBUILDER_ASSETS, or unset it", path.display());
        return Ok(path);
    }
    // Go names a binary after its package, which for etcd is `server`.
    tool("kubernetes", if name == "etcd" { "server" } else { name })
}

/// The folder that `fill` makes from the files in `source`. It is made once for each content of those files.
pub(crate) fn cached(name: &str, source: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    cached_in(&cache_root()?, name, source, fill)
}

fn cached_in(root: &Path, name: &str, source: &Path, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let key = format!("{name}-{}", fingerprint(source).with_context(|| format!("cannot read {}", source.display()))?);
    let done = root.join(&key);
    if done.exists() {
        return Ok(done);
    }
    fs::create_dir_all(root).with_context(|| format!("cannot create {}", root.display()))?;
    let lock = File::create(root.join(format!("{key}.lock")))?;
    if let Err(TryLockError::WouldBlock) = lock.try_lock() {
        eprintln!("Waiting for another process to finish building {name}.");
        lock.lock()?;
    }
    if !done.exists() {
        // The rename makes sure that an interrupted build is never taken for a finished one.
        let partial = root.join(format!("{key}.partial"));
        fs::remove_dir_all(&partial).ok();
        fs::create_dir(&partial)?;
        fill(&partial)?;
        fs::rename(&partial, &done)?;
    }
    Ok(done)
}

fn cache_root() -> Result<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|base| base.is_absolute());
    let base = base.or_else(|| Some(env::home_dir()?.join(".cache"))).context("set HOME or XDG_CACHE_HOME")?;
    Ok(base.join("neo4j-user-sandbox"))
}

fn fingerprint(dir: &Path) -> Result<String> {
    let mut files = fs::read_dir(dir)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    files.retain(|path| path.is_file());
    files.sort();
    let mut hash = Sha256::new();
    for file in files {
        hash.update(Sha256::digest(fs::read(file)?));
    }
    Ok(hex::encode(&hash.finalize()[..8]))
}

/// Runs a build tool quietly. `remedy` says how to get the tool.
pub(crate) fn build(mut command: Command, remedy: &str) -> Result<()> {
    let program = command.get_program().display().to_string();
    let output = match keeper::adopt(&mut command).stdin(Stdio::null()).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => bail!("`{program}` is not on the PATH: {remedy}"),
        other => other.with_context(|| format!("cannot run {program}"))?,
    };
    let printed = [output.stdout, output.stderr].concat();
    ensure!(output.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&printed));
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn concurrent_callers_build_once_and_a_changed_source_builds_again() {
        let (root, source) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let builds = AtomicUsize::new(0);
        let get = || {
            let fill = |output: &Path| {
                builds.fetch_add(1, Ordering::SeqCst);
                Ok(fs::copy(source.path().join("go.mod"), output.join("built")).map(drop)?)
            };
            fs::read_to_string(cached_in(root.path(), "tool", source.path(), fill).unwrap().join("built")).unwrap()
        };

        fs::write(source.path().join("go.mod"), "one").unwrap();
        std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| assert_eq!(get(), "one")))));
        assert_eq!(builds.load(Ordering::SeqCst), 1);

        fs::write(source.path().join("go.mod"), "two").unwrap();
        assert_eq!(get(), "two");
    }

    #[test]
    fn a_failed_build_is_not_cached() {
        let (root, source) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        let half_done = |output: &Path| {
            fs::write(output.join("half"), "")?;
            bail!("interrupted")
        };
        cached_in(root.path(), "tool", source.path(), half_done).unwrap_err();
        let built = cached_in(root.path(), "tool", source.path(), |output| Ok(fs::write(output.join("whole"), "")?));
        let built = built.unwrap();
        assert!(built.join("whole").exists() && !built.join("half").exists());
    }

    #[test]
    fn a_missing_prerequisite_is_named_with_its_remedy() {
        let error = build(Command::new("no-such-compiler"), "install it").unwrap_err();
        assert_eq!(error.to_string(), "`no-such-compiler` is not on the PATH: install it");
    }
}
