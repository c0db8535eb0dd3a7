//! Neo4j's errors and notifications, by code and message.

use std::fmt;

use serde_json::{Value, json};

pub type Result<T> = std::result::Result<T, Failure>;

/// What a Bolt FAILURE carries.
#[derive(Clone, Debug)]
pub struct Failure {
    pub code: String,
    pub message: String,
}

impl Failure {
    /// An error whose code starts with `Neo.ClientError.`.
    pub fn client(code: &str, message: impl Into<String>) -> Self {
        Self { code: format!("Neo.ClientError.{code}"), message: message.into() }
    }

    pub fn argument(message: impl Into<String>) -> Self {
        Self::client("Statement.ArgumentError", message)
    }

    pub fn syntax(message: impl Into<String>) -> Self {
        Self::client("Statement.SyntaxError", message)
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::client("Security.Forbidden", message)
    }

    pub fn not_a_leader() -> Self {
        Self::client(
            "Cluster.NotALeader",
            "No write operations are allowed directly on this database: \
             Administration commands must be executed on the LEADER server.",
        )
    }

    /// For a transaction whose member lost the leadership before it could commit.
    pub fn lease_lost() -> Self {
        Self::client("Cluster.NotALeader", "The lease used for the transaction has expired.")
    }

    /// Valid Cypher that is beyond the model. The message says so, lest someone take it for Neo4j's answer.
    pub fn not_modelled(what: impl fmt::Display) -> Self {
        Self::client(
            "Statement.UnsupportedOperationError",
            format!("The Enterprise stand-in does not model {what}. It knows users, roles, privileges and databases."),
        )
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code, self.message)
    }
}

impl std::error::Error for Failure {}

/// What a command names, and does not exist.
#[derive(Clone, Copy)]
pub enum Missing<'a> {
    User(&'a str),
    Role(&'a str),
    Database(&'a str),
}

impl Missing<'_> {
    pub fn reason(self) -> String {
        match self {
            Self::User(_) => "User does not exist.".to_owned(),
            Self::Role(_) => "Role does not exist.".to_owned(),
            Self::Database(name) => format!("Database '{name}' does not exist."),
        }
    }

    /// The newer format: one line for each status, from the most general to the cause.
    pub fn in_gql(self, command: &str) -> Failure {
        let (status, what, name) = match self {
            Self::User(name) => ("42N09", "user", name),
            Self::Role(name) => ("42N10", "role", name),
            Self::Database(name) => ("42N00", "graph reference", name),
        };
        Failure::argument(format!(
            "42001\n42NA8: Invalid reference in command '{command}'.\n\
             {status}: A {what} with the name `{name}` was not found. Verify that the spelling is correct."
        ))
    }
}

/// A remark on a command that succeeded.
#[derive(Clone, Debug)]
pub enum Notice {
    NoEffect(String),
    ImpossibleRevoke(String),
    HomeDatabaseNotFound(String),
    AuthProviderNotDefined(String),
    ExternalAuthNotEnabled,
}

impl Notice {
    pub fn to_value(&self) -> Value {
        let (code, severity, description) = match self {
            Self::NoEffect(why) => ("Security.CommandHasNoEffect", "INFORMATION", why.clone()),
            Self::ImpossibleRevoke(why) => ("Security.ImpossibleRevokeCommand", "WARNING", why.clone()),
            Self::HomeDatabaseNotFound(name) => {
                ("Database.HomeDatabaseNotFound", "INFORMATION", format!("The database `{name}` does not exist."))
            }
            Self::AuthProviderNotDefined(name) => (
                "Security.AuthProviderNotDefined",
                "INFORMATION",
                format!("The auth provider `{name}` is not defined."),
            ),
            Self::ExternalAuthNotEnabled => (
                "Security.ExternalAuthNotEnabled",
                "WARNING",
                "Use the setting `dbms.security.require_local_user` to enable external auth.".to_owned(),
            ),
        };
        json!({
            "code": format!("Neo.ClientNotification.{code}"),
            "severity": severity,
            "title": description,
            "description": description,
        })
    }
}
