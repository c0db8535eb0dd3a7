//! Neo4j's jars, from Maven, and the JDK that runs them.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::host::cache::{build, cache_root, cached};
use crate::host::tools::{conda_prefix, repo_root, tools_file};

const DEFAULT_VERSION: &str = "5.26.30";

/// Where Debian and Fedora keep the system's CAs for Java.
const SYSTEM_TRUST_STORES: [&str; 2] = ["/etc/ssl/certs/java/cacerts", "/etc/pki/java/cacerts"];

/// `NEO4J_VERSION`, else the long-term support release.
pub fn default_neo4j_version() -> String {
    env::var("NEO4J_VERSION").ok().filter(|version| !version.is_empty()).unwrap_or_else(|| DEFAULT_VERSION.to_owned())
}

/// Whether this is a calendar version, such as 2026.08.1, and not one of the 5 series.
pub(crate) fn is_calendar(version: &str) -> bool {
    !version.starts_with("5.")
}

pub(crate) fn java_home() -> Result<PathBuf> {
    Ok(conda_prefix()?.join("lib/jvm"))
}

/// The folder of this version's jars, fetched on first use.
pub(crate) fn jars(version: &str) -> Result<PathBuf> {
    fetch("neo4j", "Neo4j Community", version)
}

/// Like [`jars`], for Cypher Shell.
pub(crate) fn cypher_shell_jars(version: &str) -> Result<PathBuf> {
    fetch("cypher-shell", "Cypher Shell", version)
}

/// `project` is the folder of its POM in `e2e/tools`.
fn fetch(project: &str, title: &str, version: &str) -> Result<PathBuf> {
    ensure!(
        version.split('.').count() == 3 && version.split('.').all(|part| part.parse::<u16>().is_ok()),
        "{version:?} is not a Neo4j version: give all three numbers, as in {DEFAULT_VERSION} or 2026.08.1"
    );
    cached(&format!("{project}-{version}"), &tools_file(&format!("{project}/pom.xml"))?, |output| {
        let mut maven = Command::new(conda_prefix()?.join("bin/mvn"));
        eprintln!("Fetching {title} {version} with Maven. This happens once.");
        maven.args(["--batch-mode", "--quiet", "dependency:copy-dependencies", "-DincludeScope=runtime"]);
        maven.arg(format!("-Dneo4j.version={version}")).arg(format!("-DoutputDirectory={}", output.display()));
        // With Maven's own repository, an empty cache would not be a first run.
        maven.arg(format!("-Dmaven.repo.local={}", cache_root()?.join("maven").display()));
        // The default reads the hundreds of POMs one after another.
        maven.arg("-Daether.dependencyCollector.impl=bf");
        maven.env("JAVA_HOME", java_home()?).env("MAVEN_OPTS", maven_options());
        maven.current_dir(repo_root().join("e2e/tools").join(project));
        build(maven, "delete the sandbox's cache").map(drop)
    })
}

/// Runs a Java source file against this version's jars.
pub fn java_with_jars(version: &str, source: &Path) -> Result<Command> {
    let mut java = Command::new(java_home()?.join("bin/java"));
    java.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"]);
    java.arg("-cp").arg(jars(version)?.join("*")).arg(source);
    Ok(java)
}

/// conda-forge's JDK has a trust store of its own, which lacks the CA of a company's mirror. The developer's options win.
fn maven_options() -> String {
    let mut options = vec!["-XX:TieredStopAtLevel=1".to_owned()];
    if let Some(store) = SYSTEM_TRUST_STORES.iter().find(|store| Path::new(store).exists()) {
        options.push(format!("-Djavax.net.ssl.trustStore={store}"));
    }
    options.extend(env::var("MAVEN_OPTS"));
    options.join(" ")
}
