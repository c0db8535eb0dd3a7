//! The kinds that have rules.

use neo4j_user_shared::rules::{Finding, catalog::FIELD_TYPE};
use serde::de::DeserializeOwned;
use serde_json::Value;

#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum Kind {
    User,
    Role,
    Connection,
    Policy,
    Share,
}

impl Kind {
    pub const ALL: [Self; 5] = [Self::User, Self::Role, Self::Connection, Self::Policy, Self::Share];

    pub fn name(self) -> &'static str {
        match self {
            Self::User => "Neo4jUser",
            Self::Role => "Neo4jRole",
            Self::Connection => "Neo4jConnection",
            Self::Policy => "Neo4jUserPolicy",
            Self::Share => "Neo4jShare",
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }
}

/// Reads an object. A status that cannot be read, as another operator may have written it, counts as none.
pub fn decode<K: DeserializeOwned>(mut object: Value) -> Result<K, Finding> {
    if object.get("status").is_some()
        && let Ok(whole) = K::deserialize(&object)
    {
        return Ok(whole);
    }
    if let Some(fields) = object.as_object_mut() {
        fields.remove("status");
    }
    serde_json::from_value(object).map_err(|error| Finding::new(FIELD_TYPE, "spec", format!("cannot be read: {error}")))
}
