//! The planner: which changes take an account from what it is to what is asked for.

use std::collections::BTreeSet;

use neo4j_user_shared::api::PasswordDigest;

use crate::decide::password::{self, PasswordEvent};
use crate::model::account::{Account, Credential, Desired, NATIVE, Provider, Wanted};
use crate::model::account_change::{AccountChange, Alteration, NewAccount};
use crate::model::password::PasswordState;
use crate::model::server::Edition;

/// How much may be changed, from most to least.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Scope {
    Everything,
    /// Only what takes access away: something stands in the way of the rest.
    Restrict,
    /// The object is paused. What has expired goes all the same.
    SuspendOnly,
}

/// An account, what we remember of it, and what should become of it.
#[derive(Clone, Debug)]
pub struct Situation {
    pub desired: Desired,
    /// The account that the object owns, if it exists.
    pub account: Option<Account>,
    pub password: PasswordState,
    /// The first passwords that its holder has replaced.
    pub replaced: Vec<PasswordDigest>,
    pub edition: Edition,
    pub scope: Scope,
    /// Set the password again even if it is believed to be in place.
    pub audit: bool,
    pub refused: Vec<AccountChange>,
}

impl Situation {
    /// The first change that is needed and was not refused. A plan is these, each followed by [`Self::record`].
    pub fn next_change(&self) -> Option<AccountChange> {
        let candidates = match &self.account {
            None => vec![self.create()],
            Some(account) if self.scope == Scope::SuspendOnly => {
                vec![self.suspend(account), self.lapsed_roles(account)]
            }
            Some(account) => vec![
                self.suspend(account),
                self.roles(account),
                self.rename(account),
                self.password(account),
                self.alter(account),
            ],
        };
        candidates.into_iter().flatten().find(|change| !self.refused.contains(change))
    }

    /// The first change that takes access away and needs no Secret.
    pub fn next_restriction(&self) -> Option<AccountChange> {
        let mut narrowed = self.clone();
        if narrowed.scope == Scope::Everything {
            narrowed.scope = Scope::Restrict;
        }
        if narrowed.desired.password.credential().is_some() {
            narrowed.desired.password = Wanted::Unavailable;
        }
        narrowed.next_change()
    }

    /// The name by which Neo4j knows the account, or will.
    pub fn account_name(&self) -> &str {
        self.account.as_ref().map_or(&self.desired.name, |account| &account.name)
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
            && self.password.stands_for(&credential.digest)
    }

    /// Whether the password that it is due to get is a first one that its holder has replaced.
    pub fn needs_new_password(&self) -> bool {
        let is_unusable = |credential: &Credential| self.is_replaced(credential) && !self.has_applied(credential);
        !self.suspends_by_lock() && self.desired.password.credential().is_some_and(is_unusable)
    }

    /// Whether it needs a new password, and has none of the person's own that a new one would replace.
    pub fn lacks_any_password(&self) -> bool {
        let has_their_own = matches!(self.password, PasswordState::Personal { .. })
            && self.account.as_ref().is_some_and(|account| account.has_password);
        self.needs_new_password() && !has_their_own
    }

    fn is_replaced(&self, credential: &Credential) -> bool {
        self.replaced.contains(&credential.digest)
    }

    /// Whether the account may have a password that its person chose.
    fn password_is_personal(&self) -> bool {
        self.password.may_be_personal() || self.desired.change_required
    }

    /// Whether the account is shut by a random password, and should be.
    pub fn is_held_shut(&self) -> bool {
        self.suspends_by_lock() && self.password.is_locked()
    }

    /// Community has no `SET STATUS`.
    pub fn suspends_by_lock(&self) -> bool {
        self.desired.suspended && self.edition == Edition::Community
    }

    fn may_add(&self) -> bool {
        self.scope == Scope::Everything
    }

    fn create(&self) -> Option<AccountChange> {
        let desired = &self.desired;
        let idle = matches!(desired.password, Wanted::Retiring | Wanted::Idle);
        let locked = idle || self.suspends_by_lock();
        let lacks_password = matches!(desired.password, Wanted::Unavailable) || self.needs_new_password();
        (self.may_add() && !lacks_password).then(|| {
            let credential = desired.password.credential().filter(|_| !locked).cloned();
            AccountChange::Create(NewAccount {
                change_required: desired.change_required && credential.is_some(),
                credential,
                locked,
                idle,
                suspended: desired.suspended && !self.suspends_by_lock(),
                home: desired.home.clone(),
                external: desired.external.clone(),
                roles: desired.grantable.clone(),
            })
        })
    }

    fn suspend(&self, account: &Account) -> Option<AccountChange> {
        if self.suspends_by_lock() {
            // A password set by hand would reopen the account unseen, so an audit locks it again.
            return (!self.is_held_shut() || self.audit).then_some(AccountChange::LockPassword);
        }
        (self.desired.suspended && !account.suspended).then_some(AccountChange::Suspend)
    }

    fn roles(&self, account: &Account) -> Option<AccountChange> {
        let desired = &self.desired;
        let missing = &desired.roles - &account.roles;
        let grant = if self.may_add() { &missing & &desired.grantable } else { BTreeSet::new() };
        let mut revoke = &account.roles - &desired.roles;
        // A role that holds a DENY may be on its way out for one that has yet to come.
        if grant != missing || desired.grantable != desired.roles {
            revoke = &revoke - &desired.denying;
        }
        (!revoke.is_empty() || !grant.is_empty()).then_some(AccountChange::Roles { revoke, grant })
    }

    fn lapsed_roles(&self, account: &Account) -> Option<AccountChange> {
        let revoke = &account.roles & &self.desired.lapsed;
        (!revoke.is_empty()).then_some(AccountChange::Roles { revoke, grant: BTreeSet::new() })
    }

    fn rename(&self, account: &Account) -> Option<AccountChange> {
        (self.may_add() && account.name != self.desired.name)
            .then(|| AccountChange::Rename { to: self.desired.name.clone() })
    }

    fn password(&self, account: &Account) -> Option<AccountChange> {
        let locked = account.has_password && self.password.may_be_locked();
        if let Some(credential) = self.desired.password.credential() {
            let due = !self.has_applied(credential) || (self.audit && !self.password_is_personal());
            // A rotation shuts the old password out, so it goes ahead in any scope. A first password lets someone in.
            let awaits_suspension = self.desired.suspended && !account.suspended;
            let is_rotation = account.has_password && (!locked || (self.desired.has_open_twin && !awaits_suspension));
            let allowed = !self.suspends_by_lock() && (self.may_add() || is_rotation);
            if due && allowed && !self.is_replaced(credential) {
                return Some(AccountChange::SetPassword {
                    credential: credential.clone(),
                    change_required: self.desired.change_required,
                });
            }
        }
        if matches!(self.desired.password, Wanted::Idle) && (!self.password.is_locked() || self.audit) {
            return Some(AccountChange::LockPassword);
        }
        // Neo4j will not remove an account's last login, so one that nobody can use takes its place.
        (!self.keeps_a_login(account) && !locked).then_some(AccountChange::LockPassword)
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

    fn alter(&self, account: &Account) -> Option<AccountChange> {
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
                Wanted::NoPassword | Wanted::Retiring => true,
                Wanted::Idle => self.password.is_locked(),
                Wanted::Unavailable => false,
                Wanted::Password(credential) => self.has_applied(credential),
            };
            alteration.reactivate = account.suspended && !desired.suspended && login_is_in_place;
        }
        (alteration != Alteration::default()).then_some(AccountChange::Alter(alteration))
    }

    /// The person clears the requirement by choosing a password, so it is imposed once and not kept up.
    fn change_requirement(&self, account: &Account) -> Option<bool> {
        let applies = account.has_password
            && !self.password.may_be_locked()
            && !matches!(self.desired.password, Wanted::NoPassword);
        match (self.desired.change_required, account.change_required) {
            (true, false) if applies && !self.password.is_change_imposed() => Some(true),
            (false, true) if applies => Some(false),
            _ => None,
        }
    }
}

/// What the changes, and Neo4j's answers to them, do to a situation.
impl Situation {
    /// Notes that the change succeeded.
    pub fn record(&mut self, change: &AccountChange) {
        let blank = || Account { name: self.desired.name.clone(), ..Account::default() };
        let mut account = self.account.take().unwrap_or_else(blank);
        change.apply(&mut account);
        self.account = Some(account);
        let event = match change {
            AccountChange::Create(NewAccount { credential: Some(credential), change_required, .. })
            | AccountChange::SetPassword { credential, change_required } => {
                PasswordEvent::Set { digest: &credential.digest, change_required: *change_required }
            }
            AccountChange::Create(new) => {
                self.note(&PasswordEvent::Removed);
                if !new.locked {
                    return;
                }
                PasswordEvent::Locked
            }
            AccountChange::LockPassword => PasswordEvent::Locked,
            AccountChange::Alter(alteration) if alteration.removes_password() => PasswordEvent::Removed,
            // What the person chose before they were asked again is still theirs.
            AccountChange::Alter(Alteration { change_required: Some(false), .. })
                if self.password.digest().is_some_and(|digest| self.replaced.contains(digest)) =>
            {
                PasswordEvent::RequirementLifted
            }
            AccountChange::Alter(Alteration { change_required: Some(required), .. }) => {
                PasswordEvent::ChangeRequired(*required)
            }
            _ => return,
        };
        if matches!(event, PasswordEvent::Set { .. } | PasswordEvent::Locked) {
            self.audit = false;
        }
        self.note(&event);
    }

    /// Notes that the change was refused. What takes access away goes on, and nothing else. A refused rename holds up
    /// nothing, since some servers refuse them all.
    pub fn record_refusal(&mut self, change: AccountChange) {
        if self.scope == Scope::Everything && !matches!(change, AccountChange::Rename { .. }) {
            self.scope = Scope::Restrict;
        }
        self.refused.push(change);
    }

    /// Notes that Neo4j refused `credential` as the password that the account has already.
    pub fn record_same_password(&mut self, credential: &Credential) {
        let change_required = self.desired.change_required;
        self.note(&PasswordEvent::FoundInPlace { digest: &credential.digest, change_required });
        self.audit = false;
    }

    /// Notes a `requirePasswordChange` that the account agrees with, though it took no change.
    pub fn note_requirement(&mut self) {
        if !self.desired.change_required {
            self.note(&PasswordEvent::RequirementLifted);
        } else if self.account.as_ref().is_some_and(|account| account.change_required) {
            self.note(&PasswordEvent::ChangeRequired(true));
        }
    }

    /// Notes what the Secret holds, if there is an account whose password could stand for that.
    pub fn note_secret(&mut self) {
        if let (Some(credential), Some(_)) = (self.desired.password.credential(), &self.account) {
            self.password = password::next(&self.password, &PasswordEvent::SecretSeen { digest: &credential.digest });
        }
    }

    pub fn note(&mut self, event: &PasswordEvent<'_>) {
        self.password = password::next(&self.password, event);
    }
}

fn has_identity(account: &Account, (provider, id): &(Provider, String)) -> bool {
    account.external.get(provider.as_str()) == Some(id)
}
