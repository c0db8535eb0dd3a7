//! A first password that its holder has replaced. Others may have seen it on its way, so it is never set again.

use neo4j_user_shared::api::{Neo4jUser, Neo4jUserStatus, PasswordDigest};

use super::state::State;
use crate::model::digest::from_fields;
use crate::model::rotation::Side;
use crate::model::status::{Phase, SECRET_PENDING, Verdict};

/// More than a Secret is likely to be taken back by, and few enough to keep a status small.
const MAX_REMEMBERED: usize = 8;

/// Neo4j stops requiring a change when the person has made it. A lock has the same effect, so this comes before one.
pub fn note_replacement(state: &mut State<'_>) {
    let situation = &mut state[Side::Primary].situation;
    let has_chosen = situation.password.may_be_personal()
        && situation.account.as_ref().is_some_and(|account| account.has_password && !account.change_required);
    if let Some(digest) = situation.password.digest().filter(|_| has_chosen) {
        remember(&mut situation.replaced, digest.clone());
    }
}

/// An earlier release did not note whether the password had been replaced by the time that it locked the account.
pub fn presume_replacement(user: &Neo4jUser, status: &mut Neo4jUserStatus) {
    if user.spec.require_password_change && status.password_locked {
        let digest = from_fields(&status.password_secret_hash, &status.password_hash_key);
        digest.into_iter().for_each(|digest| remember(&mut status.replaced_passwords, digest));
    }
}

pub fn remember(replaced: &mut Vec<PasswordDigest>, digest: PasswordDigest) {
    if !replaced.contains(&digest) {
        replaced.push(digest);
    }
    if replaced.len() > MAX_REMEMBERED {
        replaced.remove(0);
    }
}

/// The verdict while the account needs a password, and its Secret has only one that was replaced.
pub fn obstacle(state: &State<'_>) -> Option<Verdict> {
    let reference = state.user.spec.password_secret_ref.as_ref()?;
    state[Side::Primary].situation.needs_new_password().then(|| {
        let message = format!(
            "The Secret {} holds a password that the person has replaced, or may have, which is never set again. \
             Put a new value in it.",
            reference.name
        );
        Phase::Pending.because(SECRET_PENDING, message)
    })
}
