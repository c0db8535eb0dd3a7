//! What a login is sure to be allowed, going by the rows of its own privileges.

/// Whether it sees and ends the connections of others. Boosting the two procedures is probably enough too, but no
/// source says so.
pub fn ends_connections(rows: &[String]) -> bool {
    has(rows, "GRANT ", &["EXECUTE ADMIN PROCEDURES", "ALL DBMS PRIVILEGES"])
        && !has(rows, "DENY ", &["EXECUTE ADMIN PROCEDURES", "ALL DBMS PRIVILEGES", "EXECUTE BOOSTED PROCEDURE"])
}

/// Whether it sets the password of any account.
pub fn sets_passwords(rows: &[String]) -> bool {
    let actions = ["SET PASSWORD", "ALTER USER ", "USER MANAGEMENT ", "ALL DBMS PRIVILEGES "];
    has(rows, "GRANT ", &actions) && !has(rows, "DENY ", &actions)
}

/// Whether a row has this verb, and goes on with one of these actions.
fn has(rows: &[String], verb: &str, actions: &[&str]) -> bool {
    rows.iter().filter_map(|row| row.strip_prefix(verb)).any(|privilege| {
        let privilege = privilege.trim_start_matches("IMMUTABLE ");
        actions.iter().any(|action| privilege.starts_with(action))
    })
}

#[cfg(test)]
mod tests {
    use super::ends_connections;

    #[test]
    fn ending_connections_takes_a_grant_that_no_deny_may_undo() {
        let judge = |rows: &[&str]| {
            ends_connections(&rows.iter().map(|row| format!("{row} ON DBMS TO $role")).collect::<Vec<_>>())
        };
        assert!(judge(&["GRANT IMMUTABLE ALL DBMS PRIVILEGES", "DENY SHOW ALIAS"]));
        assert!(!judge(&["GRANT ALL DBMS PRIVILEGES", "DENY EXECUTE BOOSTED PROCEDURE dbms.*"]));
        assert!(!judge(&["GRANT EXECUTE BOOSTED PROCEDURE *"]));
    }
}
