//! The first listing of the watches and the first read of the key, for which work waits.

use std::collections::HashMap;

use neo4j_user_shared::watch;

use super::targets::Targets;
use crate::kubernetes::watches::{CLUSTER_KINDS_TO_SYNC, KINDS_TO_SYNC, Scope};

pub struct Listing {
    /// For each scope in which work has not started, how many kinds are still to be listed.
    unsynced: HashMap<Scope, usize>,
    unsynced_in_cluster: usize,
    has_tried_key: bool,
    is_out_of_patience: bool,
}

impl Listing {
    pub fn new(namespaces: &[String]) -> Self {
        let scopes = watch::scopes(namespaces).into_iter().map(|scope| scope.map(str::to_owned));
        Self {
            unsynced: scopes.map(|scope| (scope, KINDS_TO_SYNC)).collect(),
            unsynced_in_cluster: CLUSTER_KINDS_TO_SYNC,
            has_tried_key: false,
            is_out_of_patience: false,
        }
    }

    pub fn is_patient(&self) -> bool {
        !self.is_out_of_patience
    }

    /// One kind has been listed in this scope.
    pub fn note_synced(&mut self, scope: Scope, targets: &mut Targets) {
        self.unsynced.entry(scope).and_modify(|kinds| *kinds -= 1);
        self.start_work(targets);
    }

    /// One of the kinds that are in no scope has been listed.
    pub fn note_synced_in_cluster(&mut self, targets: &mut Targets) {
        self.unsynced_in_cluster -= 1;
        self.start_work(targets);
    }

    /// The first read of the key has ended. If it failed, work starts with a provisional one.
    pub fn note_key(&mut self, targets: &mut Targets) {
        if !self.has_tried_key {
            self.has_tried_key = true;
            self.start_work(targets);
        }
    }

    /// From now on, each scope starts as soon as it is listed.
    pub fn stop_waiting(&mut self, targets: &mut Targets) {
        self.is_out_of_patience = true;
        self.start_work(targets);
    }

    fn start_work(&mut self, targets: &mut Targets) {
        let knows_shares = self.unsynced_in_cluster == 0;
        let is_complete = knows_shares && self.has_tried_key && self.unsynced.values().all(|kinds| *kinds == 0);
        if !is_complete && self.is_patient() {
            return;
        }
        let listed = self.unsynced.extract_if(|_, kinds| *kinds == 0).map(|(scope, _)| scope);
        targets.start(listed.collect(), knows_shares);
        if self.is_out_of_patience {
            targets.stop_waiting();
        }
    }
}
