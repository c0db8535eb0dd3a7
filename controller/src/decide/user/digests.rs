//! The digests that were not made under our key: the plain ones of an earlier release, and those whose key is lost.

use neo4j_user_shared::api::{Neo4jUser, Neo4jUserStatus, PasswordDigest, UserIntent};

use super::first_password;
use super::state::State;
use crate::decide::facts::Facts;
use crate::decide::journal::{Decision, Journal};
use crate::decide::password::PasswordEvent;
use crate::model::digest::to_fields;
use crate::model::object::{Object, Status};
use crate::model::rotation::Side;
use crate::model::status::{Phase, SECRET_PENDING};

/// Puts each plain digest under our key, which takes no password. Returns whether there was one.
pub fn rewrite_plain(facts: &Facts, user: &Neo4jUser, status: &mut Neo4jUserStatus) -> bool {
    let key = &facts.circumstances.digest_key;
    if key.is_provisional {
        return false;
    }
    let mut has_rewritten = false;
    for (hash, key_name) in digest_fields(status) {
        if let (Some(plain), None) = (&hash, &key_name) {
            (*hash, *key_name) = to_fields(Some(&key.digest_of_hash(facts.object.namespace(), plain)));
            has_rewritten = true;
        }
    }
    // A pass with a provisional key may have copied one here.
    for digest in status.replaced_passwords.iter_mut().filter(|digest| digest.key.is_none()) {
        *digest = key.digest_of_hash(facts.object.namespace(), &digest.hash);
        has_rewritten = true;
    }
    if has_rewritten {
        first_password::presume_replacement(user, status);
    }
    has_rewritten
}

/// Each `passwordSecretHash`, with its `passwordHashKey`.
pub fn digest_fields(status: &mut Neo4jUserStatus) -> Vec<(&mut Option<String>, &mut Option<String>)> {
    let mut fields = vec![(&mut status.password_secret_hash, &mut status.password_hash_key)];
    let mut intents: Vec<&mut UserIntent> = status.intent.iter_mut().collect();
    if let Some(alternate) = status.alternate.as_deref_mut() {
        fields.push((&mut alternate.password_secret_hash, &mut alternate.password_hash_key));
        intents.extend(&mut alternate.intent);
    }
    fields.extend(intents.into_iter().map(|intent| (&mut intent.password_secret_hash, &mut intent.password_hash_key)));
    fields
}

/// For the end of a pass, which need not have got as far as a write of its own.
pub fn leave_none_plain(facts: &Facts, journal: &mut Journal<'_>) -> Decision<()> {
    let (Object::User(user), Status::User(mut status)) = (&facts.object, journal.draft()) else { return Ok(()) };
    if journal.has_released() || !rewrite_plain(facts, user, &mut status) {
        return Ok(());
    }
    journal.write_status(Status::User(status))
}

/// Takes the Secret for unchanged where an unknown digest would otherwise cost a person their password, or bring back
/// one that they have replaced.
///
/// Any other password is simply set again, and Neo4j says whether the account had it.
pub fn recognise(state: &mut State<'_>) {
    let (facts, situation) = (state.facts, &state[Side::Primary].situation);
    let Some(current) = state.current.as_ref().map(|credential| credential.digest.clone()) else { return };
    // A rollback drops the name of the key, and the next upgrade then takes the digest for a plain one.
    let rewritten_twice = facts.circumstances.digest_key.digest_of_hash(facts.object.namespace(), &current.hash);
    let is_unknown = |digest: &PasswordDigest| facts.is_unknown(digest) || *digest == rewritten_twice;
    let last = situation.password.digest();
    let is_personal = situation.password.may_be_personal() && last.is_some_and(is_unknown);
    let is_replaced = situation.replaced.last().is_some_and(|it| is_unknown(it) && last.is_none_or(|last| last == it));
    if facts.circumstances.digest_key.is_provisional {
        if is_personal || is_replaced {
            let message =
                "Waiting for the controller to read its key, by which it tells whether the Secret has changed.";
            state.unusable_secret = Some(Phase::Pending.because(SECRET_PENDING, message));
            state.current = None;
        }
        return;
    }
    let situation = &mut state[Side::Primary].situation;
    // One that was kept could later be taken for that of quite another password.
    situation.replaced.retain(|digest| !is_unknown(digest));
    if is_personal || is_replaced {
        situation.note(&PasswordEvent::Recognised { digest: &current });
    }
    if is_replaced {
        first_password::remember(&mut situation.replaced, current);
    }
}
