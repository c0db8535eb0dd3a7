//! Asks a server about what we could only assume of Neo4j Enterprise, for `make test-enterprise`.
//!
//! `rights` finds out what the login may do, and `assumptions` how the server behaves. Everything that they and the
//! `enterprise` suite create has a name that starts with [`PREFIX`], by which [`clean_up`] finds it.

mod assumptions;
mod rights;

use std::fmt;

use anyhow::{Context, Result};
use serde_json::{Value, json};

pub use self::rights::Right;
use crate::Neo4j;
use crate::host::keeper::random_id;

/// With `_`, `-` or `.` after it.
pub const PREFIX: &str = "k8stest";
/// Names that tests make start with this variable's value.
pub const PREFIX_VARIABLE: &str = "E2E_NAME_PREFIX";

/// What the server said to one question.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// As we assume.
    Yes,
    /// With what it did instead.
    No(String),
    /// With why it could not be asked.
    Unknown(String),
}

/// Prints as a Markdown table.
pub struct Report {
    /// The version, the edition and the number of members.
    pub server: String,
    /// What the login was seen to be able to do.
    pub rights: Vec<Right>,
    /// The rights, and then the assumptions.
    pub answers: Vec<(&'static str, Answer)>,
}

struct Probe {
    /// The member that writes, if it can be reached.
    neo4j: Neo4j,
    /// The server as it was given, without routing.
    entry: Neo4j,
    /// The rows of `SHOW DATABASE system`.
    members: Vec<Value>,
}

/// Fails only if the server cannot be used at all. It leaves things for [`clean_up`].
pub async fn probe(neo4j: &Neo4j) -> Result<Report> {
    let probe = Probe::new(neo4j).await?;
    let components = probe.run("CALL dbms.components()").await?;
    let kernel = components.iter().find(|row| row["name"] == "Neo4j Kernel").context("there is no kernel version")?;
    let (version, edition) = (text(&kernel["versions"][0]), text(&kernel["edition"]));
    let server = format!("Neo4j {version} {edition}; members: {}", probe.members.len());
    let mut report = Report { server, rights: Vec::new(), answers: Vec::new() };
    for right in Right::ALL {
        let tried = right.exercise(&probe).await;
        report.rights.extend(tried.is_ok().then_some(right));
        report
            .answers
            .push((right.question(), tried.map_or_else(|error| Answer::No(reason(&error)), |()| Answer::Yes)));
    }
    report.answers.extend(assumptions::all(&probe).await);
    Ok(report)
}

/// Drops all that has our prefix. Returns what it could not.
pub async fn clean_up(neo4j: &Neo4j) -> Result<Vec<String>> {
    let (probe, mut left) = (Probe::new(neo4j).await?, Vec::new());
    for (show, column, drop) in [
        ("SHOW USERS", "user", "DROP USER $name IF EXISTS"),
        ("SHOW ROLES", "role", "DROP ROLE $name IF EXISTS"),
        ("SHOW ALIASES FOR DATABASE", "name", "DROP ALIAS $name IF EXISTS FOR DATABASE"),
        ("SHOW DATABASES", "name", "DROP DATABASE $name IF EXISTS"),
    ] {
        // What a login may not list, no test has made with it.
        let names = probe.run(show).await.unwrap_or_default().into_iter().map(|row| text(&row[column]));
        for name in names.filter(|name| name.strip_prefix(PREFIX).is_some_and(|rest| rest.starts_with(['_', '-', '.'])))
        {
            if let Err(error) = probe.neo4j.try_run(drop, json!({"name": name})).await {
                left.push(format!("{name}: {}", reason(&error.into())));
            }
        }
    }
    Ok(left)
}

impl Probe {
    async fn new(given: &Neo4j) -> Result<Self> {
        let entry = Neo4j {
            uri: given.uri.replacen("neo4j", "bolt", usize::from(given.uri.starts_with("neo4j"))),
            ..given.clone()
        };
        let members =
            entry.try_run("SHOW DATABASE system YIELD *", json!({})).await.context("cannot use the server")?;
        let mut probe = Self { neo4j: entry.clone(), entry, members };
        if probe.members.len() > 1 {
            probe.neo4j = probe.reach(true).await.unwrap_or_else(|_| given.clone());
        }
        Ok(probe)
    }

    /// The leader or a follower, at its advertised address.
    async fn reach(&self, is_writer: bool) -> Result<Neo4j> {
        let member = self.members.iter().find(|member| member["writer"] == is_writer && member["address"].is_string());
        let address = text(&member.context("there is no such member")?["address"]);
        let (scheme, _) = self.entry.uri.split_once("://").context("the URI has no scheme")?;
        let neo4j = Neo4j { uri: format!("{scheme}://{address}"), ..self.entry.clone() };
        neo4j.try_run("SHOW CURRENT USER", json!({})).await?;
        Ok(neo4j)
    }

    async fn run(&self, cypher: &str) -> Result<Vec<Value>> {
        Ok(self.neo4j.try_run(cypher, json!({})).await?)
    }

    /// A new account, with its login.
    async fn user(&self) -> Result<Neo4j> {
        let (username, password) = (name(), random_id() + &random_id() + &random_id());
        let create = format!("CREATE USER {username} SET PASSWORD $password CHANGE NOT REQUIRED");
        self.neo4j.try_run(&create, json!({"password": password})).await?;
        Ok(Neo4j { username, password, ..self.neo4j.clone() })
    }

    /// A new role.
    async fn role(&self, privileges: &[&str]) -> Result<String> {
        let role = name();
        self.run(&format!("CREATE ROLE {role}")).await?;
        for privilege in privileges {
            self.run(&format!("{privilege} TO {role}")).await?;
        }
        Ok(role)
    }

    async fn privileges(&self, role: &str) -> Result<Vec<String>> {
        let rows = self.run(&format!("SHOW ROLE {role} PRIVILEGES AS COMMANDS")).await?;
        Ok(rows.iter().map(|row| text(&row["command"])).collect())
    }
}

impl Report {
    /// The answer to the question that holds these words.
    pub fn answer(&self, words: &str) -> Option<&Answer> {
        self.answers.iter().find(|(question, _)| question.contains(words)).map(|(_, answer)| answer)
    }

    /// The test harness's arguments for the tests of the `enterprise` suite that this login can run on this server.
    pub fn tests(&self, uri: &str) -> Vec<&'static str> {
        let has = |right| self.rights.contains(&right);
        if !has(Right::ManageUsers) || !has(Right::AssignRoles) {
            return Vec::new();
        }
        let mut tests = vec!["lifecycle::", "revocation::", "external_auth::"];
        if has(Right::ManageRoles) {
            tests.extend(["privileges::", "printed_rules::", "role_bindings::", "role_ownership::"]);
            tests.extend(["go_operator::", "plan_and_export::"]);
            tests.extend(has(Right::ManageDatabases).then_some("privilege_forms::"));
            // The Go operator's kinds are set up without TLS.
            tests.extend((!uri.contains("+s")).then_some("targets::"));
        }
        if !has(Right::RenameUsers) {
            tests.extend(["--skip", "a_renamed_account"]);
        }
        if !has(Right::ManageDatabases) {
            tests.extend(["--skip", "a_refused_privilege_leaves", "--skip", "while_a_list_is_refused"]);
        }
        tests
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n\n| Question | Answer | Detail |\n|---|---|---|", self.server)?;
        for (question, answer) in &self.answers {
            let (word, detail) = match answer {
                Answer::Yes => ("yes", ""),
                Answer::No(detail) => ("NO", detail.as_str()),
                Answer::Unknown(detail) => ("unknown", detail.as_str()),
            };
            writeln!(out, "| {question} | {word} | {} |", detail.replace('|', "\\|").replace('\n', " "))?;
        }
        Ok(())
    }
}

fn name() -> String {
    format!("{PREFIX}_probe_{}", random_id())
}

fn text(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}

/// The code and the message of Neo4j's error, if it is one.
fn refusal(error: &anyhow::Error) -> Option<(&str, &str)> {
    match error.downcast_ref() {
        Some(neo4rs::Error::Neo4j(error)) => Some((error.code(), error.message())),
        _ => None,
    }
}

fn reason(error: &anyhow::Error) -> String {
    refusal(error).map_or_else(|| format!("{error:#}"), |(code, message)| format!("{code}: {message}"))
}
