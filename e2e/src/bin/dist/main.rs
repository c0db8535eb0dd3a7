//! Makes what an admin installs.
//!
//! `install-yaml` renders the chart. `image` has `binaries` link the two programs, and `contents` pack them.

mod binaries;
mod contents;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use neo4j_user_e2e::{INSTALL_NAMESPACE, repo_root, tool};

const INSTALL_HEADER: &str = "# Rendered from manifests/chart by `make manifests`. Apply manifests/crds.yaml first.\n";

/// Makes what an admin installs.
#[derive(Parser)]
enum Task {
    /// Render the chart, without its CRDs.
    InstallYaml {
        /// Where to write it [default: manifests/install.yaml].
        #[arg(long)]
        output: Option<PathBuf>,
    },
    /// Build the image as an archive for `docker load` and `kind load image-archive`.
    Image {
        /// The Cargo profile of the binaries.
        #[arg(long, default_value = "release")]
        profile: String,
        /// Where to write it [default: dist/neo4j-user.tar].
        #[arg(long)]
        output: Option<PathBuf>,
    },
}

fn main() -> Result<()> {
    binaries::wrap_rustc()?;
    let (output, default, content) = match Task::parse() {
        Task::InstallYaml { output } => (output, "manifests/install.yaml", install_yaml()?),
        Task::Image { profile, output } => {
            (output, "dist/neo4j-user.tar", contents::image(&binaries::link_statically(&profile)?)?)
        }
    };
    let path = output.unwrap_or_else(|| repo_root().join(default));
    let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, &content));
    written.with_context(|| format!("cannot write {}", path.display()))?;
    println!("Wrote {} ({} KiB).", path.display(), content.len() / 1024);
    Ok(())
}

fn install_yaml() -> Result<Vec<u8>> {
    let mut helm = Command::new(tool("helm")?);
    helm.args(["template", "neo4j-user", "manifests/chart", "--namespace", INSTALL_NAMESPACE]);
    // Without the CRDs, `kubectl delete -f install.yaml` cannot take the objects with it.
    helm.args(["--set", "createNamespace=true,crds.install=false"]).current_dir(repo_root());
    let rendered = helm.output().context("cannot run helm")?;
    ensure!(rendered.status.success(), "helm template failed:\n{}", String::from_utf8_lossy(&rendered.stderr));
    Ok([INSTALL_HEADER.as_bytes(), &rendered.stdout].concat())
}
