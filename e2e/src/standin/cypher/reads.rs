//! SHOW commands and procedures.

use super::tokens::Tokens;
use crate::standin::{
    catalog::DEFAULT_DATABASE,
    failure::{Failure, Result},
};

/// Where a statement's rows come from.
pub enum Source {
    /// A bare `RETURN`, with which clients test a login.
    Nothing,
    Users {
        with_auth: bool,
    },
    UsersAsCommands,
    CurrentUser,
    Roles {
        populated: bool,
        with_users: bool,
    },
    Privileges {
        of: Holder,
        revoke: bool,
    },
    Databases(Option<String>),
    HomeDatabase,
    Aliases,
    Settings(Vec<String>),
    Components,
    Connections,
    KillConnections(Vec<String>),
}

/// Whose privileges to show.
pub enum Holder {
    AllRoles,
    Roles(Vec<String>),
    Users(Vec<String>),
    CurrentUser,
}

impl Source {
    pub(super) fn parse(tokens: &mut Tokens) -> Result<Self> {
        if tokens.eat("CALL") {
            procedure(tokens)
        } else if tokens.eat("SHOW") {
            show(tokens)
        } else {
            Ok(Self::Nothing)
        }
    }

    pub(super) fn needs(&self) -> Vec<&'static str> {
        match self {
            Self::Users { .. } | Self::UsersAsCommands => vec!["SHOW USER"],
            Self::Roles { with_users: false, .. } => vec!["SHOW ROLE"],
            Self::Roles { with_users: true, .. } => vec!["SHOW ROLE", "SHOW USER"],
            Self::Privileges { of: Holder::AllRoles | Holder::Roles(_), .. } => vec!["SHOW PRIVILEGE"],
            Self::Privileges { of: Holder::Users(_), .. } => vec!["SHOW PRIVILEGE", "SHOW USER"],
            Self::Aliases => vec!["SHOW ALIAS"],
            Self::Components => vec!["EXECUTE PROCEDURE dbms.components"],
            Self::Connections => vec!["EXECUTE PROCEDURE dbms.listConnections"],
            Self::KillConnections(_) => vec!["EXECUTE PROCEDURE dbms.killConnections"],
            _ => Vec::new(),
        }
    }
}

fn procedure(tokens: &mut Tokens) -> Result<Source> {
    let name = tokens.separated(".", Tokens::name)?.join(".");
    let parenthesized = tokens.eat("(");
    let source = match name.as_str() {
        "dbms.components" => Source::Components,
        "dbms.listConnections" => Source::Connections,
        "dbms.killConnection" | "dbms.killConnections" => Source::KillConnections(tokens.strings()?),
        _ => return Err(Failure::not_modelled(format!("the procedure `{name}`"))),
    };
    if parenthesized {
        tokens.expect(")")?;
    }
    Ok(source)
}

fn show(tokens: &mut Tokens) -> Result<Source> {
    if let Some(of) = holder(tokens) {
        let revoke = tokens.eat("AS REVOKE COMMAND/COMMANDS");
        if !revoke && !tokens.eat("AS COMMAND/COMMANDS") {
            return Err(Failure::not_modelled("SHOW PRIVILEGES without AS COMMANDS"));
        }
        return Ok(Source::Privileges { of, revoke });
    }
    let unnamed = |tokens: &Tokens| tokens.peek().is_none() || tokens.at("YIELD/WHERE");
    Ok(if tokens.eat("USER/USERS") {
        let with_auth = tokens.eat("WITH AUTH");
        if tokens.eat("AS COMMAND/COMMANDS") { Source::UsersAsCommands } else { Source::Users { with_auth } }
    } else if tokens.eat("CURRENT USER") {
        Source::CurrentUser
    } else if tokens.eat("POPULATED ROLE/ROLES") {
        Source::Roles { populated: true, with_users: tokens.eat("WITH USER/USERS") }
    } else if tokens.eat("ROLE/ROLES") || tokens.eat("ALL ROLE/ROLES") {
        Source::Roles { populated: false, with_users: tokens.eat("WITH USER/USERS") }
    } else if tokens.eat("DATABASE/DATABASES") {
        Source::Databases(if unnamed(tokens) { None } else { Some(tokens.database()?) })
    } else if tokens.eat("ALIAS/ALIASES FOR DATABASE/DATABASES") {
        Source::Aliases
    } else if tokens.eat("DEFAULT DATABASE") {
        Source::Databases(Some(DEFAULT_DATABASE.to_owned()))
    } else if tokens.eat("HOME DATABASE") {
        Source::HomeDatabase
    } else if tokens.eat("SETTING/SETTINGS") {
        Source::Settings(if unnamed(tokens) { Vec::new() } else { tokens.strings()? })
    } else {
        return Err(tokens.unexpected());
    })
}

/// Reads `… PRIVILEGES`, or else leaves the tokens where they were: `SHOW ROLES` also starts another command.
fn holder(tokens: &mut Tokens) -> Option<Holder> {
    const PRIVILEGES: &str = "PRIVILEGE/PRIVILEGES";
    let start = tokens.position;
    let holder = if tokens.at("USER/USERS PRIVILEGE/PRIVILEGES AS") && tokens.eat("USER/USERS") {
        Some(Holder::CurrentUser)
    } else if tokens.eat("USER/USERS") {
        tokens.list(Tokens::name).ok().map(Holder::Users)
    } else if tokens.eat("ROLE/ROLES") {
        tokens.list(Tokens::name).ok().map(Holder::Roles)
    } else {
        tokens.eat("ALL");
        Some(Holder::AllRoles)
    };
    if holder.is_some() && tokens.eat(PRIVILEGES) {
        return holder;
    }
    tokens.position = start;
    None
}
