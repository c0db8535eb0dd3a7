//! Whether another target leads to the server at hand, and how far what is seen through it can be believed.

use std::rc::Rc;

use crate::model::claim::Claim;
use crate::model::login::Login;
use crate::model::object::Object;
use crate::model::server::{Right, Server, Snapshot};
use crate::model::target::{Access, TargetState};

/// A server, as one login has just found it.
#[derive(Clone)]
pub struct Observation {
    pub login: Rc<Login>,
    pub server: Rc<Server>,
    pub snapshot: Rc<Snapshot>,
}

/// From where a server is looked at.
pub struct Viewpoint<'a> {
    pub namespace: &'a str,
    pub target: &'a TargetState,
    pub observation: &'a Observation,
}

/// The answer depends on a login or on another object's pass, and both end soon.
#[derive(Debug)]
pub struct Undecided;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Sameness {
    Same,
    Different,
    /// The other's first login is under way, and will tell.
    Pending,
    /// The other cannot log in.
    Unknown,
}

impl Viewpoint<'_> {
    pub fn address(&self) -> &str {
        self.observation.login.address()
    }

    pub fn server_id(&self) -> &str {
        &self.observation.server.identity.database_id
    }

    /// Whether `other` leads to this server, by what each last said.
    pub fn compare(&self, other: &TargetState) -> Sameness {
        if other.clone_name != self.target.clone_name {
            return Sameness::Different;
        }
        if other.address() == Some(self.address()) {
            return Sameness::Same;
        }
        match &other.identity {
            Some(identity) if identity.is_same_server(&self.observation.server.identity) => Sameness::Same,
            Some(_) => Sameness::Different,
            None if other.access == Access::Connecting => Sameness::Pending,
            None => Sameness::Unknown,
        }
    }

    /// Whether a claim of an object on the target `other` is a claim on this server.
    pub fn compare_claim(&self, claim: &Claim, other: &TargetState) -> Sameness {
        if !claim.is_on(self.server_id()) || other.clone_name != self.target.clone_name {
            return Sameness::Different;
        }
        if claim.address() == Some(self.address()) {
            return Sameness::Same;
        }
        // Its target has just been pointed elsewhere, and may come back before its status says so.
        let has_moved = claim.server_id.is_some()
            && other.identity.as_ref().is_some_and(|identity| identity.database_id != self.server_id());
        if has_moved { Sameness::Unknown } else { self.compare(other) }
    }

    /// A server describes itself, and a team can run one that lies. So what is seen from another namespace, at another
    /// address, may stop us from taking a name, and nothing else.
    pub fn trusts(&self, namespace: &str, address: Option<&str>) -> bool {
        namespace == self.namespace || address == Some(self.address())
    }

    pub fn trusts_claim(&self, claimant: &Object, claim: &Claim, target: &TargetState) -> bool {
        let address = claim.address().or(target.address());
        match self.target.share {
            _ if !target.counts(claim) => false,
            // Here the team with a server that lies is in our own namespace.
            Some(_) => address == Some(self.address()) || self.target.counts(claim),
            None => self.trusts(claimant.namespace(), address),
        }
    }

    /// Like [`Self::trusts_claim`], or else the claimant's target has this server's admin login.
    pub fn believes_claim(&self, claimant: &Object, claim: &Claim, target: &TargetState) -> bool {
        self.trusts_claim(claimant, claim, target) || (self.shares_admin_with(target) && target.counts(claim))
    }

    /// Whether the login is a namespace's own, and less than an administrator's.
    pub fn is_unproven(&self) -> bool {
        self.target.share.is_none() && !self.observation.server.allows(Right::SetPasswords)
    }

    /// Whoever holds this server's admin password gains nothing by lying about it.
    pub fn shares_admin_with(&self, other: &TargetState) -> bool {
        let admin = &self.observation.login.admin;
        admin.is_some() && other.login.as_ref().is_some_and(|login| login.admin == *admin)
    }
}
