//! Holding a role to the grant of its share: by what its object says, and by the rows that Neo4j reads back.

use neo4j_user_shared::privilege::Privilege;
use neo4j_user_shared::rules::share::Standing;

use super::goal;
use super::planner::{self, Goal};
use super::state::State;
use crate::decide::grant::Limits;
use crate::decide::journal::{Decision, Journal, caught};
use crate::decide::not_allowed::{not_adoptable, not_allowed};
use crate::model::error::{Error, Neo4jError};
use crate::model::object::Kind;
use crate::model::role::{RoleChange, Rows};
use crate::model::status::Verdict;
use crate::model::step::{Ending, Neo4jStep, Reply};
use crate::model::text::digest;

/// What keeps the object from acting, before anything that it asks for is sent to Neo4j.
pub fn judge(state: &State<'_>, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
    let Some(limits) = &state.online.limits else { return Ok(None) };
    let source = state.role.spec.effective_copy_of().filter(|it| Some(*it) != state.status.copied_from.as_deref());
    let source = source.map(str::to_owned);
    let standings = limits.standings(&source, journal)?;
    if let Some(verdict) = not_allowed(limits.allowance().role_findings(state.role, |role| standings.of(role))) {
        return Ok(Some(verdict));
    }
    // What was copied may have come from another server.
    let copied = copied(state).filter(|_| source.is_none());
    if let Some(verdict) = not_allowed(limits.allowance().rows("spec.copyOf", state.name(), copied)) {
        return Ok(Some(verdict));
    }
    if let Some(source) = source.filter(|source| standings.of(source) != Standing::Own) {
        return Ok(Some(goal::waiting_for(&source)));
    }
    let name = state.role.effective_name();
    let is_adoption = state.claim.owned.is_none()
        && state.facts.object.adopts()
        && state.online.ownership.obstacle.is_none()
        && state.online.observation.snapshot.has(Kind::Role, name);
    if is_adoption && !may_take(limits, name, journal)? {
        return Ok(Some(not_adoptable(limits.allowance(), Kind::Role, name)));
    }
    Ok(None)
}

fn copied<'a>(state: &'a State<'_>) -> impl Iterator<Item = &'a String> {
    state.status.copied_privileges.iter().filter(|_| state.role.spec.effective_copy_of().is_some())
}

fn may_take(limits: &Limits, role: &str, journal: &mut Journal<'_>) -> Decision<bool> {
    if !limits.allowance().allows_adoption() || !limits.holds_only_what_is_granted(role, journal)? {
        return Ok(false);
    }
    let holders = journal.take(Neo4jStep::ReadHolders { role: role.to_owned() })?;
    Ok(matches!(holders, Reply::Accounts(holders) if holders.is_subset(&limits.own_accounts)))
}

/// Judges all that the role would hold at its goal.
///
/// A privilege on an alias lands on the database that it leads to at that moment, so each change is rehearsed.
pub fn judge_outcome(state: &mut State<'_>, goal: &Goal, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
    if state.online.limits.is_none() {
        return Ok(None);
    }
    let role = state.name().to_owned();
    match caught(state.held.change(&role, Ending::Rollback, journal, |held| planner::plan(goal, held)))? {
        Ok(Some(rows)) => Ok(judge_rows(state, &(&rows | &state.held.stuck))),
        Ok(None) => Ok(judge_rows(state, &state.held.all())),
        Err(Error::Neo4j(Neo4jError::Refused(message))) => Ok(Some(goal::refused(&message))),
        Err(error) => Err(error.into()),
    }
}

pub fn judge_rows(state: &State<'_>, rows: &Rows) -> Option<Verdict> {
    not_allowed(state.online.limits.as_ref()?.allowance().rows("spec.privileges", state.name(), rows))
}

/// For a role outside its grant: stops counting as applied each GRANT that has left the list. Returns whether any has.
pub fn shed(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<bool> {
    let (Some(limits), Some(applied_digest)) = (&state.online.limits, &state.status.applied_digest) else {
        return Ok(false);
    };
    let (role, applied) = (state.name().to_owned(), state.applied());
    let texts = copied(state).chain(&state.role.spec.privileges);
    let Ok(listed) = texts.map(|text| Privilege::parse_printable(text, &role)).collect::<Result<Vec<_>, _>>() else {
        return Ok(false);
    };
    let whole = goal::digest_of(&role, &listed, state.online);
    let in_part = digest(&whole);
    if state.held.rows.is_none() || [&whole, &in_part].contains(&applied_digest) {
        return Ok(false);
    }

    // Neo4j is asked only about databases that the team may use or has used, so that it tells of no others.
    let rows: Vec<_> = applied.iter().map(|row| (row, Privilege::parse(row, &role).ok())).collect();
    let used: Vec<_> = rows.iter().flat_map(|(_, row)| row.iter().flat_map(Privilege::databases)).collect();
    let is_known = |name: &String| {
        let target = state.online.observation.snapshot.aliases.get(name).and_then(Option::as_ref).unwrap_or(name);
        used.contains(&target) || limits.allowance().home_database("", name).is_none()
    };
    let is_bounded = |it: &Privilege| it.is_on_contents() && !it.databases().is_empty();
    let (asked, unasked): (Vec<_>, Vec<_>) =
        listed.into_iter().partition(|it| is_bounded(it) && it.databases().iter().all(is_known));
    let may_give = |it: &Privilege, row: &Privilege| {
        if is_bounded(row) { row.databases().iter().any(|name| it.databases().contains(name)) } else { !is_bounded(it) }
    };
    let replace = |held: Option<&Rows>| {
        Some(RoleChange { create: false, revoke: held.cloned().unwrap_or_default(), grant: asked.clone() })
    };
    let given = match caught(state.held.change(&role, Ending::Rollback, journal, replace))? {
        Ok(given) => given.unwrap_or_default(),
        Err(Error::Neo4j(Neo4jError::Refused(_))) => return Ok(false),
        Err(error) => return Err(error.into()),
    };
    let stays = |row: &Privilege| row.is_deny() || unasked.iter().any(|it| may_give(it, row));
    let kept = rows.iter().filter(|(text, row)| given.contains(*text) || row.as_ref().is_none_or(stays));
    state.status.applied_privileges = kept.map(|(text, _)| (*text).clone()).collect();
    state.status.applied_digest = Some(in_part);
    Ok(state.applied() != applied)
}
