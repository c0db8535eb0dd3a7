//! What a login leads to, and what was read there.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::account::Account;
use super::object::Kind;
use super::role::Rows;

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Edition {
    #[default]
    Community,
    Enterprise,
}

impl Edition {
    pub fn name(self) -> &'static str {
        match self {
            Self::Community => "community",
            Self::Enterprise => "enterprise",
        }
    }
}

/// Who a server says that it is. Anyone can run one that says the same.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Identity {
    /// The `system` database's id. It survives a restore, and changes when the server is replaced by an empty one.
    pub database_id: String,
    /// A copy that was restored from a backup has other members.
    pub member_ids: BTreeSet<String>,
}

impl Identity {
    pub fn is_same_server(&self, other: &Self) -> bool {
        let has_no_members = self.member_ids.is_empty() || other.member_ids.is_empty();
        self.database_id == other.database_id && (has_no_members || !self.member_ids.is_disjoint(&other.member_ids))
    }
}

/// What a server says of itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Server {
    pub identity: Identity,
    pub version: String,
    pub edition: Edition,
    /// The server says that `dbms.security.require_local_user` is false.
    pub ignores_external_auth: bool,
    pub has_cypher_25: bool,
    /// What this login may not do there.
    pub lacks: BTreeSet<Right>,
}

/// Something that a login is of use without.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Right {
    ReadPrivileges,
    ReadAliases,
    /// Those of other accounts. Neo4j does not refuse that, but hides them.
    EndConnections,
    /// That of any account, which is as good as being any.
    SetPasswords,
}

impl Server {
    pub fn allows(&self, right: Right) -> bool {
        !self.lacks.contains(&right)
    }
}

/// What one transaction saw.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// Those that were asked for and exist.
    pub accounts: HashMap<String, Account>,
    /// Every role.
    pub roles: BTreeSet<String>,
    /// Those that cannot be changed while authentication is on.
    pub immutable_roles: BTreeSet<String>,
    /// Of the roles that were asked for and exist, if the login may read them. Immutable privileges are left out, since
    /// nobody can change them.
    pub privileges: BTreeMap<String, Rows>,
    /// The database that each local alias leads to, if roles were asked for and the login may read them. Neo4j hides
    /// a database that the login may not access.
    pub aliases: BTreeMap<String, Option<String>>,
}

impl Snapshot {
    pub fn has(&self, kind: Kind, name: &str) -> bool {
        match kind {
            Kind::User => self.accounts.contains_key(name),
            Kind::Role => self.roles.contains(name),
        }
    }
}

/// What decides who may do what on a server, beside the roles of its accounts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Authorization {
    /// `dbms.security.auth_enabled`, if the login may read it.
    pub is_auth_enabled: Option<bool>,
    /// `dbms.security.require_local_user`, likewise.
    pub requires_local_user: Option<bool>,
    /// The privileges of all roles, the immutable ones too, if the login may read them.
    pub rows: Rows,
    /// By name, those that the login may see.
    pub databases: BTreeMap<String, Database>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Database {
    pub aliases: Vec<String>,
    /// It is the home of every account that has none of its own.
    pub is_default: bool,
    pub is_composite: bool,
}
