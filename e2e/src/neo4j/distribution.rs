//! Neo4j's jars, from Maven, and a JDK that can run them.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use crate::host::tools::{build, cached, repo_root};

const DEFAULT_VERSION: &str = "5.26.30";

/// Folders whose children are JDKs. A relative one is in the home folder.
const JDK_FOLDERS: [&str; 6] =
    ["/usr/lib/jvm", "/usr/java", "/opt/java", "/Library/Java/JavaVirtualMachines", ".sdkman/candidates/java", ".jdks"];

/// `NEO4J_VERSION`, else the long-term support release.
pub fn default_neo4j_version() -> String {
    env::var("NEO4J_VERSION").ok().filter(|version| !version.is_empty()).unwrap_or_else(|| DEFAULT_VERSION.to_owned())
}

/// Whether this is a calendar version, such as 2026.08.1, and not one of the 5 series.
pub(crate) fn is_calendar(version: &str) -> bool {
    !version.starts_with("5.")
}

/// The folder of this version's jars, fetched on first use.
pub(crate) fn jars(version: &str) -> Result<PathBuf> {
    ensure!(
        version.split('.').count() == 3 && version.split('.').all(|part| part.parse::<u16>().is_ok()),
        "{version:?} is not a Neo4j version: give all three numbers, as in {DEFAULT_VERSION} or 2026.08.1"
    );
    let source = repo_root().join("e2e/tools/neo4j");
    cached(&format!("neo4j-{version}"), &source, |output| {
        eprintln!("Fetching Neo4j Community {version} with Maven. This happens once.");
        let mut maven = Command::new("mvn");
        maven.args(["--batch-mode", "--quiet", "dependency:copy-dependencies", "-DincludeScope=runtime"]);
        maven.arg(format!("-Dneo4j.version={version}")).arg(format!("-DoutputDirectory={}", output.display()));
        maven.current_dir(&source);
        build(maven, "install Maven, for instance with `apt install maven` or `brew install maven`")
    })
}

/// The `java` of the oldest installed JDK that is new enough for this Neo4j version.
pub fn java_for(version: &str) -> Result<PathBuf> {
    let needed = if is_calendar(version) { 21 } else { 17 };
    let suitable = jdk_homes().into_iter().filter_map(|home| Some((major_version(&home)?, home.join("bin/java"))));
    let oldest = suitable.filter(|(major, java)| *major >= needed && java.exists()).min_by_key(|(major, _)| *major);
    oldest.map(|(_, java)| java).with_context(|| {
        format!(
            "Neo4j {version} needs JDK {needed} or later, and there is none in JAVA_HOME, on the PATH or in the usual \
             folders: install one, for instance with `apt install openjdk-{needed}-jre-headless`, or set JAVA_HOME"
        )
    })
}

fn jdk_homes() -> Vec<PathBuf> {
    // CI runners name further JDKs as JAVA_HOME_21_X64 and the like.
    let named = env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("JAVA_HOME"));
    let mut homes: Vec<PathBuf> = named.map(|(_, home)| home.into()).collect();
    let path = env::var_os("PATH").unwrap_or_default();
    let on_path = env::split_paths(&path).filter_map(|dir| dir.join("java").canonicalize().ok());
    homes.extend(on_path.filter_map(|java| Some(java.parent()?.parent()?.to_owned())));
    let user_home = env::home_dir().unwrap_or_default();
    for entry in JDK_FOLDERS.iter().filter_map(|folder| fs::read_dir(user_home.join(folder)).ok()).flatten().flatten() {
        homes.extend([entry.path(), entry.path().join("Contents/Home")]);
    }
    homes
}

fn major_version(home: &Path) -> Option<u32> {
    let release = fs::read_to_string(home.join("release")).ok()?;
    let version = release.lines().find_map(|line| line.strip_prefix("JAVA_VERSION=\""))?;
    version.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}
