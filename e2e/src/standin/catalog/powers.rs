//! What a user can do, found by trying each operation on each element of a small graph.

use super::{Catalog, User};
use crate::standin::cypher::{Effect, Element, Privilege, Scope};

/// The last of each stands for all that no privilege names.
const LABELS: [&str; 3] = ["A", "B", "Other"];
const PROPERTIES: [&str; 3] = ["p", "q", "other"];

/// The administration commands that change users, roles or privileges.
const MANAGING: [&str; 14] = [
    "CREATE USER",
    "RENAME USER",
    "DROP USER",
    "SET PASSWORD",
    "SET AUTH",
    "SET USER STATUS",
    "SET USER HOME DATABASE",
    "CREATE ROLE",
    "RENAME ROLE",
    "DROP ROLE",
    "ASSIGN ROLE",
    "REMOVE ROLE",
    "ASSIGN PRIVILEGE",
    "REMOVE PRIVILEGE",
];

/// Whether each read and each write was allowed. The graph's labels and types are `A` and `B`, and its properties `p`
/// and `q`.
#[derive(Debug, Default)]
pub struct Tried {
    /// Finding each element, and reading each of its properties.
    pub reads: Vec<bool>,
    /// Creating and deleting each element, and setting each property and label.
    pub writes: Vec<bool>,
}

impl Catalog {
    pub fn manages(&self, user: &User) -> bool {
        MANAGING.iter().any(|action| self.permits(user, action))
    }

    pub fn try_everything(&self, user: &User, database: &str) -> Tried {
        let has_access = self.may_access(user, database);
        let may = |verb: &str, name: &str, element: &Element| {
            let applies = |privilege: &Privilege, effect| {
                self.is_on_graph(&privilege.scope, user, database)
                    && privilege.reaches(element)
                    && includes(&privilege.action, effect, verb, name)
            };
            has_access && self.allows_by_effect(user, applies)
        };
        let finds_a_node = elements().any(|element| !element.is_relationship && may("TRAVERSE", "", &element));
        let mut tried = Tried::default();
        for element in elements() {
            // A relationship is found only between nodes that are.
            let is_found = may("TRAVERSE", "", &element) && finds_a_node;
            tried.reads.push(is_found);
            tried.reads.extend(PROPERTIES.map(|property| is_found && may("READ", property, &element)));
            tried.writes.extend(["CREATE", "DELETE"].map(|verb| may(verb, "", &element)));
            tried.writes.extend(PROPERTIES.map(|property| may("SET PROPERTY", property, &element)));
            tried.writes.extend(["SET LABEL", "REMOVE LABEL"].map(|verb| may(verb, element.label, &element)));
        }
        tried
    }

    fn is_on_graph(&self, scope: &Scope, user: &User, database: &str) -> bool {
        match scope {
            Scope::Named(kind, name) => *kind == "GRAPH" && name == database,
            Scope::Other(scope) => scope == "GRAPH *" || (scope == "HOME GRAPH" && database == self.home_of(user)),
        }
    }
}

fn elements() -> impl Iterator<Item = Element> {
    let kinds = [(false, false), (false, true), (true, false), (true, true)];
    kinds.into_iter().flat_map(|(is_relationship, passes_rules)| {
        LABELS.map(|label| Element { is_relationship, label, passes_rules })
    })
}

/// Whether the action `held`, granted or denied, includes `verb` for the property or label `name`.
fn includes(held: &str, effect: Effect, verb: &str, name: &str) -> bool {
    let names = |action: &str| {
        let argument = held.strip_prefix(action).map(|rest| rest.trim_matches([' ', '{', '}']));
        argument.is_some_and(|argument| argument == "*" || argument == name)
    };
    let is_included = match verb {
        "TRAVERSE" if effect == Effect::Deny => held == "TRAVERSE" || held == "MATCH {*}",
        "TRAVERSE" => held == "TRAVERSE" || held.starts_with("MATCH ") || held.starts_with("MERGE "),
        "READ" => names("READ") || names("MATCH") || names("MERGE"),
        "CREATE" => held == "WRITE" || held == verb || held.starts_with("MERGE "),
        "DELETE" => held == "WRITE" || held == verb,
        "SET PROPERTY" => held == "WRITE" || names(verb) || names("MERGE"),
        _ => held == "WRITE" || names(verb),
    };
    is_included || held == "ALL GRAPH PRIVILEGES"
}
