//! What the role and privilege commands do.

use std::{collections::BTreeMap, sync::Arc};

use serde_json::Map;

use super::{Edit, Held, PUBLIC, Role, failed};
use crate::standin::{
    cypher::{self, Command, Effect, IfExists, Parsed, Privilege, Statement},
    failure::{Failure, Missing, Notice, Result},
};

const EXISTS: &str = "Role already exists.";
const MISSING: &str = "Role does not exist.";
const RESERVED: &str = "'PUBLIC' is a reserved role.";

const BUILT_IN: [&str; 16] = [
    "GRANT ACCESS ON HOME DATABASE TO PUBLIC",
    "GRANT EXECUTE PROCEDURE * ON DBMS TO PUBLIC",
    "GRANT EXECUTE FUNCTION * ON DBMS TO PUBLIC",
    "GRANT LOAD ON ALL DATA TO PUBLIC, admin",
    "GRANT ACCESS ON DATABASE * TO reader, editor, publisher, architect, admin",
    "GRANT MATCH {*} ON GRAPH * TO reader, editor, publisher, architect, admin",
    "GRANT SHOW INDEX ON DATABASE * TO reader, editor, publisher, architect, admin",
    "GRANT SHOW CONSTRAINT ON DATABASE * TO reader, editor, publisher, architect, admin",
    "GRANT WRITE ON GRAPH * TO editor, publisher, architect, admin",
    "GRANT NAME MANAGEMENT ON DATABASE * TO publisher, architect, admin",
    "GRANT INDEX MANAGEMENT ON DATABASE * TO architect, admin",
    "GRANT CONSTRAINT MANAGEMENT ON DATABASE * TO architect, admin",
    "GRANT TRANSACTION MANAGEMENT ON DATABASE * TO admin",
    "GRANT START ON DATABASE * TO admin",
    "GRANT STOP ON DATABASE * TO admin",
    "GRANT ALL DBMS PRIVILEGES ON DBMS TO admin",
];

pub(super) fn built_in() -> BTreeMap<String, Arc<Role>> {
    let mut all = BTreeMap::<String, Arc<Role>>::new();
    for grant in BUILT_IN {
        let Ok(Parsed { statement: Statement::Write(Command::Assign { effect, privileges, roles, .. }), .. }) =
            cypher::parse(grant, &Map::new())
        else {
            unreachable!("`{grant}` is a GRANT");
        };
        for role in roles {
            let held =
                privileges.iter().map(|privilege| Held { effect, privilege: privilege.clone(), immutable: false });
            Arc::make_mut(all.entry(role).or_default()).privileges.extend(held);
        }
    }
    all
}

impl Edit<'_> {
    pub(super) fn create_role(
        &mut self,
        name: &str,
        if_exists: IfExists,
        immutable: bool,
        copy_of: Option<&str>,
    ) -> Result<()> {
        let action = format!("create the specified role '{name}'");
        check_name(name, &action)?;
        self.guard_immutable(immutable)?;
        match if_exists {
            _ if !self.catalog.roles.contains_key(name) => {}
            IfExists::Keep => return Ok(()),
            IfExists::Replace => self.drop_role(name, false)?,
            IfExists::Fail => return Err(failed(&action, EXISTS)),
        }
        let mut role = Role { immutable, ..Role::default() };
        if let Some(other) = copy_of {
            let original = self.catalog.roles.get(other);
            let original = original.ok_or_else(|| failed(&format!("create a role as copy of '{other}'"), MISSING))?;
            role.privileges = original.privileges.iter().map(|held| Held { immutable, ..held.clone() }).collect();
        }
        self.catalog.roles.insert(name.to_owned(), Arc::new(role));
        Ok(())
    }

    pub(super) fn rename_role(&mut self, name: &str, optional: bool, to: &str) -> Result<()> {
        let action = format!("rename the specified role '{name}' to '{to}'");
        check_name(to, &action)?;
        let Some(role) = self.take_role(name, optional, &action)? else { return Ok(()) };
        if self.catalog.roles.insert(to.to_owned(), role).is_some() {
            return Err(failed(&action, EXISTS));
        }
        self.move_members(name, Some(to));
        Ok(())
    }

    pub(super) fn drop_role(&mut self, name: &str, optional: bool) -> Result<()> {
        self.take_role(name, optional, &format!("delete the specified role '{name}'"))?;
        self.move_members(name, None);
        Ok(())
    }

    pub(super) fn grant_role(&mut self, role: &str, name: &str) -> Result<()> {
        let action = format!("grant role '{role}' to user '{name}'");
        if !self.catalog.roles.contains_key(role) {
            return Err(self.not_found(&action, Missing::Role(role)));
        }
        let Some(user) = self.catalog.users.get_mut(name) else {
            return Err(self.not_found(&action, Missing::User(name)));
        };
        if role == PUBLIC || !Arc::make_mut(user).roles.insert(role.to_owned()) {
            self.notices.push(Notice::NoEffect("The user already has the role.".to_owned()));
        }
        Ok(())
    }

    pub(super) fn revoke_role(&mut self, role: &str, name: &str) -> Result<()> {
        let action = format!("revoke role '{role}' from user '{name}'");
        if role == PUBLIC {
            return Err(failed(&action, RESERVED));
        }
        if !self.catalog.roles.contains_key(role) {
            return self.impossible_revoke(&action, Missing::Role(role));
        }
        let Some(user) = self.catalog.users.get_mut(name) else {
            return self.impossible_revoke(&action, Missing::User(name));
        };
        if !Arc::make_mut(user).roles.remove(role) {
            self.notices.push(Notice::NoEffect("The user does not have the role.".to_owned()));
        }
        Ok(())
    }

    pub(super) fn assign(&mut self, name: &str, held: Held) -> Result<()> {
        let action =
            format!("{} {} privilege to role '{name}'", held.effect.to_string().to_lowercase(), verb(&held.privilege));
        self.guard_immutable(held.immutable)?;
        if let Some(missing) = self.missing_database(&held.privilege) {
            return Err(self.not_found(&action, missing));
        }
        let Some(role) = self.catalog.roles.get_mut(name) else {
            return Err(self.not_found(&action, Missing::Role(name)));
        };
        if role.immutable && !held.immutable {
            return Err(Failure::forbidden("Only immutable privileges can be assigned to an immutable role."));
        }
        if !Arc::make_mut(role).privileges.insert(held) {
            self.notices.push(Notice::NoEffect("The role already has the privilege.".to_owned()));
        }
        Ok(())
    }

    pub(super) fn revoke(
        &mut self,
        name: &str,
        effect: Option<Effect>,
        only_immutable: bool,
        privilege: &Privilege,
    ) -> Result<()> {
        let action = format!("revoke {} privilege from role '{name}'", verb(privilege));
        if let Some(missing) = self.missing_database(privilege) {
            return self.impossible_revoke(&action, missing);
        }
        let Some(role) = self.catalog.roles.get_mut(name) else {
            return self.impossible_revoke(&action, Missing::Role(name));
        };
        let named = |held: &Held| {
            held.privilege == *privilege
                && effect.is_none_or(|effect| effect == held.effect)
                && (held.immutable || !only_immutable)
        };
        let revoked: Vec<_> = Arc::make_mut(role).privileges.extract_if(.., named).collect();
        if revoked.is_empty() {
            self.notices.push(Notice::NoEffect("The role does not have the privilege.".to_owned()));
        }
        self.guard_immutable(revoked.iter().any(|held| held.immutable))
    }

    fn take_role(&mut self, name: &str, optional: bool, action: &str) -> Result<Option<Arc<Role>>> {
        match self.catalog.roles.remove(name) {
            _ if name == PUBLIC => Err(failed(action, RESERVED)),
            None if optional => Ok(None),
            None => Err(failed(action, MISSING)),
            Some(role) => {
                self.guard_immutable(role.immutable || role.privileges.iter().any(|held| held.immutable))?;
                Ok(Some(role))
            }
        }
    }

    fn move_members(&mut self, from: &str, to: Option<&str>) {
        for user in self.catalog.users.values_mut().filter(|user| user.roles.contains(from)) {
            let roles = &mut Arc::make_mut(user).roles;
            roles.remove(from);
            roles.extend(to.map(str::to_owned));
        }
    }

    fn missing_database<'a>(&self, privilege: &'a Privilege) -> Option<Missing<'a>> {
        privilege.database().filter(|name| !self.catalog.databases.contains_key(*name)).map(Missing::Database)
    }

    /// Revoking from what does not exist is a warning in Cypher 5, and an error in Cypher 25.
    fn impossible_revoke(&mut self, action: &str, missing: Missing<'_>) -> Result<()> {
        if self.actor.cypher_25 {
            return Err(missing.in_gql(action));
        }
        self.notices.push(Notice::ImpossibleRevoke(missing.reason()));
        Ok(())
    }

    fn guard_immutable(&self, immutable: bool) -> Result<()> {
        if immutable && self.actor.username.is_some() {
            return Err(Failure::forbidden("Immutable roles and privileges can be changed only with auth disabled."));
        }
        Ok(())
    }
}

fn verb(privilege: &Privilege) -> String {
    let keywords =
        privilege.action.split(' ').take_while(|word| word.chars().all(|letter| letter.is_ascii_uppercase()));
    keywords.collect::<Vec<_>>().join("_").to_lowercase()
}

fn check_name(name: &str, action: &str) -> Result<()> {
    if name == PUBLIC {
        return Err(failed(action, RESERVED));
    }
    if name.is_empty() || !name.chars().all(|character| character.is_ascii_alphanumeric() || character == '_') {
        return Err(Failure::argument(format!(
            "Role name '{name}' contains illegal characters.\nUse simple ascii characters, numbers and underscores."
        )));
    }
    Ok(())
}
