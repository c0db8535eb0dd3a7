//! An image to take the place of the official `neo4j`, which the node cannot pull.
//!
//! It runs the real Neo4j and the real Cypher Shell. They and the JDK stay in the machine's cache, which a Pod mounts.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use serde_json::json;

use super::Node;
use super::workloads::base_layer;
use crate::host::cache::cache_root;
use crate::neo4j::distribution::{cypher_shell_jars, jars, java_home};
use crate::neo4j::server::{configuration, java_command};
use crate::{Neo4jOptions, image};

/// The name of the official image, as the quick start has it.
pub const NEO4J_IMAGE: &str = "neo4j:5.26";

const HOME: &str = "/tmp/neo4j";

impl Node {
    /// The machine's folders that a Pod of [`NEO4J_IMAGE`] must mount, each at its own path.
    pub fn neo4j_image_mounts(&self) -> Result<[PathBuf; 2]> {
        Ok(["/usr".into(), cache_root()?])
    }
}

/// Writes the image's archive. It fetches jars, so it must run outside the node, which has no network.
pub(super) fn build(folder: &Path) -> Result<PathBuf> {
    let options = Neo4jOptions::default();
    let mut layer = base_layer()?;
    layer.file("tmp/neo4j/neo4j.conf", 0o644, configuration(&options, "0.0.0.0:7687", "127.0.0.1:7474").as_bytes())?;
    layer.file("opt/bin/entrypoint", 0o755, include_bytes!("neo4j-entrypoint.sh"))?;
    for (name, command) in [
        ("neo4j", java_command(&options, Path::new(HOME))?),
        ("neo4j-admin", java(&jars(&options.version)?, "org.neo4j.cli.AdminTool")?),
        ("cypher-shell", java(&cypher_shell_jars(&options.version)?, "org.neo4j.shell.Main")?),
    ] {
        layer.file(&format!("opt/bin/{name}"), 0o755, launcher(&command).as_bytes())?;
    }
    let config = json!({"Entrypoint": ["entrypoint"], "Env": ["PATH=/opt/bin:/usr/bin"], "WorkingDir": HOME});
    let archive = folder.join("neo4j.tar");
    fs::write(&archive, image::archive(NEO4J_IMAGE, &config, layer)?)?;
    Ok(archive)
}

fn java(jars: &Path, main: &str) -> Result<Command> {
    let mut java = Command::new(java_home()?.join("bin/java"));
    java.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp"]).arg(jars.join("*")).arg(main);
    Ok(java)
}

/// A script that runs `command`, with its own arguments added.
fn launcher(command: &Command) -> String {
    let words = [command.get_program()].into_iter().chain(command.get_args());
    let quoted: Vec<_> = words.map(|word| format!("'{}'", word.to_string_lossy().replace('\'', r"'\''"))).collect();
    format!("#!/bin/sh\nNEO4J_HOME={HOME} NEO4J_CONF={HOME} exec {} \"$@\"\n", quoted.join(" "))
}
