//! What an account may do on Enterprise: one of its roles must grant it, and none may deny it.

use std::collections::{BTreeMap, BTreeSet};

use neo4j_user_shared::role_names::PUBLIC;

use crate::model::account::Account;
use crate::model::permission::Ability::{self, Create, Delete, Read, RemoveLabel, SetLabel, SetProperty, Traverse};
use crate::model::permission::Element::{Node, Relationship};
use crate::model::permission::{self, Extent, Permission, Scope};
use crate::model::review::{DatabaseRights, Degree};
use crate::model::role::Rows;

const READING: [Ability; 4] = [Traverse(Node), Traverse(Relationship), Read(Node), Read(Relationship)];
const WRITING: [Ability; 8] = [
    Create(Node),
    Create(Relationship),
    Delete(Node),
    Delete(Relationship),
    SetProperty(Node),
    SetProperty(Relationship),
    SetLabel,
    RemoveLabel,
];

/// The permissions of every role.
#[derive(Default)]
pub struct Rights<'a> {
    of_role: BTreeMap<String, Vec<Permission>>,
    /// Rows of a form that we do not know.
    pub unread: Vec<&'a str>,
}

impl<'a> Rights<'a> {
    pub fn new(rows: &'a Rows) -> Self {
        let mut rights = Self::default();
        for row in rows {
            match permission::read(row) {
                Some((role, permissions)) => rights.of_role.entry(role).or_default().extend(permissions),
                None => rights.unread.push(row),
            }
        }
        rights
    }

    /// The roles through which the account manages users, roles or privileges.
    pub fn managing_roles(&self, account: &Account) -> BTreeSet<String> {
        let held = self.held(account, |on| *on == Scope::Dbms);
        held.roles_granting(|ability| matches!(ability, Ability::Manage(_)))
    }

    pub fn on_database(&self, account: &Account, database: &str, is_home: bool) -> DatabaseRights {
        let held = self.held(account, |on| match on {
            Scope::EveryDatabase => true,
            Scope::Home => is_home,
            Scope::Database(name) => name == database,
            Scope::Dbms => false,
        });
        if held.degree(&[Ability::Access]) == Degree::No {
            return DatabaseRights::default();
        }
        // Properties and relationships are reached only through nodes that can be found.
        let finds_nodes = held.degree(&[Traverse(Node)]) != Degree::No;
        DatabaseRights {
            read: if finds_nodes { held.degree(&READING) } else { Degree::No },
            write: held.degree(&WRITING),
            through: held
                .roles_granting(|ability| WRITING.contains(&ability) || (finds_nodes && READING.contains(&ability))),
        }
    }

    /// Whether `SHOW DATABASES` hides nothing from this account.
    pub fn sees_every_database(&self, account: &Account) -> bool {
        let is_access = |(_, permission): &&(&str, &Permission)| permission.ability == Ability::Access;
        let held = self.held(account, |_| true);
        let mut access = held.0.iter().filter(is_access).map(|(_, permission)| permission);
        access.clone().any(|permission| permission.on == Scope::EveryDatabase)
            && access.all(|permission| !permission.is_deny)
    }

    /// The roles that may impersonate others, or run boosted procedures.
    pub fn borrowing_roles(&self) -> impl Iterator<Item = &str> {
        let borrows = |permission: &Permission| permission.ability == Ability::Borrow && !permission.is_deny;
        self.of_role
            .iter()
            .filter(move |(_, permissions)| permissions.iter().any(borrows))
            .map(|(role, _)| role.as_str())
    }

    fn held(&self, account: &Account, applies: impl Fn(&Scope) -> bool) -> Held<'_> {
        let mut held = Vec::new();
        for name in account.roles.iter().map(String::as_str).chain([PUBLIC]) {
            if let Some((role, permissions)) = self.of_role.get_key_value(name) {
                held.extend(permissions.iter().filter(|it| applies(&it.on)).map(|it| (role.as_str(), it)));
            }
        }
        Held(held)
    }
}

/// An account's permissions on one database or on the DBMS, each with its role.
struct Held<'a>(Vec<(&'a str, &'a Permission)>);

impl Held<'_> {
    fn degree(&self, abilities: &[Ability]) -> Degree {
        if abilities.iter().all(|ability| self.has_all_of(*ability)) {
            Degree::Yes
        } else if self
            .0
            .iter()
            .any(|(_, permission)| abilities.contains(&permission.ability) && self.has_effect(permission))
        {
            Degree::InPart
        } else {
            Degree::No
        }
    }

    fn roles_granting(&self, is_wanted: impl Fn(Ability) -> bool) -> BTreeSet<String> {
        let grants =
            self.0.iter().filter(|(_, permission)| is_wanted(permission.ability) && self.has_effect(permission));
        grants.map(|(role, _)| (*role).to_owned()).collect()
    }

    fn has_all_of(&self, ability: Ability) -> bool {
        let is_whole =
            |permission: &Permission| permission.elements == Extent::All && permission.properties == Extent::All;
        self.about(ability).any(is_whole) && self.about(ability).all(|permission| !permission.is_deny)
    }

    /// Whether it is a grant of which the DENYs leave anything. Two rules are taken to differ unless they read the same.
    fn has_effect(&self, grant: &Permission) -> bool {
        let cancels = |other: &Permission| {
            other.is_deny && other.elements.covers(&grant.elements) && other.properties.covers(&grant.properties)
        };
        !grant.is_deny && !self.about(grant.ability).any(cancels)
    }

    fn about(&self, ability: Ability) -> impl Iterator<Item = &Permission> {
        self.0.iter().map(|(_, permission)| *permission).filter(move |permission| permission.ability == ability)
    }
}

#[cfg(test)]
mod tests {
    use super::Degree::{InPart, No, Yes};
    use super::*;

    fn on_shop(privileges: &[&str]) -> (Degree, Degree) {
        let rows =
            privileges.iter().chain(&["GRANT ACCESS ON HOME DATABASE"]).map(|it| format!("{it} TO `PUBLIC`")).collect();
        let rights = Rights::new(&rows).on_database(&Account::default(), "shop", true);
        (rights.read, rights.write)
    }

    #[test]
    fn labels_properties_and_denys_narrow_a_right_or_end_it() {
        const ALL: &str = "GRANT ALL GRAPH PRIVILEGES ON GRAPH *";
        let cases: [(&[&str], _); 9] = [
            (&[ALL], (Yes, Yes)),
            (&[ALL, "DENY ACCESS ON DATABASE `shop`"], (No, No)),
            (&[ALL, "DENY WRITE ON GRAPH `other`"], (Yes, Yes)),
            (&[ALL, "DENY MATCH {ssn} ON HOME GRAPH NODE *"], (InPart, Yes)),
            (&[ALL, "DENY MATCH {*} ON GRAPH * NODE *", "DENY DELETE ON GRAPH * NODE Bill"], (No, InPart)),
            (&["GRANT READ {*} ON GRAPH * NODE *"], (No, No)),
            (&["GRANT TRAVERSE ON GRAPH * NODE A", "DENY TRAVERSE ON GRAPH * NODE A"], (No, No)),
            (&["GRANT TRAVERSE ON GRAPH * FOR (n) WHERE n.a = 1", "DENY TRAVERSE ON GRAPH * NODE A"], (InPart, No)),
            (&["GRANT MERGE {*} ON GRAPH `shop` ELEMENTS *"], (Yes, InPart)),
        ];
        for (privileges, expected) in cases {
            assert_eq!(on_shop(privileges), expected, "{privileges:?}");
        }
    }
}
