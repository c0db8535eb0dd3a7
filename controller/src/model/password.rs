//! What is known of an account's password. Neo4j shows nothing of it, so the status has to remember.
//!
//! `decide::password` has the one function that leads from a state to the next.

use neo4j_user_shared::api::{Neo4jUserStatus, PasswordDigest};

use super::digest::{from_fields, to_fields};
use super::rotation::Side;

/// A `digest` is that of the Secret value which was last applied.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum PasswordState {
    /// There is none, or not one of ours.
    #[default]
    Unknown,
    Applied {
        digest: PasswordDigest,
    },
    /// The person was asked to choose one, so audits leave it alone.
    Personal {
        digest: Option<PasswordDigest>,
        /// `requirePasswordChange` has been acted on since it last turned true.
        imposed: bool,
    },
    /// A random one that nobody keeps.
    Locked {
        digest: Option<PasswordDigest>,
    },
    /// A statement may have changed it since it was in this state.
    Unsettled(Box<PasswordState>),
}

impl PasswordState {
    pub fn load(status: &Neo4jUserStatus, side: Side) -> Self {
        let (digest, is_locked, is_unsettled) = match (side, &status.alternate) {
            (Side::Primary, _) => (
                from_fields(&status.password_secret_hash, &status.password_hash_key),
                status.password_locked,
                status.password_unsettled,
            ),
            (Side::Alternate, Some(it)) => (
                from_fields(&it.password_secret_hash, &it.password_hash_key),
                it.password_locked,
                it.password_unsettled,
            ),
            (Side::Alternate, None) => return Self::Unknown,
        };
        let settled = if is_locked {
            Self::Locked { digest }
        } else if status.password_personal && side == Side::Primary {
            Self::Personal { digest, imposed: status.password_change_imposed }
        } else {
            digest.map_or(Self::Unknown, |digest| Self::Applied { digest })
        };
        if is_unsettled { Self::Unsettled(Box::new(settled)) } else { settled }
    }

    /// Nothing is stored for a second account that the status does not claim.
    pub fn store(&self, status: &mut Neo4jUserStatus, side: Side) {
        let (digest, flags) = (to_fields(self.digest()), (self.may_be_locked(), self.is_unsettled()));
        match (side, &mut status.alternate) {
            (Side::Primary, _) => {
                (status.password_secret_hash, status.password_hash_key) = digest;
                (status.password_locked, status.password_unsettled) = flags;
                status.password_personal = self.may_be_personal();
                status.password_change_imposed = self.is_change_imposed();
            }
            (Side::Alternate, Some(it)) => {
                (it.password_secret_hash, it.password_hash_key) = digest;
                (it.password_locked, it.password_unsettled) = flags;
            }
            (Side::Alternate, None) => {}
        }
    }

    /// The last state that was certain.
    pub fn last_settled(&self) -> &Self {
        match self {
            Self::Unsettled(before) => before,
            settled => settled,
        }
    }

    pub fn digest(&self) -> Option<&PasswordDigest> {
        match self.last_settled() {
            Self::Applied { digest } => Some(digest),
            Self::Personal { digest, .. } | Self::Locked { digest } => digest.as_ref(),
            Self::Unknown | Self::Unsettled(_) => None,
        }
    }

    /// Whether the Secret value with this digest needs no applying.
    pub fn stands_for(&self, digest: &PasswordDigest) -> bool {
        matches!(self, Self::Applied { .. } | Self::Personal { .. }) && self.digest() == Some(digest)
    }

    pub fn is_unsettled(&self) -> bool {
        matches!(self, Self::Unsettled(_))
    }

    pub fn is_locked(&self) -> bool {
        matches!(self, Self::Locked { .. })
    }

    pub fn may_be_locked(&self) -> bool {
        self.last_settled().is_locked()
    }

    pub fn may_be_personal(&self) -> bool {
        matches!(self.last_settled(), Self::Personal { .. })
    }

    pub fn is_change_imposed(&self) -> bool {
        matches!(self.last_settled(), Self::Personal { imposed: true, .. })
    }
}
