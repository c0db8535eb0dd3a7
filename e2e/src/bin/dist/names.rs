//! What a release is called, and where its image lives.

use anyhow::{Result, ensure};
use regex::Regex;

/// The name of the chart, and the repository of its default image.
pub const PROJECT: &str = "neo4j-user";
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Accepts the repository of an image, by the grammar of Docker's references.
pub fn repository(text: &str) -> Result<String> {
    let component = "[a-z0-9]+(([._]|__|-+)[a-z0-9]+)*";
    let grammar = Regex::new(&format!("^([a-z0-9][a-z0-9.-]*(:[0-9]+)?/)?{component}(/{component})*$"))?;
    ensure!(grammar.is_match(text), "write it as registry.example.com/team/{PROJECT}: in lower case, with no tag");
    Ok(text.to_owned())
}

/// Accepts only the git tag of this version, under which the action and the hook look for the release.
pub fn tag(text: &str) -> Result<String> {
    ensure!(text == format!("v{VERSION}"), "Cargo.toml has the version {VERSION}, so the tag must be v{VERSION}");
    Ok(text.to_owned())
}
