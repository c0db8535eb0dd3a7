//! Finds the product's binaries, and the programs that `e2e/tools/` pins.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::cache::{build, cache_root, cached};

/// A variable, and the packages whose version it sets.
const VERSION_VARIABLES: [(&str, &[&str]); 2] =
    [("KUBERNETES_VERSION", &["kubernetes-client", "kubernetes-server"]), ("HELM_VERSION", &["kubernetes-helm"])];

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

/// A program such as `kubectl`, `helm` or `kustomize`: from `KUBEBUILDER_ASSETS` if that holds it, else from conda-forge.
pub fn tool(name: &str) -> Result<PathBuf> {
    if let Some(assets) = variable("KUBEBUILDER_ASSETS") {
        let assets = std::path::absolute(assets)?;
        ensure!(assets.is_dir(), "{} is not a folder: mend KUBEBUILDER_ASSETS, or unset it", assets.display());
        if assets.join(name).exists() {
            return Ok(assets.join(name));
        }
    }
    let path = conda_prefix()?.join("bin").join(name);
    ensure!(path.exists(), "no package of e2e/tools/conda-forge.txt gives a program named {name}");
    Ok(path)
}

/// The folder that holds the packages of `e2e/tools/conda-forge.txt`, installed on first use.
pub(crate) fn conda_prefix() -> Result<PathBuf> {
    let pins = pins(&tools_file("conda-forge.txt")?, variable);
    cached("conda-forge", &pins.join(" "), |prefix| {
        eprintln!("Installing Kubernetes, Helm, a JDK and other tools from conda-forge. This happens once.");
        // micromamba wants to make the folder itself.
        fs::remove_dir(prefix)?;
        let mut micromamba = Command::new("micromamba");
        micromamba.args(["create", "--yes", "--quiet", "--override-channels", "--channel=conda-forge"]);
        micromamba.arg("--root-prefix").arg(cache_root()?.join("micromamba")).arg("--prefix").arg(prefix).args(&pins);
        build(micromamba, "install it, from https://mamba.readthedocs.io").map(drop)
    })
}

/// The `name=version` lines of `file`, with the versions that variables replace.
fn pins(file: &str, variable: impl Fn(&str) -> Option<String>) -> Vec<String> {
    let mut pins = Vec::new();
    for (package, pinned) in file.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once('='))
    {
        let setter = VERSION_VARIABLES.iter().find(|(_, packages)| packages.contains(&package));
        let chosen = setter.and_then(|(name, _)| variable(name));
        pins.push(format!("{package}={}", chosen.as_deref().unwrap_or(pinned)));
    }
    pins
}

/// The program of the Go module `e2e/tools/<name>`, built on first use. `None` if Go is not installed.
pub fn go_tool(name: &str) -> Result<Option<PathBuf>> {
    if on_path("go").is_none() {
        return Ok(None);
    }
    let folder = cached(name, &tools_file(&format!("{name}/go.mod"))?, |output| {
        eprintln!("Building {name} with Go. This happens once.");
        let mut go = Command::new("go");
        go.args(["build", "-trimpath", "-ldflags=-s -w", "-o"]).arg(output.join("")).arg("tool");
        go.env("CGO_ENABLED", "0").current_dir(repo_root().join("e2e/tools").join(name));
        build(go, "install Go 1.26 or later").map(drop)
    })?;
    Ok(Some(folder.join(name)))
}

/// Tells the developer what is left out for want of a program.
pub fn say_skipped(what: &str, program: &str) {
    // The test harness would hide what `eprintln!` prints.
    writeln!(io::stderr(), "SKIPPED, since `{program}` is not on the PATH: {what}.").ok();
}

/// Where the PATH leads for this program.
pub fn on_path(name: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join(name)).find(|file| file.is_file())
}

/// The text of a file in `e2e/tools/`.
pub(crate) fn tools_file(name: &str) -> Result<String> {
    let path = repo_root().join("e2e/tools").join(name);
    fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

#[cfg(test)]
mod tests {
    use super::pins;

    #[test]
    fn a_variable_replaces_the_versions_of_its_own_packages() {
        let file = "# a=b\netcd=3\nkubernetes-client=1.34\nkubernetes-helm=4\n\nkubernetes-server=1.34\n";
        let older = pins(file, |name| (name == "KUBERNETES_VERSION").then(|| "1.30".to_owned()));
        assert_eq!(older, ["etcd=3", "kubernetes-client=1.30", "kubernetes-helm=4", "kubernetes-server=1.30"]);
    }
}
