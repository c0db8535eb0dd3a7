//! Which targets go through a share's login, how they stand, and what a share's status says.

use std::collections::BTreeSet;
use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::{Neo4jShare, Neo4jShareStatus};
use neo4j_user_shared::rules;
use neo4j_user_shared::watch::Key;

use super::grant::is_outside;
use super::status::of_failure;
use crate::model::object::Kind;
use crate::model::server::{Edition, Server};
use crate::model::share::Shared;
use crate::model::status::{Phase, Summarised, VALIDATION_FAILED, Verdict};
use crate::model::store::Store;
use crate::model::target::{Access, TargetState};

/// A target as a share makes it stand.
pub struct Borrowed {
    pub state: TargetState,
    /// The target whose login it has, if it has one.
    pub owner: Option<Key>,
}

/// For a connection that names a share. Of `own`, which is what its object gives, only a deletion counts.
pub fn named(store: &Store, key: &Key, share: &str, own: &TargetState, now: Timestamp) -> Borrowed {
    let mut borrowed = borrow(store, key, share, false);
    let unusable = || format!("The server of the Neo4jShare {share} cannot be used just now. Ask its owner.");
    borrowed.state.kind = own.kind;
    // Why the owner's login fails is the owner's business.
    borrowed.state.access = match (&own.access, &borrowed.state.access) {
        (gone @ Access::Gone { .. }, _) => gone.clone(),
        _ if store.shares.target(share).is_none() => {
            let since = if let Access::Gone { since, .. } = store.target(key).access { since } else { now };
            Access::Gone { why: unusable(), since }
        }
        _ if borrowed.owner.is_none() => Access::NotReady(unusable()),
        (_, Access::NotReady(_) | Access::Failed(_)) => Access::NotReady(unusable()),
        (_, Access::Gone { since, .. }) => Access::Gone { why: unusable(), since: *since },
        (_, usable) => usable.clone(),
    };
    borrowed
}

/// For a target that cannot be used as it stands, while an object of it owns something through another share than the
/// one that it names. The team's connection may be gone or broken, and a suspension or a deletion must still arrive.
pub fn fallback(store: &Store, key: &Key, stands: &TargetState) -> Option<Borrowed> {
    if matches!(stands.access, Access::Open | Access::Connecting) || store.shares.targets().next().is_none() {
        return None;
    }
    let mut claimed = store.of_target(key).filter_map(|(_, object)| object.claim().origin?.share);
    let share = claimed.find(|share| store.shares.target(share).is_some())?;
    if stands.share_name() == Some(&share) {
        return None;
    }
    let mut borrowed = borrow(store, key, &share, true);
    borrowed.state.kind = stands.kind;
    borrowed.state.access = stands.access.clone();
    borrowed.owner.is_some().then_some(borrowed)
}

/// The state of the share's target, under the namespace's grant.
fn borrow(store: &Store, key: &Key, share: &str, is_fallback: bool) -> Borrowed {
    let lender = store.shares.target(share).and_then(|owner| Some((owner, store.known_target(owner)?)));
    // A grant cannot be passed on, so a target that has its login from a share lends none.
    let (owner, mut state) = match lender.filter(|(_, state)| state.share.is_none()) {
        Some((owner, state)) => (Some(owner.clone()), TargetState::clone(state)),
        None => (None, TargetState::default()),
    };
    state.admin_secret.take_if(|_| owner.as_ref().is_none_or(|owner| owner.namespace != key.namespace));
    state.share = Some(Rc::new(Shared { allowance: store.shares.allowance(share, &key.namespace), is_fallback }));
    Borrowed { state, owner }
}

/// None while there is nothing to say yet. `public` are the privileges of PUBLIC, if they are known.
pub fn status(
    store: &Store,
    share: &Neo4jShare,
    server: Option<&Server>,
    public: Option<&BTreeSet<String>>,
    now: Timestamp,
) -> Option<Neo4jShareStatus> {
    let mut status = share.status.clone().unwrap_or_default();
    let verdict = verdict(store, share, server)?;
    let mut namespaces = BTreeSet::new();
    (status.users, status.outside_grant) = (0, 0);
    for (key, target) in store.targets() {
        let Some(shared) = target.share.as_ref().filter(|it| Some(it.name()) == share.metadata.name.as_deref()) else {
            continue;
        };
        if !shared.is_fallback && shared.allowance.granted().is_some() {
            namespaces.insert(&key.namespace);
        }
        for (_, object) in store.of_target(key) {
            status.users += i64::from(object.kind() == Kind::User && object.claim().owned.is_some());
            status.outside_grant += i64::from(is_outside(object));
        }
    }
    status.namespaces = namespaces.len() as i64;
    if let Some(public) = public {
        status.public_privileges = public.iter().cloned().collect();
    }
    status.summary(share.metadata.generation, now).conclude(&verdict);
    Some(status)
}

fn verdict(store: &Store, share: &Neo4jShare, server: Option<&Server>) -> Option<Verdict> {
    if let Some(invalid) = Verdict::invalid(&rules::share::object_findings(share)) {
        return Some(invalid);
    }
    let key = Key::new(&share.spec.target.namespace, &share.spec.target.name);
    let Some(target) = store.known_target(&key) else {
        let message = format!(
            "The controller does not work in the namespace {}, or cannot read it. Add it to the chart's namespaces.",
            key.namespace
        );
        return Some(Phase::Failed.because(VALIDATION_FAILED, message));
    };
    if target.share.is_some() {
        let message = format!("{key} uses a share itself. Name the target that holds the admin login.");
        return Some(Phase::Failed.because(VALIDATION_FAILED, message));
    }
    let (Access::Open, Some(server)) = (&target.access, server) else { return of_failure(&target.access) };
    let mut message = format!("Sharing Neo4j {} {}.", server.version, server.edition.name());
    if server.edition == Edition::Community {
        message += " Every account there is an admin, whatever its grant says.";
        if !share.spec.every_team_is_admin {
            message += " So no user gets its first account until you set spec.everyTeamIsAdmin: true.";
        }
    }
    Some(Phase::Ready.because("Shared", message))
}
