//! The periodic look at everything behind one login. One snapshot finds the users that have drifted or are due for an
//! audit, and what is no longer left behind.

use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::FormerClaim;
use neo4j_user_shared::watch::Key;

use super::context::{Context, fingerprint};
use super::queue::Priority;
use super::scheduler::Route;
use crate::decide::expiry::is_shut_out;
use crate::decide::left_behind::{has_lapsed, is_resolved};
use crate::decide::peers::{Observation, Viewpoint};
use crate::decide::status::has_access_to_end;
use crate::model::error::Error;
use crate::model::event::Event;
use crate::model::left_behind::LeftBehind;
use crate::model::object::{Kind, Object, ObjectKey};
use crate::model::store::Store;
use crate::neo4j::cypher::Names;
use crate::neo4j::pool::Lane;
use crate::neo4j::session::Session;

#[derive(Default)]
pub struct Resync {
    /// How many members were missed last time, so that a lasting outage is not an event each time.
    missed: usize,
}

impl Resync {
    pub async fn run(&mut self, context: &Context, route: &Rc<Route>, session: &Session) -> Result<(), Error> {
        session.review().await?;
        // Before the snapshot, which says nothing of what was made after it.
        let entries: Vec<_> =
            context.left_behind.record().entries().map(|(key, entry)| (key.to_owned(), entry)).collect();
        let former_claims = former_claims(&context.store.borrow());
        let snapshot = Rc::new(session.snapshot(Lane::Normal, Names::All, &[]).await?);
        let observation = Observation { login: session.login.clone(), server: session.server.clone(), snapshot };

        let targets = context.scheduler.targets_of(route);
        let mut suspended = Vec::new();
        for target in &targets {
            suspended.extend(wake_drifted(context, target, &observation));
        }
        let resolved = resolve_left_behind(context, &targets, &observation, entries, former_claims);
        drop(observation);
        self.shut_out(context, session, suspended).await?;
        Ok(context.left_behind.remove(&context.api, resolved).await?)
    }

    /// A member may have been unreachable at the suspension, or slow to learn of it.
    async fn shut_out(
        &mut self,
        context: &Context,
        session: &Session,
        suspended: Vec<(Object, String)>,
    ) -> Result<(), Error> {
        let mut missed = Vec::new();
        if !suspended.is_empty() {
            missed = session.end_connections(suspended.iter().map(|(_, account)| account.clone())).await?;
        }
        if missed.len() > self.missed {
            for (user, account) in &suspended {
                context.publish(Event::members_missed(user, account, &missed));
            }
        }
        self.missed = missed.len();
        Ok(())
    }
}

/// Returns the suspended users, with their accounts.
fn wake_drifted(context: &Context, target: &Key, observation: &Observation) -> Vec<(Object, String)> {
    let (store, now, mut suspended) = (context.store.borrow(), Timestamp::now(), Vec::new());
    for (key, object) in store.of_target(target).filter(|(key, _)| !context.scheduler.is_running(key)) {
        let wake = |priority| context.scheduler.wake(key, target, priority);
        let Object::User(user) = object else {
            // Privileges are in no snapshot, so each role gets a pass.
            wake(Priority::Change);
            continue;
        };
        let claim = object.claim();
        let holds_here = claim.is_on(&observation.server.identity.database_id)
            && claim.address() == Some(observation.login.address())
            && claim.origin.as_ref().is_some_and(|origin| origin.uid == object.uid());
        let owned = || claim.owned_names().filter(|name| holds_here && !observation.login.is_admin(name));
        let accounts = || owned().filter_map(|name| observation.snapshot.accounts.get(name));
        let known = context.last_passes.borrow().get(key).map(|last| last.fingerprint);
        let is_contested = owned().any(|name| store.naming(Kind::User, name).nth(1).is_some());
        if context.scheduler.failures(key).count > 0 {
            // It has a timer of its own.
        } else if object.is_ready() && has_access_to_end(object, now) {
            // The clock has jumped past its timer.
            wake(Priority::Urgent);
        } else if known.is_some_and(|known| known != fingerprint(object, accounts())) {
            wake(Priority::Change);
        } else if known.is_none() || !object.is_ready() || is_contested || context.is_audit_due(key) {
            wake(Priority::Routine);
        }
        if is_shut_out(&user.spec, now) {
            suspended.extend(accounts().map(|account| (object.clone(), account.name.clone())));
        }
    }
    suspended
}

fn former_claims(store: &Store) -> Vec<(ObjectKey, FormerClaim)> {
    store
        .objects()
        .flat_map(|(key, object)| object.former_claims().iter().map(|former| (key.clone(), former.clone())))
        .collect()
}

/// Ends the former claims of which nothing is left. Returns the keys of the entries that are to go.
fn resolve_left_behind(
    context: &Context,
    targets: &[Key],
    observation: &Observation,
    entries: Vec<(String, LeftBehind)>,
    former_claims: Vec<(ObjectKey, FormerClaim)>,
) -> Vec<String> {
    let mut store = context.store.borrow_mut();
    // What is seen counts for more in its own namespace. A clone says nothing of its original.
    let target_for = |store: &Store, namespace: &str| {
        let originals = || targets.iter().filter(|key| store.target(key).clone_name.is_none());
        match originals().find(|key| key.namespace == namespace) {
            Some(key) => Some((key.namespace.as_str(), store.target(key))),
            None => Some(("", store.target(targets.first()?))),
        }
    };
    for (key, former) in former_claims {
        let Some((namespace, target)) = target_for(&store, &key.namespace) else { break };
        if has_lapsed(key.kind, &key.namespace, &former, &Viewpoint { namespace, target: &target, observation }) {
            store.note_lapsed(key.clone(), &former.server_id);
            if let Some(object) = store.get(&key) {
                context.wake(&key, object, Priority::Routine);
            }
        }
    }
    let is_over = |entry: &LeftBehind| {
        target_for(&store, &entry.namespace).is_some_and(|(namespace, target)| {
            is_resolved(entry, &store, &Viewpoint { namespace, target: &target, observation })
        })
    };
    entries.into_iter().filter(|(_, entry)| is_over(entry)).map(|(key, _)| key).collect()
}
