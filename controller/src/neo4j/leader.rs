//! The way to the member that writes to `system`.
//!
//! The driver never asks a follower to forward a write, and a routing table may hold nothing but the Service that we
//! came through. So we go to the address that the writer advertises. Where that cannot be reached, the login's own
//! address is tried, and dialled anew after each refusal.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{Mutex, SetOnce};
use tokio::time::{Instant, timeout};

use super::connector::Connector;
use super::pool::{Lane, Pool};
use super::reads::{self, Topology};
use crate::model::error::{Cause, Failure, Neo4jError};
use crate::model::server::Identity;
use crate::model::step::Ending;

/// One fewer than the entry may have, which keeps one for what concerns the server itself.
const MAX_CONNECTIONS: usize = 7;
/// An address that only works inside the cluster often stays silent.
const DIAL_DEADLINE: Duration = Duration::from_secs(5);
/// How long an address that failed is passed over.
const REST: Duration = Duration::from_secs(10);
/// Each refused login counts towards locking the admin account.
const REST_AFTER_REFUSED_LOGIN: Duration = Duration::from_secs(60);

pub struct Leader {
    connector: Rc<Connector>,
    entry: Rc<Pool>,
    identity: Identity,
    way: RefCell<Option<Way>>,
    /// One search at a time.
    search: Mutex<()>,
    has_entry_refused: Cell<bool>,
    last_miss: RefCell<Option<Miss>>,
}

#[derive(Clone)]
pub struct Way {
    pub pool: Rc<Pool>,
    pub kind: Kind,
}

#[derive(Clone, PartialEq)]
pub enum Kind {
    Advertised(String),
    Entry,
    /// Through the driver's routing table.
    Routed,
}

/// An advertised address that could not be used.
struct Miss {
    address: String,
    when: Instant,
    failure: Failure,
}

impl Miss {
    fn is_recent(&self) -> bool {
        self.when.elapsed() < if self.failure.cause.is_refused_login() { REST_AFTER_REFUSED_LOGIN } else { REST }
    }
}

impl Leader {
    pub fn new(connector: Rc<Connector>, entry: Rc<Pool>, identity: Identity) -> Self {
        let (way, search, has_entry_refused, last_miss) = Default::default();
        Self { connector, entry, identity, way, search, has_entry_refused, last_miss }
    }

    /// The way that is in use, or else a new one for the cluster as `ask` finds it.
    pub async fn way(&self, ask: impl AsyncFnOnce() -> Result<Topology, Neo4jError>) -> Result<Way, Neo4jError> {
        let _searching = self.search.lock().await;
        if let Some(way) = self.way.borrow().clone() {
            return Ok(way);
        }
        let topology = ask().await?;
        // A lone server is the one that we just asked, whatever it advertises.
        let advertised = match topology.writer.filter(|_| topology.addresses.len() > 1) {
            Some(address) => self.advertised(address).await,
            None => None,
        };
        let way = advertised.unwrap_or_else(|| self.detour());
        self.way.replace(Some(way.clone()));
        Ok(way)
    }

    /// Notes that a write was refused on this way.
    pub fn note_refusal(&self, refused: &Way) {
        if self.way.borrow_mut().take_if(|way| Rc::ptr_eq(&way.pool, &refused.pool)).is_some() {
            self.has_entry_refused.set(refused.kind == Kind::Entry);
        }
    }

    /// Leaves a way that may not lead to the writer, before its reads fall behind. Returns whether it did.
    pub fn note_writer(&self, topology: &Topology) -> bool {
        let writer = topology.writer.as_ref().filter(|_| topology.addresses.len() > 1);
        let has_missed = self.last_miss.borrow().as_ref().is_some_and(|miss| Some(&miss.address) == writer);
        let is_outdated = |way: &mut Way| match &way.kind {
            Kind::Advertised(address) => Some(address) != writer,
            Kind::Entry | Kind::Routed => writer.is_some() && !has_missed,
        };
        self.way.borrow_mut().take_if(is_outdated).is_some()
    }

    /// Why no write gets through, given the last refusal.
    pub fn explain(&self, refusal: &str) -> String {
        match &*self.last_miss.borrow() {
            Some(Miss { address, failure, .. }) => format!(
                "the target's address leads to a follower, and the leader cannot be used at {address} ({failure}); \
                 make the members' advertised addresses reachable"
            ),
            None => refusal.to_owned(),
        }
    }

    pub fn trim(&self) {
        if let Some(way) = &*self.way.borrow() {
            way.pool.trim();
        }
    }

    async fn advertised(&self, address: String) -> Option<Way> {
        if self.last_miss.borrow().as_ref().is_some_and(|miss| miss.address == address && miss.is_recent()) {
            return None;
        }
        let pool = self.pool(self.connector.login.direct_uri(Some(&address)));
        let failure = match timeout(DIAL_DEADLINE, pool.transact(Lane::Urgent, Ending::Commit, reads::topology)).await {
            Ok(Ok(found)) if found.identity.is_same_server(&self.identity) => {
                self.last_miss.take();
                return Some(Way { pool, kind: Kind::Advertised(address) });
            }
            Ok(Ok(_)) => Cause::Unreachable.because("another server answers there"),
            Ok(Err(error)) => error.into_failure(),
            Err(_) => Cause::Unreachable.because("no answer"),
        };
        tracing::warn!(address, %failure, "cannot use the leader's advertised address");
        self.last_miss.replace(Some(Miss { address, when: Instant::now(), failure }));
        None
    }

    /// A routing table may know an address that the cluster's own list does not.
    fn detour(&self) -> Way {
        let login = &self.connector.login;
        if login.is_routed() && self.has_entry_refused.get() {
            return Way { pool: self.pool(login.uri().to_owned()), kind: Kind::Routed };
        }
        Way { pool: self.entry.clone(), kind: Kind::Entry }
    }

    fn pool(&self, uri: String) -> Rc<Pool> {
        Rc::new(Pool::new(self.connector.clone(), uri, MAX_CONNECTIONS, Rc::new(SetOnce::new())))
    }
}
