//! One transaction on `system`, with a deadline on each exchange: the driver has none that covers them all.

use neo4rs::{Graph, Query, Row, Txn};
use serde::de::DeserializeOwned;

use super::endpoint::DEADLINE;
use super::{Cause, Error};

/// How a transaction ends if all of it succeeds.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Ending {
    Commit,
    /// To learn what Neo4j would say, and change nothing.
    Rollback,
}

/// An open transaction on `system`.
pub struct Transaction(Txn);

impl Transaction {
    pub(super) async fn perform<T>(
        graph: &Graph,
        ending: Ending,
        work: impl AsyncFnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut transaction = Self(answer(graph.start_txn()).await?);
        // The server has rolled back already if a statement fails.
        let value = work(&mut transaction).await?;
        match ending {
            Ending::Commit => drop(answer(transaction.0.commit()).await?),
            Ending::Rollback => answer(transaction.0.rollback()).await?,
        }
        Ok(value)
    }

    pub async fn run(&mut self, statement: Query) -> Result<(), Error> {
        tracing::debug!(statement = statement.query(), "running");
        answer(self.0.run(statement)).await.map(drop)
    }

    /// Hands over one row at a time: the driver's rows are many times the size of what we keep of them.
    pub(super) async fn each(
        &mut self,
        statement: Query,
        mut take: impl FnMut(Row) -> Result<(), Error>,
    ) -> Result<(), Error> {
        tracing::trace!(statement = statement.query(), "reading");
        let mut stream = answer(self.0.execute(statement)).await?;
        while let Some(row) = answer(stream.next(&mut self.0)).await? {
            take(row)?;
        }
        Ok(())
    }

    pub(super) async fn rows(&mut self, statement: Query) -> Result<Vec<Row>, Error> {
        let mut rows = Vec::new();
        self.each(statement, |row| {
            rows.push(row);
            Ok(())
        })
        .await?;
        Ok(rows)
    }

    /// One column of every row.
    pub async fn column<T: DeserializeOwned>(&mut self, statement: Query, name: &str) -> Result<Vec<T>, Error> {
        self.rows(statement).await?.iter().map(|row| column(row, name)).collect()
    }
}

pub(super) fn column<T: DeserializeOwned>(row: &Row, name: &str) -> Result<T, Error> {
    row.get(name).map_err(|error| Error::Refused(format!("cannot read the column {name} of Neo4j's answer: {error}")))
}

/// The deadline is for silence, so a long list of privileges on a slow server does not meet it.
pub(super) async fn answer<T>(exchange: impl Future<Output = Result<T, neo4rs::Error>>) -> Result<T, Error> {
    let silent = |_| Cause::Unreachable.because(format!("no answer within {} seconds", DEADLINE.as_secs()));
    Ok(tokio::time::timeout(DEADLINE, exchange).await.map_err(silent)??)
}
