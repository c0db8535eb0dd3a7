//! The Secret from which an application connects.

use neo4j_user_shared::api::{ConnectionFormat, SecretName};

use super::planner::Scope;
use super::secrets;
use super::state::State;
use crate::decide::journal::{Decision, Journal, caught};
use crate::decide::status;
use crate::model::account::{Account, Credential};
use crate::model::account_change::AccountChange;
use crate::model::error::Error;
use crate::model::event::Event;
use crate::model::object::Kind;
use crate::model::rotation::Side;
use crate::model::secret::{Data, Extras, Purpose, SecretContent, SecretEdit};
use crate::model::status::Phase;
use crate::model::step::{Ending, Step};

const USERNAME_KEYS: [&str; 2] = ["username", "NEO4J_USERNAME"];
const PASSWORD_KEYS: [&str; 2] = ["password", "NEO4J_PASSWORD"];
const STILL_WORKS: &str = " The old password still works, and stays until then; suspending the user ends it.";

/// Whether this change would end a published login that still works.
pub fn is_affected_by(state: &State<'_>, side: Side, change: &AccountChange) -> bool {
    let password = &state[side].situation.password;
    let changes_login = match change {
        AccountChange::Rename { .. } => true,
        AccountChange::SetPassword { credential, .. } => {
            let may_be_dead = password.is_unsettled() || password.is_locked();
            !may_be_dead && !password.stands_for(&credential.digest)
        }
        _ => false,
    };
    changes_login && side == state.rotation.active && state.user.spec.connection_secret.is_some()
}

/// Whether the Secret could be written after this change, by a dry run. If not, the state says why.
pub fn is_writable(state: &mut State<'_>, change: &AccountChange, journal: &mut Journal<'_>) -> Decision<bool> {
    let Some(wanted) = &state.user.spec.connection_secret else { return Ok(true) };
    let Err(error) = caught(rehearse(state, &wanted.name, change, journal))? else { return Ok(true) };
    note_failure(state, &wanted.name, error, STILL_WORKS);
    Ok(false)
}

fn rehearse(state: &State<'_>, name: &str, change: &AccountChange, journal: &mut Journal<'_>) -> Decision<()> {
    let object = &state.facts.object;
    let secret = journal.read_secret(name)?;
    // Applications may still hold the login of one that was deleted.
    let is_in_use = match &secret {
        Some(secret) => secret.is_for(Purpose::Connection, object.name()),
        None => state.status.binding.is_some() && state.online.unfit.is_none(),
    };
    let Some(mut account) = state.active().account.clone().filter(|_| is_in_use) else { return Ok(()) };
    change.apply(&mut account);
    let password = match change {
        AccountChange::SetPassword { credential, .. } => credential.value.expose().as_bytes(),
        _ => secret.as_deref().and_then(|secret| value(secret, PASSWORD_KEYS)).unwrap_or_default(),
    };
    let edit = SecretEdit::Publish(data(state, &account, password), extras(state, secret.as_deref()));
    let write = secrets::write(object, name, secret.as_deref(), Purpose::Connection, edit);
    journal.take(Step::WriteSecret { write, ending: Ending::Rollback }).map(drop)
}

/// Whether applications are told to log in to this account, and with this password if one is given.
pub fn holds(
    state: &State<'_>,
    side: Side,
    password: Option<&Credential>,
    journal: &mut Journal<'_>,
) -> Decision<bool> {
    let (Some(wanted), Some(account)) = (&state.user.spec.connection_secret, &state[side].situation.account) else {
        return Ok(false);
    };
    let secret = journal.read_secret(&wanted.name)?;
    let Some(secret) = secret.filter(|it| it.mark.as_ref().is_some_and(|mark| mark.purpose == Purpose::Connection))
    else {
        return Ok(false);
    };
    Ok(value(&secret, USERNAME_KEYS) == Some(account.name.as_bytes())
        && password.is_none_or(|password| value(&secret, PASSWORD_KEYS) == Some(password.value.expose().as_bytes())))
}

/// In whichever format the Secret has.
fn value<'a>(secret: &'a SecretContent, keys: [&str; 2]) -> Option<&'a [u8]> {
    keys.into_iter().find_map(|key| secret.data.get(key))
}

/// Brings the Secret in line with the account, and notes it in the status. A failure is noted in the state.
pub fn publish(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let facts = state.facts;
    let is_held_back = state.scope() == Scope::SuspendOnly || facts.predecessor.is_some();
    if is_held_back || facts.object.is_deleting() {
        return Ok(());
    }
    let wanted = state.user.spec.connection_secret.as_ref();
    if let Some(old) = state.status.binding.clone().filter(|old| wanted.is_none_or(|wanted| wanted.name != old.name)) {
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
        let awaits_overlap = state.rotation.next.is_some_and(|side| side != state.rotation.active);
        note_failure(state, &wanted.name, error, if awaits_overlap { STILL_WORKS } else { "" });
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
    let (extras, stored) = (extras(state, secret.as_deref()), stored_extras(secret.as_deref()));
    if let Some(data) = current_data(state, secret.as_deref()).filter(|_| may_write)
        && secret.as_ref().is_none_or(|secret| secret.data != data || stored != extras)
    {
        let edit = SecretEdit::Publish(data, extras);
        let write = secrets::write(object, name, secret.as_deref(), Purpose::Connection, edit);
        secret = journal.secret(Step::WriteSecret { write, ending: Ending::Commit })?;
    }
    state.status.binding = secret.map(|_| SecretName { name: name.to_owned() });
    Ok(())
}

/// The newest password that its account is known to have had. Without one, the login that was published stays.
fn current_data(state: &State<'_>, published: Option<&SecretContent>) -> Option<Data> {
    let next = state.rotation.next.zip(state.next.as_ref());
    let current = state.current.as_ref().map(|current| (state.rotation.active, current));
    let is_applied = |(side, credential): &(Side, &Credential)| {
        !credential.is_hash && state[*side].situation.password.digest() == Some(&credential.digest)
    };
    if let Some((side, credential)) = next.into_iter().chain(current).find(is_applied) {
        return Some(data(state, state[side].situation.account.as_ref()?, credential.value.expose().as_bytes()));
    }
    let username = value(published?, USERNAME_KEYS);
    let account = state.accounts().find(|account| Some(account.name.as_bytes()) == username);
    Some(data(state, account.or(state.active().account.as_ref())?, value(published?, PASSWORD_KEYS)?))
}

fn data(state: &State<'_>, account: &Account, password: &[u8]) -> Data {
    let login = &state.online.observation.login;
    let (uri, username, port) = (login.uri().as_bytes(), account.name.as_bytes(), login.port().to_string());
    let home = account.home.as_ref().map(String::as_bytes);
    let entries = match state.user.spec.connection_secret.as_ref().and_then(|it| it.format).unwrap_or_default() {
        ConnectionFormat::Binding => vec![
            ("type", Some(&b"neo4j"[..])),
            ("uri", Some(uri)),
            ("host", Some(login.host().as_bytes())),
            ("port", Some(port.as_bytes())),
            ("username", Some(username)),
            ("password", Some(password)),
            ("database", home),
            ("ca.crt", login.ca.as_deref()),
        ],
        ConnectionFormat::Env => vec![
            ("NEO4J_URI", Some(uri)),
            ("NEO4J_USERNAME", Some(username)),
            ("NEO4J_PASSWORD", Some(password)),
            ("NEO4J_DATABASE", home),
        ],
    };
    let mut data = Data::default();
    entries.into_iter().filter_map(|(key, value)| Some((key, value?))).for_each(|(key, value)| data.set(key, value));
    data
}

fn stored_extras(secret: Option<&SecretContent>) -> Extras {
    secret.and_then(|secret| secret.extras.as_deref().cloned()).unwrap_or_default()
}

/// Those of an unfit object may be ones that the API server refuses, or that would pass for our marks.
fn extras(state: &State<'_>, secret: Option<&SecretContent>) -> Extras {
    if state.online.unfit.is_some() {
        return stored_extras(secret);
    }
    let wanted = state.user.spec.connection_secret.clone().unwrap_or_default();
    Extras { labels: wanted.labels, annotations: wanted.annotations }
}

fn note_taken(state: &mut State<'_>, name: &str, journal: &mut Journal<'_>) {
    // Whatever else is in the way comes first.
    let is_only_fault =
        state.scope() == Scope::Everything && state.refusal.is_none() && state.unusable_secret.is_none();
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
