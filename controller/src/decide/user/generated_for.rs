//! Whose password a generated Secret holds. It outlives a retained account's object, and may be the only copy, so it is
//! neither used nor deleted for another account.

use neo4j_user_shared::api::{Neo4jUser, Neo4jUserStatus, PasswordSecretRef};
use neo4j_user_shared::password::Password;

use super::state::{State, is_just_restored, stored_status};
use crate::decide::facts::Facts;
use crate::model::claim::Claim;
use crate::model::object::{Kind, Object};
use crate::model::password::PasswordState;
use crate::model::rotation::Side;
use crate::model::secret::{ACCOUNT, Mark, Purpose, SecretContent};
use crate::model::status::{Phase, Verdict};

/// Whether the Secret is for this object's account. That it is marked for the object's name is not enough.
///
/// `claim` is what the pass has made of the stored one so far.
pub fn is_own(facts: &Facts, name: &str, secret: &SecretContent, claim: &Claim) -> bool {
    let (Object::User(user), Some(mark)) = (&facts.object, generated(secret)) else { return true };
    if mark.made_by.as_deref() == Some(facts.object.uid()) {
        return true;
    }
    let claimed = [usernames(facts.object.claim()), usernames(claim.clone())].concat();
    let is_in_use = user.spec.password_secret_ref.as_ref().is_some_and(|reference| reference.name == name);
    let has_it_alone = mark.user == facts.object.name() || !facts.is_secret_shared(name);
    match &mark.account {
        // The write that was to follow a rename may have failed.
        Some(account) => {
            claimed.contains(account) || (has_it_alone && was_applied(facts, &stored_status(facts, user), secret))
        }
        None => is_in_use && !claimed.is_empty() && may_have_been_applied(facts, user, secret),
    }
}

/// The account's new name, if this pass has renamed the one that the Secret names.
pub fn renamed<'a>(facts: &Facts, mark: &Mark, claim: &'a Claim) -> Option<&'a String> {
    let named_it = mark.account.is_some() && mark.account == facts.object.claim().owned;
    claim.owned.as_ref().filter(|_| named_it && claim.owned != mark.account)
}

/// The verdict if the object may not take its password from this Secret.
pub fn refusal(
    facts: &Facts,
    user: &Neo4jUser,
    reference: &PasswordSecretRef,
    secret: &SecretContent,
) -> Option<Verdict> {
    let (mark, name, wanted) = (generated(secret)?, &reference.name, user.effective_username());
    let exists = |name: &str| facts.online.as_ref().is_some_and(|it| it.observation.snapshot.has(Kind::User, name));
    let claim = facts.object.claim();
    // An account that has been following another object's Secret goes on doing so.
    let has_account = claim.owned.is_some() || exists(wanted);
    let only_reads = reference.generate.is_none() && mark.user != facts.object.name() && has_account;
    if only_reads || is_own(facts, name, secret, &claim) {
        return None;
    }
    let has_another = claim.owned.is_some_and(|owned| exists(&owned));
    let may_be_its_account = match &mark.account {
        Some(account) => account == wanted,
        // Its password may prove that account to be this object's.
        None => exists(wanted),
    };
    (has_another || !may_be_its_account).then(|| serves_another(name, mark, wanted))
}

/// The verdict if an account that its password has not proved would get it all the same, by `adoptExisting`.
pub fn refusal_without_proof(state: &State<'_>) -> Option<Verdict> {
    let (secret, name) = (state.secret.as_deref()?, &state.user.spec.password_secret_ref.as_ref()?.name);
    let (mark, wanted) = (generated(secret)?, state.user.effective_username());
    let is_for_it = mark.account.as_deref() == Some(wanted) || is_own(state.facts, name, secret, &state.claim());
    (!is_for_it).then(|| serves_another(name, mark, wanted))
}

fn serves_another(name: &str, mark: &Mark, wanted: &str) -> Verdict {
    let message = match &mark.account {
        Some(account) => format!(
            "The Secret {name} holds the generated password of the account {account}, and serves no other. Name another \
             Secret in passwordSecretRef."
        ),
        None => format!(
            "The Secret {name} was generated for another object, and does not say for which account. Name another Secret \
             in passwordSecretRef. If it was for {wanted}, give it the annotation {ACCOUNT}={wanted}."
        ),
    };
    Phase::Failed.because(Kind::User.sync_failed(), message)
}

fn generated(secret: &SecretContent) -> Option<&Mark> {
    secret.mark.as_deref().filter(|mark| mark.purpose == Purpose::Password)
}

/// On any server, and without the second account.
fn usernames(claim: Claim) -> Vec<String> {
    let former = claim.former.into_iter().flat_map(|former| [former.name, former.intent]);
    [claim.owned, claim.intent].into_iter().chain(former).flatten().collect()
}

/// As [`was_applied`], unless the status cannot tell. A restored one may be older than the Secret.
fn may_have_been_applied(facts: &Facts, user: &Neo4jUser, secret: &SecretContent) -> bool {
    let status = stored_status(facts, user);
    let is_known = |side| PasswordState::load(&status, side).digest().is_some_and(|digest| !facts.is_unknown(digest));
    let can_tell = Side::BOTH.into_iter().any(is_known) && !status.restored && !is_just_restored(user);
    !can_tell || was_applied(facts, &status, secret)
}

/// Whether the object's account was last given a password of this Secret.
fn was_applied(facts: &Facts, status: &Neo4jUserStatus, secret: &SecretContent) -> bool {
    let states = Side::BOTH.map(|side| PasswordState::load(status, side));
    let passwords = secret.data.iter().filter_map(|(_, value)| Password::from_value(Some(value)).ok());
    let mut digests = passwords.map(|password| facts.credential(password, false).digest);
    digests.any(|digest| states.iter().any(|state| state.digest() == Some(&digest)))
}
