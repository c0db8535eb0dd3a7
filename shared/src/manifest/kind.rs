//! Whose object a document is.

use std::sync::LazyLock;

use regex::Regex;

use super::yaml::Node;
use crate::{api::GROUP, target::TargetKind};

/// The kinds that we define.
pub const KINDS: [&str; 5] = ["Neo4jUser", "Neo4jRole", "Neo4jConnection", "Neo4jUserPolicy", "Neo4jShare"];

/// What an object is to us.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Class {
    /// One of [`KINDS`], though its `apiVersion` may be misspelt or missing.
    Ours(&'static str),
    /// An item of a list such as Neo4jUserList, which need not say its kind or its `apiVersion`.
    Listed(&'static str),
    /// One of the Go operator's kinds of target.
    Target(TargetKind),
    /// Another kind in our API group: the Go operator's, or a misspelling.
    OurGroup,
    /// A Secret.
    Secret,
    /// A Namespace.
    Namespace,
    /// Anything else, another API group's Neo4jRole included.
    Foreign,
}

impl Class {
    pub(super) fn of(object: &Node) -> Self {
        // Any `kind` counts, so that an object is not lost where a missing `---` has merged it with the next.
        let texts = |key| object.entries().iter().filter(move |entry| entry.key == key).map(|entry| entry.value.text());
        if let Some(kind) = texts("kind").find_map(|kind| our_kind(kind?)) {
            let has_version = texts("apiVersion").next().is_some();
            let is_foreign = has_version && texts("apiVersion").all(|version| version.is_some_and(is_foreign));
            return if is_foreign { Self::Foreign } else { Self::Ours(kind) };
        }
        match (object.text_at("apiVersion").unwrap_or_default(), object.text_at("kind").unwrap_or_default()) {
            ("v1", "Secret") => Self::Secret,
            ("v1", "Namespace") => Self::Namespace,
            (version, kind) if group(version) == GROUP => {
                TargetKind::from_name(kind).map_or(Self::OurGroup, Self::Target)
            }
            _ => Self::Foreign,
        }
    }

    /// The kind, if it is one of ours.
    pub fn our_kind(self) -> Option<&'static str> {
        match self {
            Self::Ours(kind) | Self::Listed(kind) => Some(kind),
            _ => None,
        }
    }
}

pub(super) fn our_kind(name: &str) -> Option<&'static str> {
    KINDS.into_iter().find(|kind| *kind == name)
}

fn group(api_version: &str) -> &str {
    api_version.split('/').next().unwrap_or_default()
}

/// Whether this is another project's group, and not a slip for ours. Every custom group has a dot.
pub(super) fn is_foreign(api_version: &str) -> bool {
    let group = group(api_version);
    let is_ours = || GROUP.ends_with(group) || group.starts_with(GROUP) || is_near(group);
    api_version.contains('/') && group.contains('.') && !is_ours()
}

fn is_near(group: &str) -> bool {
    group.len() < 2 * GROUP.len() && strsim::osa_distance(&group.to_lowercase(), GROUP) <= 3
}

/// Whether text that cannot be parsed seems to hold one of our objects.
pub(super) fn seems_ours(text: &str) -> bool {
    static KIND: LazyLock<Regex> = LazyLock::new(|| pattern(&format!(r"kind[^a-zA-Z]{{1,8}}({})\b", KINDS.join("|"))));
    static VERSION: LazyLock<Regex> = LazyLock::new(|| pattern(r"apiVersion[^a-zA-Z]{1,8}([a-z0-9.-]+/)"));
    if !text.contains("Neo4j") || !KIND.is_match(text) {
        return false;
    }
    text.contains(GROUP) || !VERSION.captures_iter(text).any(|found| is_foreign(&found[1]))
}

pub(super) fn pattern(source: &str) -> Regex {
    Regex::new(source).expect("the pattern is valid")
}
