//! What a status says that its object owns. `decide::ownership` says whether that holds.

use neo4j_user_shared::api::{ClaimOrigin, FormerClaim, Neo4jRoleStatus, Neo4jUserStatus, UserIntent};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Claim {
    pub owned: Option<String>,
    /// A name that was about to be made or taken.
    pub intent: Option<String>,
    /// The server on which both hold. None for what the Go operator left: that holds on the first server we see.
    pub server_id: Option<String>,
    /// None in a status of an earlier release.
    pub origin: Option<ClaimOrigin>,
    pub former: Vec<FormerClaim>,
}

impl Claim {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.owned.as_deref().into_iter().chain(self.intent.as_deref())
    }

    pub fn is_empty(&self) -> bool {
        self.owned.is_none() && self.intent.is_none()
    }

    pub fn has(&self, name: &str) -> bool {
        self.names().any(|claimed| claimed == name)
    }

    pub fn is_on(&self, server_id: &str) -> bool {
        self.server_id.as_deref().is_none_or(|recorded| recorded == server_id)
    }

    pub fn address(&self) -> Option<&str> {
        self.origin.as_ref().map(|origin| origin.address.as_str())
    }

    pub fn was_handed_over_by(&self, uid: &str) -> bool {
        self.origin.as_ref().is_some_and(|origin| origin.handed_over_by.as_deref() == Some(uid))
    }

    /// The name that an interrupted creation or rename did take, given which names exist.
    pub fn fulfilled(&self, exists: impl Fn(&str) -> bool) -> Option<&str> {
        let is_old_name_gone = !self.owned.as_deref().is_some_and(&exists);
        self.intent.as_deref().filter(|intent| exists(intent) && is_old_name_gone)
    }
}

/// A status that stores a [`Claim`].
pub trait Claiming {
    fn claim(&self) -> Claim;
    /// A claim on no name is stored without its server and its origin.
    fn set_claim(&mut self, claim: Claim);
}

impl Claiming for Neo4jUserStatus {
    fn claim(&self) -> Claim {
        Claim {
            owned: self.username.clone(),
            intent: self.intent.as_ref().map(|intent| intent.username.clone()),
            server_id: self.server_id.clone(),
            origin: self.claim.clone(),
            former: self.former_claims.clone(),
        }
    }

    fn set_claim(&mut self, claim: Claim) {
        let has_names = !claim.is_empty();
        self.username = claim.owned;
        // An intent that stays keeps the digest of its password.
        if self.intent.as_ref().map(|intent| &intent.username) != claim.intent.as_ref() {
            self.intent = claim.intent.map(|username| UserIntent { username, password_secret_hash: None });
        }
        self.server_id = claim.server_id.filter(|_| has_names);
        self.claim = claim.origin.filter(|_| has_names);
        self.former_claims = claim.former;
    }
}

impl Claiming for Neo4jRoleStatus {
    fn claim(&self) -> Claim {
        Claim {
            owned: self.name.clone(),
            intent: self.intent.clone(),
            server_id: self.server_id.clone(),
            origin: self.claim.clone(),
            former: self.former_claims.clone(),
        }
    }

    fn set_claim(&mut self, claim: Claim) {
        let has_names = !claim.is_empty();
        self.name = claim.owned;
        self.intent = claim.intent;
        self.server_id = claim.server_id.filter(|_| has_names);
        self.claim = claim.origin.filter(|_| has_names);
        self.former_claims = claim.former;
    }
}
