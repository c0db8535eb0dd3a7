//! Ending accounts' open connections. Neo4j leaves them working after a suspension, a rename or a drop, and each
//! member of a cluster knows only its own.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;
use std::time::Duration;

use neo4rs::Graph;
use tokio::sync::{Mutex, OnceCell};
use tokio::time::Instant;

use super::connector::Connector;
use super::cypher;
use super::pool::{Lane, Pool};
use super::transaction::{Transaction, column};
use crate::model::error::{Cause, Neo4jError};
use crate::model::step::Ending;

/// Shorter than the session's deadline: one silent member must not stall the work on the others.
const MEMBER_DEADLINE: Duration = Duration::from_secs(5);
/// How long a member that failed is passed over, so that many deletions do not each wait for it.
const MEMBER_REST: Duration = Duration::from_secs(10);

const NO_RIGHT: &str = "the admin account may not end the connections of others; grant it EXECUTE ADMIN PROCEDURES";

/// The members on which connections could not be ended, each with why.
type Missed = Result<Vec<String>, Neo4jError>;

/// The members' Bolt addresses, and connections to them.
pub struct Members {
    connector: Rc<Connector>,
    /// Whether a list of connections is known to show everyone's. To others, Neo4j shows just their own.
    sees_all: bool,
    /// A member that is offline may have none.
    addresses: RefCell<Vec<Option<String>>>,
    contacts: RefCell<HashMap<String, Contact>>,
    /// Whoever asks while a batch is under way joins the next.
    next_batch: RefCell<Rc<Batch>>,
    turn: Mutex<()>,
}

#[derive(Default)]
struct Batch {
    accounts: RefCell<BTreeSet<String>>,
    result: OnceCell<Missed>,
}

#[derive(Clone)]
enum Contact {
    Connection(Graph),
    Failed(Instant, Neo4jError),
}

impl Members {
    pub fn new(connector: Rc<Connector>, sees_all: bool) -> Self {
        let (addresses, contacts, next_batch, turn) = Default::default();
        Self { connector, sees_all, addresses, contacts, next_batch, turn }
    }

    pub fn set(&self, addresses: Vec<Option<String>>) {
        self.contacts.borrow_mut().retain(|known, _| addresses.iter().flatten().any(|address| address == known));
        self.addresses.replace(addresses);
    }

    pub fn are_several(&self) -> bool {
        self.addresses.borrow().len() > 1
    }

    /// Ends the connections of these accounts on the server behind `entry`, and on every member.
    pub async fn end_connections(&self, entry: &Pool, accounts: impl IntoIterator<Item = String>) -> Missed {
        let batch = self.next_batch.borrow().clone();
        batch.accounts.borrow_mut().extend(accounts);
        let _turn = self.turn.lock().await;
        let run = async || {
            self.next_batch.take();
            self.end_everywhere(entry, &batch.accounts.take()).await
        };
        batch.result.get_or_init(run).await.clone()
    }

    async fn end_everywhere(&self, entry: &Pool, accounts: &BTreeSet<String>) -> Missed {
        let mut missed = Vec::new();
        match entry.transact(Lane::Urgent, Ending::Commit, async |tx| self.kill(tx, accounts).await).await {
            Ok(()) => {}
            Err(error @ (Neo4jError::Forbidden(_) | Neo4jError::Refused(_))) => {
                missed.push(format!("{} ({error})", self.connector.login.host()));
            }
            Err(error) => return Err(error),
        }
        let addresses = self.addresses.borrow().clone();
        // A lone server is the one that we just asked; its advertised address may not be reachable from here.
        if addresses.len() > 1 {
            let visits = addresses.iter().map(|address| async move {
                let Some(address) = address else { return Some("a member that is offline".to_owned()) };
                self.visit(address, accounts).await.err().map(|error| format!("{address} ({error})"))
            });
            missed.extend(futures::future::join_all(visits).await.into_iter().flatten());
        }
        Ok(missed)
    }

    async fn visit(&self, address: &str, accounts: &BTreeSet<String>) -> Result<(), Neo4jError> {
        let known = self.contacts.borrow().get(address).cloned();
        let connection = match known {
            Some(Contact::Connection(connection)) => connection,
            Some(Contact::Failed(when, error)) if when.elapsed() < MEMBER_REST => return Err(error),
            _ => self.connector.connection(&self.connector.login.direct_uri(Some(address)))?,
        };
        let work = async {
            let mut transaction = Transaction::begin(&connection, &[]).await?;
            let killed = self.kill(&mut transaction, accounts).await;
            let ended = transaction.end(Ending::Rollback).await;
            killed.and(ended.map(drop))
        };
        let result = tokio::time::timeout(MEMBER_DEADLINE, work).await;
        let result = result.unwrap_or_else(|_| Err(Cause::Unreachable.because("no answer").into()));
        let contact = match &result {
            Err(error @ Neo4jError::Connection(_)) => Contact::Failed(Instant::now(), error.clone()),
            _ => Contact::Connection(connection),
        };
        self.contacts.borrow_mut().insert(address.to_owned(), contact);
        result
    }

    /// Succeeds only if no connection of these accounts can be left on the member.
    async fn kill(&self, tx: &mut Transaction, accounts: &BTreeSet<String>) -> Result<(), Neo4jError> {
        let (ids, saw_others) = self.connections_of(tx, accounts).await?;
        let mut survivors = Vec::new();
        if !ids.is_empty() {
            for row in tx.rows(cypher::kill_connections(ids)).await? {
                if !column::<Option<String>>(&row, "username")?.is_some_and(|name| accounts.contains(&name)) {
                    survivors.push(column::<String>(&row, "connectionId")?);
                }
            }
        }
        // Neo4j answers alike for a connection that has just closed, and for one that we may not end.
        if !survivors.is_empty() {
            let (open, _) = self.connections_of(tx, accounts).await?;
            survivors.retain(|id| open.contains(id));
        }
        if !survivors.is_empty() || !(self.sees_all || saw_others) {
            return Err(Neo4jError::Forbidden(NO_RIGHT.to_owned()));
        }
        Ok(())
    }

    /// With whether the list had a connection of any account but ours.
    async fn connections_of(
        &self,
        tx: &mut Transaction,
        accounts: &BTreeSet<String>,
    ) -> Result<(Vec<String>, bool), Neo4jError> {
        let (mut ids, mut saw_others) = (Vec::new(), false);
        // 5.26 refuses a WHERE after this procedure on the system database.
        tx.each(cypher::list_connections(), |row| {
            let Some(name) = column::<Option<String>>(&row, "username")? else { return Ok(()) };
            saw_others |= !self.connector.login.is_admin(&name);
            if accounts.contains(&name) {
                ids.push(column(&row, "connectionId")?);
            }
            Ok(())
        })
        .await?;
        Ok((ids, saw_others))
    }
}
