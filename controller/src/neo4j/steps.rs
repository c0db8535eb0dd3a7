//! The steps that are taken in Neo4j. Each is a transaction of its own, so one that fails or waits does so alone.

use neo4j_user_shared::password::Password;
use neo4rs::Query;

use super::cypher;
use super::pool::Lane;
use super::privileges::Editor;
use super::reads::{self, Immutable};
use super::session::Session;
use super::transaction::Transaction;
use crate::model::error::Neo4jError;
use crate::model::object::Kind;
use crate::model::step::{Ending, Neo4jStep, Reply};

pub async fn take(session: &Session, lane: Lane, step: &Neo4jStep) -> Result<Reply, Neo4jError> {
    match step {
        Neo4jStep::TestPassword { account, password } => {
            has_password(session, lane, account, password).await.map(Reply::Answer)
        }
        Neo4jStep::ReadPrivileges { role } => {
            let read =
                async |tx: &mut Transaction| reads::privileges(tx, &session.server, role, Immutable::Included).await;
            session.transact(lane, Ending::Commit, read).await.map(Reply::Rows)
        }
        Neo4jStep::ReadHolders { role } => {
            let read = async |tx: &mut Transaction| reads::accounts(tx, cypher::Names::All).await;
            let accounts = session.transact(lane, Ending::Commit, read).await?.into_values();
            Ok(Reply::Accounts(accounts.filter(|account| account.roles.contains(role)).map(|it| it.name).collect()))
        }
        Neo4jStep::ChangeAccount { account, change, ending } => {
            execute(session, lane, cypher::change_account(account, change), *ending).await
        }
        Neo4jStep::ChangeRole { role, change, ending } => {
            let edit = async |tx: &mut Transaction| Editor { tx, server: &session.server, role }.apply(change).await;
            session.transact(lane, *ending, edit).await.map(Reply::Rows)
        }
        Neo4jStep::Drop { kind: Kind::User, name } => {
            execute(session, lane, vec![cypher::drop_user(name)], Ending::Commit).await
        }
        Neo4jStep::Drop { kind: Kind::Role, name } => {
            execute(session, lane, vec![cypher::drop_role(name)], Ending::Commit).await
        }
        Neo4jStep::EndConnections { account } => {
            session.end_connections([account.clone()]).await.map(Reply::MissedMembers)
        }
    }
}

async fn execute(session: &Session, lane: Lane, statements: Vec<Query>, ending: Ending) -> Result<Reply, Neo4jError> {
    let work = async |tx: &mut Transaction| {
        for statement in &statements {
            tx.run(statement.clone()).await?;
        }
        Ok(Reply::Done)
    };
    session.transact(lane, ending, work).await
}

/// Neo4j refuses to set the same password again, which tells without a login that could lock the account. The
/// rollback undoes the other case.
async fn has_password(session: &Session, lane: Lane, account: &str, password: &Password) -> Result<bool, Neo4jError> {
    match execute(session, lane, vec![cypher::try_password(account, password)], Ending::Rollback).await {
        Err(Neo4jError::SamePassword) => Ok(true),
        Ok(_) | Err(Neo4jError::Refused(_)) => Ok(false),
        Err(error) => Err(error),
    }
}
