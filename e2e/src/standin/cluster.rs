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
    catalog::{Catalog, User},
    failure::{Failure, Result},
    faults::Faults,
};

pub const LEADER: usize = 0;

/// Neo4j's defaults for `auth_max_failed_attempts` and `auth_lock_time`.
const MAX_FAILED_LOGINS: u32 = 3;
const LOCK_TIME: Duration = Duration::from_secs(5);

/// A sandbox may stay up for days, so the record forgets.
const MAX_RECORDED: usize = 20_000;

/// A statement that a client sent.
#[derive(Clone, Debug)]
pub struct Recorded {
    /// The query text.
    pub text: String,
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
    pub version: String,
    pub require_local_user: bool,
    pub faults: Faults,
    pub record: VecDeque<Recorded>,
}

pub struct Member {
    pub id: String,
    pub address: SocketAddr,
    pub reachable: bool,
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
    pub fn new(catalog: Catalog, version: String) -> Self {
        Self {
            catalog: Arc::new(catalog),
            revision: 0,
            transactions: 0,
            members: Vec::new(),
            version,
            require_local_user: false,
            faults: Faults::default(),
            record: VecDeque::new(),
        }
    }

    pub fn add_member(&mut self, address: SocketAddr) -> usize {
        let (connections, failed_logins) = Default::default();
        let id = hex::encode(rand::random::<[u8; 16]>());
        self.members.push(Member { id, address, reachable: true, connections, opened: 0, failed_logins });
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

    /// Distributions from 2026.02 on make Cypher 25 the default.
    pub fn defaults_to_cypher_25(&self) -> bool {
        let mut numbers = self.version.split('.').map(|number| number.parse().unwrap_or(0));
        (numbers.next(), numbers.next()) >= (Some(2026), Some(2))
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

    pub fn routing_table(&self, database: &str) -> Value {
        let reachable = self.members.iter().filter(|member| member.reachable);
        let all: Vec<_> = reachable.map(|member| member.address.to_string()).collect();
        json!({"ttl": 300, "db": database, "servers": [
            {"role": "WRITE", "addresses": [self.members[LEADER].address.to_string()]},
            {"role": "READ", "addresses": all},
            {"role": "ROUTE", "addresses": all},
        ]})
    }
}
