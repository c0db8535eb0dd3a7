//! A target that was logged in to, and whether another leads to the same server.

use std::rc::Rc;

use neo4j_user_shared::watch::Key;

use crate::decide::peers::{Observation, Sameness, Viewpoint};
use crate::model::server::Authorization;
use crate::model::target::TargetState;

/// A target that was logged in to, and what was read there.
pub struct Reached {
    pub key: Key,
    pub target: Rc<TargetState>,
    pub observation: Observation,
    pub authorization: Rc<Authorization>,
}

impl Reached {
    pub fn viewpoint(&self) -> Viewpoint<'_> {
        Viewpoint { namespace: &self.key.namespace, target: &self.target, observation: &self.observation }
    }

    /// Ids are not enough. A team can run a server that repeats them, and all the accounts too. A clone of a disk also
    /// has the admin's password, and accounts of its own since.
    pub fn is_same_server(&self, other: &Self) -> bool {
        let here = self.viewpoint();
        if here.compare(&other.target) != Sameness::Same {
            return false;
        }
        let shows_the_same = || {
            self.observation.snapshot.accounts == other.observation.snapshot.accounts
                && self.authorization == other.authorization
        };
        other.target.address() == Some(here.address()) || (here.shares_admin_with(&other.target) && shows_the_same())
    }
}
