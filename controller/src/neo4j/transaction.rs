//! One transaction on `system`, with a deadline on each exchange: the driver has none that covers them all.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::time::Duration;

use neo4rs::{Graph, Operation, Query, Row, Txn};
use serde::de::DeserializeOwned;

use crate::model::error::{Cause, Neo4jError};
use crate::model::step::Ending;

/// How long a server may stay silent. Generous, since a server that has just started is slow.
pub const DEADLINE: Duration = Duration::from_secs(15);
/// How long a write may wait on a lock at first. The driver cannot give a transaction a timeout, so we hang up instead.
const LOCK_PATIENCE: Duration = Duration::from_secs(5);

/// What a member must have applied before it serves a transaction, so that we read our own writes on any.
#[derive(Default)]
pub struct Bookmarks(RefCell<BTreeSet<String>>);

impl Bookmarks {
    pub fn current(&self) -> Vec<String> {
        self.0.borrow().iter().cloned().collect()
    }

    /// A commit's bookmark covers those that its transaction began with, and no others.
    pub fn advance(&self, began_with: &[String], committed: Option<String>) {
        let Some(committed) = committed else { return };
        let mut bookmarks = self.0.borrow_mut();
        bookmarks.retain(|bookmark| !began_with.contains(bookmark));
        bookmarks.insert(committed);
    }
}

/// An open transaction on `system`.
pub struct Transaction {
    inner: Txn,
    /// How long each write may take.
    pub patience: Duration,
}

impl Transaction {
    pub async fn begin(graph: &Graph, bookmarks: &[String]) -> Result<Self, Neo4jError> {
        let inner = answer(graph.start_txn_as(Operation::Write, Some(bookmarks.to_vec()))).await?;
        Ok(Self { inner, patience: LOCK_PATIENCE })
    }

    /// Not for one in which a statement failed. Returns the bookmark of a commit.
    pub async fn end(self, ending: Ending) -> Result<Option<String>, Neo4jError> {
        match ending {
            Ending::Commit => answer(self.inner.commit()).await.map_err(|error| match error {
                // The next leader may have this commit all the same, so it must not simply be sent again.
                Neo4jError::NotLeader(message) => Neo4jError::Transient(message),
                other => other,
            }),
            Ending::Rollback => answer(self.inner.rollback()).await.map(|()| None),
        }
    }

    /// For a write. After [`Neo4jError::Blocked`] the connection must not be used again.
    pub async fn run(&mut self, statement: Query) -> Result<(), Neo4jError> {
        tracing::debug!(statement = statement.query(), "running");
        let reply =
            tokio::time::timeout(self.patience, self.inner.run(statement)).await.map_err(|_| Neo4jError::Blocked)?;
        Ok(reply.map(drop)?)
    }

    /// Hands over one row at a time: the driver's rows are many times the size of what we keep of them.
    pub async fn each(
        &mut self,
        statement: Query,
        mut take: impl FnMut(Row) -> Result<(), Neo4jError>,
    ) -> Result<(), Neo4jError> {
        tracing::trace!(statement = statement.query(), "reading");
        let mut stream = answer(self.inner.execute(statement)).await?;
        while let Some(row) = answer(stream.next(&mut self.inner)).await? {
            take(row)?;
        }
        Ok(())
    }

    pub async fn rows(&mut self, statement: Query) -> Result<Vec<Row>, Neo4jError> {
        let mut rows = Vec::new();
        self.each(statement, |row| {
            rows.push(row);
            Ok(())
        })
        .await?;
        Ok(rows)
    }

    /// One column of every row.
    pub async fn column<T: DeserializeOwned>(&mut self, statement: Query, name: &str) -> Result<Vec<T>, Neo4jError> {
        self.rows(statement).await?.iter().map(|row| column(row, name)).collect()
    }
}

pub fn column<T: DeserializeOwned>(row: &Row, name: &str) -> Result<T, Neo4jError> {
    row.get(name)
        .map_err(|error| Neo4jError::Refused(format!("cannot read the column {name} of Neo4j's answer: {error}")))
}

/// The deadline is for silence, so a long list of privileges on a slow server does not meet it.
pub async fn answer<T>(exchange: impl Future<Output = Result<T, neo4rs::Error>>) -> Result<T, Neo4jError> {
    let silent = |_| Cause::Unreachable.because(format!("no answer within {} seconds", DEADLINE.as_secs()));
    Ok(tokio::time::timeout(DEADLINE, exchange).await.map_err(silent)??)
}
