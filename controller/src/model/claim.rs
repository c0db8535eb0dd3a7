//! What a status says that its object owns. `decide::ownership` says whether that holds.

use neo4j_user_shared::api::{ClaimOrigin, FormerClaim, Neo4jRoleStatus, Neo4jUserStatus, PasswordDigest, UserIntent};

use super::digest::from_fields;
use super::rotation::Side;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Claim {
    pub owned: Option<String>,
    /// A name that was about to be made or taken.
    pub intent: Option<String>,
    /// The same two for the second account of a user with an overlap.
    pub alternate: Holding,
    /// The server on which they hold. None for what the Go operator left: that holds on the first server we see.
    pub server_id: Option<String>,
    /// None in a status of an earlier release.
    pub origin: Option<ClaimOrigin>,
    pub former: Vec<FormerClaim>,
}

/// The part of a claim that is about one account or role.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Holding {
    pub owned: Option<String>,
    pub intent: Option<String>,
}

impl Holding {
    /// The name that an interrupted creation or rename did take, given which names exist.
    pub fn fulfilled(&self, exists: impl Fn(&str) -> bool) -> Option<&str> {
        let is_old_name_gone = !self.owned.as_deref().is_some_and(&exists);
        self.intent.as_deref().filter(|intent| exists(intent) && is_old_name_gone)
    }
}

impl Claim {
    pub fn holding(&self, side: Side) -> Holding {
        match side {
            Side::Primary => Holding { owned: self.owned.clone(), intent: self.intent.clone() },
            Side::Alternate => self.alternate.clone(),
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        [&self.owned, &self.intent, &self.alternate.owned, &self.alternate.intent]
            .into_iter()
            .flatten()
            .map(String::as_str)
    }

    /// Without those that it only intends to take.
    pub fn owned_names(&self) -> impl Iterator<Item = &str> {
        self.owned.as_deref().into_iter().chain(self.alternate.owned.as_deref())
    }

    pub fn owns(&self, name: &str) -> bool {
        self.owned_names().any(|owned| owned == name)
    }

    pub fn give_up(&mut self, name: &str) {
        for slot in [&mut self.owned, &mut self.intent, &mut self.alternate.owned, &mut self.alternate.intent] {
            slot.take_if(|claimed| claimed == name);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.names().next().is_none()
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
}

pub fn former_names(former: &FormerClaim) -> impl Iterator<Item = &String> {
    [&former.name, &former.intent, &former.alternate_name, &former.alternate_intent].into_iter().flatten()
}

fn stored_intent(status: &Neo4jUserStatus, side: Side) -> Option<&UserIntent> {
    match side {
        Side::Primary => status.intent.as_ref(),
        Side::Alternate => status.alternate.as_ref()?.intent.as_ref(),
    }
}

/// The digest of the password with which the intended account is made.
pub fn intended_digest(status: &Neo4jUserStatus, side: Side) -> Option<PasswordDigest> {
    let intent = stored_intent(status, side)?;
    from_fields(&intent.password_secret_hash, &intent.password_hash_key)
}

/// An intent that stays keeps the digest of its password.
fn set_intent(stored: &mut Option<UserIntent>, name: Option<String>) {
    if stored.as_ref().map(|intent| &intent.username) != name.as_ref() {
        *stored = name.map(|username| UserIntent { username, ..UserIntent::default() });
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
            alternate: Holding {
                owned: self.alternate.as_ref().and_then(|alternate| alternate.username.clone()),
                intent: stored_intent(self, Side::Alternate).map(|intent| intent.username.clone()),
            },
            server_id: self.server_id.clone(),
            origin: self.claim.clone(),
            former: self.former_claims.clone(),
        }
    }

    fn set_claim(&mut self, claim: Claim) {
        let has_names = !claim.is_empty();
        self.username = claim.owned;
        set_intent(&mut self.intent, claim.intent);
        if claim.alternate == Holding::default() {
            self.alternate = None;
        } else {
            let alternate = self.alternate.get_or_insert_default();
            alternate.username = claim.alternate.owned;
            set_intent(&mut alternate.intent, claim.alternate.intent);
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
            alternate: Holding::default(),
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
