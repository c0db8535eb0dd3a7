//! The part of a user's or a role's status that says how its ownership came about.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::is_false;

/// For which object, and through which address or share, the ownership in this status last held. One that came another way is
/// weighed against those of other objects.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ClaimOrigin {
    /// The object's metadata.uid.
    pub uid: String,
    /// The target's host and port.
    pub address: String,
    /// The Neo4jShare that the target used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<String>,
    /// The target's login was not shown to be an administrator's, so this does not count through a share.
    #[serde(default, skip_serializing_if = "is_false")]
    pub unproven: bool,
    /// The metadata.uid of the object that handed it over.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub handed_over_by: Option<String>,
}

/// What the object owned on a server to which its target no longer leads.
#[derive(Clone, Debug, Default, Deserialize, Eq, JsonSchema, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct FormerClaim {
    /// The databaseID of that server's system database.
    #[serde(rename = "serverID")]
    pub server_id: String,
    /// The host and port at which that server was.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    /// The account or role.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// A name that was about to be taken there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub intent: Option<String>,
    /// The second account of a user with an overlap.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alternate_name: Option<String>,
    /// A name that it was about to take.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alternate_intent: Option<String>,
}
