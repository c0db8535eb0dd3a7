//! Local aliases. A privilege that names one is stored on the database that it leads to at that moment.

use super::{Catalog, Edit, User, failed};
use crate::standin::{
    cypher::{Privilege, Scope},
    failure::Result,
};

impl Catalog {
    pub fn aliases_of(&self, database: &str) -> Vec<&String> {
        self.aliases.iter().filter(|(_, target)| *target == database).map(|(name, _)| name).collect()
    }

    /// A home may be an alias too, which is followed at each login.
    pub(super) fn home_of<'a>(&'a self, user: &'a User) -> &'a str {
        self.aliases.get(user.home_or_default()).map_or(user.home_or_default(), String::as_str)
    }

    pub(super) fn resolved(&self, privilege: &Privilege) -> Privilege {
        let mut resolved = privilege.clone();
        if let Scope::Named(_, name) = &mut resolved.scope
            && let Some(target) = self.aliases.get(name)
        {
            name.clone_from(target);
        }
        resolved
    }
}

impl Edit<'_> {
    pub(super) fn set_alias(&mut self, name: &str, target: &str, is_new: bool) -> Result<()> {
        let action = format!("{} the specified database alias '{name}'", if is_new { "create" } else { "alter" });
        if !self.catalog.databases.contains_key(target) {
            return Err(failed(&action, &format!("Database '{target}' does not exist.")));
        }
        let exists = self.catalog.aliases.insert(name.to_owned(), target.to_owned()).is_some();
        if is_new && (exists || self.catalog.databases.contains_key(name)) {
            return Err(failed(&action, "Database name or alias already exists."));
        }
        if !is_new && !exists {
            return Err(failed(&action, "Database alias does not exist."));
        }
        Ok(())
    }

    pub(super) fn drop_alias(&mut self, name: &str, optional: bool) -> Result<()> {
        if self.catalog.aliases.remove(name).is_none() && !optional {
            let action = format!("delete the specified database alias '{name}'");
            return Err(failed(&action, "Database alias does not exist."));
        }
        Ok(())
    }
}
