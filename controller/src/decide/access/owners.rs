//! Whose each account on a server is.

use std::collections::HashMap;

use neo4j_user_shared::api::Neo4jUser;
use neo4j_user_shared::watch::Key;

use super::reached::Reached;
use crate::decide::ownership::is_own;
use crate::decide::peers::Sameness;
use crate::model::claim::Claim;
use crate::model::left_behind::LeftBehind;
use crate::model::object::{Kind, Object};
use crate::model::review::Owner;
use crate::model::rotation::Side;
use crate::model::store::Store;

pub struct Owners<'a> {
    store: &'a Store,
    first: &'a Reached,
    reached: HashMap<&'a Key, &'a Reached>,
    /// By account.
    admins: HashMap<&'a str, &'a Key>,
    left_behind: HashMap<&'a str, &'a LeftBehind>,
}

pub struct Found<'a> {
    pub owner: Owner,
    pub user: Option<&'a Neo4jUser>,
    /// It has no owner, but for a claim that cannot be believed from here.
    pub is_claimed_from_elsewhere: bool,
}

impl<'a> Owners<'a> {
    /// `group` is the targets that lead to the server, of which `first` speaks for those that were not logged in to.
    pub fn new(store: &'a Store, first: &'a Reached, group: &[&'a Reached], left_behind: &'a [LeftBehind]) -> Self {
        let here = first.viewpoint();
        let reached: HashMap<_, _> = group.iter().map(|reached| (&reached.key, *reached)).collect();
        let mut admins = HashMap::new();
        for (key, target) in store.targets() {
            // A Secret that was not logged in with may name any account.
            let is_believed = key.namespace == here.namespace || here.shares_admin_with(target);
            let is_here = reached.contains_key(key) || (here.compare(target) == Sameness::Same && is_believed);
            if let Some(admin) = target.login.as_ref().and_then(|login| login.admin_name()).filter(|_| is_here) {
                // A share's teams borrow the login of its owner.
                let named = admins.entry(admin).or_insert(key);
                if store.target(named).share.is_some() && target.share.is_none() {
                    *named = key;
                }
            }
        }
        let is_here = |entry: &&LeftBehind| entry.kind == Kind::User && entry.is_on(here.server_id());
        let left_behind = left_behind.iter().filter(is_here).map(|entry| (entry.name.as_str(), entry)).collect();
        Self { store, first, reached, admins, left_behind }
    }

    pub fn of(&self, account: &'a str) -> Found<'a> {
        let unclaimed = |owner| Found { owner, user: None, is_claimed_from_elsewhere: false };
        if let Some(Key { namespace, name }) = self.admins.get(account) {
            return unclaimed(Owner::Admin { namespace: namespace.clone(), name: name.clone() });
        }
        let (mut believed, mut is_claimed_from_elsewhere) = (Vec::new(), false);
        for object in self.store.naming(Kind::User, account) {
            let (claim, key) = (object.claim(), object.target_key());
            let (here, target) = (self.reached.get(&key).unwrap_or(&self.first).viewpoint(), self.store.target(&key));
            let sameness = here.compare_claim(&claim, &target);
            if !self.holds(&claim, account) || sameness == Sameness::Different {
                continue;
            }
            // A login that only reads can claim any name.
            let is_unproven = claim.origin.as_ref().is_some_and(|origin| origin.unproven)
                && object.namespace() != self.first.key.namespace;
            if sameness == Sameness::Same && !is_unproven && here.believes_claim(object, &claim, &target) {
                // The order in which the controller would weigh them.
                believed.push((
                    (!is_own(&claim, object), !claim.owns(account), object.is_deleting(), object.seniority()),
                    object,
                ));
            } else {
                is_claimed_from_elsewhere = true;
            }
        }
        if let Some((_, object @ Object::User(user))) = believed.into_iter().min_by_key(|(rank, _)| *rank) {
            let owner = Owner::Object { namespace: object.namespace().to_owned(), name: object.name().to_owned() };
            return Found { user: Some(user), ..unclaimed(owner) };
        }
        let owner = self.left_behind.get(account).map_or(Owner::Nobody, |entry| Owner::LeftBehind {
            namespace: entry.namespace.clone(),
            name: entry.object.clone(),
            reason: entry.reason.clone(),
        });
        Found { is_claimed_from_elsewhere, ..unclaimed(owner) }
    }

    /// An intent counts only if its creation or rename has happened.
    fn holds(&self, claim: &Claim, account: &str) -> bool {
        let exists = |name: &str| self.first.observation.snapshot.has(Kind::User, name);
        claim.owns(account) || Side::BOTH.iter().any(|side| claim.holding(*side).fulfilled(exists) == Some(account))
    }
}
