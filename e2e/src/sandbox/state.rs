//! The folder through which other processes find a running sandbox.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, symlink};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{env, process, thread};

use anyhow::{Context, Result, bail};

use crate::{Sandbox, repo_root};

/// Holds `env`, `kubeconfig`, and a `.pid` and a `.log` for each process.
#[derive(Clone, Debug)]
pub struct StateDir(PathBuf);

impl StateDir {
    /// `SANDBOX_DIR`, else `.sandbox`. A relative path starts at the top of the checkout.
    pub fn from_env() -> Self {
        Self::new(env::var_os("SANDBOX_DIR").filter(|dir| !dir.is_empty()).unwrap_or_else(|| ".sandbox".into()))
    }

    /// A given folder.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self(repo_root().join(path))
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Makes the folder, for its owner's eyes only.
    pub fn create(&self) -> Result<()> {
        let created = fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.0);
        created.with_context(|| format!("cannot create {}", self.0.display()))
    }

    /// Takes the folder until the file is closed. The kernel releases the lock however we end, so it is never stale.
    pub(crate) fn claim(&self) -> Result<File> {
        self.create()?;
        let mut lock = File::options().create(true).append(true).open(self.0.join("sandbox.pid"))?;
        // Someone who only asks for the owner holds the lock for an instant.
        let locked = (0..20).any(|_| lock.try_lock().inspect_err(|_| thread::sleep(Duration::from_millis(25))).is_ok());
        if !locked {
            bail!("a sandbox already runs in {}: stop it with `make down`, or set SANDBOX_DIR", self.0.display());
        }
        self.withdraw();
        lock.set_len(0)?;
        writeln!(lock, "{}", process::id())?;
        Ok(lock)
    }

    /// The id of the process that runs a sandbox here.
    pub fn owner(&self) -> Option<i32> {
        let path = self.0.join("sandbox.pid");
        let held = matches!(File::open(&path).ok()?.try_lock_shared(), Err(TryLockError::WouldBlock));
        fs::read_to_string(path).ok().filter(|_| held)?.trim().parse().ok()
    }

    /// The sandbox that runs here, once it is ready.
    pub fn sandbox(&self) -> Option<Sandbox> {
        self.owner()?;
        serde_json::from_slice(&fs::read(self.0.join("sandbox.json")).ok()?).ok()
    }

    /// Marks the sandbox as not ready.
    pub fn withdraw(&self) {
        for name in ["sandbox.json", "env"] {
            fs::remove_file(self.0.join(name)).ok();
        }
    }

    pub(crate) fn publish(&self, sandbox: &Sandbox) -> Result<()> {
        // A folder of its own keeps the other tools off the PATH.
        let link = self.0.join("bin/kubectl");
        fs::create_dir_all(self.0.join("bin"))?;
        fs::remove_file(&link).ok();
        symlink(&sandbox.cluster.kubectl, link)?;
        let lines: String =
            self.environment(sandbox).iter().map(|(name, value)| format!("export {name}={}\n", quote(value))).collect();
        fs::write(self.0.join("env"), lines)?;
        Ok(fs::write(self.0.join("sandbox.json"), serde_json::to_vec_pretty(sandbox)?)?)
    }

    /// The variables of the file `env`.
    pub fn environment(&self, sandbox: &Sandbox) -> Vec<(&'static str, String)> {
        let text = |path: &Path| path.display().to_string();
        let path = [text(&self.0.join("bin")), text(&crate::binary("")), env::var("PATH").unwrap_or_default()];
        vec![
            ("KUBECONFIG", text(&sandbox.cluster.kubeconfig)),
            ("KUBECACHEDIR", text(&sandbox.cluster.kubectl_cache)),
            ("PATH", path.join(":")),
            ("NEO4J_URI", sandbox.neo4j.uri.clone()),
            ("NEO4J_HTTP_URL", sandbox.neo4j.http_url.clone()),
            ("NEO4J_USERNAME", sandbox.neo4j.username.clone()),
            ("NEO4J_PASSWORD", sandbox.neo4j.password.clone()),
            ("ENTERPRISE_URI", sandbox.enterprise.uri.clone()),
            ("WEBHOOK_URL", sandbox.webhook_url.clone()),
            ("WEBHOOK_CA", text(&sandbox.webhook_ca)),
        ]
    }
}

/// A shell word, in quotes only where it needs them.
fn quote(value: &str) -> String {
    if value.chars().all(|c| c.is_ascii_alphanumeric() || "/:.+-_".contains(c)) {
        return value.to_owned();
    }
    format!("'{}'", value.replace('\'', r"'\''"))
}
