//! Where a user's password comes from: its Secret, or a generator.

use std::rc::Rc;

use neo4j_user_shared::api::{PasswordSecretRef, ROTATE_ANNOTATION, annotation};
use neo4j_user_shared::password::Password;
use neo4j_user_shared::rules::policy::password_findings;

use super::planner::{Scope, Situation};
use super::state::State;
use super::{generated_for, overlap, secrets};
use crate::decide::facts::Facts;
use crate::decide::journal::{Decision, Journal, caught};
use crate::decide::password::PasswordEvent;
use crate::decide::status;
use crate::model::account::Credential;
use crate::model::event::Event;
use crate::model::object::Kind;
use crate::model::rotation::{Rotation, Side, next_key};
use crate::model::secret::{Purpose, SecretContent, SecretEdit};
use crate::model::status::{Phase, SECRET_PENDING, Verdict, stored_time};
use crate::model::step::{Ending, Reply, Step};

/// A Secret that cannot be read must not hold up a suspension, so that is no failure here.
pub fn read(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let Some(reference) = &state.user.spec.password_secret_ref else { return Ok(()) };
    if state.facts.target.admin_secret.as_ref() == Some(&reference.name) {
        return Ok(());
    }
    match caught(journal.read_secret(&reference.name))? {
        Ok(secret) => {
            match secret.as_ref().and_then(|it| generated_for::refusal(state.facts, state.user, reference, it)) {
                Some(refusal) => {
                    state.unusable_secret = Some(refusal);
                    state.is_secret_taken = true;
                }
                None => take(state, reference, secret),
            }
        }
        Err(error) => {
            state.unusable_secret = Some(waiting(format!("Waiting for the Secret {}: {error}.", reference.name)));
            state.reported_error = Some(error);
        }
    }
    Ok(())
}

fn take(state: &mut State<'_>, reference: &PasswordSecretRef, secret: Option<Rc<SecretContent>>) {
    let current = credential(state.facts, reference, secret.as_deref());
    let is_awaited = reference.generate.is_some() && secret.is_none() && awaits_restore(state);
    state.unusable_secret = match &current {
        Ok(_) => None,
        Err(_) if is_awaited => Some(waiting(format!(
            "This object was restored, and waits for its Secret {} to be restored too. For a new password instead, \
             give the annotation {ROTATE_ANNOTATION} a new value.",
            reference.name
        ))),
        Err(verdict) => Some(verdict.clone()),
    };
    state.current = current.ok();
    let staged = secret.as_ref().filter(|secret| secret.rotation.as_ref().is_some_and(|it| it.next.is_some()));
    let next = staged.and_then(|secret| secret.data.get(&next_key(reference.effective_key())));
    state.next = Password::from_value(next).ok().map(|value| state.facts.credential(value, false));
    state.secret = secret;
}

fn credential(
    facts: &Facts,
    reference: &PasswordSecretRef,
    secret: Option<&SecretContent>,
) -> Result<Credential, Verdict> {
    let (name, key) = (&reference.name, reference.effective_key());
    let secret = secret.ok_or_else(|| waiting(format!("Waiting for the Secret {name}, which does not exist.")))?;
    let value = Password::from_value(secret.data.get(key))
        .map_err(|error| waiting(format!("Waiting for the Secret {name}, whose key {key} {error}.")))?;
    if reference.is_hash() && !value.is_neo4j_hash() {
        let message =
            format!("The key {key} of the Secret {name} is not of the form version,hash,salt that Neo4jHash needs.");
        return Err(Phase::Failed.because(Kind::User.sync_failed(), message));
    }
    Ok(facts.credential(value, reference.is_hash()))
}

/// Holds an object's first password to the policies. Admission could not, if the Secret came after the object.
pub fn judge(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let has_had_one = state.user.status.as_ref().is_some_and(|status| status.password_secret_hash.is_some());
    let Some(credential) = &state.current else { return Ok(()) };
    if has_had_one || is_ours(state) || state[Side::Primary].adoption.is_some() {
        return Ok(());
    }
    let objection = match caught(journal.take(Step::ReadPolicies))? {
        Ok(Reply::Policies(policies)) => Verdict::invalid(&password_findings(&policies, state.user, &credential.value)),
        Ok(_) => None,
        Err(error) => Some(status::trying_again(Kind::User, state.reported_error.insert(error))),
    };
    if objection.is_some() {
        state.current = None;
        state.unusable_secret = objection;
    }
    Ok(())
}

/// Whether we generated the Secret for this object, which still asks for that. We write to no other.
pub fn is_ours(state: &State<'_>) -> bool {
    let is_marked = |secret: &Rc<SecretContent>| secret.is_for(Purpose::Password, state.facts.object.name());
    state.secret.as_ref().is_some_and(is_marked) && state.user.spec.generate().is_some()
}

/// Whether a password may be generated or rotated. That is how a leaked one is ended, so it waits for as little as it can.
pub fn may_write(state: &State<'_>) -> bool {
    match state.scope() {
        Scope::Everything => true,
        Scope::Restrict => {
            state[Side::Primary].holding.owned.is_some()
                && state.online.unfit.is_none()
                && state.facts.predecessor.is_none()
        }
        Scope::SuspendOnly => false,
    }
}

pub fn length(state: &State<'_>) -> Option<usize> {
    usize::try_from(state.user.spec.generate()?.effective_length()).ok()
}

/// The edit that generates a password, if one is due: the Secret is missing, or is ours and has no value to set.
///
/// None is generated for an account that is not the object's to take. The Secret with its real password may be on its way.
pub fn generation(state: &State<'_>) -> Option<SecretEdit> {
    let (key, length) = (state.user.spec.password_secret_ref.as_ref()?.effective_key(), length(state)?);
    let is_lacking = match &state.secret {
        Some(secret) => {
            let is_empty = secret.data.get(key).is_none_or(<[u8]>::is_empty);
            is_ours(state) && (is_empty || state[Side::Primary].situation.lacks_any_password())
        }
        None => state.reported_error.is_none() && !state.is_secret_taken && !awaits_restore(state),
    };
    let rotation = Rotation {
        rotated_at: Some(stored_time(state.facts.now())),
        handled_request: annotation(&state.user.metadata, ROTATE_ANNOTATION).map(str::to_owned),
        ..Rotation::default()
    };
    (is_lacking && may_write(state)).then(|| SecretEdit::Generate { key: key.to_owned(), length, rotation })
}

pub fn generate(state: &mut State<'_>, edit: SecretEdit, journal: &mut Journal<'_>) -> Decision<()> {
    // The old passwords are to stop working, whatever becomes of the connection Secret. This remembers that.
    let has_old_one = |side: &Side| {
        let Situation { account, password, .. } = &state[*side].situation;
        account.is_some() && (password.digest().is_some() || *side == Side::Alternate) && !password.is_locked()
    };
    let open: Vec<_> = state.sides().into_iter().filter(has_old_one).collect();
    if !open.is_empty() {
        open.into_iter().for_each(|side| state[side].situation.note(&PasswordEvent::AboutToChange));
        journal.record_intent(state.stored())?;
    }
    let was_replaced = state[Side::Primary].situation.needs_new_password();
    write(state, edit, journal)?;
    if was_replaced && !state[Side::Primary].situation.needs_new_password() {
        let note = "The person had replaced the password in the Secret, so it has a new one now. Give it to them.";
        journal.events.push(Event::normal(&state.facts.object, "FirstPasswordGenerated", note.to_owned()));
    }
    Ok(())
}

/// Writes to the generated Secret, and goes on with what it then holds. A failure is noted in the state.
pub fn write(state: &mut State<'_>, edit: SecretEdit, journal: &mut Journal<'_>) -> Decision<()> {
    let Some(reference) = &state.user.spec.password_secret_ref else { return Ok(()) };
    let name = &reference.name;
    let write = secrets::write(&state.facts.object, name, state.secret.as_deref(), Purpose::Password, edit);
    match caught(journal.secret(Step::WriteSecret { write, ending: Ending::Commit }))? {
        Ok(secret) => {
            take(state, reference, secret);
            overlap::assign_passwords(state);
        }
        Err(error) if error.is_conflict() => return Err(error.into()),
        Err(error) => {
            let pending = || waiting(format!("Waiting for the Secret {name}: {error}."));
            state.unusable_secret = Some(secrets::refusal(name, &error).unwrap_or_else(pending));
            state.reported_error = Some(error);
        }
    }
    Ok(())
}

/// A restore brings objects and Secrets in any order, and cannot overwrite a Secret that we have made meanwhile.
fn awaits_restore(state: &State<'_>) -> bool {
    let requested = annotation(&state.user.metadata, ROTATE_ANNOTATION);
    let wants_new_one = requested.is_some() && requested != state.status.last_handled_rotate_at.as_deref();
    state.status.restored && !wants_new_one
}

fn waiting(message: String) -> Verdict {
    Phase::Pending.because(SECRET_PENDING, message)
}
