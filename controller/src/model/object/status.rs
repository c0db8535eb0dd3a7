//! The status of either kind.

use neo4j_user_shared::api::{Neo4jRoleStatus, Neo4jUserStatus};
use serde::Serialize;

use crate::model::claim::{Claim, Claiming};
use crate::model::status::Summarised;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Status {
    User(Box<Neo4jUserStatus>),
    Role(Box<Neo4jRoleStatus>),
}

impl Status {
    pub fn set_claim(&mut self, claim: Claim) {
        match self {
            Self::User(status) => status.set_claim(claim),
            Self::Role(status) => status.set_claim(claim),
        }
    }

    pub fn note_orphaned(&mut self) {
        match self {
            Self::User(status) => status.orphaned = true,
            Self::Role(status) => status.orphaned = true,
        }
    }

    pub fn summarised(&mut self) -> &mut dyn Summarised {
        match self {
            Self::User(status) => &mut **status,
            Self::Role(status) => &mut **status,
        }
    }
}

impl From<Neo4jUserStatus> for Status {
    fn from(status: Neo4jUserStatus) -> Self {
        Self::User(Box::new(status))
    }
}

impl From<Neo4jRoleStatus> for Status {
    fn from(status: Neo4jRoleStatus) -> Self {
        Self::Role(Box::new(status))
    }
}
