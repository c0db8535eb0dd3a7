//! A working login to one server.

use std::collections::HashMap;
use std::rc::Rc;

use neo4j_user_shared::password::{AdminLogin, Password};
use prometheus_client::metrics::counter::Counter;
use tokio::sync::SetOnce;

use super::cypher::{self, Names};
use super::members::Members;
use super::pool::{Connector, Lane, Pool};
use super::reads;
use super::transaction::{Transaction, answer};
use crate::model::error::{Cause, Failure, Neo4jError};
use crate::model::login::Login;
use crate::model::server::{Edition, Identity, Server, Snapshot};
use crate::model::step::Ending;

/// `SET AUTH` and `SHOW USERS WITH AUTH` are older, but this is the first release with long-term support to have them.
const OLDEST_VERSION: (u32, u32) = (5, 26);
const DEFAULT_LOGIN: &str = "neo4j";
const MAX_CONNECTIONS: usize = 8;

/// After one connection failure it refuses all further work, and has to be opened anew.
pub struct Session {
    pub login: Rc<Login>,
    pub server: Rc<Server>,
    /// To the login's own address.
    entry: Pool,
    /// To the member that writes, whose reads are never behind. None if that is the entry.
    leader: Option<Pool>,
    members: Members,
    failure: Rc<SetOnce<Failure>>,
}

impl Session {
    /// Logs in, and learns what the server is.
    pub async fn open(login: Rc<Login>, transactions: Counter) -> Result<Self, Failure> {
        let connector = Rc::new(Connector::new(login.clone(), transactions)?);
        let failure = Rc::new(SetOnce::new());
        let pool = |uri: String, size| Pool::new(connector.clone(), uri, size, failure.clone());
        let entry = pool(login.direct_uri(None), MAX_CONNECTIONS);
        let members = Members::new(connector.clone());
        let server = describe(&entry, &members).await.map_err(|error| explain(&login, error.into_failure()))?;
        // Community has no clusters. Elsewhere the entry keeps one connection, for what concerns the server itself.
        let is_routed = login.is_routed() && server.edition == Edition::Enterprise;
        let leader = is_routed.then(|| pool(login.uri().to_owned(), MAX_CONNECTIONS - 1));
        let session = Self { login, server: Rc::new(server), entry, leader, members, failure };
        // Proves the routing, and the right to read accounts.
        session.snapshot(Lane::Normal, Names::Some(&[DEFAULT_LOGIN]), &[]).await.map_err(Neo4jError::into_failure)?;
        Ok(session)
    }

    /// Gives a new server's `neo4j` account the login's password. Fails if the password is no longer `neo4j`.
    pub async fn replace_default_password(login: &Login, transactions: Counter) -> Result<(), Neo4jError> {
        let Some(admin) = login.admin.as_ref().filter(|admin| admin.username == DEFAULT_LOGIN) else {
            return Err(Neo4jError::Refused("the admin Secret is not for the account neo4j".into()));
        };
        let mut default = login.clone();
        default.admin = Some(AdminLogin { username: DEFAULT_LOGIN.into(), password: DEFAULT_LOGIN.into() });
        let connector = Connector::new(Rc::new(default), transactions)?;
        let change = cypher::change_own_password(&DEFAULT_LOGIN.into(), &admin.password);
        answer(connector.connection(&login.direct_uri(None))?.run(change)).await.map(drop)
    }

    pub fn has_ended(&self) -> bool {
        self.failure.initialized()
    }

    /// Waits for the connection failure that ends this session.
    pub async fn ended(&self) -> Failure {
        explain(&self.login, self.failure.wait().await.clone())
    }

    /// Ends the session unless the server is as it was, which notices an upgrade or a changed setting. Also closes
    /// the connections that are not needed at rest.
    pub async fn review(&self) -> Result<(), Neo4jError> {
        for pool in self.leader.iter().chain([&self.entry]) {
            pool.trim();
        }
        match describe(&self.entry, &self.members).await {
            Ok(server) if server == *self.server => Ok(()),
            Ok(_) => Err(self.fail(server_has_changed())),
            Err(error) => Err(self.fail(error.into_failure())),
        }
    }

    /// Reads these accounts, all role names, and the privileges of these roles, in one transaction.
    pub async fn snapshot(&self, lane: Lane, accounts: Names<'_>, roles: &[&str]) -> Result<Snapshot, Neo4jError> {
        // Routing hides why a login fails, and repeats it. So the entry is always asked first.
        if self.leader.is_some() {
            self.ping().await?;
        }
        let read = async |tx: &mut Transaction| {
            // The driver reconnects without a word, to whatever is at that address now.
            self.expect(reads::identity(tx).await?)?;
            let mut snapshot = Snapshot { accounts: reads::accounts(tx, accounts).await?, ..Snapshot::default() };
            if self.server.edition == Edition::Enterprise {
                snapshot.roles = tx.column(cypher::show_roles(), "role").await?.into_iter().collect();
                for role in roles.iter().filter(|role| snapshot.roles.contains(**role)) {
                    snapshot.privileges.insert((*role).to_owned(), reads::privileges(tx, role, false).await?);
                }
            }
            Ok(snapshot)
        };
        match self.transact(lane, Ending::Commit, read).await {
            // A login that cannot read privileges is still of use to users.
            Err(error @ Neo4jError::Forbidden(_)) if roles.is_empty() => Err(self.fail(error.into_failure())),
            other => other,
        }
    }

    /// Ends the connections of these accounts on every member. Returns the members on which it could not, with why.
    pub async fn end_connections(&self, accounts: impl IntoIterator<Item = String>) -> Result<Vec<String>, Neo4jError> {
        self.members.end_connections(&self.entry, accounts).await
    }

    /// Neo4j's hash of each account's password.
    pub async fn password_hashes(&self) -> Result<HashMap<String, Password>, Neo4jError> {
        let read = async |tx: &mut Transaction| tx.column::<String>(cypher::show_user_commands(), "command").await;
        let commands = self.transact(Lane::Normal, Ending::Commit, read).await?;
        let hashes = commands.iter().filter_map(|command| cypher::hash_in_command(command));
        Ok(hashes.map(|(name, hash)| (name.to_owned(), hash)).collect())
    }

    /// Runs `work` in a transaction on the member that writes.
    pub(super) async fn transact<T>(
        &self,
        lane: Lane,
        ending: Ending,
        work: impl AsyncFnOnce(&mut Transaction) -> Result<T, Neo4jError>,
    ) -> Result<T, Neo4jError> {
        match self.leader.as_ref().unwrap_or(&self.entry).transact(lane, ending, work).await {
            // The driver keeps its routing table after a change of leader; a new session fetches a new one.
            Err(Neo4jError::Transient(message)) if self.leader.is_some() && message.contains("LEADER") => {
                Err(self.fail(Cause::Unreachable.because(message)))
            }
            // It was a lock only if the server answers others.
            Err(Neo4jError::Blocked) => self.ping().await.and(Err(Neo4jError::Blocked)),
            result => result,
        }
    }

    async fn ping(&self) -> Result<(), Neo4jError> {
        self.entry.transact(Lane::Urgent, Ending::Commit, async |tx| self.expect(reads::identity(tx).await?)).await
    }

    /// Fails unless the same server still answers. Notes its members on the way.
    fn expect(&self, (identity, addresses): (Identity, Vec<Option<String>>)) -> Result<(), Neo4jError> {
        if !identity.is_same_server(&self.server.identity) {
            return Err(self.fail(server_has_changed()));
        }
        self.members.set(addresses);
        Ok(())
    }

    fn fail(&self, failure: Failure) -> Neo4jError {
        self.failure.set(failure.clone()).ok();
        failure.into()
    }
}

/// Neo4j lets no procedure or setting share a transaction with an administration command.
async fn describe(entry: &Pool, members: &Members) -> Result<Server, Neo4jError> {
    let (version, edition) = entry.transact(Lane::Normal, Ending::Commit, reads::version_and_edition).await?;
    if !is_supported(&version) {
        return Err(Cause::Unsupported
            .because(format!("Neo4j {version} is unsupported; upgrade to 5.26 or later"))
            .into());
    }
    let (identity, addresses) = entry.transact(Lane::Normal, Ending::Commit, reads::identity).await?;
    members.set(addresses);
    let mut ignores_external_auth = false;
    if edition == Edition::Enterprise {
        let read = async |tx: &mut Transaction| tx.column::<String>(cypher::require_local_user(), "value").await;
        match entry.transact(Lane::Normal, Ending::Commit, read).await {
            Ok(values) => ignores_external_auth = values == ["false"],
            // Reading settings is a privilege of its own, and one that we can do without.
            Err(Neo4jError::Forbidden(_) | Neo4jError::Refused(_)) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(Server { identity, version, edition, ignores_external_auth })
}

/// Names the likely cause of a refused login, where the login shows one.
fn explain(login: &Login, failure: Failure) -> Failure {
    match &login.admin {
        None if failure.cause.is_refused_login() => Cause::WrongPassword
            .because("this server wants a login, and none is given; name an admin Secret in spec.adminSecretRef"),
        Some(admin) if failure.cause == Cause::WrongPassword && admin.password.expose().ends_with('\n') => failure
            .cause
            .because("Neo4j refuses the admin login, whose password ends in a newline, as `echo` leaves it; correct the admin Secret"),
        _ => failure,
    }
}

fn server_has_changed() -> Failure {
    Cause::Unreachable.because("the server has changed")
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
