//! What a deletion leads to. [`outcome`] decides, for users and roles alike, and [`finalize`] lists the steps.

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::DeletionPolicy;

use super::facts::Facts;
use super::fitness::paused;
use super::journal::{Decision, Journal, caught};
use super::ownership::Source;
use super::ownership::hand_over::Heir;
use super::status::{self, QUIET_FAILURES};
use super::user::secrets::{self, Disposal};
use super::user::state::State;
use super::{left_behind, role, user};
use crate::model::claim::Claim;
use crate::model::error::Error;
use crate::model::event::Event;
use crate::model::object::{Kind, Object, Status};
use crate::model::status::{Phase, Verdict};
use crate::model::step::Step;
use crate::model::target::Access;
use crate::model::text::list;

const TARGET_GONE: &str = "its target is gone and cannot be reached";

enum Outcome<'a> {
    /// It owns nothing, so it drops nothing.
    Release,
    /// An earlier pass got as far as giving this object the claim.
    FinishHandOver(&'a Object),
    HandOver(&'a Heir),
    Retain,
    Drop,
    /// Completes "since ...".
    LeaveBehind(&'static str),
    /// For its target, and no longer than until this time.
    Wait(Option<Timestamp>),
    Pause,
}

pub enum Finalized {
    Released,
    Waits {
        until: Option<Timestamp>,
    },
    /// The object goes on as any paused one does.
    Paused,
}

fn outcome<'a>(facts: &'a Facts, claim: &Claim, journal: &mut Journal<'_>) -> Decision<Outcome<'a>> {
    if let Some(successor) = &facts.successor {
        return Ok(Outcome::FinishHandOver(successor));
    }
    if claim.is_empty() {
        return Ok(Outcome::Release);
    }
    let mut heirs = facts.online.iter().flat_map(|online| &online.ownership.heirs);
    if let Some(heir) = heirs.find(|heir| heir.claim.owned == claim.owned) {
        return Ok(Outcome::HandOver(heir));
    }
    if facts.object.deletion_policy() == DeletionPolicy::Retain {
        return Ok(Outcome::Retain);
    }
    if facts.is_orphaning {
        return Ok(Outcome::LeaveBehind("its object was deleted with --cascade=orphan"));
    }
    // Deleting a CRD deletes every object, and an uninstall must cost no account.
    if journal.ask(Step::IsCrdDeleted)? {
        return Ok(Outcome::LeaveBehind("its CRD is being deleted"));
    }
    if paused(&facts.object).is_some() {
        return Ok(Outcome::Pause);
    }
    if facts.online.is_some() {
        return Ok(Outcome::Drop);
    }
    Ok(match end_of_grace(facts) {
        Some(end) if facts.now() >= end => Outcome::LeaveBehind(TARGET_GONE),
        until => Outcome::Wait(until),
    })
}

/// When a drop is given up. Never, while the target exists; and at once if we hold no login to one that is gone.
fn end_of_grace(facts: &Facts) -> Option<Timestamp> {
    let Access::Gone { since, .. } = facts.target.access else { return None };
    if facts.target.login.is_none() {
        return Some(facts.now());
    }
    let deleted = facts.object.metadata().deletion_timestamp.as_ref().map_or(since, |time| time.0);
    since.max(deleted).checked_add(facts.circumstances.deletion_grace).ok()
}

pub fn finalize(facts: &Facts, journal: &mut Journal<'_>) -> Decision<Finalized> {
    let object = &facts.object;
    let read_error = facts.circumstances.observation.as_ref().and_then(|read| read.as_ref().err());
    if let Some(error) = read_error.filter(|_| facts.circumstances.failures < QUIET_FAILURES) {
        return Err(Error::from(error.clone()).into());
    }
    let mut account = None;
    let mut claim = match (&facts.online, object) {
        (Some(online), Object::User(user)) => account.insert(user::open(facts, online, user, journal)?).claim(),
        (Some(online), Object::Role(_)) => role::settled_claim(online),
        (None, _) => object.claim(),
    };

    let outcome = outcome(facts, &claim, journal)?;
    if matches!(outcome, Outcome::HandOver(_) | Outcome::Retain | Outcome::Drop | Outcome::LeaveBehind(_)) {
        record_resumed_claim(facts, account.as_ref(), journal)?;
    }
    let disposal = match outcome {
        Outcome::Release => Disposal::DeleteUnused,
        Outcome::FinishHandOver(successor) => {
            // The Secrets go with the account's name, and this object's status may be older than a rename.
            claim.owned = successor.claim().owned.or(claim.owned);
            Disposal::PassTo(successor)
        }
        Outcome::HandOver(heir) => {
            take_access_away(facts, account.as_mut(), journal)?;
            // The heir would meet the predecessor's claim, and know nothing of how it came to its own.
            if facts.predecessor.is_some() {
                return Ok(Finalized::Waits { until: None });
            }
            hand_over(facts, heir, account.as_ref(), journal)?;
            Disposal::PassTo(&heir.object)
        }
        Outcome::Retain => {
            leave_unattended(facts, account.as_mut(), journal)?;
            Disposal::Keep
        }
        Outcome::Drop => match caught(drop_owned(facts, &claim, journal))? {
            Ok(()) => Disposal::Delete,
            Err(_) if end_of_grace(facts).is_some_and(|end| facts.now() >= end) => {
                leave_behind(facts, &claim, TARGET_GONE, journal)?
            }
            Err(error) => return Err(error.into()),
        },
        Outcome::LeaveBehind(why) => {
            leave_unattended(facts, account.as_mut(), journal)?;
            leave_behind(facts, &claim, why, journal)?
        }
        Outcome::Wait(until) => {
            if let Some(error) = read_error {
                return Err(Error::from(error.clone()).into());
            }
            report_waiting(facts, until, journal)?;
            return Ok(Finalized::Waits { until });
        }
        Outcome::Pause => return Ok(Finalized::Paused),
    };
    end_connections_of_missing(facts, journal)?;
    // Were this object to go first, its predecessor would be the owner again.
    if facts.predecessor.is_some() {
        return Ok(Finalized::Waits { until: None });
    }
    let has_more_elsewhere =
        claim.former.iter().any(|former| left_behind::is_still_there(former, facts.target.address()));
    let disposal = match disposal {
        Disposal::Delete | Disposal::DeleteUnused if has_more_elsewhere || facts.is_orphaning => Disposal::Keep,
        other => other,
    };
    secrets::dispose(facts, &claim, &disposal, journal)?;
    journal.release()?;
    Ok(Finalized::Released)
}

/// A former claim keeps no other object from the name, so it is made current before we act on it.
fn record_resumed_claim(facts: &Facts, account: Option<&State<'_>>, journal: &mut Journal<'_>) -> Decision<()> {
    let online = facts.online.as_ref().filter(|online| online.ownership.source == Source::FormerServer);
    let status = match (online, &facts.object, account) {
        (Some(_), _, Some(account)) => {
            user::finish_renames(account, journal)?;
            account.stored()
        }
        (Some(online), Object::Role(role), None) => role::settled_status(facts, online, role),
        _ => return Ok(()),
    };
    unless_forbidden(journal.record_intent(status))
}

/// Nobody will be there when an expiry or the end of an overlap comes, so they come now.
fn leave_unattended(facts: &Facts, mut account: Option<&mut State<'_>>, journal: &mut Journal<'_>) -> Decision<()> {
    if let Some(account) = &mut account {
        user::end_all_that_is_timed(account, journal)?;
    }
    take_access_away(facts, account, journal)
}

/// What outlives its object must not keep access that the object has taken away.
fn take_access_away(facts: &Facts, account: Option<&mut State<'_>>, journal: &mut Journal<'_>) -> Decision<()> {
    let refusal = match (&facts.online, &facts.object, account) {
        (_, _, Some(account)) => user::take_access_away(account, journal)?,
        (Some(online), Object::Role(role), None) => role::apply_last_edit(facts, online, role, journal)?,
        _ => {
            warn_of_unapplied(facts, "Neo4j cannot be reached.", unapplied(&facts.object), journal);
            None
        }
    };
    if let Some(refusal) = refusal {
        warn_of_unapplied(facts, &refusal.message, vec!["all of its last edit".to_owned()], journal);
    }
    Ok(())
}

/// What an object's status does not show as done, counting what would end later.
fn unapplied(object: &Object) -> Vec<String> {
    let (mut unapplied, synced) = match object {
        Object::User(user) => (status::unapplied_restrictions(user, Timestamp::MAX), "RolesSynced"),
        Object::Role(_) => (Vec::new(), "PrivilegesSynced"),
    };
    if let Object::User(user) = object
        && let Some(status) = user.status.as_ref().filter(|status| !status.password_locked)
        && status.alternate.as_ref().is_some_and(|alternate| !alternate.password_locked)
    {
        unapplied.push("the end of its overlap".to_owned());
    }
    let last_applied = object.summary().and_then(|status| status.condition(synced)?.observed_generation);
    if unapplied.is_empty() && last_applied < object.spec_generation() {
        unapplied.push("its last edit".to_owned());
    }
    unapplied
}

fn warn_of_unapplied(facts: &Facts, why: &str, unapplied: Vec<String>, journal: &mut Journal<'_>) {
    if unapplied.is_empty() {
        return;
    }
    let object = &facts.object;
    let (noun, name) = (object.kind().noun(), list(object.claim().names()));
    let note = format!("The {noun} {name} stays in Neo4j without {}. Do that by hand. {why}", list(unapplied));
    journal.events.push(Event::warning(object, "AccessNotEnded", note));
}

fn hand_over(facts: &Facts, heir: &Heir, account: Option<&State<'_>>, journal: &mut Journal<'_>) -> Decision<()> {
    let mut status = heir.object.draft();
    let alternate = account.map(|account| account.claim().alternate).unwrap_or_default();
    status.set_claim(Claim { alternate, ..heir.claim.clone() });
    match (&mut status, &heir.object, account) {
        (Status::User(status), Object::User(heir), Some(account)) => user::pass_on(account, heir, status),
        (Status::Role(status), ..) => role::forget_applied(status),
        _ => {}
    }
    journal.take(Step::HandOver { heir: heir.object.clone(), status })?;

    let (owner, heir) = (&facts.object, &heir.object);
    let what = format!("{} {}", owner.kind().noun(), heir.wanted());
    let adopted = owner.kind().adopted();
    journal.events.push(Event::normal(owner, "HandedOver", format!("The {what} goes to {}.", heir.name())));
    journal.events.push(Event::normal(heir, adopted, format!("Took over the {what} from {}.", owner.name())));
    Ok(())
}

fn drop_owned(facts: &Facts, claim: &Claim, journal: &mut Journal<'_>) -> Decision<()> {
    claim.owned_names().try_for_each(|name| journal.drop(facts.object.kind(), name))
}

/// A connection outlives its account's name, and an earlier pass may have got no further than the rename or the drop.
fn end_connections_of_missing(facts: &Facts, journal: &mut Journal<'_>) -> Decision<()> {
    let (Some(online), Kind::User) = (&facts.online, facts.object.kind()) else { return Ok(()) };
    for name in online.ownership.claim.names().filter(|name| !online.observation.snapshot.has(Kind::User, name)) {
        journal.end_connections(name)?;
    }
    Ok(())
}

fn leave_behind(facts: &Facts, claim: &Claim, why: &str, journal: &mut Journal<'_>) -> Decision<Disposal<'static>> {
    left_behind::record(&facts.object, left_behind::entries(&facts.object, claim, why), journal)?;
    Ok(Disposal::Keep)
}

fn report_waiting(facts: &Facts, until: Option<Timestamp>, journal: &mut Journal<'_>) -> Decision<()> {
    let Some(Verdict { reason, message, .. }) = facts.target.access.verdict() else { return Ok(()) };
    let noun = facts.object.kind().noun();
    let message = match until {
        Some(until) => format!("{message} The drop is tried until {until:.0}, and then the {noun} is left behind."),
        None => {
            format!("{message} The deletion waits for it; set deletionPolicy to Retain to leave the {noun} behind.")
        }
    };
    unless_forbidden(status::report(facts, &Phase::Pending.because(reason, message), journal))
}

/// Our rights in a listed namespace go with the namespace, and the deletion must not wait for them.
fn unless_forbidden(write: Decision<()>) -> Decision<()> {
    match caught(write)? {
        Err(Error::Kubernetes(error)) if error.is_forbidden() => Ok(()),
        other => Ok(other?),
    }
}
