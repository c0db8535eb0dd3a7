//! Programs that conda-forge lacks, from Debian's packages. They are only unpacked, so no daemon starts.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::cache::{build, cached};
use super::tools::on_path;

const REMEDY: &str = "use Debian";

/// Prometheus' rule tester, fetched on first use. `None` on a machine without apt.
pub fn promtool() -> Result<Option<PathBuf>> {
    if on_path("apt-get").is_none() {
        return Ok(None);
    }
    Ok(Some(unpacked("prometheus", &["prometheus"])?.join("usr/bin/promtool")))
}

/// A folder with the files of these packages, in the versions that the machine's apt offers.
pub(crate) fn unpacked(name: &str, packages: &[&str]) -> Result<PathBuf> {
    cached(&format!("debian-{name}"), &packages.join(" "), |root| {
        eprintln!("Fetching Debian's packages for {name}. This happens once.");
        let downloads = tempfile::tempdir()?;
        download(packages, downloads.path())?;
        for file in fs::read_dir(downloads.path())? {
            let mut dpkg = Command::new("dpkg-deb");
            dpkg.arg("--extract").arg(file?.path()).arg(root);
            build(dpkg, REMEDY)?;
        }
        Ok(())
    })
}

fn download(packages: &[&str], folder: &Path) -> Result<()> {
    let apt = |options: &[String], args: &[&str]| {
        let mut apt = Command::new("apt-get");
        apt.args(options).args(args).current_dir(folder);
        build(apt, REMEDY).map(drop)
    };
    let download = [&["download"], packages].concat();
    if apt(&[], &download).is_ok() {
        return Ok(());
    }
    // The machine's lists are missing or stale. Fresh ones go in a folder of our own, which needs no root.
    let lists = tempfile::tempdir()?;
    fs::create_dir(lists.path().join("partial"))?;
    let own = ["Dir::State::Lists", "Dir::Cache"].map(|option| format!("--option={option}={}", lists.path().display()));
    // One source that cannot be reached fails the update, though the packages may be in another.
    let updated = apt(&own, &["update"]);
    apt(&own, &download).or_else(|error| updated.and(Err(error)))
}
