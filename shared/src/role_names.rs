//! Which Neo4j role an entry of a user's `roles` means.

/// Every account holds it; it is never granted or revoked.
pub const PUBLIC: &str = "PUBLIC";
/// The built-in role with every privilege.
pub const ADMIN: &str = "admin";
/// The built-in roles that can be granted.
pub const BUILT_IN: [&str; 5] = ["reader", "editor", "publisher", "architect", ADMIN];

/// Whether Neo4j comes with this role. Role names are case-sensitive.
pub fn is_built_in(name: &str) -> bool {
    name == PUBLIC || BUILT_IN.contains(&name)
}

/// The Neo4j role that `entry` means, given the target's Neo4jRoles as (object name, role name).
///
/// It is a built-in role, else a Neo4jRole's role name, else a Neo4jRole's object name, else a role made in Neo4j.
pub fn resolve<'a>(entry: &'a str, roles: impl IntoIterator<Item = (&'a str, &'a str)>) -> &'a str {
    if is_built_in(entry) {
        return entry;
    }
    let mut aliased = None;
    for (object_name, role_name) in roles {
        if role_name == entry {
            return entry;
        }
        if object_name == entry {
            aliased = Some(role_name);
        }
    }
    aliased.unwrap_or(entry)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_role_name_wins_over_an_object_name_and_a_built_in_over_both() {
        let roles = [("reader", "sneaky"), ("sales", "sales_eu"), ("other", "sales"), ("by-object", "analyst")];
        assert_eq!(resolve("reader", roles), "reader");
        assert_eq!(resolve("sales", roles), "sales");
        assert_eq!(resolve("by-object", roles), "analyst");
        assert_eq!(resolve("made_by_hand", roles), "made_by_hand");
    }
}
