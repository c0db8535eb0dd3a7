//! Reading what a server is, and its accounts, roles and privileges.

use std::collections::HashMap;

use neo4j_user_shared::role_names::PUBLIC;
use neo4rs::Row;
use serde::Deserialize;

use super::cypher::{self, Names};
use super::transaction::{Transaction, column};
use crate::model::account::{Account, NATIVE};
use crate::model::error::Neo4jError;
use crate::model::role::Rows;
use crate::model::server::{Authorization, Database, Edition, Identity, Right, Server, Snapshot};

#[derive(Deserialize)]
struct Auth {
    id: Option<String>,
}

/// What `SHOW DATABASE system` says.
pub struct Topology {
    pub identity: Identity,
    /// The members' Bolt addresses. A member that is offline may have none.
    pub addresses: Vec<Option<String>>,
    /// The address of the one that writes. There is none during an election.
    pub writer: Option<String>,
}

/// Whether a read of privileges has those that nobody can change.
#[derive(Clone, Copy, Eq, PartialEq)]
pub enum Immutable {
    Included,
    LeftOut,
}

/// A server of which only the version, the edition and the languages are known.
pub async fn components(tx: &mut Transaction) -> Result<Server, Neo4jError> {
    let mut server = Server::default();
    for row in tx.rows(cypher::components()).await? {
        let versions: Vec<String> = column(&row, "versions")?;
        match column::<String>(&row, "name")?.as_str() {
            "Neo4j Kernel" => {
                server.version = versions.into_iter().next().unwrap_or_default();
                let is_community = column::<String>(&row, "edition")? == Edition::Community.name();
                server.edition = if is_community { Edition::Community } else { Edition::Enterprise };
            }
            "Cypher" => server.has_cypher_25 = versions.iter().any(|version| version == "25"),
            _ => {}
        }
    }
    Ok(server)
}

pub async fn topology(tx: &mut Transaction) -> Result<Topology, Neo4jError> {
    let (mut database_id, mut member_ids, mut addresses, mut writer) = (None, Vec::new(), Vec::new(), None);
    for row in tx.rows(cypher::system_database()).await? {
        database_id = database_id.or(column(&row, "databaseID")?);
        member_ids.extend(column::<Option<String>>(&row, "serverID")?);
        addresses.push(column(&row, "address")?);
        if column::<Option<bool>>(&row, "writer")? == Some(true) {
            writer = column(&row, "address")?;
        }
    }
    let database_id =
        database_id.ok_or_else(|| Neo4jError::Forbidden("the admin account cannot see the system database".into()))?;
    Ok(Topology { identity: Identity { database_id, member_ids: member_ids.into_iter().collect() }, addresses, writer })
}

/// Adds all role names, and what the passes over the roles in `wanted` need.
pub async fn add_roles(
    tx: &mut Transaction,
    server: &Server,
    wanted: &[&str],
    snapshot: &mut Snapshot,
) -> Result<(), Neo4jError> {
    for row in tx.rows(cypher::show_roles()).await? {
        let role: String = column(&row, "role")?;
        if column(&row, "immutable").unwrap_or(false) {
            snapshot.immutable_roles.insert(role.clone());
        }
        snapshot.roles.insert(role);
    }
    if wanted.is_empty() || !server.allows(Right::ReadPrivileges) {
        return Ok(());
    }
    for role in wanted.iter().filter(|role| snapshot.roles.contains(**role)) {
        snapshot.privileges.insert((*role).to_owned(), privileges(tx, server, role, Immutable::LeftOut).await?);
    }
    if server.allows(Right::ReadAliases) {
        for row in tx.rows(cypher::show_aliases()).await? {
            snapshot.aliases.insert(column(&row, "name")?, column(&row, "database")?);
        }
    }
    Ok(())
}

/// Neo4j scans every user even to find one, so callers ask for many at once.
pub async fn accounts(tx: &mut Transaction, names: Names<'_>) -> Result<HashMap<String, Account>, Neo4jError> {
    let mut accounts = HashMap::new();
    if !matches!(names, Names::Some([])) {
        tx.each(cypher::show_users(names), |row| add_row(&mut accounts, &row)).await?;
    }
    Ok(accounts)
}

pub async fn privileges(
    tx: &mut Transaction,
    server: &Server,
    role: &str,
    immutable: Immutable,
) -> Result<Rows, Neo4jError> {
    let mut rows = Rows::new();
    tx.each(cypher::show_privileges(server, role), |row| {
        if immutable == Immutable::Included || column::<Option<bool>>(&row, "immutable")? != Some(true) {
            rows.insert(column(&row, "command")?);
        }
        Ok(())
    })
    .await?;
    Ok(rows)
}

/// Without the settings, which cannot share a transaction with these commands.
pub async fn authorization(tx: &mut Transaction, server: &Server) -> Result<Authorization, Neo4jError> {
    let mut found = Authorization::default();
    if server.edition == Edition::Enterprise && server.allows(Right::ReadPrivileges) {
        found.rows = tx.column(cypher::show_all_privileges(server), "command").await?.into_iter().collect();
    }
    for row in tx.rows(cypher::show_databases()).await? {
        let database = Database {
            aliases: column::<Option<_>>(&row, "aliases")?.unwrap_or_default(),
            is_default: column::<Option<bool>>(&row, "default")? == Some(true),
            is_composite: column::<Option<String>>(&row, "type")?.as_deref() == Some("composite"),
        };
        found.databases.insert(column(&row, "name")?, database);
    }
    Ok(found)
}

/// There is one row for each of a user's providers. Community gives null for what it lacks.
fn add_row(accounts: &mut HashMap<String, Account>, row: &Row) -> Result<(), Neo4jError> {
    let name: String = column(row, "user")?;
    let account = accounts.entry(name.clone()).or_insert_with(|| Account { name, ..Account::default() });
    let roles: Option<Vec<String>> = column(row, "roles")?;
    account.roles = roles.into_iter().flatten().filter(|role| role != PUBLIC).collect();
    account.suspended = column::<Option<bool>>(row, "suspended")?.unwrap_or(false);
    account.home = column(row, "home")?;
    match column::<Option<String>>(row, "provider")? {
        Some(provider) if provider == NATIVE => {
            account.has_password = true;
            account.change_required = column::<Option<bool>>(row, "passwordChangeRequired")?.unwrap_or(false);
        }
        Some(provider) => {
            let id = column::<Option<Auth>>(row, "auth")?.and_then(|auth| auth.id);
            account.external.insert(provider, id.unwrap_or_default());
        }
        None => {}
    }
    Ok(())
}
