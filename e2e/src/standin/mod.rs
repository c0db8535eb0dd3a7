//! A stand-in for Neo4j Enterprise: a small Bolt server that models users, roles, privileges and databases.
//!
//! A statement takes this way through it:
//!
//! ```text
//! bolt ─> session ─> backend (real Neo4j parses it) ─> cypher (we parse it) ─> execute ─> catalog
//! ```
//!
//! - `bolt` and `packstream` speak Bolt 4.4.
//! - `cluster` is what all connections share: the committed `catalog`, the members, the `faults` and the record.
//! - `transaction` keeps writes private until they commit.
//! - `behaviour` holds what differs between servers, and what we only infer of them.
//!
//! It stores no graph, and refuses by name whatever it does not model. It shares no code with the product, so that
//! one mistake cannot hide on both sides.

mod backend;
mod behaviour;
mod bolt;
mod catalog;
mod cluster;
mod cypher;
mod execute;
mod failure;
mod faults;
mod packstream;
mod session;
mod table;
mod transaction;

use std::{net::SocketAddr, sync::Arc};

use anyhow::{Context, bail};
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use self::{backend::Backend, catalog::Catalog, cluster::Cluster, cypher::Statement, failure::Failure};
pub use self::{
    behaviour::{AuraTier, Behaviour},
    catalog::{Reach, Tried},
    cluster::Recorded,
};
use crate::Neo4j;

/// The real Neo4j whose parser sees each statement first. Its login is also the stand-in's admin login.
#[derive(Clone)]
pub struct StandInConfig {
    /// The Bolt URI of a running Neo4j, of any edition.
    pub backend_uri: String,
    /// The admin account's name.
    pub username: String,
    /// The admin account's password.
    pub password: String,
}

/// A running stand-in, on loopback. Dropping it closes its ports and connections.
pub struct StandIn {
    address: SocketAddr,
    shared: Arc<Shared>,
}

struct Shared {
    backend: Backend,
    cluster: Mutex<Cluster>,
    stopped: CancellationToken,
}

impl StandIn {
    /// Starts a cluster of one member, which reports the backend's version.
    pub async fn start(config: StandInConfig) -> anyhow::Result<Self> {
        let backend = Backend::new(&config)?;
        let release = backend.describe().await.with_context(|| {
            format!("the Enterprise stand-in needs a running Neo4j at {} to parse statements", config.backend_uri)
        })?;
        let cluster = Mutex::new(Cluster::new(Catalog::new(&config.username, &config.password), release));
        let shared = Arc::new(Shared { backend, cluster, stopped: CancellationToken::new() });
        Ok(Self { address: listen(&shared).await?, shared })
    }

    /// Starts one whose backend is `real`, and also returns its address with the admin login. Panics on failure.
    pub async fn beside(real: &Neo4j) -> (Neo4j, Self) {
        let Neo4j { uri: backend_uri, username, password, .. } = real.clone();
        let started = Self::start(StandInConfig { backend_uri, username, password }).await;
        let stand_in = started.unwrap_or_else(|error| panic!("{error:#}"));
        (real.via(stand_in.address()), stand_in)
    }

    /// The Bolt address of the first member, which starts as the leader.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The `bolt://` URI of that member.
    pub fn uri(&self) -> String {
        format!("bolt://{}", self.address)
    }

    /// Adds a follower, which shares the accounts but has connections of its own.
    pub async fn add_member(&self) -> anyhow::Result<SocketAddr> {
        listen(&self.shared).await
    }

    /// An unreachable member hangs up on new connections, and keeps serving those that it has.
    pub fn set_reachable(&self, member: SocketAddr, reachable: bool) {
        let mut cluster = self.shared.cluster.lock();
        for found in cluster.members.iter_mut().filter(|found| found.address == member) {
            found.reachable = reachable;
        }
    }

    /// Makes `member` the one that writes. A transaction that is open on another can no longer commit.
    pub fn move_leader(&self, member: SocketAddr) {
        let mut cluster = self.shared.cluster.lock();
        cluster.leader = cluster.members.iter().position(|found| found.address == member).expect("it is a member");
    }

    /// Has `member` give clients another address than the one that it listens on.
    pub fn advertise(&self, member: SocketAddr, address: SocketAddr) {
        let mut cluster = self.shared.cluster.lock();
        for found in cluster.members.iter_mut().filter(|found| found.address == member) {
            found.advertised = address;
        }
    }

    /// Changes how it behaves.
    pub fn behave(&self, change: impl FnOnce(&mut Behaviour)) {
        change(&mut self.shared.cluster.lock().behaviour);
    }

    /// Turns it into an Aura instance, on which `admin` has the rights of this tier.
    pub fn become_aura(&self, tier: AuraTier, admin: &str) -> anyhow::Result<()> {
        self.set_version("5.27-aura");
        self.behave(|behaviour| behaviour.renames_users = false);
        tier.commands(admin).iter().try_for_each(|command| self.run_without_auth(command))
    }

    /// Sets the version that `dbms.components()` reports.
    pub fn set_version(&self, version: &str) {
        self.shared.cluster.lock().version = version.to_owned();
    }

    /// Sets the `databaseID` of `system` and the first member's `serverID`, as a server that lies would.
    pub fn set_identity(&self, database_id: &str, server_id: &str) {
        let mut cluster = self.shared.cluster.lock();
        Arc::make_mut(&mut cluster.catalog).databases.insert("system".to_owned(), database_id.to_owned());
        cluster.members[0].id = server_id.to_owned();
    }

    /// Sets `dbms.security.require_local_user`, which starts false as in Neo4j.
    pub fn set_require_local_user(&self, required: bool) {
        self.shared.cluster.lock().require_local_user = required;
    }

    /// Answers the next statement that contains `text` with the error `code`.
    pub fn fail_once(&self, text: &str, code: &str) {
        let known = Some(Failure::not_a_leader()).filter(|known| known.code == code);
        self.fail_once_saying(text, code, known.as_ref().map_or("A fault was injected.", |known| &known.message));
    }

    /// Like [`Self::fail_once`], with this message.
    pub fn fail_once_saying(&self, text: &str, code: &str, message: &str) {
        self.shared.cluster.lock().faults.fail_once(text, code, message);
    }

    /// From now on, a command that contains one of these texts succeeds and does nothing.
    pub fn ignore(&self, texts: &[&str]) {
        self.shared.cluster.lock().faults.ignored = texts.iter().map(|&text| text.to_owned()).collect();
    }

    /// After the next committed write that contains `text`, the next transaction to read users or roles misses it.
    ///
    /// A read that presents the write's bookmark does not lag, since Neo4j would make it wait.
    pub fn lag_after(&self, text: &str) {
        self.shared.cluster.lock().faults.lag_after(text);
    }

    /// What the role's privileges are about, its DENYs included.
    pub fn reach_of(&self, role: &str) -> std::collections::BTreeSet<Reach> {
        self.shared.cluster.lock().catalog.reach_of(role)
    }

    /// Whether the account can change users, roles or privileges.
    pub fn manages(&self, account: &str) -> bool {
        let catalog = self.shared.cluster.lock().catalog.clone();
        catalog.manages(&catalog.users[account])
    }

    /// What the account can read and write in a database.
    pub fn try_everything(&self, account: &str, database: &str) -> Tried {
        let catalog = self.shared.cluster.lock().catalog.clone();
        catalog.try_everything(&catalog.users[account], database)
    }

    /// How many injected faults have not struck yet.
    pub fn pending_faults(&self) -> usize {
        self.shared.cluster.lock().faults.pending()
    }

    /// The most recent statements, oldest first.
    pub fn statements(&self) -> Vec<Recorded> {
        self.shared.cluster.lock().record.iter().cloned().collect()
    }

    /// Empties the record of statements.
    pub fn forget_statements(&self) {
        self.shared.cluster.lock().record.clear();
    }

    /// Runs a command as if authentication were disabled, the only way to make an immutable role or privilege.
    pub fn run_without_auth(&self, text: &str) -> anyhow::Result<()> {
        let Statement::Write(command) = cypher::parse(text, &serde_json::Map::new())?.statement else {
            bail!("`{text}` changes nothing");
        };
        let mut cluster = self.shared.cluster.lock();
        let actor = catalog::Actor { username: None, cypher_25: false, behaviour: cluster.behaviour };
        let (changed, _) = cluster.catalog.after(&command, &actor)?;
        cluster.publish(Arc::new(changed));
        Ok(())
    }
}

impl Drop for StandIn {
    fn drop(&mut self) {
        self.shared.stopped.cancel();
    }
}

async fn listen(shared: &Arc<Shared>) -> anyhow::Result<SocketAddr> {
    let listener = TcpListener::bind("127.0.0.1:0").await.context("cannot open a loopback port for the stand-in")?;
    let address = listener.local_addr()?;
    let member = shared.cluster.lock().add_member(address);
    tokio::spawn(shared.stopped.clone().run_until_cancelled_owned(bolt::serve(listener, shared.clone(), member)));
    Ok(address)
}
