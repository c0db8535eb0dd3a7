//! Where a user's password comes from: its Secret, or a generator.

use std::rc::Rc;

use neo4j_user_shared::api::{PasswordSecretRef, ROTATE_ANNOTATION, annotation};
use neo4j_user_shared::password::Password;
use neo4j_user_shared::rules::policy::password_findings;

use super::planner::Scope;
use super::secrets;
use super::state::State;
use crate::decide::journal::{Decision, Journal, caught};
use crate::decide::password::PasswordEvent;
use crate::decide::status;
use crate::model::account::{Credential, Wanted};
use crate::model::object::Kind;
use crate::model::secret::{Purpose, SecretContent, SecretEdit, SecretWrite};
use crate::model::status::{Phase, SECRET_PENDING, Verdict};
use crate::model::step::{Ending, Reply, Step};

/// A Secret that cannot be read must not hold up a suspension, so that is no failure here.
pub fn read(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let Some(reference) = &state.user.spec.password_secret_ref else { return Ok(()) };
    if state.facts.target.admin_secret.as_ref() == Some(&reference.name) {
        return Ok(());
    }
    match caught(journal.read_secret(&reference.name))? {
        Ok(secret) => take(state, reference, secret),
        Err(error) => {
            state.unusable_secret = Some(waiting(format!("Waiting for the Secret {}: {error}.", reference.name)));
            state.reported_error = Some(error);
        }
    }
    Ok(())
}

fn take(state: &mut State<'_>, reference: &PasswordSecretRef, secret: Option<Rc<SecretContent>>) {
    match credential(reference, secret.as_deref()) {
        Ok(credential) => {
            state.situation.desired.password = Wanted::Password(credential);
            state.unusable_secret = None;
            state.status.last_handled_rotate_at =
                annotation(&state.user.metadata, ROTATE_ANNOTATION).map(str::to_owned);
        }
        Err(_) if reference.generate.is_some() && secret.is_none() && awaits_restore(state) => {
            state.unusable_secret = Some(waiting(format!(
                "This object was restored, and waits for its Secret {} to be restored too. For a new password instead, \
                 give the annotation {ROTATE_ANNOTATION} a new value.",
                reference.name
            )));
        }
        Err(verdict) => state.unusable_secret = Some(verdict),
    }
    state.secret = secret;
}

fn credential(reference: &PasswordSecretRef, secret: Option<&SecretContent>) -> Result<Credential, Verdict> {
    let (name, key) = (&reference.name, reference.effective_key());
    let secret = secret.ok_or_else(|| waiting(format!("Waiting for the Secret {name}, which does not exist.")))?;
    let value = Password::from_value(secret.data.get(key))
        .map_err(|error| waiting(format!("Waiting for the Secret {name}, whose key {key} {error}.")))?;
    if reference.is_hash() && !value.is_neo4j_hash() {
        let message =
            format!("The key {key} of the Secret {name} is not of the form version,hash,salt that Neo4jHash needs.");
        return Err(Phase::Failed.because(Kind::User.sync_failed(), message));
    }
    Ok(Credential::new(value, reference.is_hash()))
}

/// Holds an object's first password to the policies. Admission could not, if the Secret came after the object.
pub fn judge(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let has_had_one = state.user.status.as_ref().is_some_and(|status| status.password_secret_hash.is_some());
    let is_generated =
        state.secret.as_ref().is_some_and(|secret| secret.is_for(Purpose::Password, state.facts.object.name()));
    let Some(credential) = state.situation.desired.password.credential() else { return Ok(()) };
    if has_had_one || is_generated || state.adoption.is_some() {
        return Ok(());
    }
    let objection = match caught(journal.take(Step::ReadPolicies))? {
        Ok(Reply::Policies(policies)) => Verdict::invalid(&password_findings(&policies, state.user, &credential.value)),
        Ok(_) => None,
        Err(error) => Some(status::trying_again(Kind::User, state.reported_error.insert(error))),
    };
    if objection.is_some() {
        state.situation.desired.password = Wanted::Unavailable;
        state.unusable_secret = objection;
    }
    Ok(())
}

/// The write that generates a password, if one is due: the Secret is missing, or is ours and has lost the value.
///
/// None is generated for an account that is not the object's to take. The Secret with its real password may be on its way.
pub fn generation(state: &State<'_>) -> Option<SecretWrite> {
    let object = &state.facts.object;
    let reference = state.user.spec.password_secret_ref.as_ref()?;
    let length = usize::try_from(reference.generate.as_ref()?.effective_length()).ok()?;
    let key = reference.effective_key();
    let is_lacking = match &state.secret {
        Some(secret) => {
            secret.is_for(Purpose::Password, object.name()) && secret.data.get(key).is_none_or(<[u8]>::is_empty)
        }
        None => state.reported_error.is_none() && !awaits_restore(state),
    };
    let may_generate = match state.situation.scope {
        Scope::Everything => true,
        // Deleting the Secret is how a leaked password is ended, so that waits for as little as it can.
        Scope::Restrict => {
            state.claim.owned.is_some() && state.online.unfit.is_none() && state.facts.predecessor.is_none()
        }
        Scope::SuspendOnly => false,
    };
    let edit = SecretEdit::Generate { key: key.to_owned(), length };
    (is_lacking && may_generate)
        .then(|| secrets::write(object, &reference.name, state.secret.as_deref(), Purpose::Password, edit))
}

pub fn generate(state: &mut State<'_>, write: SecretWrite, journal: &mut Journal<'_>) -> Decision<()> {
    let Some(reference) = &state.user.spec.password_secret_ref else { return Ok(()) };
    // The old password is to stop working, whatever becomes of the connection Secret. This remembers that.
    if state.situation.account.is_some()
        && state.situation.password.digest().is_some()
        && !state.situation.is_held_shut()
    {
        state.situation.note(&PasswordEvent::AboutToChange);
        journal.record_intent(state.stored())?;
    }
    match caught(journal.secret(Step::WriteSecret { write, ending: Ending::Commit }))? {
        Ok(secret) => take(state, reference, secret),
        Err(error) if error.is_conflict() => return Err(error.into()),
        Err(error) => {
            let pending = || waiting(format!("Waiting for the Secret {}: {error}.", reference.name));
            state.unusable_secret = Some(secrets::refusal(&reference.name, &error).unwrap_or_else(pending));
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
