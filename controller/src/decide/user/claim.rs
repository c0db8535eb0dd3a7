//! The part of an account's ownership that only Neo4j can answer: what became of an intent, and whether a password
//! proves that an account is the object's.

use neo4j_user_shared::api::PasswordDigest;
use neo4j_user_shared::rules::policy::Policy;

use super::state::{AccountState, State};
use super::{generated_for, grant};
use crate::decide::journal::{Decision, Journal};
use crate::decide::ownership::Source;
use crate::decide::password::PasswordEvent;
use crate::model::account::{Account, Credential};
use crate::model::error::Error;
use crate::model::event::Event;
use crate::model::object::Kind;
use crate::model::rotation::Side;
use crate::model::status::{Phase, Verdict};
use crate::model::step::{Neo4jStep, Reply, Step};

/// The least that Neo4j takes unless it is configured otherwise. It refuses a shorter one before it compares.
const USUAL_MINIMUM_LENGTH: usize = 8;

/// Resolves the intents, and finds the accounts that the object owns.
pub fn settle(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    for side in Side::BOTH {
        settle_one(state, side, journal)?;
    }
    // A second account that is no longer asked for keeps its name until it is dropped.
    if !state.wants(Side::Alternate) {
        let AccountState { holding, situation, .. } = &mut state[Side::Alternate];
        situation.desired.name = holding.owned.clone().unwrap_or_default();
    }
    Ok(())
}

fn settle_one(state: &mut State<'_>, side: Side, journal: &mut Journal<'_>) -> Decision<()> {
    let (snapshot, source) = (&state.online.observation.snapshot, state.online.ownership.source);
    let intended_digest = state[side].intended_digest.take().filter(|_| source == Source::Status);
    let fulfilled = fulfilled_intent(state, side, journal)?;
    let had_intent = state[side].holding.intent.take().is_some();
    match (fulfilled, state[side].holding.owned.is_some()) {
        (Some(name), true) => state[side].former_name = state[side].holding.owned.replace(name),
        (Some(name), false) if is_our_creation(state, &name, intended_digest.as_ref(), journal)? => {
            state[side].holding.owned = Some(name);
            forget_account(state, side);
            if let Some(digest) = &intended_digest {
                let change_required = state[side].situation.desired.change_required;
                state[side].situation.note(&PasswordEvent::Set { digest, change_required });
            }
        }
        // It may have been renamed before it vanished.
        (None, true) if had_intent => {
            state[side].former_name = state[side].holding.owned.clone().filter(|name| !snapshot.has(Kind::User, name));
        }
        (_, true) => {}
        // The rest of the status is about the other account too.
        (_, false) if side == Side::Alternate || state[Side::Alternate].holding.owned.is_some() => {
            state[side].situation.note(&PasswordEvent::Removed);
        }
        (_, false) => forget_account(state, side),
    }
    match source {
        _ if state[side].holding.owned.is_none() => {}
        Source::Status => {}
        Source::GoOperator => adopt(state, side, "the Go operator managed it"),
        Source::FormerServer => {
            adopt(state, side, "its target leads to that server again");
            grant::doubt_password(state, side);
        }
    }
    let AccountState { holding, situation, .. } = &mut state[side];
    situation.account = holding.owned.as_ref().and_then(|name| snapshot.accounts.get(name)).cloned();
    Ok(())
}

/// The name that an interrupted creation or rename did take.
fn fulfilled_intent(state: &State<'_>, side: Side, journal: &mut Journal<'_>) -> Decision<Option<String>> {
    let AccountState { holding, situation, .. } = &state[side];
    let exists = |name: &str| state.online.observation.snapshot.has(Kind::User, name);
    if let (Some(old), Some(new)) = (&holding.owned, &holding.intent)
        && exists(old)
        && exists(new)
        && let Some(credential) = telling_password(state, situation.password.digest())?
    {
        // Someone else has made one of the two since we recorded the intent.
        let was_renamed = !has_password(old, credential, journal)? && has_password(new, credential, journal)?;
        return Ok(was_renamed.then(|| new.clone()));
    }
    Ok(holding.fulfilled(exists).map(str::to_owned))
}

/// Someone else may have made an account of that name since we recorded the intent. Where the password can tell, it does.
fn is_our_creation(
    state: &State<'_>,
    name: &str,
    digest: Option<&PasswordDigest>,
    journal: &mut Journal<'_>,
) -> Decision<bool> {
    telling_password(state, digest)?.map_or(Ok(true), |credential| has_password(name, credential, journal))
}

/// The Secret's password with this digest, if our account can be known by it. An unknown digest is taken to be that of
/// the current one, so that a lost key makes no stranger's account ours.
fn telling_password<'a>(state: &'a State<'_>, digest: Option<&PasswordDigest>) -> Decision<Option<&'a Credential>> {
    // A Secret that could not be read just now may tell at the next attempt.
    if let Some(Error::Kubernetes(error)) = &state.reported_error
        && digest.is_some()
        && !error.is_refusal()
    {
        return Err(Error::from(error.clone()).into());
    }
    let is_unknown = digest.is_some_and(|digest| state.facts.is_unknown(digest));
    let credential = plaintext_passwords(state).find(|credential| is_unknown || Some(&credential.digest) == digest);
    Ok(credential.filter(|_| !state.user.spec.require_password_change))
}

/// Neither a hash nor an external id is a secret, so neither proves anything.
fn plaintext_passwords<'a>(state: &'a State<'_>) -> impl Iterator<Item = &'a Credential> {
    state.current.iter().chain(&state.next).filter(|credential| !credential.is_hash)
}

fn has_password(account: &str, credential: &Credential, journal: &mut Journal<'_>) -> Decision<bool> {
    journal.ask(Neo4jStep::TestPassword { account: account.to_owned(), password: credential.value.clone() })
}

/// Takes over the wanted names that exist, if they may be taken. Otherwise says what is in the way, if anything.
pub fn extend(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
    let online = state.online;
    let is_lacking = |side: &Side| {
        state.wants(*side) && state[*side].holding.owned.as_ref() != Some(&state[*side].situation.desired.name)
    };
    let lacking: Vec<_> = Side::BOTH.into_iter().filter(is_lacking).collect();
    if let Some(obstacle) = online.ownership.obstacle.as_ref().filter(|_| !lacking.is_empty()) {
        return Ok(Some(obstacle.clone()));
    }
    let existing =
        |side: Side| Some((side, online.observation.snapshot.accounts.get(&state[side].situation.desired.name)?));
    let existing: Vec<_> = lacking.into_iter().filter_map(existing).collect();
    for (_, account) in &existing {
        if let Some(refusal) = grant::refuse_to_take(state, account, journal)? {
            return Ok(Some(refusal));
        }
    }
    if let Some(verdict) = existing.iter().find_map(|(side, account)| in_the_way(state, *side, &account.name)) {
        return Ok(Some(verdict));
    }

    let proofs: Vec<_> = existing.iter().map(|(_, account)| proof(state, account, journal)).collect::<Decision<_>>()?;
    // The password of either proves both where they are taken together. Anyone can make an account beside another,
    // so that is an adoption as far as policies go.
    let is_proved =
        proofs.iter().all(Option::is_some) || (proofs.iter().any(Option::is_some) && !is_adoption_denied(journal)?);
    if !is_proved && !state.user.spec.adopt_existing {
        let unproved = existing.iter().zip(&proofs).find(|(_, proof)| proof.is_none());
        return Ok(unproved.map(|((_, account), _)| not_ours(state, &account.name)));
    }
    if !is_proved && let Some(refusal) = generated_for::refusal_without_proof(state) {
        return Ok(Some(refusal));
    }
    for ((side, account), digest) in existing.into_iter().zip(proofs) {
        state[side].holding.owned = Some(account.name.clone());
        state[side].situation.account = Some(account.clone());
        adopt(state, side, if is_proved { "the Secret holds its password" } else { "adoptExisting is set" });
        if let Some(digest) = &digest {
            state[side].situation.note(&PasswordEvent::Set { digest, change_required: false });
        }
    }
    Ok(None)
}

fn is_adoption_denied(journal: &mut Journal<'_>) -> Decision<bool> {
    Ok(
        matches!(journal.take(Step::ReadPolicies)?, Reply::Policies(policies) if policies.iter().any(Policy::denies_adoption)),
    )
}

/// The verdict if an account that the object has would have to take the existing name.
fn in_the_way(state: &State<'_>, side: Side, name: &str) -> Option<Verdict> {
    let twin = state[side.other()].situation.account.as_ref().filter(|twin| twin.name == name);
    let owned = &state[side].situation.account.as_ref().or(twin)?.name;
    let message =
        format!("The account {owned} cannot be renamed, since {name} exists already. Choose another username.");
    Some(Phase::Failed.because("AccountExists", message))
}

/// The digest of the Secret's password that this account has, if it has one of them.
fn proof(state: &State<'_>, account: &Account, journal: &mut Journal<'_>) -> Decision<Option<PasswordDigest>> {
    for credential in plaintext_passwords(state).filter(|_| account.has_password) {
        if has_password(&account.name, credential, journal)? {
            return Ok(Some(credential.digest.clone()));
        }
    }
    Ok(None)
}

fn not_ours(state: &State<'_>, name: &str) -> Verdict {
    let reference = state.user.spec.password_secret_ref.as_ref();
    let generated =
        reference.filter(|reference| reference.generate.is_some() && state.secret.is_none() && !state.is_secret_taken);
    // Without its Secret, the account may yet turn out to be the object's own.
    if let (Some(waiting), None) = (&state.unusable_secret, generated) {
        return waiting.clone();
    }
    let credential = plaintext_passwords(state).next();
    let is_short = credential.is_some_and(|it| it.value.expose().chars().count() < USUAL_MINIMUM_LENGTH);
    let remedy = if name != state.user.effective_username() {
        "The overlap needs it as its second account. To take it over, set spec.adoptExisting.".to_owned()
    } else if let Some(reference) = generated {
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
    for side in Side::BOTH {
        let (Some(why), Some(account)) = (state[side].adoption, &state[side].situation.account) else { continue };
        journal.record_intent(state.stored())?;
        let note = format!("Took over the account {}, since {why}.", account.name);
        journal.events.push(Event::normal(&state.facts.object, Kind::User.adopted(), note));
    }
    Ok(())
}

fn adopt(state: &mut State<'_>, side: Side, why: &'static str) {
    forget_account(state, side);
    let personal = state.user.spec.require_password_change && side == Side::Primary;
    state[side].situation.note(&PasswordEvent::Adopted { personal });
    state[side].adoption = Some(why);
}

/// What the status remembers was about another account.
fn forget_account(state: &mut State<'_>, side: Side) {
    state[side].situation.note(&PasswordEvent::Removed);
    state.status.current_roles.clear();
    state.status.suspended = false;
}
