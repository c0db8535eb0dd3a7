//! The commands that change users, roles and databases.

use super::{
    privilege::{self, Effect, Privilege},
    tokens::Tokens,
};
use crate::standin::failure::{Failure, Result};

pub enum Command {
    CreateUser {
        name: String,
        if_exists: IfExists,
        clauses: UserClauses,
    },
    AlterUser {
        name: String,
        optional: bool,
        clauses: UserClauses,
    },
    RenameUser {
        name: String,
        optional: bool,
        to: String,
    },
    DropUser {
        name: String,
        optional: bool,
    },
    ChangeOwnPassword {
        from: String,
        to: String,
    },
    CreateRole {
        name: String,
        if_exists: IfExists,
        immutable: bool,
        copy_of: Option<String>,
    },
    RenameRole {
        name: String,
        optional: bool,
        to: String,
    },
    DropRole {
        name: String,
        optional: bool,
    },
    GrantRoles {
        roles: Vec<String>,
        users: Vec<String>,
    },
    RevokeRoles {
        roles: Vec<String>,
        users: Vec<String>,
    },
    Assign {
        effect: Effect,
        immutable: bool,
        privileges: Vec<Privilege>,
        roles: Vec<String>,
    },
    /// Without an effect, both the GRANT and the DENY go.
    Revoke {
        effect: Option<Effect>,
        immutable: bool,
        privileges: Vec<Privilege>,
        roles: Vec<String>,
    },
    CreateDatabase {
        name: String,
        if_exists: IfExists,
    },
    DropDatabase {
        name: String,
        optional: bool,
    },
    SetAlias {
        name: String,
        target: String,
        is_new: bool,
    },
    DropAlias {
        name: String,
        optional: bool,
    },
}

/// What a CREATE does when the name is taken.
#[derive(Clone, Copy, PartialEq)]
pub enum IfExists {
    Fail,
    Keep,
    Replace,
}

pub enum Password {
    Plaintext(String),
    Encrypted(String),
}

#[derive(Default)]
pub struct UserClauses {
    pub remove_home: bool,
    pub remove_all_auth: bool,
    pub remove_auth: Vec<String>,
    pub password: Option<Password>,
    pub change_required: Option<bool>,
    pub suspended: Option<bool>,
    pub home: Option<String>,
    /// Providers with their ids.
    pub external: Vec<(String, String)>,
}

impl Command {
    pub(super) fn parse(tokens: &mut Tokens) -> Result<Self> {
        let names = |tokens: &mut Tokens, keyword| tokens.expect(keyword).and_then(|()| tokens.list(Tokens::name));
        let new_name = |tokens: &mut Tokens| tokens.expect("TO").and_then(|()| tokens.name());
        let role_management = tokens.at("GRANT/REVOKE ROLE MANAGEMENT ON");
        Ok(if tokens.eat("CREATE") {
            create(tokens)?
        } else if tokens.eat("ALTER CURRENT USER SET PASSWORD FROM") {
            Self::ChangeOwnPassword { from: tokens.string()?, to: new_name(tokens)? }
        } else if tokens.eat("ALTER USER") {
            Self::AlterUser { name: tokens.name()?, optional: tokens.eat("IF EXISTS"), clauses: user_clauses(tokens)? }
        } else if tokens.eat("RENAME USER") {
            Self::RenameUser { name: tokens.name()?, optional: tokens.eat("IF EXISTS"), to: new_name(tokens)? }
        } else if tokens.eat("RENAME ROLE") {
            Self::RenameRole { name: tokens.name()?, optional: tokens.eat("IF EXISTS"), to: new_name(tokens)? }
        } else if tokens.eat("DROP USER") {
            Self::DropUser { name: tokens.name()?, optional: tokens.eat("IF EXISTS") }
        } else if tokens.eat("DROP ROLE") {
            Self::DropRole { name: tokens.name()?, optional: tokens.eat("IF EXISTS") }
        } else if tokens.eat("ALTER ALIAS") {
            alias(tokens, "SET DATABASE TARGET", false)?
        } else if tokens.eat("DROP ALIAS") {
            let command = Self::DropAlias { name: tokens.database()?, optional: tokens.eat("IF EXISTS") };
            tokens.expect("FOR DATABASE").map(|()| command)?
        } else if tokens.eat("DROP DATABASE") {
            let command = Self::DropDatabase { name: tokens.database()?, optional: tokens.eat("IF EXISTS") };
            skip_storage_options(tokens);
            command
        } else if !role_management && tokens.eat("GRANT ROLE/ROLES") {
            Self::GrantRoles { roles: tokens.list(Tokens::name)?, users: names(tokens, "TO")? }
        } else if !role_management && tokens.eat("REVOKE ROLE/ROLES") {
            Self::RevokeRoles { roles: tokens.list(Tokens::name)?, users: names(tokens, "FROM")? }
        } else if tokens.eat("REVOKE") {
            let (effect, immutable) = (Effect::parse(tokens), tokens.eat("IMMUTABLE"));
            Self::Revoke { effect, immutable, privileges: privilege::parse(tokens)?, roles: names(tokens, "FROM")? }
        } else if let Some(effect) = Effect::parse(tokens) {
            let immutable = tokens.eat("IMMUTABLE");
            Self::Assign { effect, immutable, privileges: privilege::parse(tokens)?, roles: names(tokens, "TO")? }
        } else {
            return Err(tokens.unexpected());
        })
    }

    pub fn sets_external_auth(&self) -> bool {
        matches!(self, Self::CreateUser { clauses, .. } | Self::AlterUser { clauses, .. } if !clauses.external.is_empty())
    }

    pub(super) fn needs(&self) -> Vec<&'static str> {
        match self {
            Self::CreateUser { if_exists: IfExists::Replace, .. } => vec!["CREATE USER", "DROP USER"],
            Self::CreateUser { .. } => vec!["CREATE USER"],
            Self::AlterUser { clauses, .. } => clauses.needs(),
            Self::RenameUser { .. } => vec!["RENAME USER"],
            Self::DropUser { .. } => vec!["DROP USER"],
            Self::ChangeOwnPassword { .. } => Vec::new(),
            Self::CreateRole { if_exists, copy_of, .. } => {
                let drop = (*if_exists == IfExists::Replace).then_some("DROP ROLE");
                let assign = copy_of.as_ref().map(|_| "ASSIGN PRIVILEGE");
                [Some("CREATE ROLE"), drop, assign].into_iter().flatten().collect()
            }
            Self::RenameRole { .. } => vec!["RENAME ROLE"],
            Self::DropRole { .. } => vec!["DROP ROLE"],
            Self::GrantRoles { .. } => vec!["ASSIGN ROLE"],
            Self::RevokeRoles { .. } => vec!["REMOVE ROLE"],
            Self::Assign { .. } => vec!["ASSIGN PRIVILEGE"],
            Self::Revoke { .. } => vec!["REMOVE PRIVILEGE"],
            Self::CreateDatabase { if_exists: IfExists::Replace, .. } => vec!["CREATE DATABASE", "DROP DATABASE"],
            Self::CreateDatabase { .. } => vec!["CREATE DATABASE"],
            Self::DropDatabase { .. } => vec!["DROP DATABASE"],
            Self::SetAlias { is_new, .. } => vec![if *is_new { "CREATE ALIAS" } else { "ALTER ALIAS" }],
            Self::DropAlias { .. } => vec!["DROP ALIAS"],
        }
    }
}

impl UserClauses {
    fn needs(&self) -> Vec<&'static str> {
        let by_clause = [
            (self.password.is_some() || self.change_required.is_some(), "SET PASSWORD"),
            (self.remove_all_auth || !self.remove_auth.is_empty() || !self.external.is_empty(), "SET AUTH"),
            (self.suspended.is_some(), "SET USER STATUS"),
            (self.remove_home || self.home.is_some(), "SET USER HOME DATABASE"),
        ];
        by_clause.into_iter().filter_map(|(used, action)| used.then_some(action)).collect()
    }
}

fn create(tokens: &mut Tokens) -> Result<Command> {
    let otherwise = if tokens.eat("OR REPLACE") { IfExists::Replace } else { IfExists::Fail };
    let if_exists = |tokens: &mut Tokens| if tokens.eat("IF NOT EXISTS") { IfExists::Keep } else { otherwise };
    let immutable = tokens.eat("IMMUTABLE");
    if tokens.eat("USER") {
        Ok(Command::CreateUser { name: tokens.name()?, if_exists: if_exists(tokens), clauses: user_clauses(tokens)? })
    } else if tokens.eat("ROLE") {
        let (name, if_exists) = (tokens.name()?, if_exists(tokens));
        let copy_of = if tokens.eat("AS COPY OF") { Some(tokens.name()?) } else { None };
        Ok(Command::CreateRole { name, if_exists, immutable, copy_of })
    } else if tokens.eat("ALIAS") {
        alias(tokens, "FOR DATABASE", true)
    } else if tokens.eat("DATABASE") {
        let command = Command::CreateDatabase { name: tokens.database()?, if_exists: if_exists(tokens) };
        skip_storage_options(tokens);
        Ok(command)
    } else {
        Err(tokens.unexpected())
    }
}

fn alias(tokens: &mut Tokens, before_target: &str, is_new: bool) -> Result<Command> {
    let name = tokens.database()?;
    tokens.expect(before_target)?;
    Ok(Command::SetAlias { name, target: tokens.database()?, is_new })
}

/// `TOPOLOGY`, `OPTIONS`, `DUMP DATA` and `WAIT` concern a store, and the stand-in has none.
fn skip_storage_options(tokens: &mut Tokens) {
    tokens.position = tokens.all.len();
}

fn user_clauses(tokens: &mut Tokens) -> Result<UserClauses> {
    let mut clauses = UserClauses::default();
    while tokens.peek().is_some() {
        if tokens.eat("REMOVE HOME DATABASE") {
            clauses.remove_home = true;
        } else if tokens.eat("REMOVE ALL AUTH") {
            tokens.eat("PROVIDER/PROVIDERS");
            clauses.remove_all_auth = true;
        } else if tokens.eat("REMOVE AUTH") {
            tokens.eat("PROVIDER/PROVIDERS");
            let providers = tokens.strings()?;
            if providers.is_empty() || providers.iter().any(String::is_empty) {
                return Err(Failure::argument(
                    "Expected a non-empty String or non-empty List of non-empty Strings for REMOVE AUTH.",
                ));
            }
            clauses.remove_auth.extend(providers);
        } else if tokens.eat("SET STATUS") {
            clauses.suspended = Some(tokens.take()?.is("SUSPENDED"));
        } else if tokens.eat("SET HOME DATABASE") {
            clauses.home = Some(tokens.database()?);
        } else if tokens.eat("SET AUTH") {
            tokens.eat("PROVIDER");
            let provider = tokens.string()?;
            tokens.expect("{")?;
            while !tokens.eat("}") {
                if tokens.eat("SET ID") {
                    clauses.external.push((provider.clone(), tokens.string()?));
                } else {
                    password_clause(tokens, &mut clauses)?;
                }
            }
        } else {
            password_clause(tokens, &mut clauses)?;
        }
    }
    Ok(clauses)
}

fn password_clause(tokens: &mut Tokens, clauses: &mut UserClauses) -> Result<()> {
    if tokens.eat("SET PASSWORD CHANGE") || tokens.eat("CHANGE") {
        clauses.change_required = Some(!tokens.eat("NOT"));
        return tokens.expect("REQUIRED");
    }
    clauses.password = Some(if tokens.eat("SET ENCRYPTED PASSWORD") {
        Password::Encrypted(tokens.string()?)
    } else if tokens.eat("SET PASSWORD") || tokens.eat("SET PLAINTEXT PASSWORD") {
        Password::Plaintext(tokens.string()?)
    } else {
        return Err(tokens.unexpected());
    });
    Ok(())
}
