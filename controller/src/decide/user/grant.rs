//! Holding a user to the grant of its share.

use neo4j_user_shared::rules::share::Standing;

use super::state::State;
use crate::decide::grant::Standings;
use crate::decide::journal::{Decision, Journal, caught};
use crate::decide::not_allowed::{not_adoptable, not_allowed};
use crate::decide::status;
use crate::model::account::Account;
use crate::model::object::Kind;
use crate::model::password::PasswordState;
use crate::model::rotation::Side;
use crate::model::server::Edition;
use crate::model::status::Verdict;

/// Notes what puts the user outside its grant, and keeps every role from it that it may not hold.
pub fn judge(state: &mut State<'_>, journal: &mut Journal<'_>) -> Decision<()> {
    let Some(limits) = &state.online.limits else { return Ok(()) };
    let (held, listed) = (state.held_roles(), &state.online.roles);
    let standings = match caught(limits.standings(&(&listed.roles | &held), journal))? {
        Ok(standings) => standings,
        // A suspension must not fail with this read.
        Err(error) => {
            state.outside_grant = Some(status::trying_again(Kind::User, state.reported_error.insert(error)));
            Standings::default()
        }
    };
    for side in Side::BOTH {
        state[side].situation.desired.grantable.retain(|role| standings.may_be_held(role));
    }
    let desired = &state[Side::Primary].situation.desired;

    let standing = |entry: &str| {
        let role = listed.by_object_name.get(entry).map_or(entry, String::as_str);
        match standings.of(role) {
            _ if limits.allowance().grants_role(role) || desired.lapsed.contains(role) => Standing::Granted,
            Standing::Awaited if held.contains(role) => Standing::Foreign,
            other => other,
        }
    };
    let mut findings = limits.allowance().user_findings(state.user, standing);
    if state.online.observation.server.edition == Edition::Community && state.claim().is_empty() {
        findings.extend(limits.allowance().account_on_community("spec.clusterRef"));
    }
    // A role that holds a DENY stays until the listed ones have come, and with it all else that it holds.
    if findings.is_empty() && desired.grantable != desired.roles {
        let kept = held
            .difference(&desired.roles)
            .filter(|role| !desired.lapsed.contains(*role) && !standings.may_be_held(role));
        findings.extend(kept.map(|role| limits.allowance().foreign_role("spec.roles", role)));
    }
    state.outside_grant = state.outside_grant.take().or(not_allowed(findings));
    Ok(())
}

/// For an account that the object takes up again. A lock has been forgotten meanwhile, and a password that replaces
/// one would pass for a rotation, which needs no grant.
pub fn doubt_password(state: &mut State<'_>, side: Side) {
    if state.online.limits.is_some() {
        state[side].situation.password = PasswordState::Unsettled(Box::new(PasswordState::Locked { digest: None }));
    }
}

/// Why an account that is not the object's may not be taken, if the grant says so.
///
/// This comes before any test of its password, which Neo4j counts towards no lockout.
pub fn refuse_to_take(state: &State<'_>, account: &Account, journal: &mut Journal<'_>) -> Decision<Option<Verdict>> {
    let Some(limits) = &state.online.limits else { return Ok(None) };
    let allowance = limits.allowance();
    let refusal = Some(not_adoptable(allowance, Kind::User, &account.name));
    let is_at_home = account.home.as_ref().is_none_or(|home| allowance.home_database("", home).is_none());
    if !allowance.allows_adoption() || !is_at_home || state.online.observation.login.is_admin(&account.name) {
        return Ok(refusal);
    }
    let standings = limits.standings(&account.roles, journal)?;
    Ok(if account.roles.iter().all(|role| standings.may_be_held(role)) { None } else { refusal })
}
