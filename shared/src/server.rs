//! A server's address, and when two Neo4jConnections lead to one server.

use kube::api::DynamicObject;
use serde::Deserialize;
use url::Url;

use crate::api::{CLONE_ANNOTATION, Neo4jConnectionStatus, annotation};

/// The port of a URI that gives none.
pub const BOLT_PORT: u16 = 7687;
/// The schemes that a Bolt URI may have.
pub const SCHEMES: [&str; 6] = ["neo4j", "neo4j+s", "neo4j+ssc", "bolt", "bolt+s", "bolt+ssc"];

/// What a connection's server last said of itself.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct ServerIdentity {
    /// The `databaseID` of its system database.
    pub id: String,
    /// Where it said so.
    pub address: Option<String>,
    members: Vec<String>,
    clone_name: Option<String>,
}

impl ServerIdentity {
    /// From a Neo4jConnection's status. There is none before the controller's first login.
    pub fn of(connection: &DynamicObject) -> Option<Self> {
        let status = Neo4jConnectionStatus::deserialize(connection.data.get("status")?).ok()?;
        // A team must not be able to make the shared server look like another.
        let is_shared = connection.data["spec"]["share"].as_str().is_some_and(|share| !share.is_empty());
        let annotated = annotation(&connection.metadata, CLONE_ANNOTATION).map(str::to_owned);
        Some(Self {
            id: status.server_id.filter(|id| !id.is_empty())?,
            address: status.address,
            members: status.member_ids,
            clone_name: if is_shared { status.clone_name } else { annotated },
        })
    }

    /// A copy restored from a backup has the same id and other members. A clone of the disk has both, and is annotated.
    pub fn is_same_server(&self, other: &Self) -> bool {
        self.id == other.id
            && self.clone_name == other.clone_name
            && self.members.iter().any(|member| other.members.contains(member))
    }
}

/// The host and port of a Bolt URI, spelt in one way.
pub fn address(uri: &str) -> Option<String> {
    let url = Url::parse(uri).ok()?;
    Some(format!("{}:{}", url.host_str()?.to_ascii_lowercase(), url.port().unwrap_or(BOLT_PORT)))
}
