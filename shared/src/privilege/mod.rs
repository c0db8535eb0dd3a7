//! One entry of a Neo4jRole's `privileges`.
//!
//! This is the one place where a user's text becomes Cypher, and it runs as the database's admin. So the text is
//! never passed on: `token` splits it, `forms` lists every privilege that exists, `parser` matches the tokens against
//! that list (with `pattern` for property rules), and the statement is written anew from what matched. `mistakes`
//! words the errors, and `printed` handles the rows that come back from Neo4j.

mod forms;
mod mistakes;
mod parser;
mod pattern;
pub mod printed;
#[cfg(test)]
mod tests;
mod token;

use std::ops::Range;

/// Longer than any privilege that a person writes, and short enough to bound the work of a review.
const MAX_LENGTH: usize = 16 * 1024;

/// A single `GRANT` or `DENY` that is known to be nothing else.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Privilege {
    deny: bool,
    dbms: bool,
    contents: bool,
    /// What stands between the verb and `TO`.
    body: String,
    databases: Vec<String>,
    language: Option<Language>,
}

/// A version of Cypher.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Language {
    /// What every supported server has.
    Cypher5,
    /// From Neo4j 2025.06 on. A server that was upgraded does not default to it.
    Cypher25,
}

/// Where a value is, and what Neo4j does to it.
type Misprint = (Range<usize>, &'static str);

impl Privilege {
    /// Reads `text`, which must grant or deny one privilege to `role` and to nobody else.
    pub fn parse(text: &str, role: &str) -> Result<Self, PrivilegeError> {
        Self::read(text, role).map(|(privilege, _)| privilege)
    }

    /// Like [`Self::parse`], and refuses a value that Neo4j would print as something else. So a row that Neo4j printed
    /// passes only if it means what it says.
    pub fn parse_printable(text: &str, role: &str) -> Result<Self, PrivilegeError> {
        match Self::read(text, role)? {
            (privilege, None) => Ok(privilege),
            (_, Some((span, problem))) => Err(PrivilegeError::at(text, span, problem)),
        }
    }

    fn read(text: &str, role: &str) -> Result<(Self, Option<Misprint>), PrivilegeError> {
        if text.len() > MAX_LENGTH {
            let problem = format!("the privilege is longer than {MAX_LENGTH} bytes; split it into several entries");
            return Err(PrivilegeError::at(text, 0..0, problem));
        }
        parser::parse(text, &token::tokenize(text)?, role)
    }

    /// Whether it is about what databases hold, and not about running them or the server.
    pub fn is_on_contents(&self) -> bool {
        self.contents
    }

    /// Whether this is a `DENY`.
    pub fn is_deny(&self) -> bool {
        self.deny
    }

    /// Whether the privilege is about the server, and not about the data in it.
    ///
    /// Besides `ON DBMS`, that is `LOAD` (the server's files and network), `ALTER DATABASE` and its relatives in
    /// their `ON DATABASE` spelling, and control of the `system` database or of its transactions.
    pub fn is_dbms(&self) -> bool {
        self.dbms
    }

    /// The databases and aliases that it names, in lower case.
    pub fn databases(&self) -> &[String] {
        &self.databases
    }

    /// The language that its statement needs, unless either will do.
    pub fn language(&self) -> Option<Language> {
        self.language
    }

    /// The Cypher that gives this privilege to `role`.
    pub fn statement(&self, role: &str) -> String {
        let verb = if self.deny { "DENY" } else { "GRANT" };
        format!("{verb} {} TO {}", self.body, backticked(role))
    }
}

/// Why a text is not one privilege for this role.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("at character {character}: {problem}")]
pub struct PrivilegeError {
    /// The bytes of the wrong token; empty where something is missing.
    pub span: Range<usize>,
    /// Where the token starts, counting characters from 1.
    pub character: usize,
    /// What is wrong, and how to mend it.
    pub problem: String,
}

impl PrivilegeError {
    fn at(text: &str, span: Range<usize>, problem: impl Into<String>) -> Self {
        Self { character: text[..span.start].chars().count() + 1, span, problem: problem.into() }
    }
}

/// Neo4j decodes `\u0060` to a backtick before it looks for the closing one, so a backslash must not survive. No
/// checked name has one.
fn backticked(name: &str) -> String {
    format!("`{}`", name.replace('\\', "/").replace('`', "``"))
}
