//! One change to an account: one transaction, and one event.

use std::collections::BTreeSet;
use std::fmt;

use super::account::{Credential, Desired, NATIVE, Provider};

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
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

impl Step {
    /// A short name, for metrics and for `plan`.
    pub fn action(&self, desired: &Desired) -> &'static str {
        match self {
            Self::Create(_) => "create",
            // It takes the place of a last login that is being removed.
            Self::LockPassword if !desired.suspended => "alter",
            Self::Suspend | Self::LockPassword => "suspend",
            Self::Roles { .. } => "roles",
            Self::Rename { .. } => "rename",
            Self::SetPassword { .. } => "password",
            Self::Alter(_) => "alter",
        }
    }
}

/// Says what the step does, in words that hold no secret.
impl fmt::Display for Step {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = |condition: bool, text: &str| condition.then(|| text.to_owned());
        let roles = |verb: &str, roles: &BTreeSet<String>| when(!roles.is_empty(), &format!("{verb} {}", list(roles)));
        let home = |home: &Option<String>| home.as_ref().map(|home| format!("set home database {home}"));
        let logins = |external: &[(Provider, String)]| {
            let providers = list(external.iter().map(|(provider, _)| provider.as_str()));
            when(!external.is_empty(), &format!("set login through {providers}"))
        };
        let parts = match self {
            Self::Create(account) => vec![
                when(true, if account.suspended || account.locked { "create, suspended" } else { "create" }),
                when(account.change_required, "require a password change"),
                home(&account.home),
                logins(&account.external),
                roles("grant", &account.roles),
            ],
            Self::Suspend => vec![when(true, "suspend, and end its connections")],
            Self::LockPassword => vec![when(true, "lock with a random password")],
            Self::Roles { revoke, grant } => vec![roles("revoke", revoke), roles("grant", grant)],
            Self::Rename { to } => vec![Some(format!("rename to {to}, and end its connections"))],
            Self::SetPassword { change_required, .. } => {
                vec![when(true, "set the Secret's password"), when(*change_required, "require a password change")]
            }
            Self::Alter(change) => {
                let removed = change.remove_auth.iter().map(|name| if name == NATIVE { "password" } else { name });
                vec![
                    when(change.remove_home, "remove the home database"),
                    when(!change.remove_auth.is_empty(), &format!("remove login through {}", list(removed))),
                    when(change.change_required == Some(true), "require a password change"),
                    when(change.change_required == Some(false), "stop requiring a password change"),
                    when(change.reactivate, "reactivate"),
                    home(&change.home),
                    logins(&change.external),
                ]
            }
        };
        formatter.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join("; "))
    }
}

/// `a, b, c`
pub fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| name.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}
