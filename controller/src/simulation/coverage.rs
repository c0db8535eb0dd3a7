//! How often the histories reach the cases that the invariants are about.

use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Case {
    Suspension,
    Rename,
    RoleChange,
    Drop,
    /// While an object on the server that lies owns the same name.
    DropBesideLiar,
    Retention,
    LeftBehind,
    AccountHandOver,
    RoleHandOver,
    AdoptionByPassword,
    AdoptionByField,
    /// One from a restored status, or from a former address.
    EarlierClaimHeld,
    ContestInNamespace,
    ContestAcrossNamespaces,
    ContestWithLiar,
    Move,
    Restore,
    LostKey,
    ChosenPassword,
    /// An object waits, since its Secret was generated for another account.
    SecretOfAnother,
    Generation,
    SecretDeletion,
    PublishedLogin,
    PlainRotation,
    RotationWithOverlap,
    EndOfOverlap,
    Expiry,
    /// The step took effect, and the pass was told that it timed out.
    LostReply,
    CrashInPass,
    OverlappingPasses,
    /// Two owners met who could not know of each other. Little is checked after that, so this must be rare.
    TwoOwners,
}

impl Case {
    pub const WANTED: [Self; 30] = [
        Self::Suspension,
        Self::Rename,
        Self::RoleChange,
        Self::Drop,
        Self::DropBesideLiar,
        Self::Retention,
        Self::LeftBehind,
        Self::AccountHandOver,
        Self::RoleHandOver,
        Self::AdoptionByPassword,
        Self::AdoptionByField,
        Self::EarlierClaimHeld,
        Self::ContestInNamespace,
        Self::ContestAcrossNamespaces,
        Self::ContestWithLiar,
        Self::Move,
        Self::Restore,
        Self::LostKey,
        Self::ChosenPassword,
        Self::SecretOfAnother,
        Self::Generation,
        Self::SecretDeletion,
        Self::PublishedLogin,
        Self::PlainRotation,
        Self::RotationWithOverlap,
        Self::EndOfOverlap,
        Self::Expiry,
        Self::LostReply,
        Self::CrashInPass,
        Self::OverlappingPasses,
    ];
}

/// How many histories have reached each case.
#[derive(Debug, Default)]
pub struct Coverage(BTreeMap<Case, u64>);

impl Coverage {
    /// For one history, which counts once however often it reaches the case.
    pub fn note(&mut self, case: Case) {
        self.0.insert(case, 1);
    }

    pub fn add(&mut self, other: &Self) {
        for (case, count) in &other.0 {
            *self.0.entry(*case).or_default() += count;
        }
    }

    pub fn count(&self, case: Case) -> u64 {
        self.0.get(&case).copied().unwrap_or(0)
    }
}
