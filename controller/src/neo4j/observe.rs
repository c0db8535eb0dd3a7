//! Reading accounts, roles and privileges.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use neo4j_user_shared::password::Password;
use neo4j_user_shared::role_names::PUBLIC;
use neo4rs::Row;
use serde::Deserialize;

use super::transaction::{Transaction, column};
use super::{Edition, Ending, Error, Session, cypher};
use crate::user::account::{Account, NATIVE};

/// A role's privileges, each as the command that Neo4j prints for it.
pub type Rows = BTreeSet<String>;

/// Which accounts to read.
#[derive(Clone, Copy)]
pub enum Names<'a> {
    All,
    Some(&'a [&'a str]),
}

/// What one transaction saw.
#[derive(Debug, Default)]
pub struct Snapshot {
    /// Those that were asked for and exist.
    pub accounts: HashMap<String, Account>,
    /// Every role.
    pub roles: BTreeSet<String>,
    /// Of the roles that were asked for and exist. Immutable privileges are left out, since nobody can change them.
    pub privileges: BTreeMap<String, Rows>,
    /// The privileges that roles will have, where `plan` has worked that out.
    pub foreseen: BTreeMap<String, Rows>,
}

#[derive(Deserialize)]
struct Auth {
    id: Option<String>,
}

impl Session {
    /// Reads these accounts, all role names, and the privileges of these roles. Neo4j scans every user even to find
    /// one, so callers ask for many at once.
    pub async fn observe(&self, accounts: Names<'_>, roles: &[&str]) -> Result<Snapshot, Error> {
        let read = async |tx: &mut Transaction| {
            let mut snapshot = Snapshot::default();
            if !matches!(accounts, Names::Some([])) {
                tx.each(cypher::show_users(accounts), |row| add_row(&mut snapshot.accounts, &row)).await?;
            }
            if self.server.edition == Edition::Enterprise {
                snapshot.roles = tx.column(cypher::show_roles(), "role").await?.into_iter().collect();
                for role in roles.iter().filter(|role| snapshot.roles.contains(**role)) {
                    snapshot.privileges.insert((*role).to_owned(), tx.privileges(role, false).await?);
                }
            }
            Ok(snapshot)
        };
        self.transaction(Ending::Commit, read).await.map_err(|error| match error {
            Error::Forbidden(_) => self.fail(error.into_failure()),
            other => other,
        })
    }

    /// All privileges of a role, the immutable ones too.
    pub async fn all_privileges(&self, role: &str) -> Result<Rows, Error> {
        self.transaction(Ending::Commit, async |tx| tx.privileges(role, true).await).await
    }

    /// Whether this is the account's password. Neo4j refuses to set the same one again, which tells without a login
    /// that could lock the account, and the rollback undoes the other case.
    pub async fn has_password(&self, name: &str, password: &Password) -> Result<bool, Error> {
        match self.execute(vec![cypher::try_password(name, password)], Ending::Rollback).await {
            Err(Error::SamePassword) => Ok(true),
            Ok(()) | Err(Error::Refused(_)) => Ok(false),
            Err(error) => Err(error),
        }
    }
}

impl Transaction {
    pub async fn privileges(&mut self, role: &str, with_immutable: bool) -> Result<Rows, Error> {
        let mut rows = Rows::new();
        self.each(cypher::show_privileges(role), |row| {
            if with_immutable || column::<Option<bool>>(&row, "immutable")? != Some(true) {
                rows.insert(column(&row, "command")?);
            }
            Ok(())
        })
        .await?;
        Ok(rows)
    }
}

/// There is one row for each of a user's providers. Community gives null for what it lacks.
fn add_row(accounts: &mut HashMap<String, Account>, row: &Row) -> Result<(), Error> {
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
