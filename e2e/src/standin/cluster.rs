//! What all connections share.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use serde_json::{Map, Value, json};
use tokio_util::sync::CancellationToken;

use super::{
    backend::Release,
    behaviour::Behaviour,
    catalog::{Catalog, User},
    failure::{Failure, Result},
    faults::Faults,
};

/// Neo4j's defaults for `auth_max_failed_attempts` and `auth_lock_time`.
const MAX_FAILED_LOGINS: u32 = 3;
const LOCK_TIME: Duration = Duration::from_secs(5);

/// A sandbox may stay up for days, so the record forgets.
const MAX_RECORDED: usize = 20_000;

/// A statement that a client sent.
#[derive(Clone, Debug)]
pub struct Recorded {
    /// The query text, without the prefix that names its language.
    pub text: String,
    /// That prefix, such as `CYPHER 25`.
    pub language: Option<String>,
    /// Its parameters.
    pub parameters: Map<String, Value>,
    /// Equal for the statements of one transaction.
    pub transaction: u64,
    /// Whether it is a command that writes, and its transaction has committed.
    pub committed: bool,
    /// The code with which it failed.
    pub error: Option<String>,
}

pub struct Cluster {
    pub catalog: Arc<Catalog>,
    /// Counts commits. A bookmark is this number.
    pub revision: u64,
    pub transactions: u64,
    pub members: Vec<Member>,
    /// The member that writes.
    pub leader: usize,
    pub version: String,
    pub has_cypher_25: bool,
    pub behaviour: Behaviour,
    pub require_local_user: bool,
    pub faults: Faults,
    pub record: VecDeque<Recorded>,
}

pub struct Member {
    pub id: String,
    pub address: SocketAddr,
    /// The address that it gives to clients.
    pub advertised: SocketAddr,
    pub reachable: bool,
    /// The catalog and the revision that it had when it last caught up.
    applied: (Arc<Catalog>, u64),
    /// As in Neo4j, two members give the same id to different connections.
    pub connections: BTreeMap<String, Connection>,
    opened: u64,
    failed_logins: HashMap<String, (u32, Instant)>,
}

pub struct Connection {
    pub username: String,
    pub user_agent: Value,
    pub client: SocketAddr,
    pub since: String,
    pub killed: CancellationToken,
}

impl Cluster {
    pub fn new(catalog: Catalog, release: Release) -> Self {
        Self {
            catalog: Arc::new(catalog),
            revision: 0,
            transactions: 0,
            members: Vec::new(),
            leader: 0,
            version: release.version,
            has_cypher_25: release.has_cypher_25,
            behaviour: Behaviour::new(release.defaults_to_cypher_25),
            require_local_user: false,
            faults: Faults::default(),
            record: VecDeque::new(),
        }
    }

    pub fn add_member(&mut self, address: SocketAddr) -> usize {
        let (connections, failed_logins) = Default::default();
        self.members.push(Member {
            id: hex::encode(rand::random::<[u8; 16]>()),
            address,
            advertised: address,
            applied: (self.catalog.clone(), self.revision),
            reachable: true,
            connections,
            opened: 0,
            failed_logins,
        });
        self.members.len() - 1
    }

    pub fn publish(&mut self, catalog: Arc<Catalog>) {
        self.catalog = catalog;
        self.revision += 1;
    }

    pub fn remember(&mut self, statement: Recorded) {
        if self.record.len() == MAX_RECORDED {
            self.record.pop_front();
        }
        self.record.push_back(statement);
    }

    /// The catalog as this member shows it to a client that demands the revision `bookmark`.
    pub fn catalog_on(&mut self, member: usize, bookmark: u64) -> Arc<Catalog> {
        let applied = &mut self.members[member].applied;
        if member == self.leader || !self.behaviour.followers_lag || bookmark > applied.1 {
            *applied = (self.catalog.clone(), self.revision);
        }
        applied.0.clone()
    }

    /// Checks a login, and lists its connection on the member under the id that it returns.
    pub fn admit(&mut self, member: usize, connection: Connection, password: &str) -> Result<(String, Arc<User>)> {
        let (member, name) = (&mut self.members[member], &connection.username);
        let failed = member.failed_logins.get(name).copied();
        if failed.is_some_and(|(count, last)| count >= MAX_FAILED_LOGINS && last.elapsed() < LOCK_TIME) {
            return Err(Failure::client(
                "Security.AuthenticationRateLimit",
                "The client has provided incorrect authentication details too many times in a row.",
            ));
        }
        let unauthorized =
            || Failure::client("Security.Unauthorized", "The client is unauthorized due to authentication failure.");
        let Some(user) = self.catalog.users.get(name).filter(|user| user.has_password(password)) else {
            member.failed_logins.insert(name.clone(), (failed.map_or(0, |(count, _)| count) + 1, Instant::now()));
            return Err(unauthorized());
        };
        member.failed_logins.remove(name);
        if user.suspended {
            return Err(unauthorized());
        }
        member.opened += 1;
        let id = format!("bolt-{}", member.opened);
        member.connections.insert(id.clone(), connection);
        Ok((id, user.clone()))
    }

    /// `asked` is the address at which the client says that it reached us.
    pub fn routing_table(&self, database: &str, asked: &Value) -> Value {
        let reachable = self.members.iter().filter(|member| member.reachable);
        let (mut writers, mut all): (_, Value) =
            (json!([self.members[self.leader].advertised]), reachable.map(|member| json!(member.advertised)).collect());
        if self.behaviour.routes_on_server {
            (writers, all) = (json!([asked]), json!([asked]));
        }
        json!({"ttl": 300, "db": database, "servers": [
            {"role": "WRITE", "addresses": writers},
            {"role": "READ", "addresses": all},
            {"role": "ROUTE", "addresses": all},
        ]})
    }
}
