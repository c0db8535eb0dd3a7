//! Learning what a server is, and what a login may do there. Aura keeps one version for years, so nothing goes by that.

use neo4j_user_shared::role_names::PUBLIC;
use neo4rs::Query;

use super::pool::{Lane, Pool};
use super::reads::{self, Topology};
use super::transaction::Transaction;
use super::{cypher, rights};
use crate::model::error::{Cause, Neo4jError};
use crate::model::login::Login;
use crate::model::server::{Edition, Right, Server};
use crate::model::step::Ending;

/// `SET AUTH` and `SHOW USERS WITH AUTH` are older, but this is the first release with long-term support to have them.
const OLDEST_VERSION: (u32, u32) = (5, 26);

/// Neo4j lets no procedure or setting share a transaction with an administration command, and a refusal ends one.
pub async fn describe(entry: &Pool, login: &Login) -> Result<(Server, Topology), Neo4jError> {
    let mut server = entry.transact(Lane::Normal, Ending::Commit, reads::components).await?;
    if !is_supported(&server.version) {
        let detail = format!("Neo4j {} is unsupported; upgrade to 5.26 or later", server.version);
        return Err(Cause::Unsupported.because(detail).into());
    }
    let topology = entry.transact(Lane::Normal, Ending::Commit, reads::topology).await?;
    server.identity = topology.identity.clone();
    if server.edition == Edition::Community {
        return Ok((server, topology));
    }
    server.ignores_external_auth = switch(entry, cypher::require_local_user()).await? == Some(false);
    if optional(entry, cypher::show_privileges(&server, PUBLIC), "command").await?.is_none() {
        server.lacks.insert(Right::ReadPrivileges);
    }
    if optional(entry, cypher::show_aliases(), "name").await?.is_none() {
        server.lacks.insert(Right::ReadAliases);
    }
    if login.admin.is_some() {
        let own = optional(entry, cypher::show_own_privileges(&server), "command").await?.unwrap_or_default();
        if !rights::ends_connections(&own) {
            server.lacks.insert(Right::EndConnections);
        }
        if !rights::sets_passwords(&own) {
            server.lacks.insert(Right::SetPasswords);
        }
    }
    Ok((server, topology))
}

/// A setting that is true or false. None if the login may not read it.
pub async fn switch(entry: &Pool, statement: Query) -> Result<Option<bool>, Neo4jError> {
    let values = optional(entry, statement, "value").await?;
    Ok(values.and_then(|values| values.first()?.parse().ok()))
}

/// One column of a read that we can do without. None if it is refused.
async fn optional(entry: &Pool, statement: Query, column: &str) -> Result<Option<Vec<String>>, Neo4jError> {
    let read = async |tx: &mut Transaction| tx.column(statement, column).await;
    match entry.transact(Lane::Normal, Ending::Commit, read).await {
        Err(Neo4jError::Forbidden(_) | Neo4jError::Refused(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// Versions look like `5.26.30`, `2026.08.1` or `5.27-aura`.
fn is_supported(version: &str) -> bool {
    let mut numbers = version.split(|c: char| !c.is_ascii_digit()).map(|number| number.parse().unwrap_or(0));
    (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0)) >= OLDEST_VERSION
}

#[cfg(test)]
mod tests {
    use super::is_supported;

    #[test]
    fn versions_from_5_26_on_are_supported() {
        assert_eq!(["5.26.0", "5.27-aura", "2025.01.0"].map(is_supported), [true; 3]);
        assert_eq!(["5.25.1", "5.9.0", "4.4.40", ""].map(is_supported), [false; 4]);
    }
}
