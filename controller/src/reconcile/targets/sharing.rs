//! Keeping the targets that go through a share in step with it, with its target, and with their namespaces' labels.
//!
//! Such a target holds no login. It takes the route of the share's target, so no edit can leave it with that login and
//! without its grant.

use k8s_openapi::api::core::v1::Namespace;
use neo4j_user_shared::api::Neo4jShare;
use neo4j_user_shared::watch::{Change, Key};

use super::Targets;

impl Targets {
    pub fn change_share(&mut self, change: Change<Neo4jShare>) {
        let name = match change {
            Change::Applied(share) => {
                let name = Key::of(&share.metadata).name;
                if !self.context.store.borrow_mut().shares.insert(share) {
                    return;
                }
                name
            }
            Change::Removed(key) => {
                self.context.store.borrow_mut().shares.delete(&key.name);
                key.name
            }
            Change::Synced => return,
        };
        self.require_shared();
        self.refresh_through(&[name]);
    }

    pub fn change_namespace(&mut self, change: Change<Namespace>) {
        let (name, labels) = match change {
            Change::Applied(it) => (Key::of(&it.metadata).name, Some(it.metadata.labels.unwrap_or_default())),
            Change::Removed(key) => (key.name, None),
            Change::Synced => return,
        };
        if !self.context.store.borrow_mut().shares.set_labels(&name, labels) {
            return;
        }
        let from = self.bindings.range(Key::new(&name, "")..).map(|(key, _)| key);
        let keys: Vec<_> = from.take_while(|key| key.namespace == name).cloned().collect();
        keys.iter().for_each(|key| self.refresh(key));
    }

    /// Binds the targets of shares, in the namespaces that have been listed.
    pub(super) fn require_shared(&mut self) {
        let keys: Vec<_> = self.context.store.borrow().shares.targets().map(|(_, key)| key.clone()).collect();
        for key in keys {
            if self.is_started(&key.namespace) {
                self.require(key);
            }
        }
    }

    /// Passes news of a target on to those that have its login.
    pub(super) fn refresh_borrowers(&mut self, owner: &Key) {
        let store = self.context.store.borrow();
        let shares: Vec<_> =
            store.shares.targets().filter(|(_, key)| *key == owner).map(|it| it.0.to_owned()).collect();
        drop(store);
        if !shares.is_empty() {
            self.refresh_through(&shares);
        }
    }

    pub(super) fn forget_deleted_shares(&mut self) {
        let mut store = self.context.store.borrow_mut();
        let used = store.targets().filter_map(|(_, target)| target.share_name());
        let used: std::collections::BTreeSet<_> = used.map(str::to_owned).collect();
        store.shares.forget_deleted(|name| used.contains(name));
    }

    fn refresh_through(&mut self, shares: &[String]) {
        let store = self.context.store.borrow();
        let is_among = |name: Option<&str>| shares.iter().any(|share| Some(share.as_str()) == name);
        let through =
            self.bindings.iter().filter(|(key, it)| is_among(it.share()) || is_among(store.target(key).share_name()));
        let keys: Vec<_> = through.map(|(key, _)| key.clone()).collect();
        drop(store);
        keys.iter().for_each(|key| self.refresh(key));
    }
}
