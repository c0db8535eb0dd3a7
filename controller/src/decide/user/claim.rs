//! The part of an account's ownership that only Neo4j can answer: what became of an intent, and whether a password
//! proves that an account is the object's.

use super::state::State;
use crate::decide::journal::{Decision, Journal};
use crate::decide::ownership::Source;
use crate::decide::password::PasswordEvent;
use crate::model::error::Error;
use crate::model::event::Event;
use crate::model::object::Kind;
use crate::model::status::{Phase, Verdict};
use crate::model::step::Neo4jStep;

/// The least that Neo4j takes unless it is configured otherwise. It refuses a shorter one before it compares.
const USUAL_MINIMUM_LENGTH: usize = 8;

/// Resolves an intent, and finds the account that the object owns.
pub fn settle(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let (snapshot, source) = (&state.online.observation.snapshot, state.online.ownership.source);
    let intended_digest = state.intended_digest.take().filter(|_| source == Source::Status);
    let fulfilled = state.claim.fulfilled(|name| snapshot.has(Kind::User, name)).map(str::to_owned);
    state.claim.intent = None;
    match (fulfilled, state.claim.owned.is_some()) {
        (Some(name), true) => state.former_name = state.claim.owned.replace(name),
        (Some(name), false) if is_our_creation(state, &name, intended_digest.as_deref(), journal)? => {
            state.claim.owned = Some(name);
            forget_account(state);
            if let Some(digest) = &intended_digest {
                let change_required = state.situation.desired.change_required;
                state.situation.note(&PasswordEvent::Set { digest, change_required });
            }
        }
        (_, true) => {}
        (_, false) => forget_account(state),
    }
    match source {
        _ if state.claim.owned.is_none() => {}
        Source::Status => {}
        Source::GoOperator => adopt(state, "the Go operator managed it"),
        Source::FormerServer => adopt(state, "its target leads to that server again"),
    }
    state.situation.account = state.claim.owned.as_ref().and_then(|name| snapshot.accounts.get(name)).cloned();
    Ok(())
}

/// Someone else may have made an account of that name since we recorded the intent. Where the password can tell, it does.
fn is_our_creation(state: &State<'_>, name: &str, digest: Option<&str>, journal: &mut Journal<'_>) -> Decision<bool> {
    // A Secret that could not be read just now may tell at the next attempt.
    if let Some(Error::Kubernetes(error)) = &state.reported_error
        && digest.is_some()
        && !error.is_refusal()
    {
        return Err(Error::from(error.clone()).into());
    }
    let desired = &state.situation.desired;
    match desired.password.credential() {
        Some(credential) if Some(&*credential.digest) == digest && !credential.is_hash && !desired.change_required => {
            journal.ask(Neo4jStep::TestPassword { account: name.to_owned(), password: credential.value.clone() })
        }
        _ => Ok(true),
    }
}

/// Takes over the wanted name if that exists and may be taken. Otherwise says what is in the way, if anything.
pub fn extend(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
    let name = state.user.effective_username();
    if state.claim.owned.as_deref() == Some(name) {
        return Ok(None);
    }
    if let Some(obstacle) = &state.online.ownership.obstacle {
        return Ok(Some(obstacle.clone()));
    }
    let Some(existing) = state.online.observation.snapshot.accounts.get(name) else { return Ok(None) };
    if let Some(owned) = &state.situation.account {
        let message = format!(
            "The account {} cannot be renamed, since {name} exists already. Choose another username.",
            owned.name
        );
        return Ok(Some(Phase::Failed.because("AccountExists", message)));
    }

    // Neither a hash nor an external id is a secret, so neither proves anything.
    let credential = state.situation.desired.password.credential().filter(|credential| !credential.is_hash).cloned();
    let is_proved = match &credential {
        Some(credential) if existing.has_password => {
            journal.ask(Neo4jStep::TestPassword { account: name.to_owned(), password: credential.value.clone() })?
        }
        _ => false,
    };
    if !is_proved && !state.user.spec.adopt_existing {
        return Ok(Some(not_ours(state)));
    }
    state.claim.owned = Some(name.to_owned());
    state.situation.account = Some(existing.clone());
    adopt(state, if is_proved { "the Secret holds its password" } else { "adoptExisting is set" });
    if let Some(credential) = credential.filter(|_| is_proved) {
        state.situation.note(&PasswordEvent::Set { digest: &credential.digest, change_required: false });
    }
    Ok(None)
}

fn not_ours(state: &State<'_>) -> Verdict {
    let name = state.user.effective_username();
    let reference = state.user.spec.password_secret_ref.as_ref();
    let generated = reference.filter(|reference| reference.generate.is_some() && state.secret.is_none());
    // Without its Secret, the account may yet turn out to be the object's own.
    if let (Some(waiting), None) = (&state.unusable_secret, generated) {
        return waiting.clone();
    }
    let credential = state.situation.desired.password.credential().filter(|credential| !credential.is_hash);
    let is_short = credential.is_some_and(|it| it.value.expose().chars().count() < USUAL_MINIMUM_LENGTH);
    let remedy = if let Some(reference) = generated {
        format!(
            "No password was generated. To take it over, restore the Secret {} or set spec.adoptExisting.",
            reference.name
        )
    } else if is_short {
        format!(
            "The Secret's password may be right, but Neo4j compares none that is shorter than its minimum length, \
             usually {USUAL_MINIMUM_LENGTH}. To take it over, put a longer password in the Secret and set spec.adoptExisting."
        )
    } else {
        "To take it over, put its current password in the Secret or set spec.adoptExisting.".to_owned()
    };
    let message = format!(
        "The account {name} exists already and is not this object's, so nothing was changed. {remedy} Otherwise choose \
         another username."
    );
    Phase::Failed.because("AccountExists", message)
}

/// An adoption is on record before the account is changed.
pub fn record_adoption(state: &State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let (Some(why), Some(account)) = (state.adoption, &state.situation.account) else { return Ok(()) };
    journal.record_intent(state.stored())?;
    let note = format!("Took over the account {}, since {why}.", account.name);
    journal.events.push(Event::normal(&state.facts.object, Kind::User.adopted(), note));
    Ok(())
}

fn adopt(state: &mut State<'_>, why: &'static str) {
    forget_account(state);
    state.situation.note(&PasswordEvent::Adopted { personal: state.user.spec.require_password_change });
    state.adoption = Some(why);
}

/// What the status remembers was about another account.
fn forget_account(state: &mut State<'_>) {
    state.situation.note(&PasswordEvent::Removed);
    state.status.current_roles.clear();
    state.status.suspended = false;
}
