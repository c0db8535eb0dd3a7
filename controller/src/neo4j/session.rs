//! A login to one server, and transactions on it.

use std::cell::RefCell;

use neo4j_user_shared::password::AdminLogin;
use neo4rs::{Graph, Query};
use prometheus_client::metrics::counter::Counter;

use tempfile::NamedTempFile;
use tokio::sync::Mutex;

use super::members::Members;
use super::transaction::{Ending, Transaction, answer, column};
use super::{Cause, Endpoint, Error, Failure, cypher};

/// `SET AUTH` and `SHOW USERS WITH AUTH` are older, but this is the first release with long-term support to have them.
const OLDEST_VERSION: (u32, u32) = (5, 26);
const DEFAULT_LOGIN: &str = "neo4j";

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Edition {
    #[default]
    Community,
    Enterprise,
}

impl Edition {
    pub fn name(self) -> &'static str {
        match self {
            Self::Community => "community",
            Self::Enterprise => "enterprise",
        }
    }
}

/// What a server says of itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Server {
    /// The `system` database's id. It changes when the server is replaced by an empty one.
    pub id: String,
    pub version: String,
    pub edition: Edition,
    /// The server says that `dbms.security.require_local_user` is false.
    pub ignores_external_auth: bool,
}

/// A working login. After one connection failure it refuses all further work, and has to be opened anew.
pub struct Session {
    pub endpoint: Endpoint,
    pub server: Server,
    pub(super) members: Members,
    pub(super) ca_file: Option<NamedTempFile>,
    /// Routing hides why a login fails, and repeats it. So this connection is always asked first.
    pub(super) direct: Graph,
    writer: Graph,
    turn: Mutex<()>,
    failure: RefCell<Option<Failure>>,
    transactions: Counter,
}

impl Session {
    /// Logs in, and learns what the server is.
    pub async fn open(endpoint: Endpoint, transactions: Counter) -> Result<Self, Failure> {
        let mut session = Self::new(endpoint, transactions)?;
        session.server = session.describe().await.map_err(Error::into_failure)?;
        let version = &session.server.version;
        if !is_supported(version) {
            return Err(Cause::Unsupported.because(format!("Neo4j {version} is unsupported; upgrade to 5.26 or later")));
        }
        // Proves the routing, and the right to read accounts.
        session.observe(super::Names::Some(&[DEFAULT_LOGIN]), &[]).await.map_err(Error::into_failure)?;
        Ok(session)
    }

    /// Gives a new server's `neo4j` account the endpoint's password. Fails if the password is no longer `neo4j`.
    pub async fn replace_default_password(endpoint: &Endpoint, transactions: Counter) -> Result<(), Error> {
        let Some(login) = endpoint.login.as_ref().filter(|login| login.username == DEFAULT_LOGIN) else {
            return Err(Error::Refused("the admin Secret is not for the account neo4j".into()));
        };
        let mut default = endpoint.clone();
        default.login = Some(AdminLogin { username: DEFAULT_LOGIN.into(), password: DEFAULT_LOGIN.into() });
        let session = Self::new(default, transactions)?;
        let change = cypher::change_own_password(&DEFAULT_LOGIN.into(), &login.password);
        session.guard(answer(session.direct.run(change))).await.map(drop)
    }

    fn new(endpoint: Endpoint, transactions: Counter) -> Result<Self, Failure> {
        let ca_file = endpoint.ca_file()?;
        let pool = |uri: &str| endpoint.pool(uri, ca_file.as_ref()).map_err(Error::into_failure);
        let direct = pool(&endpoint.direct_uri(None))?;
        let writer = if endpoint.is_routed() { pool(endpoint.uri())? } else { direct.clone() };
        let (server, members, turn, failure) = Default::default();
        Ok(Self { endpoint, server, members, ca_file, direct, writer, turn, failure, transactions })
    }

    /// The connection failure that ended this session, if there was one.
    pub fn failure(&self) -> Option<Failure> {
        self.failure.borrow().clone()
    }

    /// Gives the session up, so that the next one has to log in.
    pub fn end(&self) {
        self.fail(Cause::Unreachable.because("a new login was asked for"));
    }

    /// Ends the session unless the same server still answers. The driver reconnects without a word, to whatever is
    /// at that address now. `thorough` also notices an upgrade or a changed setting.
    pub async fn verify(&self, thorough: bool) -> Result<(), Error> {
        let same = match thorough {
            true => self.describe().await.map(|server| server == self.server),
            false => self.identify().await.map(|id| id == self.server.id),
        };
        let failure = match same {
            Ok(true) => return Ok(()),
            Ok(false) => Cause::Unreachable.because("the server has changed"),
            Err(error) => error.into_failure(),
        };
        Err(self.fail(failure))
    }

    /// Runs the statements in one transaction.
    pub async fn execute(&self, statements: Vec<Query>, ending: Ending) -> Result<(), Error> {
        self.transaction(ending, async |tx| {
            for statement in statements {
                tx.run(statement).await?;
            }
            Ok(())
        })
        .await
    }

    /// Runs `work` in a transaction on the member that writes, whose reads are never behind.
    pub async fn transaction<T>(
        &self,
        ending: Ending,
        work: impl AsyncFnOnce(&mut Transaction) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.transact(&self.writer, ending, work).await
    }

    pub(super) async fn transact<T>(
        &self,
        graph: &Graph,
        ending: Ending,
        work: impl AsyncFnOnce(&mut Transaction) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.guard(Transaction::perform(graph, ending, work)).await
    }

    /// Takes turns before any deadline starts, so that waiting behind other work is not taken for silence.
    async fn guard<T>(&self, work: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let _turn = self.turn.lock().await;
        if let Some(failure) = self.failure() {
            return Err(failure.into());
        }
        self.transactions.inc();
        match work.await {
            Err(Error::Connection(failure)) => Err(self.fail(failure)),
            // The driver keeps its routing table after a change of leader; a new session fetches a new one.
            Err(Error::Transient(message)) if self.endpoint.is_routed() && message.contains("LEADER") => {
                Err(self.fail(Cause::Unreachable.because(message)))
            }
            result => result,
        }
    }

    pub(super) fn fail(&self, failure: Failure) -> Error {
        self.failure.borrow_mut().get_or_insert(failure).clone().into()
    }

    async fn describe(&self) -> Result<Server, Error> {
        let mut server = self
            .transact(&self.direct, Ending::Commit, async |tx| {
                let mut server = Server::default();
                for row in tx.rows(cypher::components()).await? {
                    if column::<String>(&row, "name")? == "Neo4j Kernel" {
                        server.version =
                            column::<Vec<String>>(&row, "versions")?.into_iter().next().unwrap_or_default();
                        if column::<String>(&row, "edition")? != Edition::Community.name() {
                            server.edition = Edition::Enterprise;
                        }
                    }
                }
                Ok(server)
            })
            .await?;
        if !is_supported(&server.version) {
            return Ok(server);
        }
        // Neo4j lets no procedure or setting share a transaction with an administration command.
        server.id = self.identify().await?;
        if server.edition == Edition::Enterprise {
            let read = async |tx: &mut Transaction| tx.column::<String>(cypher::require_local_user(), "value").await;
            server.ignores_external_auth = match self.transact(&self.direct, Ending::Commit, read).await {
                Ok(values) => values == ["false"],
                // Reading settings is a privilege of its own, and one that we can do without.
                Err(Error::Forbidden(_) | Error::Refused(_)) => false,
                Err(error) => return Err(error),
            };
        }
        Ok(server)
    }

    /// The server's id. Notes its members on the way.
    async fn identify(&self) -> Result<String, Error> {
        let (mut id, mut addresses) = (None, Vec::new());
        for row in
            self.transact(&self.direct, Ending::Commit, async |tx| tx.rows(cypher::system_database()).await).await?
        {
            id = id.or(column(&row, "databaseID")?);
            addresses.push(column(&row, "address")?);
        }
        self.members.set(addresses);
        id.ok_or_else(|| Error::Forbidden("the admin account cannot see the system database".into()))
    }
}

/// Versions look like `5.26.30`, `2026.08.1` or `5.27-aura`.
fn is_supported(version: &str) -> bool {
    let mut numbers = version.split(|c: char| !c.is_ascii_digit()).map(|number| number.parse().unwrap_or(0));
    (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0)) >= OLDEST_VERSION
}

#[cfg(test)]
mod tests {
    use super::is_supported;

    #[test]
    fn versions_from_5_26_on_are_supported() {
        assert_eq!(["5.26.0", "5.27-aura", "2025.01.0"].map(is_supported), [true; 3]);
        assert_eq!(["5.25.1", "5.9.0", "4.4.40", ""].map(is_supported), [false; 4]);
    }
}
