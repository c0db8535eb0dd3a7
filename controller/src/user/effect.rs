//! What each step does to an account, and to what the status remembers of it.

use super::account::{Account, Credential, NATIVE, Provider};
use super::plan::{Scope, Situation};
use super::step::Step;

impl Situation {
    /// Notes that `step` succeeded.
    pub fn record(&mut self, step: &Step) {
        let mut account = self.account.take().unwrap_or_default();
        match step {
            Step::Create(new) => {
                account = Account {
                    name: self.desired.name.clone(),
                    roles: new.roles.clone(),
                    suspended: new.suspended,
                    home: new.home.clone(),
                    ..Account::default()
                };
                add_identities(&mut account, &new.external);
                self.forget_password(&mut account);
                match &new.credential {
                    Some(credential) => self.note_password(&mut account, credential, new.change_required),
                    None if new.locked => self.note_lock(&mut account),
                    None => {}
                }
            }
            Step::Suspend => account.suspended = true,
            Step::LockPassword => self.note_lock(&mut account),
            Step::Roles { revoke, grant } => account.roles = &(&account.roles - revoke) | grant,
            Step::Rename { to } => account.name.clone_from(to),
            Step::SetPassword { credential, change_required } => {
                self.note_password(&mut account, credential, *change_required)
            }
            Step::Alter(change) => {
                account.home = change.home.clone().or(account.home.take().filter(|_| !change.remove_home));
                account.suspended &= !change.reactivate;
                account.external.retain(|provider, _| !change.remove_auth.contains(provider));
                add_identities(&mut account, &change.external);
                if change.remove_auth.iter().any(|provider| provider == NATIVE) {
                    self.forget_password(&mut account);
                }
                if let Some(required) = change.change_required {
                    self.note_requirement(&mut account, required);
                }
            }
        }
        if matches!(step, Step::Create(_) | Step::Rename { .. }) {
            self.status.username = Some(account.name.clone());
            self.status.intent = None;
        }
        self.account = Some(account);
    }

    /// Notes that Neo4j refused `step`. What takes access away goes on, and nothing else.
    pub fn record_refusal(&mut self, step: Step) {
        self.refused.push(step);
        if self.scope == Scope::Everything {
            self.scope = Scope::Restrict;
        }
    }

    /// Notes that Neo4j refused `credential` as the password that the account has already.
    pub fn record_same_password(&mut self, credential: &Credential) {
        self.status.password_secret_hash = Some(credential.digest.clone());
        self.status.password_personal &= self.desired.change_required;
        (self.status.password_locked, self.status.password_unsettled, self.audit) = (false, false, false);
    }

    /// Notes a `requirePasswordChange` that the account agrees with, though it took no step.
    pub fn record_requirement(&mut self) {
        if !self.desired.change_required {
            self.status.password_change_imposed = false;
        } else if self.account.as_ref().is_some_and(|account| account.change_required) {
            (self.status.password_change_imposed, self.status.password_personal) = (true, true);
        }
    }

    fn note_password(&mut self, account: &mut Account, credential: &Credential, change_required: bool) {
        account.has_password = true;
        self.record_same_password(credential);
        self.note_requirement(account, change_required);
    }

    fn note_lock(&mut self, account: &mut Account) {
        account.has_password = true;
        self.note_requirement(account, false);
        (self.status.password_locked, self.status.password_unsettled, self.audit) = (true, false, false);
    }

    fn forget_password(&mut self, account: &mut Account) {
        account.has_password = false;
        self.note_requirement(account, false);
        self.status.password_secret_hash = None;
        (self.status.password_locked, self.status.password_unsettled) = (false, false);
    }

    fn note_requirement(&mut self, account: &mut Account, required: bool) {
        account.change_required = required;
        (self.status.password_change_imposed, self.status.password_personal) = (required, required);
    }
}

fn add_identities(account: &mut Account, identities: &[(Provider, String)]) {
    account.external.extend(identities.iter().map(|(provider, id)| (provider.as_str().to_owned(), id.clone())));
}
