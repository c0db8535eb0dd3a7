//! What the user commands do.

use std::sync::Arc;

use super::{Edit, NativeAuth, User, credential::Credential, failed};
use crate::standin::{
    cypher::{IfExists, Password, UserClauses},
    failure::{Failure, Missing, Notice, Result},
};

const MISSING: &str = "User does not exist.";
const SAME_PASSWORD: &str = "Old password and new password cannot be the same.";

impl Edit<'_> {
    pub(super) fn create_user(&mut self, name: &str, if_exists: IfExists, clauses: &UserClauses) -> Result<()> {
        let action = format!("create the specified user '{name}'");
        check_name(name)?;
        match if_exists {
            _ if !self.catalog.users.contains_key(name) => {}
            IfExists::Keep => return Ok(()),
            IfExists::Replace => self.drop_user(name, false)?,
            IfExists::Fail => return Err(failed(&action, "User already exists.")),
        }
        self.store(name, User::default(), clauses, &action)
    }

    pub(super) fn alter_user(&mut self, name: &str, optional: bool, clauses: &UserClauses) -> Result<()> {
        let action = format!("alter the specified user '{name}'");
        let Some(user) = self.catalog.users.get(name) else {
            return if optional { Ok(()) } else { Err(self.not_found(&action, Missing::User(name))) };
        };
        // Neo4j compares with the password from before any REMOVE in the same statement.
        if matches!(&clauses.password, Some(Password::Plaintext(new)) if user.has_password(new)) {
            return Err(failed(&action, SAME_PASSWORD));
        }
        if clauses.suspended.is_some() && self.is_actor(name) {
            return Err(failed(&action, "Changing your own activation status is not allowed."));
        }
        self.store(name, User::clone(user), clauses, &action)
    }

    pub(super) fn rename_user(&mut self, name: &str, optional: bool, to: &str) -> Result<()> {
        let action = format!("rename the specified user '{name}' to '{to}'");
        check_name(to)?;
        if !self.actor.behaviour.renames_users {
            return Err(Failure::argument(
                "Changing username is not supported when using an authentication provider apart from native.",
            ));
        }
        let Some(user) = self.catalog.users.remove(name) else {
            return if optional { Ok(()) } else { Err(failed(&action, &format!("The user '{name}' does not exist."))) };
        };
        if self.catalog.users.insert(to.to_owned(), user).is_some() {
            return Err(failed(&action, &format!("User '{to}' already exists.")));
        }
        Ok(())
    }

    pub(super) fn drop_user(&mut self, name: &str, optional: bool) -> Result<()> {
        let action = format!("delete the specified user '{name}'");
        if self.is_actor(name) {
            return Err(failed(&action, "Deleting yourself is not allowed."));
        }
        if self.catalog.users.remove(name).is_none() && !optional {
            return Err(failed(&action, MISSING));
        }
        Ok(())
    }

    pub(super) fn change_own_password(&mut self, from: &str, to: &str) -> Result<()> {
        let name = self.actor.username.as_deref().unwrap_or_default();
        let refuse = |reason| Failure::argument(format!("User '{name}' failed to alter their own password: {reason}"));
        let user = self.catalog.users.get_mut(name).filter(|user| user.has_password(from));
        let user = user.ok_or_else(|| refuse("Invalid principal or credentials."))?;
        if from == to {
            return Err(refuse(SAME_PASSWORD));
        }
        let credential = Credential::checked(&Password::Plaintext(to.to_owned()))?;
        Arc::make_mut(user).native = Some(NativeAuth { credential, change_required: false });
        Ok(())
    }

    fn is_actor(&self, name: &str) -> bool {
        self.actor.username.as_deref() == Some(name)
    }

    /// Applies the clauses of a CREATE or an ALTER to `user`, REMOVEs first.
    fn store(&mut self, name: &str, mut user: User, clauses: &UserClauses, action: &str) -> Result<()> {
        let removed = |provider: &str| clauses.remove_all_auth || clauses.remove_auth.iter().any(|one| one == provider);
        user.native.take_if(|_| removed("native"));
        user.external.retain(|provider, _| !removed(provider));
        user.home.take_if(|_| clauses.remove_home);

        if let Some(password) = &clauses.password {
            let change_required = user.native.as_ref().is_none_or(|native| native.change_required);
            user.native = Some(NativeAuth { credential: Credential::checked(password)?, change_required });
        }
        if let Some(required) = clauses.change_required {
            let mandatory = || Failure::argument("Clause `SET PASSWORD` is mandatory for auth provider `native`.");
            user.native.as_mut().ok_or_else(mandatory)?.change_required = required;
        }
        for (provider, id) in &clauses.external {
            self.check_external(name, provider, id, action)?;
            user.external.insert(provider.clone(), id.clone());
        }
        if user.native.is_none() && user.external.is_empty() {
            return Err(Failure::argument(
                "User has no auth provider. Add at least one auth provider for the user or consider suspending them.",
            ));
        }
        if let Some(home) = &clauses.home {
            if !self.catalog.databases.contains_key(home) {
                self.notices.push(Notice::HomeDatabaseNotFound(home.clone()));
            }
            user.home = Some(home.clone());
        }
        user.suspended = clauses.suspended.unwrap_or(user.suspended);
        self.catalog.users.insert(name.to_owned(), Arc::new(user));
        Ok(())
    }

    fn check_external(&mut self, name: &str, provider: &str, id: &str, action: &str) -> Result<()> {
        if id.is_empty() {
            return Err(Failure::argument("Invalid input. Auth id is not allowed to be an empty string."));
        }
        let mut others = self.catalog.users.iter().filter(|(other, _)| *other != name);
        if others.any(|(_, other)| other.external.get(provider).is_some_and(|taken| taken == id)) {
            return Err(failed(action, "The combination of provider and id is already in use."));
        }
        // The stand-in has no provider configured.
        self.notices.push(Notice::AuthProviderNotDefined(provider.to_owned()));
        Ok(())
    }
}

fn check_name(name: &str) -> Result<()> {
    if name.is_empty() {
        return Err(Failure::argument("The provided username is empty."));
    }
    if !name.chars().all(|character| character.is_ascii_graphic() && !matches!(character, ',' | ':')) {
        return Err(Failure::argument(format!(
            "Username '{name}' contains illegal characters.\nUse ascii characters that are not ',', ':' or whitespaces."
        )));
    }
    Ok(())
}
