//! The real Neo4j behind the stand-in, which judges the syntax of every statement.

use std::{collections::HashMap, sync::LazyLock, time::Duration};

use anyhow::Context;
use neo4rs::{ConfigBuilder, Graph};
use parking_lot::Mutex;
use tokio::time::timeout;

use super::{
    StandInConfig,
    failure::{Failure, Result},
};

const DEADLINE: Duration = Duration::from_secs(60);

/// Community parses an Enterprise command before it refuses it as unsupported, so only these codes mean "malformed".
/// The last is how it fails on a property rule that it can parse but not plan.
const MALFORMED: [&str; 3] = [
    "Neo.ClientError.Statement.SyntaxError",
    "Neo.ClientError.Statement.SemanticError",
    "Neo.DatabaseError.General.UnknownError",
];

/// Verdicts by backend, database and text. One cache serves the process, since each test has its own stand-in.
static VERDICTS: LazyLock<Mutex<HashMap<[String; 3], Result<()>>>> = LazyLock::new(Mutex::default);

/// What the real server says of itself.
pub struct Release {
    pub version: String,
    pub has_cypher_25: bool,
    pub defaults_to_cypher_25: bool,
}

pub struct Backend {
    uri: String,
    graph: Graph,
}

impl Backend {
    pub fn new(config: &StandInConfig) -> anyhow::Result<Self> {
        let login = ConfigBuilder::new().uri(&config.backend_uri).user(&config.username).password(&config.password);
        let graph = Graph::connect(login.db("system").max_connections(4).connection_timeout(DEADLINE).build()?)?;
        Ok(Self { uri: config.backend_uri.clone(), graph })
    }

    pub async fn describe(&self) -> anyhow::Result<Release> {
        let mut rows = timeout(DEADLINE, self.graph.execute("CALL dbms.components()")).await??;
        let (mut version, mut has_cypher_25) = (None, false);
        while let Some(row) = rows.next().await? {
            let mut versions: Vec<String> = row.get("versions")?;
            match row.get::<&str>("name")? {
                "Neo4j Kernel" => version = versions.pop(),
                _ => has_cypher_25 |= versions.iter().any(|version| version == "25"),
            }
        }
        let mut rows = timeout(DEADLINE, self.graph.execute("SHOW SETTINGS 'db.query.default_language'")).await??;
        let mut defaults_to_cypher_25 = false;
        while let Some(row) = rows.next().await? {
            defaults_to_cypher_25 = row.get::<&str>("value")? == "CYPHER_25";
        }
        let version = version.context("dbms.components() names no kernel version")?;
        Ok(Release { version, has_cypher_25, defaults_to_cypher_25 })
    }

    /// Fails as the real server does, if it finds `text` malformed.
    pub async fn check(&self, text: &str, on_system: bool) -> Result<()> {
        let database = if on_system { "system" } else { "neo4j" };
        let key = [self.uri.as_str(), database, text].map(str::to_owned);
        if let Some(verdict) = VERDICTS.lock().get(&key) {
            return verdict.clone();
        }
        let explained = text.split_whitespace().next().is_some_and(|word| word.eq_ignore_ascii_case("EXPLAIN"));
        let explain = if explained { text.to_owned() } else { format!("EXPLAIN {text}") };
        let verdict = match timeout(DEADLINE, self.graph.run_on(database, explain.as_str())).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(neo4rs::Error::Neo4j(error))) if MALFORMED.contains(&error.code()) => {
                Err(Failure { code: error.code().to_owned(), message: error.message().to_owned() })
            }
            // Any other verdict on the statement comes after parsing: an Enterprise command, a missing procedure.
            Ok(Err(neo4rs::Error::Neo4j(error)))
                if [".Statement.", ".Procedure."].iter().any(|class| error.code().contains(class)) =>
            {
                Ok(())
            }
            Ok(Err(error)) => return Err(self.unavailable(&error)),
            Err(elapsed) => return Err(self.unavailable(&elapsed)),
        };
        VERDICTS.lock().insert(key, verdict.clone());
        verdict
    }

    fn unavailable(&self, cause: &dyn std::error::Error) -> Failure {
        Failure {
            code: "Neo.TransientError.General.DatabaseUnavailable".to_owned(),
            message: format!("The Enterprise stand-in cannot have {} parse the statement: {cause}", self.uri),
        }
    }
}
