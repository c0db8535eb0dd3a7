//! Ending an account's open connections. Neo4j leaves them working after a suspension, a rename or a drop, and each
//! member of a cluster knows only its own.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use neo4rs::Graph;
use tokio::time::Instant;

use super::transaction::{Transaction, column};
use super::{Cause, Ending, Error, Session, cypher};

/// Shorter than the session's deadline: one silent member must not stall the work on the others.
const MEMBER_DEADLINE: Duration = Duration::from_secs(5);
/// How long a member that failed is passed over, so that many deletions do not each wait for it.
const MEMBER_REST: Duration = Duration::from_secs(10);

/// The members' Bolt addresses, and connections to them.
#[derive(Default)]
pub(super) struct Members {
    /// A member that is offline may have none.
    addresses: RefCell<Vec<Option<String>>>,
    contacts: RefCell<HashMap<String, Contact>>,
}

#[derive(Clone)]
enum Contact {
    Pool(Graph),
    Failed(Instant, Error),
}

impl Members {
    pub(super) fn set(&self, addresses: Vec<Option<String>>) {
        self.contacts.borrow_mut().retain(|known, _| addresses.iter().flatten().any(|address| address == known));
        self.addresses.replace(addresses);
    }
}

impl Session {
    /// Ends the connections of these accounts on every member. Returns the members on which it could not, with why.
    pub async fn end_connections(&self, names: &BTreeSet<&str>) -> Result<Vec<String>, Error> {
        let mut missed = Vec::new();
        match self.transact(&self.direct, Ending::Commit, async |tx| kill(tx, names).await).await {
            Ok(()) => {}
            Err(error @ (Error::Forbidden(_) | Error::Refused(_))) => {
                missed.push(format!("{} ({error})", self.endpoint.host()))
            }
            Err(error) => return Err(error),
        }
        let addresses = self.members.addresses.borrow().clone();
        // A lone server is the one that we just asked; its advertised address may not be reachable from here.
        if addresses.len() > 1 {
            let visits = addresses.iter().map(|address| async move {
                let Some(address) = address else { return Some("a member that is offline".to_owned()) };
                self.visit(address, names).await.err().map(|error| format!("{address} ({error})"))
            });
            missed.extend(futures::future::join_all(visits).await.into_iter().flatten());
        }
        Ok(missed)
    }

    async fn visit(&self, address: &str, names: &BTreeSet<&str>) -> Result<(), Error> {
        let known = self.members.contacts.borrow().get(address).cloned();
        let pool = match known {
            Some(Contact::Pool(pool)) => pool,
            Some(Contact::Failed(when, error)) if when.elapsed() < MEMBER_REST => return Err(error),
            _ => self.endpoint.pool(&self.endpoint.direct_uri(Some(address)), self.ca_file.as_ref())?,
        };
        let remember = |contact| self.members.contacts.borrow_mut().insert(address.to_owned(), contact);
        remember(Contact::Pool(pool.clone()));
        let work = Transaction::perform(&pool, Ending::Commit, async |tx| kill(tx, names).await);
        let result = tokio::time::timeout(MEMBER_DEADLINE, work).await;
        let result = result.unwrap_or_else(|_| Err(Cause::Unreachable.because("no answer").into()));
        result.inspect_err(|error| drop(remember(Contact::Failed(Instant::now(), error.clone()))))
    }
}

async fn kill(tx: &mut Transaction, names: &BTreeSet<&str>) -> Result<(), Error> {
    let mut ids = Vec::new();
    // 5.26 refuses a WHERE after this procedure on the system database.
    tx.each(cypher::list_connections(), |row| {
        if column::<Option<String>>(&row, "username")?.is_some_and(|name| names.contains(name.as_str())) {
            ids.push(column(&row, "connectionId")?);
        }
        Ok(())
    })
    .await?;
    if !ids.is_empty() {
        tx.rows(cypher::kill_connections(ids)).await?;
    }
    Ok(())
}
