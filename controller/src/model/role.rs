//! A role's privileges, and a change to them.

use std::collections::BTreeSet;

use neo4j_user_shared::privilege::Privilege;

/// A role's privileges, each as the command that Neo4j prints for it.
pub type Rows = BTreeSet<String>;

/// One transaction, so that no DENY is ever missing and a refusal leaves all as it was.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RoleChange {
    pub create: bool,
    /// As Neo4j printed them.
    pub revoke: Rows,
    pub grant: Vec<Privilege>,
}

/// Whether a row takes something away.
pub fn is_deny(row: &str) -> bool {
    row.starts_with("DENY ")
}

/// A row as `role` would hold a copy of it.
pub fn readdress(row: &str, role: &str) -> String {
    let privilege = row.rsplit_once(" TO ").map_or(row, |(privilege, _)| privilege);
    match privilege.split_once(" IMMUTABLE ") {
        Some((verb @ ("GRANT" | "DENY"), rest)) => format!("{verb} {rest} TO `{role}`"),
        _ => format!("{privilege} TO `{role}`"),
    }
}

#[cfg(test)]
mod tests {
    use super::readdress;

    #[test]
    fn only_the_last_to_names_the_grantee() {
        let row = "DENY IMMUTABLE READ {*} ON GRAPH * FOR (n) WHERE n.a = ' TO x' TO `old`";
        assert_eq!(readdress(row, "new"), "DENY READ {*} ON GRAPH * FOR (n) WHERE n.a = ' TO x' TO `new`");
    }
}
