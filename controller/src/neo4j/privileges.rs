//! Changing a role's privileges, believing nothing that Neo4j has not read back.

use neo4j_user_shared::privilege::printed::revocations;
use neo4rs::Query;

use super::cypher;
use super::error::names_missing_role;
use super::reads::{self, Immutable};
use super::transaction::Transaction;
use crate::model::error::Neo4jError;
use crate::model::role::{RoleChange, Rows};
use crate::model::server::Server;

const BLIND: &str = "to show a change of privileges within its own transaction, so the controller cannot tell what a \
                     list comes to. Manage this server's roles by hand, and report this with the output of make \
                     test-enterprise.";

/// One role, in one transaction.
pub struct Editor<'a> {
    pub tx: &'a mut Transaction,
    pub server: &'a Server,
    pub role: &'a str,
}

impl Editor<'_> {
    /// Returns the role's privileges as Neo4j reads them back at the end. A refusal names the privilege.
    pub async fn apply(&mut self, change: &RoleChange) -> Result<Rows, Neo4jError> {
        if change.create {
            self.tx.run(cypher::create_role(self.role)).await?;
        }
        let kept = if change.create { Rows::new() } else { self.revoke(&change.revoke).await? };
        if change.grant.is_empty() {
            return Ok(kept);
        }
        for privilege in &change.grant {
            let statement = cypher::grant_privilege(self.server, self.role, privilege);
            self.run(statement).await.map_err(|error| naming(&privilege.statement(self.role), error))?;
        }
        let rows = self.read().await?;
        if rows == kept {
            self.prove_sight().await?;
        }
        Ok(rows)
    }

    /// Returns what the role still holds, which is none of `rows`.
    async fn revoke(&mut self, rows: &Rows) -> Result<Rows, Neo4jError> {
        for row in rows {
            self.revoke_row(row, revocations(row, self.role).into_iter().take(1)).await?;
        }
        let mut held = self.read().await?;
        if held.is_disjoint(rows) {
            return Ok(held);
        }
        self.prove_sight().await?;
        for row in &held & rows {
            self.revoke_row(&row, revocations(&row, self.role).into_iter().skip(1)).await?;
        }
        held = self.read().await?;
        if held.is_disjoint(rows) {
            return Ok(held);
        }
        Err(Neo4jError::Unrevoked {
            rows: &held & rows,
            why: "no REVOKE that can be sent for it has an effect".to_owned(),
        })
    }

    async fn revoke_row(&mut self, row: &str, statements: impl Iterator<Item = String>) -> Result<(), Neo4jError> {
        for statement in statements {
            self.run(cypher::in_newest_language(self.server, &statement)).await.map_err(|error| match error {
                Neo4jError::Refused(why) => Neo4jError::Unrevoked { rows: [row.to_owned()].into(), why },
                other => other,
            })?;
        }
        Ok(())
    }

    /// For a read that shows no change: fails if this server would show none anyway. No source says that it does not.
    async fn prove_sight(&mut self) -> Result<(), Neo4jError> {
        let (before, [deny, revoke]) = (self.read().await?, cypher::marker(self.role));
        self.run(deny).await?;
        if self.read().await? == before {
            return Err(Neo4jError::Refused(BLIND.to_owned()));
        }
        self.run(revoke).await
    }

    async fn run(&mut self, statement: Query) -> Result<(), Neo4jError> {
        self.tx.run(statement).await.map_err(|error| match error {
            // A privilege may name a user who does not exist, as it may a database.
            Neo4jError::Stale(message) if !names_missing_role(&message) => Neo4jError::Refused(message),
            other => other,
        })
    }

    async fn read(&mut self) -> Result<Rows, Neo4jError> {
        reads::privileges(self.tx, self.server, self.role, Immutable::LeftOut).await
    }
}

fn naming(statement: &str, error: Neo4jError) -> Neo4jError {
    match error {
        Neo4jError::Refused(message) => Neo4jError::Refused(format!("{statement}: {message}")),
        Neo4jError::Transient(message) => Neo4jError::Transient(format!("{statement}: {message}")),
        other => other,
    }
}
