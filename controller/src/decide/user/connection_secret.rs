//! The Secret from which an application connects.

use super::planner::Scope;
use super::secrets;
use super::state::State;
use crate::decide::journal::{Decision, Journal, caught};
use crate::decide::status;
use crate::model::account::Account;
use crate::model::account_change::AccountChange;
use crate::model::error::Error;
use crate::model::event::Event;
use crate::model::object::Kind;
use crate::model::secret::{Data, Purpose, SecretContent, SecretEdit};
use crate::model::status::Phase;
use crate::model::step::{Ending, Step};

/// Whether this change would end a published login that still works.
pub fn is_affected_by(state: &State<'_>, change: &AccountChange) -> bool {
    let password = &state.situation.password;
    let changes_login = match change {
        AccountChange::Rename { .. } => true,
        AccountChange::SetPassword { credential, .. } => {
            let may_be_dead = password.is_unsettled() || password.is_locked();
            !may_be_dead && !password.stands_for(&credential.digest)
        }
        _ => false,
    };
    changes_login && state.user.spec.connection_secret.is_some()
}

/// Whether the Secret could be written after this change, by a dry run. If not, the state says why.
pub fn is_writable(state: &mut State<'_>, change: &AccountChange, journal: &mut Journal<'_>) -> Decision<bool> {
    let Some(wanted) = &state.user.spec.connection_secret else { return Ok(true) };
    let Err(error) = caught(rehearse(state, &wanted.name, change, journal))? else { return Ok(true) };
    note_failure(state, &wanted.name, error, " The login in it still works, and stays as it is until then.");
    Ok(false)
}

fn rehearse(state: &State<'_>, name: &str, change: &AccountChange, journal: &mut Journal<'_>) -> Decision<()> {
    let object = &state.facts.object;
    let secret = journal.read_secret(name)?.filter(|secret| secret.is_for(Purpose::Connection, object.name()));
    let (Some(secret), Some(mut account)) = (secret, state.situation.account.clone()) else { return Ok(()) };
    change.apply(&mut account);
    let password = match change {
        AccountChange::SetPassword { credential, .. } => credential.value.expose().as_bytes(),
        _ => secret.data.get("password").unwrap_or_default(),
    };
    let edit = SecretEdit::Publish(data(state, &account, password));
    let write = secrets::write(object, name, Some(&secret), Purpose::Connection, edit);
    journal.take(Step::WriteSecret { write, ending: Ending::Rollback }).map(drop)
}

/// Brings the Secret in line with the account, and notes it in the status. A failure is noted in the state.
pub fn publish(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let facts = state.facts;
    let is_held_back = state.situation.scope == Scope::SuspendOnly || facts.predecessor.is_some();
    if is_held_back || facts.object.is_deleting() {
        return Ok(());
    }
    let wanted = state.user.spec.connection_secret.as_ref();
    if let Some(old) = state.status.binding.clone().filter(|old| Some(old) != wanted) {
        match caught(withdraw(state, &old.name, journal))? {
            Ok(()) => state.status.binding = None,
            Err(error) => {
                note_failure(state, &old.name, error, "");
                return Ok(());
            }
        }
    }
    if let Some(wanted) = wanted
        && let Err(error) = caught(update(state, &wanted.name, journal))?
    {
        note_failure(state, &wanted.name, error, "");
    }
    Ok(())
}

/// A Secret that is no longer asked for would keep a copy of the password.
fn withdraw(state: &State<'_>, name: &str, journal: &mut Journal<'_>) -> Decision<()> {
    let secret = journal.read_secret(name)?;
    match secret.filter(|secret| secret.is_for(Purpose::Connection, state.facts.object.name())) {
        Some(secret) if !state.facts.is_secret_shared(name) => {
            journal.take(Step::DeleteSecret { name: name.to_owned(), version: secret.version }).map(drop)
        }
        _ => Ok(()),
    }
}

fn update(state: &mut State<'_>, name: &str, journal: &mut Journal<'_>) -> Decision<()> {
    let object = &state.facts.object;
    let mut secret = journal.read_secret(name)?;
    if secret.as_ref().is_some_and(|secret| !secret.is_for(Purpose::Connection, object.name())) {
        state.status.binding = None;
        note_taken(state, name, journal);
        return Ok(());
    }
    // An unfit object gains no Secret, but one that it has follows a rotation.
    let may_write = secret.is_some() || state.online.unfit.is_none();
    if let Some(data) = current_data(state, secret.as_deref()).filter(|_| may_write)
        && secret.as_ref().is_none_or(|secret| secret.data != data)
    {
        let write = secrets::write(object, name, secret.as_deref(), Purpose::Connection, SecretEdit::Publish(data));
        secret = journal.secret(Step::WriteSecret { write, ending: Ending::Commit })?;
    }
    state.status.binding = secret.and(state.user.spec.connection_secret.clone());
    Ok(())
}

/// While the Secret's password is not the account's, the last one that worked stays.
fn current_data(state: &State<'_>, published: Option<&SecretContent>) -> Option<Data> {
    let situation = &state.situation;
    let is_applied = |digest: &str| situation.password.digest() == Some(digest);
    let password = match situation.desired.password.credential() {
        Some(credential) if is_applied(&credential.digest) && !credential.is_hash => {
            credential.value.expose().as_bytes()
        }
        _ => published?.data.get("password")?,
    };
    Some(data(state, situation.account.as_ref()?, password))
}

fn data(state: &State<'_>, account: &Account, password: &[u8]) -> Data {
    let login = &state.online.observation.login;
    let mut data = Data::default();
    data.set("type", b"neo4j");
    data.set("uri", login.uri().as_bytes());
    data.set("host", login.host().as_bytes());
    data.set("port", login.port().to_string().as_bytes());
    data.set("username", account.name.as_bytes());
    data.set("password", password);
    if let Some(home) = &account.home {
        data.set("database", home.as_bytes());
    }
    if let Some(ca) = &login.ca {
        data.set("ca.crt", ca);
    }
    data
}

fn note_taken(state: &mut State<'_>, name: &str, journal: &mut Journal<'_>) {
    // Whatever else is in the way comes first.
    let is_only_fault =
        state.situation.scope == Scope::Everything && state.refusal.is_none() && state.unusable_secret.is_none();
    if !is_only_fault {
        return;
    }
    let message = format!(
        "The Secret {name} exists and was not made for this object, so it is left untouched. Choose another \
         connectionSecret.name, or delete that Secret."
    );
    if !status::says(&state.facts.object, &message) {
        journal.events.push(Event::warning(&state.facts.object, "ConnectionSecretTaken", message.clone()));
    }
    state.refusal = Some(Phase::Failed.because(Kind::User.sync_failed(), message));
}

fn note_failure(state: &mut State<'_>, name: &str, error: Error, consequence: &str) {
    let mut verdict = secrets::refusal(name, &error).unwrap_or_else(|| status::trying_again(Kind::User, &error));
    if !consequence.is_empty() {
        verdict.message = format!("{}.{consequence}", verdict.message.trim_end_matches('.'));
    }
    state.refusal.get_or_insert(verdict);
    state.reported_error.get_or_insert(error);
}
