//! The planner: which steps take an account from what it is to what is asked for. It does no I/O.

use std::collections::BTreeSet;

use neo4j_user_shared::api::Neo4jUserStatus;

use super::account::{Account, Credential, Desired, NATIVE, Provider, Wanted};
use super::step::{Alteration, NewAccount, Step};
use crate::neo4j::Edition;

/// How much may be changed.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Scope {
    Everything,
    /// Only what takes access away: something stands in the way of the rest.
    Restrict,
    /// The object is paused.
    SuspendOnly,
}

/// An account, what we remember of it, and what should become of it.
#[derive(Clone, Debug)]
pub struct Situation {
    pub desired: Desired,
    /// The account that the object owns, if it exists.
    pub account: Option<Account>,
    /// Neo4j shows nothing of a password, so the status has to remember it.
    pub status: Neo4jUserStatus,
    pub edition: Edition,
    pub scope: Scope,
    /// Set the password again even if it is believed to be in place.
    pub audit: bool,
    pub refused: Vec<Step>,
}

impl Situation {
    /// The first step that is needed and was not refused. A plan is these, each followed by [`Self::record`].
    pub fn next_step(&self) -> Option<Step> {
        let candidates = match &self.account {
            None => vec![self.create()],
            Some(account) if self.scope == Scope::SuspendOnly => vec![self.suspend(account)],
            Some(account) => vec![
                self.suspend(account),
                self.roles(account),
                self.rename(account),
                self.password(account),
                self.alter(account),
            ],
        };
        candidates.into_iter().flatten().find(|step| !self.refused.contains(step))
    }

    /// The listed roles that are not in place, where that holds up a grant or a revocation.
    pub fn awaited_roles(&self) -> BTreeSet<String> {
        let pending = &self.desired.roles - &self.desired.grantable;
        match &self.account {
            Some(account) if account.roles.is_subset(&self.desired.roles) => &pending - &account.roles,
            _ => pending,
        }
    }

    /// Whether, as far as we know, the account has this password.
    pub fn has_applied(&self, credential: &Credential) -> bool {
        self.account.as_ref().is_some_and(|account| account.has_password)
            && self.status.password_secret_hash.as_ref() == Some(&credential.digest)
            && !self.status.password_locked
            && !self.status.password_unsettled
    }

    /// Whether the account may have a password that its person chose.
    pub fn password_is_personal(&self) -> bool {
        self.status.password_personal || self.desired.change_required
    }

    /// Whether the account is shut by a random password, and should be.
    pub fn is_held_shut(&self) -> bool {
        self.suspends_by_lock() && self.status.password_locked && !self.status.password_unsettled
    }

    /// Community has no `SET STATUS`.
    fn suspends_by_lock(&self) -> bool {
        self.desired.suspended && self.edition == Edition::Community
    }

    fn may_add(&self) -> bool {
        self.scope == Scope::Everything
    }

    fn create(&self) -> Option<Step> {
        let (desired, locked) = (&self.desired, self.suspends_by_lock());
        (self.may_add() && !matches!(desired.password, Wanted::Unavailable)).then(|| {
            let credential = desired.password.credential().filter(|_| !locked).cloned();
            Step::Create(NewAccount {
                change_required: desired.change_required && credential.is_some(),
                credential,
                locked,
                suspended: desired.suspended && !locked,
                home: desired.home.clone(),
                external: desired.external.clone(),
                roles: desired.grantable.clone(),
            })
        })
    }

    fn suspend(&self, account: &Account) -> Option<Step> {
        if self.suspends_by_lock() {
            // A password set by hand would reopen the account unseen, so an audit locks it again.
            return (!self.is_held_shut() || self.audit).then_some(Step::LockPassword);
        }
        (self.desired.suspended && !account.suspended).then_some(Step::Suspend)
    }

    fn roles(&self, account: &Account) -> Option<Step> {
        let desired = &self.desired;
        let missing = &desired.roles - &account.roles;
        let grant = if self.may_add() { &missing & &desired.grantable } else { BTreeSet::new() };
        let mut revoke = &account.roles - &desired.roles;
        // A role that holds a DENY may be on its way out for one that has yet to come.
        if grant != missing || desired.grantable != desired.roles {
            revoke = &revoke - &desired.denying;
        }
        (!revoke.is_empty() || !grant.is_empty()).then_some(Step::Roles { revoke, grant })
    }

    fn rename(&self, account: &Account) -> Option<Step> {
        (self.may_add() && account.name != self.desired.name).then(|| Step::Rename { to: self.desired.name.clone() })
    }

    fn password(&self, account: &Account) -> Option<Step> {
        let locked = account.has_password && self.status.password_locked;
        if let Some(credential) = self.desired.password.credential() {
            let due = !self.has_applied(credential) || (self.audit && !self.password_is_personal());
            // A rotation shuts the old password out, so it goes ahead in any scope. A first password lets someone in.
            let allowed = !self.suspends_by_lock() && (self.may_add() || (account.has_password && !locked));
            if due && allowed {
                return Some(Step::SetPassword {
                    credential: credential.clone(),
                    change_required: self.desired.change_required,
                });
            }
        }
        // Neo4j will not remove an account's last login, so one that nobody can use takes its place.
        (!self.keeps_a_login(account) && !locked).then_some(Step::LockPassword)
    }

    /// Whether a wanted login is left once the unwanted ones are gone.
    fn keeps_a_login(&self, account: &Account) -> bool {
        let wants_password = !matches!(self.desired.password, Wanted::NoPassword);
        (wants_password && account.has_password) || self.reachable_identities(account).next().is_some()
    }

    /// The wanted external identities that the account has, or may be given now.
    fn reachable_identities<'a>(&'a self, account: &'a Account) -> impl Iterator<Item = &'a (Provider, String)> {
        self.desired.external.iter().filter(|identity| self.may_add() || has_identity(account, identity))
    }

    fn alter(&self, account: &Account) -> Option<Step> {
        let desired = &self.desired;
        let stays = |name: &str| self.reachable_identities(account).any(|(provider, _)| provider.as_str() == name);
        let mut remove_auth: Vec<_> = account.external.keys().filter(|name| !stays(name)).cloned().collect();
        if account.has_password && matches!(desired.password, Wanted::NoPassword) && self.keeps_a_login(account) {
            remove_auth.push(NATIVE.to_owned());
        }
        let mut alteration = Alteration { remove_auth, ..Alteration::default() };
        if self.may_add() {
            alteration.remove_home = desired.home.is_none() && account.home.is_some();
            alteration.home = desired.home.clone().filter(|_| desired.home != account.home);
            alteration.external =
                desired.external.iter().filter(|identity| !has_identity(account, identity)).cloned().collect();
            alteration.change_required = self.change_requirement(account);
            let login_is_in_place = match &desired.password {
                Wanted::NoPassword => true,
                Wanted::Unavailable => false,
                Wanted::Password(credential) => self.has_applied(credential),
            };
            alteration.reactivate = account.suspended && !desired.suspended && login_is_in_place;
        }
        (alteration != Alteration::default()).then_some(Step::Alter(alteration))
    }

    /// The person clears the requirement by choosing a password, so it is imposed once and not kept up.
    fn change_requirement(&self, account: &Account) -> Option<bool> {
        let applies = account.has_password
            && !self.status.password_locked
            && !matches!(self.desired.password, Wanted::NoPassword);
        match (self.desired.change_required, account.change_required) {
            (true, false) if applies && !self.status.password_change_imposed => Some(true),
            (false, true) if applies => Some(false),
            _ => None,
        }
    }
}

fn has_identity(account: &Account, (provider, id): &(Provider, String)) -> bool {
    account.external.get(provider.as_str()) == Some(id)
}
