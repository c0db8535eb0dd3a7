//! Parses administration commands, with their parameters filled in.
//!
//! Real Neo4j has accepted a statement before it gets here, so this parser need not find mistakes.

mod commands;
mod expression;
mod privilege;
mod projection;
mod reads;
mod rule;
mod tokens;

use serde_json::{Map, Value};

pub use self::{
    commands::{Command, IfExists, Password, UserClauses},
    privilege::{Effect, Element, Privilege, Scope},
    reads::{Holder, Source},
    tokens::{backticked, literal, plain_or_backticked},
};
use self::{projection::Projection, tokens::Tokens};
use super::failure::Result;

pub struct Parsed {
    pub statement: Statement,
    pub explain: bool,
    /// What a `CYPHER 5` or `CYPHER 25` prefix says.
    pub cypher_25: Option<bool>,
}

pub enum Statement {
    Read(Source, Box<Projection>),
    Write(Command),
}

impl Statement {
    /// Whether this is an administration command, and not an ordinary query.
    pub fn administers(&self) -> bool {
        use Source::{Components, Connections, KillConnections, Nothing, Settings};
        !matches!(self, Self::Read(Nothing | Settings(_) | Components | Connections | KillConnections(_), _))
    }

    /// The privileges on the DBMS that the caller must hold.
    pub fn needs(&self) -> Vec<&'static str> {
        match self {
            Self::Read(source, _) => source.needs(),
            Self::Write(command) => command.needs(),
        }
    }
}

pub fn parse(text: &str, parameters: &Map<String, Value>) -> Result<Parsed> {
    let mut tokens = Tokens::new(text, parameters)?;
    let explain = tokens.eat("EXPLAIN");
    let cypher_25 = if tokens.eat("CYPHER") { Some(tokens.take()?.source == "25") } else { None };
    tokens.eat("USE system");
    let statement = if tokens.at("SHOW/CALL/RETURN") {
        Statement::Read(Source::parse(&mut tokens)?, Box::new(Projection::parse(&mut tokens)?))
    } else {
        Statement::Write(Command::parse(&mut tokens)?)
    };
    match tokens.peek() {
        None => Ok(Parsed { statement, explain, cypher_25 }),
        Some(_) => Err(tokens.unexpected()),
    }
}
