//! What a user's roles allow: something must grant it, and nothing may deny it.

use regex::Regex;

use super::{Catalog, User};
use crate::standin::cypher::{Effect, Privilege, Scope};

impl Catalog {
    /// Whether the user holds `action` on the DBMS, by itself or within a wider privilege.
    pub fn permits(&self, user: &User, action: &str) -> bool {
        self.allows(user, |privilege| {
            matches!(&privilege.scope, Scope::Other(scope) if scope == "DBMS") && includes(&privilege.action, action)
        })
    }

    /// Whether the user may run `procedure` as an administrator would.
    pub fn boosts(&self, user: &User, procedure: &str, by_boosting: bool) -> bool {
        let boosted = format!("EXECUTE BOOSTED PROCEDURE {procedure}");
        self.permits(user, "EXECUTE ADMIN PROCEDURES") || (by_boosting && self.permits(user, &boosted))
    }

    pub fn may_access(&self, user: &User, database: &str) -> bool {
        let covers = |scope: &Scope| match scope {
            Scope::Named(_, name) => name == database,
            Scope::Other(scope) => scope == "DATABASE *" || database == self.home_of(user),
        };
        database == "system"
            || self.allows(user, |privilege| {
                matches!(&*privilege.action, "ACCESS" | "ALL DATABASE PRIVILEGES") && covers(&privilege.scope)
            })
    }

    /// Whether `SHOW DATABASES` and `SHOW ALIASES` name this database to the user.
    pub fn is_shown(&self, user: &User, database: &str) -> bool {
        self.may_access(user, database) || self.permits(user, "CREATE DATABASE")
    }

    fn allows(&self, user: &User, applies: impl Fn(&Privilege) -> bool) -> bool {
        self.allows_by_effect(user, |privilege, _| applies(privilege))
    }

    pub(super) fn allows_by_effect(&self, user: &User, applies: impl Fn(&Privilege, Effect) -> bool) -> bool {
        let roles = user.effective_roles().into_iter().filter_map(|name| self.roles.get(name));
        let held = roles.flat_map(|role| &role.privileges).filter(|held| applies(&held.privilege, held.effect));
        let effects: Vec<_> = held.map(|held| held.effect).collect();
        !effects.is_empty() && !effects.contains(&Effect::Deny)
    }
}

fn includes(held: &str, action: &str) -> bool {
    let alters_user = matches!(action, "SET PASSWORD" | "SET AUTH" | "SET USER STATUS" | "SET USER HOME DATABASE");
    match held {
        "ALL DBMS PRIVILEGES" => true,
        "ALTER USER" => alters_user,
        "USER MANAGEMENT" => alters_user || action.ends_with(" USER"),
        "ROLE MANAGEMENT" => action.ends_with(" ROLE"),
        "ALIAS MANAGEMENT" => action.ends_with(" ALIAS"),
        "PRIVILEGE MANAGEMENT" => action.ends_with(" PRIVILEGE"),
        "DATABASE MANAGEMENT" => action.ends_with(" DATABASE") && !alters_user,
        _ if held.contains(['*', '?']) => {
            let glob = regex::escape(held).replace(r"\*", ".*").replace(r"\?", ".");
            Regex::new(&format!("^{glob}$")).is_ok_and(|glob| glob.is_match(action))
        }
        _ => held == action,
    }
}
