//! One change to an account: one transaction, and one event.

use std::collections::BTreeSet;
use std::fmt;

use super::account::{Account, Credential, NATIVE, Provider};
use super::text::list;

/// Ends the description of a change after which connections are ended.
pub const ENDS_CONNECTIONS: &str = ", and end its connections";

#[derive(Clone, Debug, PartialEq)]
pub enum AccountChange {
    /// Makes the account whole, so that it never exists with less than its restrictions.
    Create(NewAccount),
    Suspend,
    /// Sets a random password that nobody keeps, where Neo4j has no other way to shut a login out.
    LockPassword,
    Roles {
        revoke: BTreeSet<String>,
        grant: BTreeSet<String>,
    },
    Rename {
        to: String,
    },
    /// Stands alone, since Neo4j fails a whole statement that repeats the current password.
    SetPassword {
        credential: Credential,
        change_required: bool,
    },
    Alter(Alteration),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct NewAccount {
    pub credential: Option<Credential>,
    /// With a random password in place of `credential`.
    pub locked: bool,
    /// That password is there because the object's other account is in use, and is no suspension.
    pub idle: bool,
    pub change_required: bool,
    pub suspended: bool,
    pub home: Option<String>,
    pub external: Vec<(Provider, String)>,
    pub roles: BTreeSet<String>,
}

/// The compound `ALTER USER`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Alteration {
    pub remove_home: bool,
    pub remove_auth: Vec<String>,
    pub change_required: Option<bool>,
    pub reactivate: bool,
    pub home: Option<String>,
    pub external: Vec<(Provider, String)>,
}

impl AccountChange {
    /// A short name, for metrics and for `plan`.
    pub fn action(&self, is_suspended: bool) -> &'static str {
        match self {
            Self::Create(_) => "create",
            // It takes the place of a last login that is being removed.
            Self::LockPassword if !is_suspended => "alter",
            Self::Suspend | Self::LockPassword => "suspend",
            Self::Roles { .. } => "roles",
            Self::Rename { .. } => "rename",
            Self::SetPassword { .. } => "password",
            Self::Alter(_) => "alter",
        }
    }

    /// Makes the change to a copy of the account. For a creation, that is a blank one with its name.
    pub fn apply(&self, account: &mut Account) {
        match self {
            Self::Create(new) => {
                account.roles.clone_from(&new.roles);
                account.suspended = new.suspended;
                account.home.clone_from(&new.home);
                account.has_password = new.locked || new.credential.is_some();
                account.change_required = new.change_required;
                add_identities(account, &new.external);
            }
            Self::Suspend => account.suspended = true,
            Self::LockPassword => {
                account.has_password = true;
                account.change_required = false;
            }
            Self::Roles { revoke, grant } => account.roles = &(&account.roles - revoke) | grant,
            Self::Rename { to } => account.name.clone_from(to),
            Self::SetPassword { change_required, .. } => {
                account.has_password = true;
                account.change_required = *change_required;
            }
            Self::Alter(alteration) => alteration.apply(account),
        }
    }
}

impl Alteration {
    pub fn removes_password(&self) -> bool {
        self.remove_auth.iter().any(|provider| provider == NATIVE)
    }

    fn apply(&self, account: &mut Account) {
        if self.remove_home || self.home.is_some() {
            account.home.clone_from(&self.home);
        }
        if self.reactivate {
            account.suspended = false;
        }
        account.external.retain(|provider, _| !self.remove_auth.contains(provider));
        add_identities(account, &self.external);
        if self.removes_password() {
            account.has_password = false;
            account.change_required = false;
        }
        if let Some(required) = self.change_required {
            account.change_required = required;
        }
    }
}

fn add_identities(account: &mut Account, identities: &[(Provider, String)]) {
    account.external.extend(identities.iter().map(|(provider, id)| (provider.as_str().to_owned(), id.clone())));
}

/// Says what the change does, in words that hold no secret.
impl fmt::Display for AccountChange {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut phrases = Phrases::default();
        match self {
            Self::Create(account) => {
                let is_shut_out = account.suspended || (account.locked && !account.idle);
                phrases.add(if is_shut_out { "create, suspended" } else { "create" });
                phrases.add_if(account.idle, "leave it idle, with a random password");
                phrases.add_if(account.change_required, "require a password change");
                phrases.add_home_and_logins(account.home.as_deref(), &account.external);
                phrases.add_list("grant", &account.roles);
            }
            Self::Suspend => phrases.add(format!("suspend{ENDS_CONNECTIONS}")),
            Self::LockPassword => phrases.add("lock with a random password"),
            Self::Roles { revoke, grant } => {
                phrases.add_list("revoke", revoke);
                phrases.add_list("grant", grant);
            }
            Self::Rename { to } => phrases.add(format!("rename to {to}{ENDS_CONNECTIONS}")),
            Self::SetPassword { change_required, .. } => {
                phrases.add("set the Secret's password");
                phrases.add_if(*change_required, "require a password change");
            }
            Self::Alter(change) => {
                let removed = change.remove_auth.iter().map(|name| if name == NATIVE { "password" } else { name });
                phrases.add_if(change.remove_home, "remove the home database");
                phrases.add_list("remove login through", removed);
                phrases.add_if(change.change_required == Some(true), "require a password change");
                phrases.add_if(change.change_required == Some(false), "stop requiring a password change");
                phrases.add_if(change.reactivate, "reactivate");
                phrases.add_home_and_logins(change.home.as_deref(), &change.external);
            }
        }
        out.write_str(&phrases.0.join("; "))
    }
}

/// The parts of a change's description.
#[derive(Default)]
struct Phrases(Vec<String>);

impl Phrases {
    fn add(&mut self, phrase: impl Into<String>) {
        self.0.push(phrase.into());
    }

    fn add_if(&mut self, applies: bool, phrase: &str) {
        if applies {
            self.add(phrase);
        }
    }

    /// Adds nothing if there are no names.
    fn add_list(&mut self, verb: &str, names: impl IntoIterator<Item = impl AsRef<str>>) {
        let names: Vec<_> = names.into_iter().collect();
        if !names.is_empty() {
            self.add(format!("{verb} {}", list(names)));
        }
    }

    fn add_home_and_logins(&mut self, home: Option<&str>, external: &[(Provider, String)]) {
        self.add_list("set home database", home);
        self.add_list("set login through", external.iter().map(|(provider, _)| provider.as_str()));
    }
}
