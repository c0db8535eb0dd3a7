//! One logged-in connection: who it is, and its open transaction.

use std::{net::SocketAddr, sync::Arc};

use k8s_openapi::jiff::Timestamp;
use serde_json::{Map, Value, json};
use tokio_util::sync::CancellationToken;

use super::{
    Shared,
    catalog::Catalog,
    cluster::{Cluster, Connection, Recorded},
    cypher,
    execute::{Caller, execute},
    failure::{Failure, Result},
    table::Table,
    transaction::Transaction,
};

const BOOKMARK_PREFIX: &str = "stand-in:";

pub struct Session {
    shared: Arc<Shared>,
    id: String,
    caller: Caller,
    transaction: Option<Transaction>,
}

impl Session {
    /// Answers HELLO.
    pub fn log_in(
        shared: Arc<Shared>,
        member: usize,
        client: SocketAddr,
        killed: CancellationToken,
        hello: &Value,
    ) -> Result<(Self, Value)> {
        let text = |key: &str| hello[key].as_str().unwrap_or_default();
        if text("scheme") != "basic" {
            let message = format!("Unsupported authentication token, scheme '{}' is not supported.", text("scheme"));
            return Err(Failure::client("Security.Unauthorized", message));
        }
        let username = text("principal").to_owned();
        let (user_agent, since) = (hello["user_agent"].clone(), Timestamp::now().to_string());
        let connection = Connection { username: username.clone(), user_agent, client, since, killed };

        let mut cluster = shared.cluster.lock();
        let (id, at_login) = cluster.admit(member, connection, text("credentials"))?;
        let mut greeting = json!({"server": format!("Neo4j/{}", cluster.version), "connection_id": id, "hints": {}});
        drop(cluster);

        let caller = Caller { username, at_login, member, routed: hello["routing"].is_object() };
        if caller.must_change_password() {
            greeting["credentials_expired"] = true.into();
        }
        Ok((Self { shared, id, caller, transaction: None }, greeting))
    }

    pub fn route(&self, extra: &Value) -> Result<Value> {
        let cluster = self.shared.cluster.lock();
        Ok(json!({"rt": cluster.routing_table(&self.database(&cluster.catalog, extra)?)}))
    }

    pub fn begin(&mut self, extra: &Value) -> Result<Value> {
        if self.transaction.is_some() {
            return Err(Failure::client("Request.Invalid", "A transaction is already open."));
        }
        self.transaction = Some(self.open(extra)?);
        Ok(json!({}))
    }

    pub fn commit(&mut self) -> Result<Value> {
        let transaction =
            self.transaction.take().ok_or_else(|| Failure::client("Request.Invalid", "No transaction is open."))?;
        let mut cluster = self.shared.cluster.lock();
        transaction.commit(&mut cluster)?;
        Ok(json!({"bookmark": bookmark(&cluster)}))
    }

    pub fn roll_back(&mut self) {
        self.transaction = None;
    }

    /// Runs a statement in the open transaction, or else in one of its own. Returns its rows and its summary.
    pub async fn run(&mut self, text: &str, parameters: &Map<String, Value>, extra: &Value) -> Result<(Table, Value)> {
        let explicit = self.transaction.is_some();
        let mut transaction = self.transaction.take().map_or_else(|| self.open(extra), Ok)?;
        let checked = self.shared.backend.check(text, transaction.database == "system").await;

        let mut cluster = self.shared.cluster.lock();
        let outcome = checked.and_then(|()| {
            cluster.faults.before_statement(text)?;
            execute(&mut cluster, &mut transaction, &self.caller, text, cypher::parse(text, parameters)?)
        });
        cluster.remember(Recorded {
            text: text.to_owned(),
            parameters: parameters.clone(),
            transaction: transaction.id,
            committed: false,
            error: outcome.as_ref().err().map(|failure| failure.code.clone()),
        });
        let (table, mut summary) = outcome?;
        if explicit {
            self.transaction = Some(transaction);
        } else {
            transaction.commit(&mut cluster)?;
            summary["bookmark"] = bookmark(&cluster).into();
        }
        Ok((table, summary))
    }

    fn open(&self, extra: &Value) -> Result<Transaction> {
        let mut cluster = self.shared.cluster.lock();
        let database = self.database(&cluster.catalog, extra)?;
        let bookmarks = extra["bookmarks"].as_array().into_iter().flatten();
        let newest = bookmarks.filter_map(|mark| mark.as_str()?.strip_prefix(BOOKMARK_PREFIX)?.parse().ok()).max();
        Ok(Transaction::begin(&mut cluster, database, extra["mode"] == "r", newest.unwrap_or(0)))
    }

    /// The database that the client names, or else the user's home.
    fn database(&self, catalog: &Catalog, extra: &Value) -> Result<String> {
        if extra["imp_user"].as_str().is_some_and(|user| !user.is_empty()) {
            return Err(Failure::not_modelled("impersonation"));
        }
        let named = extra["db"].as_str().filter(|name| !name.is_empty());
        let name = named.unwrap_or(self.caller.account(catalog).home_or_default()).to_lowercase();
        if !catalog.databases.contains_key(&name) {
            let message = format!("Database does not exist. Database name: '{name}'.");
            return Err(Failure::client("Database.DatabaseNotFound", message));
        }
        Ok(name)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.shared.cluster.lock().members[self.caller.member].connections.remove(&self.id);
    }
}

fn bookmark(cluster: &Cluster) -> String {
    format!("{BOOKMARK_PREFIX}{}", cluster.revision)
}
