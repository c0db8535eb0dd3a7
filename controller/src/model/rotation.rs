//! How the rotation of a generated password stands. Its Secret keeps this, so that a restore brings both together.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use serde::{Deserialize, Serialize};

/// One of a user's accounts. Only a user with an overlap has the second.
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Side {
    #[default]
    Primary,
    Alternate,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Primary, Self::Alternate];

    pub fn other(self) -> Self {
        match self {
            Self::Primary => Self::Alternate,
            Self::Alternate => Self::Primary,
        }
    }
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Rotation {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotated_at: Option<Time>,
    /// The account whose password the Secret holds.
    pub active: Side,
    /// The account that is to get the password under [`next_key`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next: Option<Side>,
    /// Until when the other account keeps the password before.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overlap_ends_at: Option<Time>,
    /// The last overlap, for the way back to one account once the spec no longer has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub overlap_seconds: Option<u64>,
    /// The last value of `neo4j.com/rotate-requested-at` that was acted on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub handled_request: Option<String>,
}

/// Where a password waits until Neo4j has it and it is published. A key has 253 characters at most.
pub fn next_key(key: &str) -> String {
    format!("{key:.247}.next")
}
