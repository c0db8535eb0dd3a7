//! How far a role's privileges go.

use std::collections::BTreeSet;

use super::Catalog;
use crate::standin::cypher::{Privilege, Scope};

/// The words by which the manual's database privileges run a database, and do not work in it.
const OPERATIONS: [&str; 5] = ["START", "STOP", "TRANSACTION", "ALTER", "SET DATABASE"];

/// What a privilege is about.
#[derive(Clone, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Reach {
    /// The data and the schema of one database.
    Contents(String),
    /// The running of one database.
    Operation(String),
    /// The DBMS, every database, or whichever is a user's home.
    Beyond(String),
}

impl Catalog {
    pub fn reach_of(&self, role: &str) -> BTreeSet<Reach> {
        self.roles.get(role).iter().flat_map(|role| &role.privileges).map(|held| reach(&held.privilege)).collect()
    }
}

fn reach(privilege: &Privilege) -> Reach {
    let is_operation = OPERATIONS.iter().any(|words| privilege.action.contains(words));
    match &privilege.scope {
        Scope::Named("DATABASE", name) if is_operation => Reach::Operation(name.clone()),
        Scope::Named(_, name) => Reach::Contents(name.clone()),
        Scope::Other(scope) => Reach::Beyond(scope.clone()),
    }
}
