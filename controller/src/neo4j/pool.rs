//! The connections of one login to one address.
//!
//! The driver's own pool would open many at once, and so try a stale password often enough to lock the admin account.
//! It also cannot be told to close one that waits on a lock. So each connection here is a driver's pool of one.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use neo4rs::Graph;
use tokio::sync::{Notify, Semaphore, SetOnce};

use super::connector::Connector;
use super::transaction::{Bookmarks, DEADLINE, Transaction};
use crate::model::error::{Failure, Neo4jError};
use crate::model::step::Ending;

/// How many stay open at rest: one to wait on a lock, and one for a suspension meanwhile.
const IDLE_CONNECTIONS: usize = 2;

/// How much of a pool a transaction may use.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Lane {
    /// All of it.
    Urgent,
    /// All but one connection, so that a suspension always finds one.
    Normal,
    /// One connection, on which a write may wait long: for those that ran out of time before.
    Patient,
}

pub struct Pool {
    connector: Rc<Connector>,
    uri: String,
    idle: RefCell<Vec<Graph>>,
    /// Idle or in use.
    open: Cell<usize>,
    growth: Cell<Growth>,
    changed: Notify,
    all: Semaphore,
    normal: Semaphore,
    patient: Semaphore,
    /// After one connection failure the pool refuses all further work.
    failure: Rc<SetOnce<Failure>>,
}

#[derive(Clone, Copy, Eq, PartialEq)]
enum Growth {
    Allowed,
    /// One login at a time.
    Opening,
    /// A new connection failed while others work. Another is tried after the next [`Pool::trim`].
    Paused,
    /// The password no longer logs in. The connections that were made with it go on working.
    Ended,
}

/// A connection in use. It is closed unless it is given back.
struct Held<'a> {
    pool: &'a Pool,
    graph: Option<Graph>,
}

impl Pool {
    pub fn new(connector: Rc<Connector>, uri: String, size: usize, failure: Rc<SetOnce<Failure>>) -> Self {
        Self {
            connector,
            uri,
            idle: RefCell::default(),
            open: Cell::new(0),
            growth: Cell::new(Growth::Allowed),
            changed: Notify::new(),
            all: Semaphore::new(size),
            normal: Semaphore::new((size - 1).max(1)),
            patient: Semaphore::new(1),
            failure,
        }
    }

    /// Runs `work` in one transaction. No deadline starts before its turn, so waiting is not taken for silence.
    pub async fn transact<T>(
        &self,
        lane: Lane,
        ending: Ending,
        work: impl AsyncFnOnce(&mut Transaction) -> Result<T, Neo4jError>,
    ) -> Result<T, Neo4jError> {
        self.transact_after(&Bookmarks::default(), lane, ending, work).await
    }

    /// Like [`Self::transact`], once the member has caught up with `bookmarks`.
    pub async fn transact_after<T>(
        &self,
        bookmarks: &Bookmarks,
        lane: Lane,
        ending: Ending,
        work: impl AsyncFnOnce(&mut Transaction) -> Result<T, Neo4jError>,
    ) -> Result<T, Neo4jError> {
        let limits: &[&Semaphore] = match lane {
            Lane::Urgent => &[&self.all],
            Lane::Normal => &[&self.normal, &self.all],
            Lane::Patient => &[&self.patient, &self.normal, &self.all],
        };
        let mut permits = Vec::new();
        for limit in limits {
            permits.push(limit.acquire().await);
        }
        let awaited = bookmarks.current();
        let (held, mut transaction) = self.begin(&awaited).await.map_err(|error| self.note(error))?;
        self.connector.transactions.inc();
        if lane == Lane::Patient {
            transaction.patience = DEADLINE;
        }
        let result = match work(&mut transaction).await {
            Ok(value) => transaction.end(ending).await.map(|committed| {
                bookmarks.advance(&awaited, committed);
                value
            }),
            Err(error) => {
                drop(transaction);
                Err(error)
            }
        };
        match &result {
            Ok(_) => held.give_back(),
            // Behind a load balancer, the next connection may reach the leader.
            Err(Neo4jError::Connection(_) | Neo4jError::Blocked | Neo4jError::NotLeader(_)) => drop(held),
            Err(_) => held.reset().await,
        }
        result.map_err(|error| self.note(error))
    }

    /// Closes the connections that a burst left open.
    pub fn trim(&self) {
        let mut idle = self.idle.borrow_mut();
        let surplus = idle.len().saturating_sub(IDLE_CONNECTIONS);
        idle.drain(..surplus);
        self.open.set(self.open.get() - surplus);
        if self.growth.get() == Growth::Paused {
            self.growth.set(Growth::Allowed);
        }
    }

    fn note(&self, error: Neo4jError) -> Neo4jError {
        if let Neo4jError::Connection(failure) = &error {
            self.failure.set(failure.clone()).ok();
            self.changed.notify_waiters();
        }
        error
    }

    async fn begin(&self, bookmarks: &[String]) -> Result<(Held<'_>, Transaction), Neo4jError> {
        loop {
            if let Some(failure) = self.failure.get() {
                return Err(failure.clone().into());
            }
            let idle = self.idle.borrow_mut().pop();
            if let Some(graph) = idle {
                let held = Held { pool: self, graph: Some(graph.clone()) };
                return Ok((held, Transaction::begin(&graph, bookmarks).await?));
            }
            if self.open.get() > 0 && self.growth.get() != Growth::Allowed {
                self.changed.notified().await;
                continue;
            }
            match self.grow(bookmarks).await {
                Err(error) if self.open.get() > 0 => tracing::debug!(%error, "going on with fewer connections"),
                result => return result,
            }
        }
    }

    async fn grow(&self, bookmarks: &[String]) -> Result<(Held<'_>, Transaction), Neo4jError> {
        self.open.set(self.open.get() + 1);
        self.growth.set(Growth::Opening);
        let mut held = Held { pool: self, graph: None };
        let opened = async {
            let direct_uri = self.connector.login.direct_uri(None);
            // Routing hides why a login fails, and repeats it.
            if self.uri.starts_with("neo4j") {
                Transaction::begin(&self.connector.connection(&direct_uri)?, &[]).await?;
            }
            Transaction::begin(held.graph.insert(self.connector.connection(&self.uri)?), bookmarks).await
        };
        let opened = opened.await;
        self.growth.set(match &opened {
            Ok(_) => Growth::Allowed,
            Err(Neo4jError::Connection(failure)) if failure.cause.is_refused_login() => Growth::Ended,
            Err(_) => Growth::Paused,
        });
        self.changed.notify_waiters();
        Ok((held, opened?))
    }
}

impl Held<'_> {
    /// A transaction that failed keeps its locks until its connection is reset, which the driver does only when it
    /// begins the next.
    async fn reset(self) {
        let Some(graph) = &self.graph else { return };
        if let Ok(next) = Transaction::begin(graph, &[]).await
            && next.end(Ending::Rollback).await.is_ok()
        {
            self.give_back();
        }
    }

    fn give_back(mut self) {
        if let Some(graph) = self.graph.take() {
            self.pool.idle.borrow_mut().push(graph);
            self.pool.open.set(self.pool.open.get() + 1);
        }
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        self.pool.open.set(self.pool.open.get() - 1);
        self.pool.changed.notify_waiters();
    }
}
