//! How a step can fail, sorted by what to do about it.

use super::role::Rows;
use super::text::list;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Neo4j(#[from] Neo4jError),
    #[error(transparent)]
    Kubernetes(#[from] KubernetesError),
}

/// A statement did not succeed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Neo4jError {
    /// The server cannot be used at all. Whether the statement took effect is unknown.
    #[error(transparent)]
    Connection(#[from] Failure),
    /// It may well work the next time.
    #[error("{0}")]
    Transient(String),
    /// The member does not write. Nothing changed. A session deals with this itself, and hands on `Transient`.
    #[error("{0}")]
    NotLeader(String),
    /// These privileges are still there after their `REVOKE`. Nothing changed.
    #[error("cannot revoke {}: {why}", list(rows))]
    Unrevoked { rows: Rows, why: String },
    /// The server answers others, but not this statement. Nothing changed.
    #[error("the change waits on a lock in Neo4j; end the open transaction that holds it")]
    Blocked,
    /// A user, a role or a privilege is there, or is not, against what was read before. A statement that
    /// fails for this has changed nothing.
    #[error("{0}")]
    Stale(String),
    /// Neo4j will not do this until a person changes something. Nothing changed.
    #[error("{0}")]
    Refused(String),
    /// The admin account lacks a privilege that this statement needs. Nothing changed.
    #[error("{0}")]
    Forbidden(String),
    /// The account has this password already.
    #[error("the account has this password already")]
    SamePassword,
}

/// Why a server cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{cause}: {detail}")]
pub struct Failure {
    pub cause: Cause,
    pub detail: String,
}

/// The kinds of [`Failure`]. Their words begin the status message, and the docs list them.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
pub enum Cause {
    #[error("unreachable")]
    Unreachable,
    #[error("TLS")]
    Tls,
    #[error("wrong password")]
    WrongPassword,
    #[error("locked out")]
    LockedOut,
    #[error("password change required")]
    PasswordChangeRequired,
    #[error("missing privilege")]
    MissingPrivilege,
    #[error("unsupported version")]
    Unsupported,
    #[error("not configured")]
    Configuration,
}

/// A request to the API server did not succeed.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("cannot {action}: {message}")]
pub struct KubernetesError {
    /// Completes "cannot ...".
    pub action: &'static str,
    pub message: String,
    /// The HTTP status, if the API server answered.
    pub code: Option<u16>,
}

impl Cause {
    /// A failure of this kind.
    pub fn because(self, detail: impl Into<String>) -> Failure {
        Failure { cause: self, detail: detail.into() }
    }

    /// Whether each attempt counts towards locking the admin account, for all who use it.
    pub fn is_refused_login(self) -> bool {
        matches!(self, Self::WrongPassword | Self::LockedOut)
    }
}

impl Failure {
    /// Whether the difference is too small to be worth a write to every object. A server that is down fails in ever
    /// new words, and other messages hold a time or a port.
    pub fn is_like(&self, other: &Self) -> bool {
        let words = |failure: &Self| failure.detail.replace(|c: char| c.is_ascii_digit(), "");
        match self.cause {
            _ if self.cause != other.cause => false,
            Cause::Unreachable => true,
            Cause::Tls => words(self) == words(other),
            _ => self == other,
        }
    }
}

impl Neo4jError {
    /// For statements without which the server is of no use.
    pub fn into_failure(self) -> Failure {
        match self {
            Self::Connection(failure) => failure,
            Self::Forbidden(message) => Cause::MissingPrivilege.because(message),
            other => Cause::Unreachable.because(other.to_string()),
        }
    }
}

impl KubernetesError {
    /// A conflict that we can see without asking.
    pub fn conflict(action: &'static str) -> Self {
        Self { action, message: "someone else has changed it".to_owned(), code: Some(409) }
    }

    /// What we wrote was based on a version that is no longer the latest.
    pub fn is_conflict(&self) -> bool {
        self.code == Some(409)
    }

    pub fn is_forbidden(&self) -> bool {
        self.code == Some(403)
    }

    pub fn is_absent(&self) -> bool {
        self.code == Some(404)
    }

    /// RBAC, a quota or an admission policy said no, and will again.
    pub fn is_refusal(&self) -> bool {
        matches!(self.code, Some(400 | 403 | 422))
    }

    /// The write may have been stored all the same.
    pub fn is_outcome_unknown(&self) -> bool {
        self.code.is_none_or(|code| code >= 500)
    }
}

impl Error {
    pub fn is_conflict(&self) -> bool {
        matches!(self, Self::Kubernetes(error) if error.is_conflict())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_that_only_tells_the_time_is_the_same_failure() {
        let expired = |now: u64| Cause::Tls.because(format!("certificate expired: verification time {now} (UNIX)"));
        assert!(expired(1_700_000_000).is_like(&expired(1_700_000_031)));
        assert!(!expired(1).is_like(&Cause::Tls.because("invalid peer certificate: UnknownIssuer")));
    }
}
