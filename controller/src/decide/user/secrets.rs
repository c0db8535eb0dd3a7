//! The Secrets that we make. They have no owner references, through which the garbage collector could take the only
//! copy of a password. We know them by their annotations, and delete them ourselves.

use neo4j_user_shared::api::DeletionPolicy;

use super::generated_for;
use crate::decide::facts::{Facts, SecretUse};
use crate::decide::journal::{Decision, Journal, caught};
use crate::model::claim::Claim;
use crate::model::error::Error;
use crate::model::object::{Kind, Object};
use crate::model::secret::{Mark, Purpose, SecretContent, SecretEdit, SecretWrite};
use crate::model::status::{Phase, Verdict};
use crate::model::step::{Ending, Step};

/// What becomes of a deleted user's Secrets.
pub enum Disposal<'a> {
    /// Its account lives on.
    Keep,
    /// Its account is dropped.
    Delete,
    /// It owns no account. What it did not make itself, or has ever used, may hold a live account's password.
    DeleteUnused,
    /// Its heir gets those that it names too, so that renaming an object changes no application's login. One
    /// that it does not name goes to another user that would make it.
    PassTo(&'a Object),
}

/// A write for this user, to a Secret that is ours or is missing.
pub fn write(
    user: &Object,
    name: &str,
    before: Option<&SecretContent>,
    purpose: Purpose,
    edit: SecretEdit,
) -> SecretWrite {
    let (made_by, account) = match before {
        Some(secret) => {
            secret.mark.as_ref().map(|mark| (mark.made_by.clone(), mark.account.clone())).unwrap_or_default()
        }
        None => {
            let account = user.claim().owned.unwrap_or_else(|| user.wanted().to_owned());
            (Some(user.uid().to_owned()), Some(account).filter(|_| purpose == Purpose::Password))
        }
    };
    let mark = Mark { purpose, user: user.name().to_owned(), made_by, account };
    SecretWrite { name: name.to_owned(), version: before.map(|secret| secret.version), mark, edit }
}

/// The verdict for a write that the API server will refuse until a person acts.
pub fn refusal(name: &str, error: &Error) -> Option<Verdict> {
    let is_refusal = matches!(error, Error::Kubernetes(error) if error.is_refusal());
    is_refusal.then(|| {
        Phase::Failed.because(Kind::User.sync_failed(), format!("The Secret {name} cannot be written: {error}"))
    })
}

/// Has a generated Secret name the account that the user owns, and removes the owner references of earlier releases.
pub fn update_marks(facts: &Facts, claim: &Claim, journal: &mut Journal<'_>) -> Decision<()> {
    dispose(facts, claim, &Disposal::Keep, journal)
}

pub fn dispose(facts: &Facts, claim: &Claim, disposal: &Disposal<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    for secret in &facts.secrets {
        match caught(dispose_of(facts, claim, secret, disposal, journal))? {
            // Our rights go when the namespace does, and its Secrets with them.
            Err(Error::Kubernetes(error)) if error.is_refusal() || error.is_absent() => {}
            other => other?,
        }
    }
    Ok(())
}

fn dispose_of(
    facts: &Facts,
    claim: &Claim,
    used: &SecretUse,
    disposal: &Disposal<'_>,
    journal: &mut Journal<'_>,
) -> Decision<()> {
    let (user, name) = (&facts.object, &used.name);
    let Some(secret) = journal.read_secret(name)? else { return Ok(()) };
    let Some(mark) = &secret.mark else { return Ok(()) };
    if mark.user != user.name() {
        return follow_rename(facts, claim, used, &secret, journal);
    }
    if !generated_for::is_own(facts, name, &secret, claim) {
        return Ok(());
    }
    let is_unneeded = match disposal {
        Disposal::Delete => true,
        Disposal::DeleteUnused if has_had_an_account(user) => was_to_replace_a_lost_account(facts),
        Disposal::DeleteUnused => mark.made_by.as_deref() == Some(user.uid()),
        Disposal::Keep | Disposal::PassTo(_) => false,
    };
    if is_unneeded && used.others.is_empty() {
        return journal.take(Step::DeleteSecret { name: name.clone(), version: secret.version }).map(drop);
    }
    let other_writer = used.others.iter().find(|other| names(other, name, mark.purpose) && writes(other, mark.purpose));
    let heir = match disposal {
        Disposal::PassTo(heir) => Some(*heir).filter(|heir| names(heir, name, mark.purpose)),
        _ => None,
    };
    let is_given_up = is_unneeded || matches!(disposal, Disposal::PassTo(_));
    let next_user = heir.or(other_writer.filter(|_| is_given_up));
    // One that holds no live password is as if its next user had made it anew.
    let new_maker = next_user.filter(|_| is_unneeded);
    let owned = new_maker.map(|maker| maker.wanted().to_owned()).or(claim.owned.clone());
    let account = owned.filter(|_| mark.purpose == Purpose::Password).or(mark.account.clone());
    if next_user.is_some() || secret.is_collectable || account != mark.account {
        let mut write = write(next_user.unwrap_or(user), name, Some(&secret), mark.purpose, SecretEdit::Mark);
        // By its UID an heir knows the Secret, should a rename get ahead of the account's name here.
        if let Some(maker) = heir.or(new_maker) {
            write.mark.made_by = Some(maker.uid().to_owned());
        }
        write.mark.account = account;
        journal.take(Step::WriteSecret { write, ending: Ending::Commit })?;
    }
    Ok(())
}

/// A Secret that was generated for an earlier owner of the account stays that object's in all but the account's name.
fn follow_rename(
    facts: &Facts,
    claim: &Claim,
    used: &SecretUse,
    secret: &SecretContent,
    journal: &mut Journal<'_>,
) -> Decision<()> {
    let Some(mark) = secret.mark.as_deref().filter(|_| used.others.is_empty()) else { return Ok(()) };
    let Some(account) = generated_for::renamed(facts, mark, claim) else { return Ok(()) };
    let mark = Mark { account: Some(account.clone()), ..mark.clone() };
    let write = SecretWrite { name: used.name.clone(), version: Some(secret.version), mark, edit: SecretEdit::Mark };
    journal.take(Step::WriteSecret { write, ending: Ending::Commit }).map(drop)
}

/// An object can lose its account to another, and the status then forgets all but this.
fn has_had_an_account(user: &Object) -> bool {
    let Object::User(user) = user else { return false };
    user.status.as_ref().is_some_and(|status| {
        status.password_last_rotated.is_some() || status.username.is_some() || status.binding.is_some()
    })
}

/// Its account had vanished, and the one that it intended in its place was never made.
fn was_to_replace_a_lost_account(facts: &Facts) -> bool {
    let Some(online) = &facts.online else { return false };
    let intent = online.ownership.claim.intent.as_deref();
    intent.is_some_and(|name| !online.observation.snapshot.has(Kind::User, name))
        && facts.object.deletion_policy() == DeletionPolicy::Delete
}

/// Whether the user names this Secret for this purpose.
fn names(user: &Object, secret: &str, purpose: Purpose) -> bool {
    let Object::User(user) = user else { return false };
    match purpose {
        Purpose::Password => user.spec.password_secret_ref.as_ref().is_some_and(|reference| reference.name == secret),
        Purpose::Connection => user.spec.connection_secret.as_ref().is_some_and(|wanted| wanted.name == secret),
    }
}

/// Whether we would make the user's Secret for this purpose, were it missing.
fn writes(user: &Object, purpose: Purpose) -> bool {
    let Object::User(user) = user else { return false };
    let generates = user.spec.password_secret_ref.as_ref().is_some_and(|reference| reference.generate.is_some());
    purpose == Purpose::Connection || generates
}
