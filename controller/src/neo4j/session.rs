//! A working login to one server.

use std::collections::HashMap;
use std::rc::Rc;

use neo4j_user_shared::password::{AdminLogin, Password};
use prometheus_client::metrics::counter::Counter;
use tokio::sync::SetOnce;

use super::connector::Connector;
use super::cypher::{self, Names};
use super::describe::{describe, switch};
use super::leader::{Kind, Leader};
use super::members::Members;
use super::pool::{Lane, Pool};
use super::reads::{self, Topology};
use super::transaction::{Bookmarks, Transaction, answer};
use crate::model::error::{Cause, Failure, Neo4jError};
use crate::model::login::Login;
use crate::model::server::{Authorization, Edition, Right, Server, Snapshot};
use crate::model::step::Ending;

const DEFAULT_LOGIN: &str = "neo4j";
const MAX_CONNECTIONS: usize = 8;
/// How many ways to the leader one transaction tries, before its object has to wait its turn again.
const LEADER_ATTEMPTS: usize = 3;

/// After one connection failure it refuses all further work, and has to be opened anew.
pub struct Session {
    pub login: Rc<Login>,
    pub server: Rc<Server>,
    /// To the login's own address.
    entry: Rc<Pool>,
    leader: Leader,
    bookmarks: Bookmarks,
    members: Members,
    failure: Rc<SetOnce<Failure>>,
}

impl Session {
    /// Logs in, and learns what the server is.
    pub async fn open(login: Rc<Login>, transactions: Counter) -> Result<Self, Failure> {
        let connector = Rc::new(Connector::new(login.clone(), transactions)?);
        let failure = Rc::new(SetOnce::new());
        let entry = Rc::new(Pool::new(connector.clone(), login.direct_uri(None), MAX_CONNECTIONS, failure.clone()));
        let (server, topology) =
            describe(&entry, &login).await.map_err(|error| explain(&login, error.into_failure()))?;
        let members = Members::new(connector.clone(), server.allows(Right::EndConnections));
        let leader = Leader::new(connector, entry.clone(), server.identity.clone());
        let session =
            Self { login, server: Rc::new(server), entry, leader, bookmarks: Bookmarks::default(), members, failure };
        session.leader.way(async || Ok(topology)).await.map_err(Neo4jError::into_failure)?;
        // Proves the right to read accounts and roles.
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
        self.leader.trim();
        self.entry.trim();
        match describe(&self.entry, &self.login).await {
            Ok((server, _)) if server == *self.server => Ok(()),
            Ok(_) => Err(self.fail(server_has_changed())),
            Err(error) => Err(self.fail(error.into_failure())),
        }
    }

    /// Reads these accounts, all role names, and the privileges of these roles, in one transaction.
    pub async fn snapshot(&self, lane: Lane, accounts: Names<'_>, roles: &[&str]) -> Result<Snapshot, Neo4jError> {
        let read = async |tx: &mut Transaction| {
            // The driver reconnects without a word, to whatever is at that address now.
            let topology = self.expect(reads::topology(tx).await?)?;
            if self.leader.note_writer(&topology) {
                return Err(Neo4jError::NotLeader("the leader has moved".to_owned()));
            }
            let mut snapshot = Snapshot { accounts: reads::accounts(tx, accounts).await?, ..Snapshot::default() };
            if self.server.edition == Edition::Enterprise {
                reads::add_roles(tx, &self.server, roles, &mut snapshot).await?;
            }
            Ok(snapshot)
        };
        match self.transact(lane, Ending::Commit, read).await {
            // A login that cannot read privileges is still of use to users.
            Err(error @ Neo4jError::Forbidden(_)) if roles.is_empty() => Err(self.fail(error.into_failure())),
            other => other,
        }
    }

    /// Reads every role's privileges, the databases, and the settings that say who needs an account.
    pub async fn authorization(&self) -> Result<Authorization, Neo4jError> {
        let read = async |tx: &mut Transaction| reads::authorization(tx, &self.server).await;
        Ok(Authorization {
            is_auth_enabled: switch(&self.entry, cypher::auth_enabled()).await?,
            requires_local_user: switch(&self.entry, cypher::require_local_user()).await?,
            ..self.transact(Lane::Normal, Ending::Commit, read).await?
        })
    }

    /// Ends the connections of these accounts on every member. Returns the members on which it could not, with why.
    pub async fn end_connections(&self, accounts: impl IntoIterator<Item = String>) -> Result<Vec<String>, Neo4jError> {
        self.members.end_connections(&self.entry, accounts).await
    }

    /// Neo4j's hash of each account's password.
    pub async fn password_hashes(&self) -> Result<HashMap<String, Password>, Neo4jError> {
        let read =
            async |tx: &mut Transaction| tx.column::<String>(cypher::show_user_commands(&self.server), "command").await;
        let commands = self.transact(Lane::Normal, Ending::Commit, read).await?;
        let hashes = commands.iter().filter_map(|command| cypher::hash_in_command(command));
        Ok(hashes.map(|(name, hash)| (name.to_owned(), hash)).collect())
    }

    /// Runs `work` in a transaction on the member that writes.
    pub(super) async fn transact<T>(
        &self,
        lane: Lane,
        ending: Ending,
        work: impl AsyncFn(&mut Transaction) -> Result<T, Neo4jError>,
    ) -> Result<T, Neo4jError> {
        let mut refusal = String::new();
        for _ in 0..LEADER_ATTEMPTS {
            if let Some(failure) = self.failure.get() {
                return Err(failure.clone().into());
            }
            let way = self.leader.way(async || self.ping().await).await?;
            // Routing hides why a login fails, and repeats it. So the entry is asked first.
            if way.kind == Kind::Routed {
                self.ping().await?;
            }
            // A lone server is never behind, and one that was restored would wait for a bookmark for ever.
            let bookmarks = if self.members.are_several() { &self.bookmarks } else { &Bookmarks::default() };
            match way.pool.transact_after(bookmarks, lane, ending, &work).await {
                Err(Neo4jError::NotLeader(message)) => refusal = message,
                // The table's addresses may be as closed to us as the advertised one. The entry still works.
                Err(Neo4jError::Connection(failure)) if way.kind == Kind::Routed && !self.has_ended() => {
                    self.leader.note_refusal(&way);
                    return Err(Neo4jError::Transient(self.leader.explain(&failure.to_string())));
                }
                Err(Neo4jError::Connection(failure)) => return Err(self.fail(failure)),
                // It was a lock only if the server answers others.
                Err(Neo4jError::Blocked) => return self.ping().await.and(Err(Neo4jError::Blocked)),
                result => return result,
            }
            self.leader.note_refusal(&way);
        }
        Err(Neo4jError::Transient(self.leader.explain(&refusal)))
    }

    async fn ping(&self) -> Result<Topology, Neo4jError> {
        self.entry.transact(Lane::Urgent, Ending::Commit, async |tx| self.expect(reads::topology(tx).await?)).await
    }

    /// Fails unless the same server still answers. Notes its members on the way.
    fn expect(&self, topology: Topology) -> Result<Topology, Neo4jError> {
        if !topology.identity.is_same_server(&self.server.identity) {
            return Err(self.fail(server_has_changed()));
        }
        self.members.set(topology.addresses.clone());
        Ok(topology)
    }

    fn fail(&self, failure: Failure) -> Neo4jError {
        self.failure.set(failure.clone()).ok();
        failure.into()
    }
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
