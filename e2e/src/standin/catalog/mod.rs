//! What the `system` database holds: users, roles and databases.

mod access;
mod aliases;
mod credential;
mod powers;
mod reach;
mod roles;
mod show;
mod users;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use self::credential::Credential;
pub use self::{powers::Tried, reach::Reach};
use super::{
    behaviour::Behaviour,
    cypher::{Command, Effect, IfExists, Privilege},
    failure::{Failure, Missing, Notice, Result},
};

pub const DEFAULT_DATABASE: &str = "neo4j";
const PUBLIC: &str = "PUBLIC";

/// Each command copies the catalog, so its large parts are shared.
#[derive(Clone, PartialEq)]
pub struct Catalog {
    pub users: BTreeMap<String, Arc<User>>,
    roles: BTreeMap<String, Arc<Role>>,
    /// Each database's id, by name.
    pub databases: BTreeMap<String, String>,
    /// The database that each leads to.
    aliases: BTreeMap<String, String>,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct User {
    pub native: Option<NativeAuth>,
    pub suspended: bool,
    /// Ids by provider.
    external: BTreeMap<String, String>,
    home: Option<String>,
    /// Without PUBLIC, which everyone has.
    roles: BTreeSet<String>,
}

#[derive(Clone, PartialEq, Eq)]
pub struct NativeAuth {
    credential: Credential,
    pub change_required: bool,
}

#[derive(Clone, Default, PartialEq, Eq)]
struct Role {
    immutable: bool,
    privileges: BTreeSet<Held>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    effect: Effect,
    privilege: Privilege,
    immutable: bool,
}

/// Who runs a command, and in which language.
pub struct Actor {
    /// None while authentication is disabled.
    pub username: Option<String>,
    pub cypher_25: bool,
    pub behaviour: Behaviour,
}

/// A catalog in the middle of one command.
struct Edit<'a> {
    catalog: Catalog,
    actor: &'a Actor,
    notices: Vec<Notice>,
}

impl Catalog {
    /// A new server: the built-in roles, two databases and one administrator.
    pub fn new(admin: &str, password: &str) -> Self {
        let native = Some(NativeAuth { credential: Credential::of(password), change_required: false });
        let user = User { native, roles: ["admin".to_owned()].into(), ..User::default() };
        Self {
            users: [(admin.to_owned(), Arc::new(user))].into(),
            roles: roles::built_in(),
            databases: [DEFAULT_DATABASE, "system"].map(|name| (name.to_owned(), database_id())).into(),
            aliases: BTreeMap::new(),
        }
    }

    /// The catalog as `command` leaves it.
    pub fn after(&self, command: &Command, actor: &Actor) -> Result<(Self, Vec<Notice>)> {
        let mut edit = Edit { catalog: self.clone(), actor, notices: Vec::new() };
        match command {
            Command::CreateUser { name, if_exists, clauses } => edit.create_user(name, *if_exists, clauses),
            Command::AlterUser { name, optional, clauses } => edit.alter_user(name, *optional, clauses),
            Command::RenameUser { name, optional, to } => edit.rename_user(name, *optional, to),
            Command::DropUser { name, optional } => edit.drop_user(name, *optional),
            Command::ChangeOwnPassword { from, to } => edit.change_own_password(from, to),
            Command::CreateRole { name, if_exists, immutable, copy_of } => {
                edit.create_role(name, *if_exists, *immutable, copy_of.as_deref())
            }
            Command::RenameRole { name, optional, to } => edit.rename_role(name, *optional, to),
            Command::DropRole { name, optional } => edit.drop_role(name, *optional),
            Command::GrantRoles { roles, users } => pairs(roles, users, |role, user| edit.grant_role(role, user)),
            Command::RevokeRoles { roles, users } => pairs(roles, users, |role, user| edit.revoke_role(role, user)),
            Command::Assign { effect, immutable, privileges, roles } => pairs(roles, privileges, |role, privilege| {
                edit.assign(role, Held { effect: *effect, privilege: self.resolved(privilege), immutable: *immutable })
            }),
            Command::Revoke { effect, immutable, privileges, roles } => pairs(roles, privileges, |role, privilege| {
                edit.revoke(role, *effect, *immutable, &self.resolved(privilege))
            }),
            Command::CreateDatabase { name, if_exists } => edit.create_database(name, *if_exists),
            Command::DropDatabase { name, optional } => edit.drop_database(name, *optional),
            Command::SetAlias { name, target, is_new } => edit.set_alias(name, target, *is_new),
            Command::DropAlias { name, optional } => edit.drop_alias(name, *optional),
        }?;
        Ok((edit.catalog, edit.notices))
    }
}

impl User {
    pub fn has_password(&self, password: &str) -> bool {
        self.native.as_ref().is_some_and(|native| native.credential.matches(password))
    }

    pub fn home_or_default(&self) -> &str {
        self.home.as_deref().unwrap_or(DEFAULT_DATABASE)
    }

    fn granted_roles(&self) -> Vec<&str> {
        self.roles.iter().map(String::as_str).chain([PUBLIC]).collect()
    }

    /// A suspended user keeps the grants, but has no role in effect, not even PUBLIC.
    pub fn effective_roles(&self) -> Vec<&str> {
        if self.suspended { Vec::new() } else { self.granted_roles() }
    }
}

impl Edit<'_> {
    /// The refusal of a command that names what does not exist.
    fn not_found(&self, action: &str, missing: Missing<'_>) -> Failure {
        if self.actor.behaviour.gql_errors { missing.in_gql(action) } else { failed(action, &missing.reason()) }
    }

    fn create_database(&mut self, name: &str, if_exists: IfExists) -> Result<()> {
        let action = format!("create the specified database '{name}'");
        match if_exists {
            _ if !self.catalog.databases.contains_key(name) => {}
            IfExists::Keep => return Ok(()),
            IfExists::Replace => self.drop_database(name, false)?,
            IfExists::Fail => {
                let message = format!("Failed to {action}: Database name or alias already exists.");
                return Err(Failure::client("Database.ExistingDatabaseFound", message));
            }
        }
        let legal = (3..=63).contains(&name.len())
            && name.chars().all(|character| character.is_ascii_alphanumeric() || matches!(character, '.' | '-'))
            && name.trim_matches(['.', '-']) == name
            && !name.starts_with("system");
        if !legal {
            return Err(failed(&action, "The name is not a legal database name."));
        }
        self.catalog.databases.insert(name.to_owned(), database_id());
        Ok(())
    }

    /// A database takes its privileges with it, and a new one of the same name does not get them back.
    fn drop_database(&mut self, name: &str, optional: bool) -> Result<()> {
        if name == "system" {
            return Err(Failure::forbidden("Not allowed to delete system database."));
        }
        if self.catalog.databases.remove(name).is_none() && !optional {
            let message = format!("Failed to delete the specified database '{name}': Database does not exist.");
            return Err(Failure::client("Database.DatabaseNotFound", message));
        }
        for role in self.catalog.roles.values_mut() {
            Arc::make_mut(role).privileges.retain(|held| held.privilege.database() != Some(name));
        }
        Ok(())
    }
}

/// The shape of most of Neo4j's refusals.
fn failed(action: &str, reason: &str) -> Failure {
    Failure::argument(format!("Failed to {action}: {reason}"))
}

fn pairs<T>(roles: &[String], items: &[T], mut each: impl FnMut(&str, &T) -> Result<()>) -> Result<()> {
    roles.iter().try_for_each(|role| items.iter().try_for_each(|item| each(role, item)))
}

fn database_id() -> String {
    hex::encode_upper(rand::random::<[u8; 32]>())
}
