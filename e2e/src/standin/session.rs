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

    pub fn route(&self, context: &Value, extra: &Value) -> Result<Value> {
        let cluster = self.shared.cluster.lock();
        Ok(json!({"rt": cluster.routing_table(&self.database(&cluster.catalog, extra)?, &context["address"])}))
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
        Ok(json!({"bookmark": bookmark(transaction.commit(&mut cluster)?)}))
    }

    pub fn roll_back(&mut self) {
        self.transaction = None;
    }

    /// Runs a statement in the open transaction, or else in one of its own. Returns its rows and its summary.
    pub async fn run(&mut self, text: &str, parameters: &Map<String, Value>, extra: &Value) -> Result<(Table, Value)> {
        let explicit = self.transaction.is_some();
        let mut transaction = self.transaction.take().map_or_else(|| self.open(extra), Ok)?;
        let spelled_out = with_language(&self.shared.cluster.lock(), text);
        let checked = self.shared.backend.check(&spelled_out, transaction.database == "system").await;
        let (language, bare) = split_language(text);

        let mut cluster = self.shared.cluster.lock();
        let outcome = checked.and_then(|()| {
            cluster.faults.before_statement(bare)?;
            execute(&mut cluster, &mut transaction, &self.caller, bare, cypher::parse(text, parameters)?)
        });
        cluster.remember(Recorded {
            text: bare.to_owned(),
            language: language.map(str::to_owned),
            parameters: parameters.clone(),
            transaction: transaction.id,
            committed: false,
            error: outcome.as_ref().err().map(|failure| failure.code.clone()),
        });
        let (table, mut summary) = outcome?;
        if explicit {
            self.transaction = Some(transaction);
        } else {
            summary["bookmark"] = bookmark(transaction.commit(&mut cluster)?).into();
        }
        Ok((table, summary))
    }

    fn open(&self, extra: &Value) -> Result<Transaction> {
        let mut cluster = self.shared.cluster.lock();
        let database = self.database(&cluster.catalog, extra)?;
        let bookmarks = extra["bookmarks"].as_array().into_iter().flatten();
        let newest = bookmarks.filter_map(|mark| mark.as_str()?.strip_prefix(BOOKMARK_PREFIX)?.parse().ok()).max();
        Ok(Transaction::begin(&mut cluster, &self.caller, database, extra["mode"] == "r", newest.unwrap_or(0)))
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

fn bookmark(revision: u64) -> String {
    format!("{BOOKMARK_PREFIX}{revision}")
}

fn split_language(text: &str) -> (Option<&str>, &str) {
    let split = |prefix: &'static str| Some((Some(prefix), text.strip_prefix(prefix)?.strip_prefix(' ')?));
    split("CYPHER 25").or_else(|| split("CYPHER 5")).unwrap_or((None, text))
}

/// The real server must parse a statement in our default language, and not in its own.
fn with_language(cluster: &Cluster, text: &str) -> String {
    if !cluster.has_cypher_25 || text.starts_with("CYPHER") || text.starts_with("EXPLAIN") {
        return text.to_owned();
    }
    format!("CYPHER {} {text}", if cluster.behaviour.defaults_to_cypher_25 { 25 } else { 5 })
}
