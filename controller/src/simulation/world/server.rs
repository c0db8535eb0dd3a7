//! A Neo4j in memory. It refuses what the real one refuses, and a statement that fails changes nothing.

use std::collections::BTreeMap;

use crate::model::account::Account;
use crate::model::account_change::AccountChange;
use crate::model::error::{Cause, Neo4jError};
use crate::model::role::{RoleChange, Rows};
use crate::model::server::{Edition, Snapshot};
use crate::model::step::{Ending, Neo4jStep, Reply};
use crate::simulation::script::{Name, Tampering};

/// A built-in role that no object lists.
const UNLISTED_ROLE: &str = "editor";
const BUILT_IN_ROLES: [&str; 2] = ["reader", UNLISTED_ROLE];
/// Stands for any random password that nobody keeps.
const LOCK: &str = "lock";

#[derive(Clone, Debug)]
pub struct User {
    pub account: Account,
    pub password: Option<String>,
}

impl User {
    pub fn is_shut(&self) -> bool {
        self.account.suspended || (self.is_locked() && self.account.external.is_empty())
    }

    pub fn is_locked(&self) -> bool {
        self.password.as_deref() == Some(LOCK)
    }
}

#[derive(Clone)]
pub struct Neo4j {
    pub edition: Edition,
    pub is_up: bool,
    pub users: BTreeMap<Name, User>,
    /// The privileges of [`Name::Analyst`], if it exists.
    pub role: Option<Rows>,
}

impl Neo4j {
    pub fn new(edition: Edition) -> Self {
        Self { edition, is_up: true, users: BTreeMap::new(), role: None }
    }

    pub fn has(&self, name: Name) -> bool {
        if name == Name::Analyst { self.role.is_some() } else { self.users.contains_key(&name) }
    }

    pub fn snapshot(&self, is_asked_for: impl Fn(&str) -> bool) -> Result<Snapshot, Neo4jError> {
        self.reach()?;
        let accounts = self.users.values().map(|user| &user.account).filter(|account| is_asked_for(&account.name));
        let mut snapshot = Snapshot::default();
        snapshot.accounts.extend(accounts.map(|account| (account.name.clone(), account.clone())));
        if self.edition == Edition::Enterprise {
            snapshot.roles.extend(BUILT_IN_ROLES.map(str::to_owned));
        }
        if let Some(rows) = &self.role {
            let name = Name::Analyst.text();
            snapshot.roles.insert(name.to_owned());
            if is_asked_for(name) {
                snapshot.privileges.insert(name.to_owned(), rows.clone());
            }
        }
        Ok(snapshot)
    }

    pub fn take(&mut self, step: &Neo4jStep) -> Result<Reply, Neo4jError> {
        self.reach()?;
        match step {
            Neo4jStep::TestPassword { account, password } => {
                let user = self.users.get(&Name::named(account)).ok_or_else(|| stale("User does not exist"))?;
                Ok(Reply::Answer(user.password.as_deref() == Some(password.expose())))
            }
            Neo4jStep::ReadPrivileges { role } if BUILT_IN_ROLES.contains(&role.as_str()) => {
                Ok(Reply::Rows(Rows::new()))
            }
            Neo4jStep::ReadPrivileges { .. } => Ok(Reply::Rows(self.role.clone().unwrap_or_default())),
            Neo4jStep::ReadHolders { role } => {
                let holders = self.users.values().filter(|user| user.account.roles.contains(role));
                Ok(Reply::Accounts(holders.map(|user| user.account.name.clone()).collect()))
            }
            Neo4jStep::ChangeAccount { account, change, ending } => {
                let name = Name::named(account);
                let user = self.changed_user(name, change)?;
                if *ending == Ending::Commit {
                    self.users.remove(&name);
                    self.users.insert(Name::named(&user.account.name), user);
                }
                Ok(Reply::Done)
            }
            Neo4jStep::ChangeRole { role, change, ending } => {
                let rows = self.changed_role(role, change)?;
                if *ending == Ending::Commit {
                    self.role = Some(rows.clone());
                }
                Ok(Reply::Rows(rows))
            }
            Neo4jStep::Drop { name, .. } => {
                self.remove(Name::named(name));
                Ok(Reply::Done)
            }
            Neo4jStep::EndConnections { .. } => Ok(Reply::MissedMembers(Vec::new())),
        }
    }

    /// Returns whether it changed anything. `password` is one that nobody else has.
    pub fn tamper(&mut self, name: Name, tampering: Tampering, password: String) -> bool {
        let is_enterprise = self.edition == Edition::Enterprise;
        if self.has(name) == (tampering == Tampering::Make) {
            return false;
        }
        match (tampering, self.users.get_mut(&name)) {
            (Tampering::Remove, _) => self.remove(name),
            (Tampering::Make, _) if name != Name::Analyst => {
                let account = Account { name: name.text().to_owned(), has_password: true, ..Account::default() };
                self.users.insert(name, User { account, password: Some(password) });
            }
            (Tampering::Make | Tampering::Grant, None) if is_enterprise => {
                self.role.get_or_insert_default().insert("GRANT ACCESS ON DATABASE `other` TO `analyst`".to_owned());
            }
            (Tampering::SetPassword, Some(user)) => {
                user.account.has_password = true;
                user.password = Some(password);
            }
            (Tampering::Reactivate, Some(user)) => user.account.suspended = false,
            (Tampering::Grant, Some(user)) if is_enterprise => {
                user.account.roles.insert(UNLISTED_ROLE.to_owned());
            }
            _ => return false,
        }
        true
    }

    /// Does as the account's holder would, if it has to change its password. Returns the one that it had.
    pub fn choose_password(&mut self, name: Name, chosen: String) -> Option<String> {
        let user = self.users.get_mut(&name).filter(|user| user.account.change_required && !user.is_shut())?;
        user.account.change_required = false;
        user.password.replace(chosen)
    }

    fn reach(&self) -> Result<(), Neo4jError> {
        if self.is_up { Ok(()) } else { Err(Cause::Unreachable.because("the server is down").into()) }
    }

    fn remove(&mut self, name: Name) {
        self.users.remove(&name);
        if name == Name::Analyst {
            self.role = None;
            for user in self.users.values_mut() {
                user.account.roles.remove(name.text());
            }
        }
    }

    fn changed_user(&self, name: Name, change: &AccountChange) -> Result<User, Neo4jError> {
        let mut user = match (self.users.get(&name), change) {
            (Some(_), AccountChange::Create(_)) => return Err(stale("User already exists")),
            (Some(user), _) => user.clone(),
            (None, AccountChange::Create(_)) => {
                User { account: Account { name: name.text().to_owned(), ..Account::default() }, password: None }
            }
            (None, _) => return Err(stale("User does not exist")),
        };
        match change {
            AccountChange::Rename { to } if self.has(Name::named(to)) => return Err(stale("User already exists")),
            AccountChange::Create(new) if !new.locked => {
                user.password = new.credential.as_ref().map(|credential| credential.value.expose().to_owned());
            }
            AccountChange::Create(_) | AccountChange::LockPassword => user.password = Some(LOCK.to_owned()),
            AccountChange::SetPassword { credential, .. } => {
                let old = user.password.replace(credential.value.expose().to_owned());
                if old == user.password {
                    return Err(Neo4jError::SamePassword);
                }
            }
            AccountChange::Alter(alteration) if alteration.removes_password() => user.password = None,
            _ => {}
        }
        change.apply(&mut user.account);
        self.admit(&user.account)?;
        Ok(user)
    }

    fn admit(&self, account: &Account) -> Result<(), Neo4jError> {
        let needs_enterprise = account.suspended || !account.roles.is_empty() || !account.external.is_empty();
        if needs_enterprise && self.edition == Edition::Community {
            return Err(Neo4jError::Refused("not available in community edition".to_owned()));
        }
        if !account.has_password && account.external.is_empty() {
            return Err(Neo4jError::Refused("User has no auth provider".to_owned()));
        }
        let exists = |role: &String| {
            BUILT_IN_ROLES.contains(&role.as_str()) || (role == Name::Analyst.text() && self.role.is_some())
        };
        if account.roles.iter().all(exists) { Ok(()) } else { Err(stale("Role does not exist")) }
    }

    fn changed_role(&self, role: &str, change: &RoleChange) -> Result<Rows, Neo4jError> {
        let before = match (&self.role, change.create) {
            (Some(_), true) => return Err(stale("Role already exists")),
            (None, false) => return Err(stale("Role does not exist")),
            (before, _) => before.iter().flatten(),
        };
        let kept = before.filter(|row| !change.revoke.contains(*row)).cloned();
        Ok(kept.chain(change.grant.iter().map(|privilege| privilege.statement(role))).collect())
    }
}

fn stale(message: &str) -> Neo4jError {
    Neo4jError::Stale(message.to_owned())
}
