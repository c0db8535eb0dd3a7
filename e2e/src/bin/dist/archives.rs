//! The archive of each program, for those who run it outside a cluster.

use std::fs;
use std::process::Command;

use anyhow::Result;
use neo4j_user_e2e::image::{Tar, architecture};
use tempfile::NamedTempFile;

use crate::binaries::Binary;
use crate::names::VERSION;
use crate::output::output_of;

/// Each shell, and what it expects before and after the program's name in the name of a file of completions.
const SHELLS: [(&str, &str, &str); 5] = [
    ("bash", "", ".bash"),
    ("zsh", "_", ""),
    ("fish", "", ".fish"),
    ("elvish", "", ".elv"),
    ("powershell", "", ".ps1"),
];

/// `.ci/fetch-webhook` asks for this name.
pub fn file_name(program: &Binary) -> Result<String> {
    Ok(format!("{}-{VERSION}-linux-{}.tar.gz", program.name, architecture()?))
}

pub fn pack(program: &Binary) -> Result<Vec<u8>> {
    let mut tar = Tar::default();
    tar.file(program.name, 0o755, &program.content)?;
    tar.folder("completions/", 0o755)?;
    for (shell, prefix, suffix) in SHELLS {
        let script = output_of(Command::new(&program.path).args(["completions", shell]))?;
        tar.file(&format!("completions/{prefix}{}{suffix}", program.name), 0o644, &script)?;
    }

    let plain = NamedTempFile::new()?;
    fs::write(&plain, tar.finish()?)?;
    output_of(Command::new("gzip").args(["--no-name", "--stdout"]).arg(plain.path()))
}
