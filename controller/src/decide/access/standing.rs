//! How an account stands: what the server shows of it, and what only its owner's object knows.

use std::collections::BTreeMap;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{DeletionPolicy, Neo4jUser};
use neo4j_user_shared::time::ending;

use crate::decide::expiry::{has_expired, is_shut_out};
use crate::model::account::Account;
use crate::model::password::PasswordState;
use crate::model::review::{AccountReview, Owner, PasswordReview, State};
use crate::model::rotation::Side;
use crate::model::server::Edition;

pub fn describe(
    account: &Account,
    owner: Owner,
    user: Option<&Neo4jUser>,
    edition: Edition,
    now: Timestamp,
) -> AccountReview {
    let password = PasswordReview {
        change_required: account.change_required,
        since: user.and_then(|user| password_since(account, user)),
    };
    AccountReview {
        name: account.name.clone(),
        owner,
        state: state(account, user, edition, now),
        roles: account.roles.clone(),
        temporary_roles: user.map(|user| temporary_roles(account, user)).unwrap_or_default(),
        password: account.has_password.then_some(password),
        providers: account.external.clone(),
        home_database: account.home.clone(),
        expires_at: user.and_then(|user| user.spec.expiry()),
        privileged_through: None,
        database: None,
    }
}

fn state(account: &Account, user: Option<&Neo4jUser>, edition: Edition, now: Timestamp) -> State {
    let Some(user) = user else { return if account.suspended { State::Suspended } else { State::Active } };
    let is_locked = matches!(password_state(account, user), PasswordState::Locked { .. });
    let was_shut_out = user.status.as_ref().is_some_and(|status| status.suspended);
    // Community has no status to show. There, a suspension is a password that nobody keeps.
    let is_closed = account.suspended || (edition == Edition::Community && was_shut_out && is_locked);
    let is_kept =
        user.spec.deletion_policy == DeletionPolicy::Retain || user.status.as_ref().is_some_and(|it| it.orphaned);
    let is_to_be_dropped = user.metadata.deletion_timestamp.is_some() && !is_kept;
    if is_closed {
        if has_expired(&user.spec, now) { State::Expired } else { State::Suspended }
    } else if is_locked && account.external.is_empty() {
        State::Idle
    } else if is_shut_out(&user.spec, now) || is_to_be_dropped {
        State::Overdue
    } else {
        State::Active
    }
}

fn password_state(account: &Account, user: &Neo4jUser) -> PasswordState {
    let Some(status) = &user.status else { return PasswordState::Unknown };
    let is_alternate = status.alternate.as_ref().is_some_and(|it| it.username.as_ref() == Some(&account.name));
    PasswordState::load(status, if is_alternate { Side::Alternate } else { Side::Primary })
}

/// None for a password that a person chose, that came with an adoption, that nobody keeps, or that an overlap is
/// retiring.
fn password_since(account: &Account, user: &Neo4jUser) -> Option<Timestamp> {
    let status = user.status.as_ref()?;
    let is_published = status.active_username.as_ref().is_none_or(|active| *active == account.name);
    if !is_published || !matches!(password_state(account, user), PasswordState::Applied { .. }) {
        return None;
    }
    status.password_last_rotated.as_ref().map(|time| time.0)
}

fn temporary_roles(account: &Account, user: &Neo4jUser) -> BTreeMap<String, Timestamp> {
    let meant =
        |entry: &String| user.status.as_ref().and_then(|status| status.role_names.get(entry)).unwrap_or(entry).clone();
    let mut endings = BTreeMap::new();
    for temporary in &user.spec.temporary_roles {
        let (role, end) = (meant(&temporary.name), ending(&temporary.expires_at));
        if account.roles.contains(&role) && !user.spec.roles.iter().any(|entry| meant(entry) == role) {
            let latest = endings.entry(role).or_insert(end);
            *latest = end.max(*latest);
        }
    }
    endings
}
