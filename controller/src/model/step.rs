//! Every effect that a pass can have, and every question that it can ask. `run` takes these steps, `plan` prints them,
//! and the simulation plays them against a cluster in memory.

use std::collections::BTreeSet;
use std::fmt;
use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::password::Password;
use neo4j_user_shared::rules::policy::Policy;

use super::account_change::AccountChange;
use super::error::Error;
use super::left_behind::LeftBehind;
use super::object::{Kind, Object, Status};
use super::role::{RoleChange, Rows};
use super::secret::{SecretContent, SecretEdit, SecretWrite};

#[derive(Clone, Debug)]
pub enum Step {
    Neo4j(Neo4jStep),
    /// Never answered from a cache: a late answer would drop every account.
    IsCrdDeleted,
    /// The policies that select the object's namespace.
    ReadPolicies,
    /// For a time that must not be earlier than the steps before it.
    ReadClock,
    ReadSecret {
        name: String,
    },
    /// Under [`Ending::Rollback`] it is a dry run.
    WriteSecret {
        write: SecretWrite,
        ending: Ending,
    },
    DeleteSecret {
        name: String,
        version: u64,
    },
    AddFinalizer,
    RemoveFinalizer,
    /// Writes the status unless the object has changed in any way: for what must be on record before we act.
    RecordIntent(Status),
    /// Writes the status unless someone else has: for what we have done already.
    WriteStatus(Status),
    /// Gives another object its finalizer and then this status, unless it has changed in any way.
    HandOver {
        heir: Object,
        status: Status,
    },
    RecordLeftBehind(LeftBehind),
}

#[derive(Clone, Debug)]
pub enum Neo4jStep {
    /// Is this the account's password? It is no login attempt.
    TestPassword {
        account: String,
        password: Password,
    },
    /// Every privilege of a role, the immutable ones too.
    ReadPrivileges {
        role: String,
    },
    /// The accounts that hold a role.
    ReadHolders {
        role: String,
    },
    ChangeAccount {
        account: String,
        change: AccountChange,
        ending: Ending,
    },
    /// Replies with the role's privileges as Neo4j reads them back.
    ChangeRole {
        role: String,
        change: RoleChange,
        ending: Ending,
    },
    Drop {
        kind: Kind,
        name: String,
    },
    /// Replies with the members on which it could not.
    EndConnections {
        account: String,
    },
}

/// How a transaction ends if all of it succeeds.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Ending {
    Commit,
    /// To learn what the answer would be, and change nothing.
    Rollback,
}

/// What a step that succeeded gives back.
#[derive(Clone, Debug)]
pub enum Reply {
    Done,
    Answer(bool),
    Time(Timestamp),
    Rows(Rows),
    Accounts(BTreeSet<String>),
    MissedMembers(Vec<String>),
    Secret(Option<Rc<SecretContent>>),
    Policies(Vec<Policy>),
}

pub type Outcome = Result<Reply, Error>;

impl From<Neo4jStep> for Step {
    fn from(step: Neo4jStep) -> Self {
        Self::Neo4j(step)
    }
}

impl Step {
    /// Whether it changes anything, in Neo4j or in Kubernetes.
    pub fn is_effect(&self) -> bool {
        match self {
            Self::Neo4j(Neo4jStep::TestPassword { .. } | Neo4jStep::ReadPrivileges { .. }) => false,
            Self::Neo4j(Neo4jStep::ReadHolders { .. }) => false,
            Self::IsCrdDeleted | Self::ReadPolicies | Self::ReadClock | Self::ReadSecret { .. } => false,
            Self::Neo4j(Neo4jStep::ChangeAccount { ending, .. } | Neo4jStep::ChangeRole { ending, .. })
            | Self::WriteSecret { ending, .. } => *ending == Ending::Commit,
            _ => true,
        }
    }
}

/// Says what the step does, in words that hold no secret.
impl fmt::Display for Step {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Neo4j(step) => step.fmt(out),
            Self::IsCrdDeleted => out.write_str("read the CRD"),
            Self::ReadPolicies => out.write_str("read the policies"),
            Self::ReadClock => out.write_str("read the clock"),
            Self::ReadSecret { name } => write!(out, "read the Secret {name}"),
            Self::WriteSecret { write: SecretWrite { name, mark, edit, .. }, .. } => match edit {
                SecretEdit::Generate { .. } => write!(out, "generate a password in the Secret {name}"),
                SecretEdit::Stage { .. } => write!(out, "rotate: store the next password in the Secret {name}"),
                SecretEdit::Promote { .. } => write!(out, "make that password the current one in the Secret {name}"),
                SecretEdit::Note(_) => write!(out, "note in the Secret {name} how its rotation stands"),
                SecretEdit::Publish(..) => write!(out, "write the login into the Secret {name}"),
                SecretEdit::Mark => {
                    let account = mark.account.as_ref().map(|it| format!(" and the account {it}")).unwrap_or_default();
                    write!(out, "mark the Secret {name} for {}{account}, with no owner reference", mark.user)
                }
            },
            Self::DeleteSecret { name, .. } => write!(out, "delete the Secret {name}"),
            Self::AddFinalizer => out.write_str("add the finalizer"),
            Self::RemoveFinalizer => out.write_str("remove the finalizer"),
            Self::RecordIntent(_) => out.write_str("record the intent in the status"),
            Self::WriteStatus(_) => out.write_str("write the status"),
            Self::HandOver { heir, .. } => write!(out, "hand {} over to {}", heir.wanted(), heir.name()),
            Self::RecordLeftBehind(entry) => write!(out, "record {} as left behind", entry.name),
        }
    }
}

impl fmt::Display for Neo4jStep {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TestPassword { account, .. } => write!(out, "test the password of {account}"),
            Self::ReadPrivileges { role } => write!(out, "read the privileges of {role}"),
            Self::ReadHolders { role } => write!(out, "read who holds {role}"),
            Self::ChangeAccount { account, change, .. } => write!(out, "account {account}: {change}"),
            Self::ChangeRole { role, change, .. } if change.create => write!(out, "create the role {role}"),
            Self::ChangeRole { role, .. } => write!(out, "change the privileges of {role}"),
            Self::Drop { name, .. } => write!(out, "drop {name}"),
            Self::EndConnections { account } => write!(out, "end the connections of {account}"),
        }
    }
}
