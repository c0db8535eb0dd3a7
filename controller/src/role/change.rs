//! One change to a role: one transaction, so that no DENY is ever missing and a refusal leaves all as it was.

use neo4j_user_shared::privilege::Privilege;

use crate::neo4j::{Ending, Error, Rows, Session, Transaction, cypher};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Change {
    pub create: bool,
    /// As Neo4j printed them.
    pub revoke: Rows,
    pub grant: Vec<Privilege>,
}

impl Change {
    /// Returns the role's privileges as Neo4j reads them back at the end. A refusal names the privilege.
    pub async fn send(&self, role: &str, session: &Session, ending: Ending) -> Result<Rows, Error> {
        let revokes = self.revoke.iter().map(|row| cypher::revoke_row(row));
        let grants = self.grant.iter().map(|privilege| cypher::grant_privilege(role, privilege));
        let work = async |tx: &mut Transaction| {
            if self.create {
                tx.run(cypher::create_role(role)).await?;
            }
            for statement in revokes.chain(grants) {
                let text = statement.query().to_owned();
                tx.run(statement).await.map_err(|error| match error {
                    // A privilege may name a user who does not exist, as it may a database.
                    Error::Stale(message) if !message.contains("Role does not exist") => {
                        Error::Refused(format!("{text}: {message}"))
                    }
                    Error::Refused(message) => Error::Refused(format!("{text}: {message}")),
                    Error::Transient(message) => Error::Transient(format!("{text}: {message}")),
                    other => other,
                })?;
            }
            tx.privileges(role, false).await
        };
        session.transaction(ending, work).await
    }
}
