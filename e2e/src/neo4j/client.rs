//! Talking to a Neo4j server, as its admin or as one of its users.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::ensure;
use neo4rs::{BoltType, ConfigBuilder, Error, Graph, Query, Txn, query};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::eventually;
use crate::wait::DEADLINE;

/// A server's address and admin login. Methods panic on failure unless they return a `Result`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Neo4j {
    /// The Bolt URI.
    pub uri: String,
    /// The HTTP address; empty if there is none.
    pub http_url: String,
    /// The admin account.
    pub username: String,
    /// Its password.
    pub password: String,
    /// The CA that signed the Bolt certificate, under TLS.
    pub ca_file: Option<PathBuf>,
    /// The certificate and the key to show, where the server asks for one.
    #[serde(default)]
    pub client_cert_files: Option<(PathBuf, PathBuf)>,
}

/// How a server answers a login.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Login {
    /// The account can run queries.
    Accepted,
    /// No such account, a wrong password, or a suspended account.
    Refused,
    /// The password is right, and must be changed.
    ChangeRequired,
    /// There were too many failed logins.
    LockedOut,
}

impl Neo4j {
    /// The socket of a server on loopback.
    pub fn address(&self) -> SocketAddr {
        let authority = self.uri.split_once("://").map_or("", |(_, authority)| authority);
        authority.parse().unwrap_or_else(|_| panic!("{} does not name an IP address and a port", self.uri))
    }

    /// The same server, reached at another address.
    pub fn via(&self, address: SocketAddr) -> Self {
        let scheme = if self.ca_file.is_some() { "bolt+s" } else { "bolt" };
        Self { uri: format!("{scheme}://{address}"), ..self.clone() }
    }

    /// Runs one statement as the admin on the `system` database, and returns its rows as objects.
    pub async fn run(&self, cypher: &str, parameters: Value) -> Vec<Value> {
        self.try_run(cypher, parameters).await.unwrap_or_else(|error| panic!("`{cypher}` failed: {error}"))
    }

    /// Like [`Self::run`], for a statement that may fail.
    pub async fn try_run(&self, cypher: &str, parameters: Value) -> Result<Vec<Value>, Error> {
        self.lazy_connection(&self.username, &self.password)?.run(cypher, parameters).await
    }

    /// The account's row of `SHOW USERS`.
    pub async fn user(&self, name: &str) -> Option<Value> {
        self.run("SHOW USERS WHERE user = $name", json!({"name": name})).await.pop()
    }

    /// The names of all accounts.
    pub async fn usernames(&self) -> BTreeSet<String> {
        let rows = self.run("SHOW USERS", json!({})).await;
        rows.iter().filter_map(|row| row["user"].as_str()).map(str::to_owned).collect()
    }

    /// Names the last transaction that wrote to the `system` database.
    pub async fn last_write(&self) -> String {
        let bookmark = async {
            let admin = self.lazy_connection(&self.username, &self.password)?;
            let mut transaction = admin.0.start_txn_on("system").await?;
            transaction.run("SHOW CURRENT USER").await?;
            transaction.commit().await
        };
        bookmark.await.expect("a read succeeds").expect("a commit returns a bookmark")
    }

    /// Makes an account by hand.
    pub async fn create_user(&self, name: &str, password: &str) {
        let statement = "CREATE USER $name SET PASSWORD $password CHANGE NOT REQUIRED";
        self.run(statement, json!({"name": name, "password": password})).await;
    }

    /// Replaces an account's password as its holder would, logged in with the old one.
    pub async fn choose_password(&self, account: &str, old: &str, new: &str) {
        let holder = Self { username: account.into(), password: old.into(), ..self.clone() };
        holder.run("ALTER CURRENT USER SET PASSWORD FROM $old TO $new", json!({"old": old, "new": new})).await;
    }

    /// Logs in over a new Bolt connection.
    pub async fn login(&self, user: &str, password: &str) -> Login {
        self.try_login(user, password).await.unwrap_or_else(|error| panic!("cannot try a login as {user}: {error}"))
    }

    /// Like [`Self::login`], for a server that may be down.
    pub async fn try_login(&self, user: &str, password: &str) -> Result<Login, Error> {
        match self.lazy_connection(user, password)?.ping().await {
            Ok(()) => Ok(Login::Accepted),
            Err(Error::AuthenticationError(message)) if message.contains("too many times") => Ok(Login::LockedOut),
            Err(Error::AuthenticationError(_)) => Ok(Login::Refused),
            Err(error) if error.to_string().contains("CredentialsExpired") => Ok(Login::ChangeRequired),
            Err(error) => Err(error),
        }
    }

    /// Waits until a login gets this answer.
    pub async fn wait_login(&self, user: &str, password: &str, expected: Login) {
        eventually(&format!("a login as {user} to be {expected:?}"), async || {
            let login = self.try_login(user, password).await?;
            ensure!(login == expected, "it is {login:?}");
            Ok(())
        })
        .await;
    }

    /// Runs a query through the HTTP Query API, and returns the status code and the body.
    pub async fn http_login(&self, user: &str, password: &str) -> (u16, String) {
        let request = crate::operator::endpoint::http().post(format!("{}/db/neo4j/query/v2", self.http_url));
        let request = request.basic_auth(user, Some(password)).json(&json!({"statement": "RETURN 1"}));
        let response = request.send().await.unwrap_or_else(|error| panic!("cannot reach {}: {error}", self.http_url));
        (response.status().as_u16(), response.text().await.unwrap_or_default())
    }

    /// Opens a connection and keeps it open.
    pub async fn connect(&self, user: &str, password: &str) -> Connection {
        self.try_connect(user, password).await.unwrap_or_else(|error| panic!("cannot connect as {user}: {error}"))
    }

    pub(crate) async fn try_connect(&self, user: &str, password: &str) -> Result<Connection, Error> {
        let connection = self.lazy_connection(user, password)?;
        connection.ping().await.map(|()| connection)
    }

    /// Runs statements as the admin in a transaction that is rolled back, and returns the rows of the last.
    pub(crate) async fn rehearse(&self, statements: &[&str]) -> Result<Vec<Value>, Error> {
        let admin = self.lazy_connection(&self.username, &self.password)?;
        let (mut transaction, mut rows) = (admin.0.start_txn_on("system").await?, Vec::new());
        for statement in statements {
            rows = all_rows(&mut transaction, query(statement)).await?;
        }
        transaction.rollback().await.map(|()| rows)
    }

    /// The ids of the connections that are logged in as this account.
    pub async fn connection_ids(&self, user: &str) -> BTreeSet<String> {
        let rows = self.run("CALL dbms.listConnections()", json!({})).await;
        let of_user = rows.iter().filter(|row| row["username"] == user);
        of_user.filter_map(|row| row["connectionId"].as_str()).map(str::to_owned).collect()
    }

    /// Changes an account in a transaction that stays open, and so holds the account's lock.
    pub async fn lock_account(&self, name: &str) -> Lock {
        let lock = async {
            let mut transaction =
                self.lazy_connection(&self.username, &self.password)?.0.start_txn_on("system").await?;
            transaction.run(query("ALTER USER $name SET PASSWORD CHANGE REQUIRED").param("name", name)).await?;
            Ok::<_, Error>(Lock(transaction))
        };
        lock.await.unwrap_or_else(|error| panic!("cannot lock the account {name}: {error}"))
    }

    fn lazy_connection(&self, user: &str, password: &str) -> Result<Connection, Error> {
        let mut config = ConfigBuilder::new().uri(&self.uri).user(user).password(password).max_connections(1);
        if let Some(ca_file) = &self.ca_file {
            config = config.with_client_certificate(ca_file);
        }
        if let Some((certificate, key)) = &self.client_cert_files {
            config = config.with_mutual_tls_validation(self.ca_file.as_ref(), certificate, key);
        }
        Ok(Connection(Graph::connect(config.fetch_size(20_000).connection_timeout(DEADLINE).build()?)?))
    }
}

/// One Bolt connection. Like any driver's, it tries to log in again once the server has closed it.
pub struct Connection(Graph);

impl Connection {
    /// Runs a query that every account may run.
    pub async fn ping(&self) -> Result<(), Error> {
        self.run("SHOW CURRENT USER", json!({})).await.map(drop)
    }

    /// Runs one statement on the `system` database, and returns its rows as objects.
    pub async fn run(&self, cypher: &str, parameters: Value) -> Result<Vec<Value>, Error> {
        let parameters = parameters.as_object().into_iter().flatten().map(|(name, value)| (name.as_str(), bolt(value)));
        // The driver would retry an auto-commit query for a minute.
        let mut transaction = self.0.start_txn_on("system").await?;
        let rows = all_rows(&mut transaction, query(cypher).params(parameters)).await?;
        transaction.commit().await?;
        Ok(rows)
    }
}

/// An open transaction that holds a lock.
pub struct Lock(Txn);

impl Lock {
    /// Rolls back. Panics if the transaction has ended already.
    pub async fn release(self) {
        self.0.rollback().await.unwrap_or_else(|error| panic!("the lock was not held to the end: {error}"));
    }
}

async fn all_rows(transaction: &mut Txn, statement: Query) -> Result<Vec<Value>, Error> {
    let (mut stream, mut rows) = (transaction.execute(statement).await?, Vec::new());
    while let Some(row) = stream.next(&mut *transaction).await? {
        rows.push(row.to_strict()?);
    }
    Ok(rows)
}

fn bolt(value: &Value) -> BoltType {
    match value {
        Value::Null => BoltType::Null(neo4rs::BoltNull),
        Value::Bool(flag) => (*flag).into(),
        Value::Number(number) => number.as_i64().map_or_else(|| number.as_f64().into(), BoltType::from),
        Value::String(text) => text.as_str().into(),
        Value::Array(items) => BoltType::List(items.iter().map(bolt).collect::<Vec<_>>().into()),
        Value::Object(fields) => {
            BoltType::Map(fields.iter().map(|(key, value)| (key.as_str().into(), bolt(value))).collect())
        }
    }
}
