//! The chart as a package, and as plain manifests.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use neo4j_user_e2e::chart::release::manifest;
use neo4j_user_e2e::{INSTALL_NAMESPACE, tool};
use tempfile::TempDir;

use crate::names::{PROJECT, VERSION};
use crate::output::output_of;

const CHECKOUT_HEADER: &str = "# Rendered from manifests/chart by `make manifests`. Apply manifests/crds.yaml first.\n";
const RELEASE_HEADER: &str = "\
# The CRDs, the webhook and the controller. Apply it with `kubectl apply --server-side -f install.yaml`.
# `kubectl delete -f` on this file deletes the CRDs too, and with them every object of their kinds.
";

/// `manifests/install.yaml`. It has no CRDs, so `kubectl delete -f` on it cannot take the objects with it.
pub fn install_yaml_without_crds() -> Result<Vec<u8>> {
    render(&manifest("chart"), CHECKOUT_HEADER, &["--set=crds.install=false"])
}

/// A copy of the chart, whose default image is that of a release.
pub struct Chart(TempDir);

impl Chart {
    pub fn with_image(repository: &str) -> Result<Self> {
        let chart = Self(TempDir::new()?);
        output_of(Command::new("cp").arg("-RL").arg(manifest("chart")).arg(chart.folder()))?;

        // An edit of the text keeps the comments, which `helm show values` prints.
        let path = chart.folder().join("values.yaml");
        let (values, default) = (fs::read_to_string(&path)?, format!("\n  repository: {PROJECT}\n"));
        ensure!(values.matches(&default).count() == 1, "the chart's values.yaml must have one line {default:?}");
        fs::write(path, values.replace(&default, &format!("\n  repository: \"{repository}\"\n")))?;
        Ok(chart)
    }

    /// The name and the content of the package.
    pub fn package(&self) -> Result<(String, Vec<u8>)> {
        output_of(Command::new(tool("helm")?).arg("package").arg(self.folder()).current_dir(self.0.path()))?;
        let name = format!("{PROJECT}-{VERSION}.tgz");
        let path = self.0.path().join(&name);
        ensure!(path.exists(), "manifests/chart/Chart.yaml does not have the version of Cargo.toml, {VERSION}");
        Ok((name, fs::read(path)?))
    }

    pub fn install_yaml(&self) -> Result<Vec<u8>> {
        render(&self.folder(), RELEASE_HEADER, &[])
    }

    fn folder(&self) -> PathBuf {
        self.0.path().join(PROJECT)
    }
}

fn render(chart: &Path, header: &str, flags: &[&str]) -> Result<Vec<u8>> {
    let mut helm = Command::new(tool("helm")?);
    helm.args(["template", PROJECT]).arg(chart).args(["--namespace", INSTALL_NAMESPACE, "--set=createNamespace=true"]);
    Ok([header.as_bytes(), &output_of(helm.args(flags))?].concat())
}
