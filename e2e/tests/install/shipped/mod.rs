//! What `make dist` writes, used as a stranger would: from folders outside the checkout.

mod action;
mod binaries;
mod files;
mod forge;
mod hook;
mod schemas;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use neo4j_user_e2e::image::architecture;
use neo4j_user_e2e::scratch_dir;

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// With a port, whose colon must not be taken for that of a tag. Nothing is pulled from it.
const REPOSITORY: &str = "registry.example.com:5000/team/neo4j-user";

/// The Cargo profile to prove. `dev` shares its dependencies with the tests.
fn profile() -> String {
    std::env::var("IMAGE_PROFILE").unwrap_or_else(|_| "dev".to_owned())
}

/// A build, which has no deadline.
fn build(mut command: Command) {
    let output = command.output().expect("the command starts");
    assert!(output.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr));
}

fn release_command(output: &Path) -> Command {
    let mut dist = Command::new(env!("CARGO_BIN_EXE_dist"));
    dist.args(["release", "--profile", &profile(), "--output"]).arg(output);
    dist
}

/// The folder of a release, which is built once for all these tests.
fn dist() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = scratch_dir("dist");
        let mut dist = release_command(&folder);
        dist.args(["--repository", REPOSITORY, "--tag", &format!("v{VERSION}")]);
        build(dist);
        folder
    });
    &FOLDER
}

fn archive_name(program: &str) -> String {
    format!("{program}-{VERSION}-linux-{}.tar.gz", architecture().expect("the architecture is known"))
}

fn chart_package() -> PathBuf {
    dist().join(format!("neo4j-user-{VERSION}.tgz"))
}
