//! The access review: who can get in to a server, and what they may do there.
//!
//! `reached` says which targets lead to one server. `owners` says whose an account is, and `standing` how it stands.
//! `filter` picks those that were asked for, by their `rights`.

mod filter;
mod owners;
mod reached;
mod rights;
mod standing;

use k8s_openapi::jiff::Timestamp;

use self::filter::Filter;
use self::owners::Owners;
pub use self::reached::Reached;
use super::peers::Observation;
use crate::model::left_behind::LeftBehind;
use crate::model::review::{Question, ServerReview};
use crate::model::server::{Edition, Right};
use crate::model::store::Store;
use crate::model::text::{count, list};

/// How many names a note spells out.
const NAMES_IN_A_NOTE: usize = 10;

/// One review for each server, however many of these targets lead to it.
pub fn review(
    store: &Store,
    reached: &[Reached],
    left_behind: &[LeftBehind],
    question: Question<'_>,
    now: Timestamp,
) -> Vec<ServerReview> {
    let mut groups: Vec<Vec<&Reached>> = Vec::new();
    for target in reached {
        match groups.iter_mut().find(|group| group[0].is_same_server(target)) {
            Some(group) => group.push(target),
            None => groups.push(vec![target]),
        }
    }
    let review_one = |group: &Vec<&Reached>| {
        // The login that is shown the most speaks for all.
        let most =
            |it: &&&Reached| (it.observation.server.lacks.len(), std::cmp::Reverse(it.authorization.databases.len()));
        let first = group.iter().min_by_key(most).unwrap_or(&group[0]);
        let review = review_server(first, &Owners::new(store, first, group, left_behind), question, now);
        ServerReview { targets: group.iter().map(|reached| reached.key.to_string()).collect(), ..review }
    };
    groups.iter().map(review_one).collect()
}

fn review_server<'a>(
    reached: &'a Reached,
    owners: &Owners<'a>,
    question: Question<'_>,
    now: Timestamp,
) -> ServerReview {
    let Observation { login, server, snapshot } = &reached.observation;
    let filter = Filter::new(question, reached);
    let mut review = ServerReview {
        address: login.address().to_owned(),
        version: server.version.clone(),
        edition: server.edition.name(),
        notes: blind_spots(reached),
        unread: filter.unread(),
        lacks: filter.lacking(),
        ..ServerReview::default()
    };
    if let Some(lacking) = &review.lacks {
        review.notes.push(format!("This server has no {lacking}."));
        return review;
    }

    let mut accounts: Vec<_> = snapshot.accounts.values().collect();
    accounts.sort_by_key(|account| &account.name);
    let (mut suspended, mut claimed_from_elsewhere) = (Vec::new(), Vec::new());
    for account in accounts {
        let found = owners.of(&account.name);
        if question.unmanaged && !found.owner.is_unmanaged() {
            continue;
        }
        let mut described = standing::describe(account, found.owner, found.user, server.edition, now);
        if !filter.admits(account, &mut described) {
            continue;
        }
        if account.suspended && question.is_about_privileges() {
            suspended.push(account.name.as_str());
            continue;
        }
        if found.is_claimed_from_elsewhere {
            claimed_from_elsewhere.push(account.name.as_str());
        }
        review.accounts.push(described);
    }

    review.notes.extend(filter.notes());
    review.notes.extend(naming("would be listed, but for a suspension", &suspended));
    let unconfirmed = "may belong to an object in another namespace, whose claim cannot be confirmed";
    review.notes.extend(naming(unconfirmed, &claimed_from_elsewhere));
    review
}

/// What no list of this server's accounts can show.
fn blind_spots(Reached { observation, authorization, .. }: &Reached) -> Vec<String> {
    let Observation { login, server, .. } = observation;
    let mut notes = Vec::new();
    if login.admin.is_none() || authorization.is_auth_enabled == Some(false) {
        notes.push("Authentication is disabled: whoever reaches this server is an admin, with no account.");
    } else if authorization.is_auth_enabled.is_none() {
        notes.push("This login may not read settings, so it cannot confirm that authentication is enabled.");
    }
    if server.edition == Edition::Community {
        notes.push("This is Neo4j Community, which has no roles: every account is an admin.");
    } else if authorization.requires_local_user == Some(true) {
        notes.push("Roles that an external provider (LDAP, OIDC) adds at login cannot be seen.");
    } else {
        notes.push("An external provider (LDAP, OIDC) can add roles at login, and let in people with no account. Neither can be seen.");
    }
    if !server.allows(Right::ReadPrivileges) {
        notes.push("This login may not read privileges, so what each role allows cannot be seen.");
    }
    notes.into_iter().map(str::to_owned).collect()
}

/// `2 accounts <predicate>: a, b.`
fn naming(predicate: &str, names: &[&str]) -> Option<String> {
    let more = if names.len() > NAMES_IN_A_NOTE { " and more" } else { "" };
    let note =
        format!("{} {predicate}: {}{more}.", count(names.len(), "account"), list(names.iter().take(NAMES_IN_A_NOTE)));
    (!names.is_empty()).then_some(note)
}
