//! Makes what an admin installs.
//!
//! `binaries` links the two programs, which `image` and `archives` pack. `chart` packages and renders the chart. A
//! release is all of these and the JSON schemas, under the `names` that it is given.

mod archives;
mod binaries;
mod chart;
mod image;
mod names;
mod output;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, Parser};
use neo4j_user_e2e::repo_root;
use sha2::{Digest, Sha256};

use crate::chart::Chart;

const IMAGE_FILE: &str = "neo4j-user.tar";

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
        #[command(flatten)]
        build: Build,
        /// Where to write it [default: dist/neo4j-user.tar].
        #[arg(long)]
        output: Option<PathBuf>,
    },
    /// Write all that a release holds.
    Release {
        #[command(flatten)]
        build: Build,
        /// Fail unless this git tag is that of the version.
        #[arg(long, value_parser = names::tag)]
        tag: Option<String>,
        /// The folder to write to [default: dist].
        #[arg(long)]
        output: Option<PathBuf>,
    },
}

#[derive(Args)]
struct Build {
    /// The Cargo profile of the binaries.
    #[arg(long, default_value = "release")]
    profile: String,
    /// The image's name, without a tag.
    #[arg(long, default_value = names::PROJECT, value_parser = names::repository)]
    repository: String,
}

fn main() -> Result<()> {
    binaries::wrap_rustc()?;
    let dist = repo_root().join("dist");
    match Task::parse() {
        Task::InstallYaml { output } => {
            let path = output.unwrap_or_else(|| repo_root().join("manifests/install.yaml"));
            write(&path, &chart::install_yaml_without_crds()?)
        }
        Task::Image { build, output } => {
            let programs = binaries::link_statically(&build.profile)?;
            write(&output.unwrap_or_else(|| dist.join(IMAGE_FILE)), &image::pack(&build.repository, &programs)?)
        }
        Task::Release { build, output, .. } => {
            let folder = output.unwrap_or(dist);
            release(&build)?.iter().try_for_each(|(name, content)| write(&folder.join(name), content))
        }
    }
}

/// The name and the content of each file.
fn release(build: &Build) -> Result<Vec<(String, Vec<u8>)>> {
    let chart = Chart::with_image(&build.repository)?;
    let mut files = vec![chart.package()?, ("install.yaml".to_owned(), chart.install_yaml()?)];
    files.extend(neo4j_user_e2e::schemas::all()?);

    let programs = binaries::link_statically(&build.profile)?;
    files.push((IMAGE_FILE.to_owned(), image::pack(&build.repository, &programs)?));
    for program in &programs {
        files.push((archives::file_name(program)?, archives::pack(program)?));
    }

    let line = |(name, content): &(String, Vec<u8>)| format!("{}  {name}\n", hex::encode(Sha256::digest(content)));
    let checksums: String = files.iter().map(line).collect();
    files.push(("SHA256SUMS".to_owned(), checksums.into()));
    Ok(files)
}

fn write(path: &Path, content: &[u8]) -> Result<()> {
    let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(path, content));
    written.with_context(|| format!("cannot write {}", path.display()))?;
    println!("Wrote {} ({} KiB).", path.display(), content.len().div_ceil(1024));
    Ok(())
}
