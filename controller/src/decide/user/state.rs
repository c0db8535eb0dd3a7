//! What a pass over a user has found and done so far.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

use neo4j_user_shared::api::{
    Neo4jUser, Neo4jUserStatus, PasswordDigest, RECONCILE_ANNOTATION, UserIntent, annotation,
};

use super::digests;
use super::planner::{Scope, Situation};
use crate::decide::expiry::is_shut_out;
use crate::decide::facts::{Facts, Online};
use crate::decide::password::{self, PasswordEvent};
use crate::model::account::{Account, Credential, Desired, Provider, Wanted};
use crate::model::claim::{Claim, Claiming, Holding, intended_digest};
use crate::model::digest::to_fields;
use crate::model::error::Error;
use crate::model::object::Status;
use crate::model::password::PasswordState;
use crate::model::rotation::{Rotation, Side};
use crate::model::secret::SecretContent;
use crate::model::status::{Summarised, Verdict};

/// It is indexed by [`Side`].
pub struct State<'a> {
    pub facts: &'a Facts,
    pub online: &'a Online,
    pub user: &'a Neo4jUser,
    /// The next status, apart from its claim and its passwords' states.
    pub status: Neo4jUserStatus,
    accounts: [AccountState; 2],
    /// The Secret that the password comes from, if it could be read and exists.
    pub secret: Option<Rc<SecretContent>>,
    /// The Secret that it names was generated for another account, and counts as none.
    pub is_secret_taken: bool,
    /// The password in that Secret.
    pub current: Option<Credential>,
    /// The one that a rotation has stored beside it.
    pub next: Option<Credential>,
    pub rotation: Rotation,
    /// Why that Secret gives no password.
    pub unusable_secret: Option<Verdict>,
    /// Why its share lets it gain nothing.
    pub outside_grant: Option<Verdict>,
    /// The first refusal of a step, by Neo4j or by the API server.
    pub refusal: Option<Verdict>,
    /// The first error that may pass. What takes access away goes on, and the pass then fails with it.
    pub passing_error: Option<Error>,
    /// A reason to try again that the status tells of.
    pub reported_error: Option<Error>,
}

/// The part that is about one account.
pub struct AccountState {
    pub holding: Holding,
    /// The digest of the password with which the intended account is made.
    pub intended_digest: Option<PasswordDigest>,
    pub situation: Situation,
    /// The old name of a rename that a crash cut short: its connections are still to be ended.
    pub former_name: Option<String>,
    /// Why the account became ours just now, if it did.
    pub adoption: Option<&'static str>,
    pub has_ended_connections: bool,
}

impl<'a> State<'a> {
    /// It has no account and no password yet.
    pub fn new(facts: &'a Facts, online: &'a Online, user: &'a Neo4jUser) -> Self {
        let mut status = stored_status(facts, user);
        let is_just_restored = is_just_restored(user);
        status.restored |= is_just_restored;
        status.orphaned = facts.is_orphaning;
        let requested = annotation(&user.metadata, RECONCILE_ANNOTATION);
        let is_requested = requested.is_some() && requested != status.last_handled_reconcile_at.as_deref();
        // Setting a hash again changes the account each time, so that is done on request only.
        let is_hash = user.spec.password_secret_ref.as_ref().is_some_and(|reference| reference.is_hash());
        let account = |side| {
            let mut password = PasswordState::load(&status, side);
            // The account may have been opened since the backup.
            if is_just_restored && password.is_locked() {
                password = password::next(&password, &PasswordEvent::AboutToChange);
            }
            // One that was locked since the restore is known, though its Secret may still be awaited.
            let is_unchecked = status.restored && !password.is_locked();
            let situation = Situation {
                desired: desired(facts, online, user, side),
                account: None,
                password,
                replaced: if side == Side::Primary { status.replaced_passwords.clone() } else { Vec::new() },
                edition: online.observation.server.edition,
                scope: Scope::Restrict,
                audit: is_requested || is_unchecked || (facts.circumstances.is_audit_due && !is_hash),
                refused: Vec::new(),
            };
            AccountState {
                holding: online.ownership.claim.holding(side),
                intended_digest: intended_digest(&status, side),
                situation,
                former_name: None,
                adoption: None,
                has_ended_connections: false,
            }
        };
        Self {
            facts,
            online,
            user,
            accounts: Side::BOTH.map(account),
            status,
            secret: None,
            is_secret_taken: false,
            current: None,
            next: None,
            rotation: Rotation::default(),
            unusable_secret: None,
            outside_grant: None,
            refusal: None,
            passing_error: None,
            reported_error: None,
        }
    }

    /// Whether the spec asks for this account.
    pub fn wants(&self, side: Side) -> bool {
        side == Side::Primary || self.user.spec.overlap().is_some()
    }

    /// The accounts that it asks for or still has, the active one first.
    pub fn sides(&self) -> Vec<Side> {
        let both = [self.rotation.active, self.rotation.active.other()];
        both.into_iter().filter(|side| self.wants(*side) || self[*side].situation.account.is_some()).collect()
    }

    /// That of the account whose password the Secret holds.
    pub fn active(&self) -> &Situation {
        &self[self.rotation.active].situation
    }

    /// Those that it owns and that exist.
    pub fn accounts(&self) -> impl Iterator<Item = &Account> {
        self.accounts.iter().filter_map(|account| account.situation.account.as_ref())
    }

    pub fn held_roles(&self) -> BTreeSet<String> {
        self.accounts().flat_map(|account| account.roles.iter().cloned()).collect()
    }

    pub fn held_temporary_roles(&self) -> Vec<String> {
        self.held_roles().intersection(&self.online.roles.temporary).cloned().collect()
    }

    /// The narrower of its accounts' scopes.
    pub fn scope(&self) -> Scope {
        self[Side::Primary].situation.scope.max(self[Side::Alternate].situation.scope)
    }

    pub fn set_scope(&mut self, scope: Scope) {
        self.accounts.iter_mut().for_each(|account| account.situation.scope = scope);
    }

    pub fn claim(&self) -> Claim {
        let Holding { owned, intent } = self[Side::Primary].holding.clone();
        Claim { owned, intent, alternate: self[Side::Alternate].holding.clone(), ..self.online.ownership.claim.clone() }
    }

    /// The status as it is to be stored now.
    pub fn stored(&self) -> Status {
        let mut status = self.status.clone();
        status.set_claim(self.claim());
        let intent = |side: Side| {
            let username = self[side].holding.intent.clone()?;
            let (password_secret_hash, password_hash_key) = to_fields(self[side].intended_digest.as_ref());
            Some(UserIntent { username, password_secret_hash, password_hash_key })
        };
        status.intent = intent(Side::Primary);
        if let Some(alternate) = &mut status.alternate {
            alternate.intent = intent(Side::Alternate);
        }
        for side in Side::BOTH {
            self[side].situation.password.store(&mut status, side);
        }
        status.replaced_passwords.clone_from(&self[Side::Primary].situation.replaced);
        if self[Side::Primary].holding.owned.is_none() {
            status.summary(None, self.facts.now()).begin("Creating the account.");
        }
        status.into()
    }
}

impl Index<Side> for State<'_> {
    type Output = AccountState;

    fn index(&self, side: Side) -> &AccountState {
        &self.accounts[side as usize]
    }
}

impl IndexMut<Side> for State<'_> {
    fn index_mut(&mut self, side: Side) -> &mut AccountState {
        &mut self.accounts[side as usize]
    }
}

/// Its status as the pass found it, with no plain digest.
pub fn stored_status(facts: &Facts, user: &Neo4jUser) -> Neo4jUserStatus {
    let mut status = user.status.clone().unwrap_or_default();
    digests::rewrite_plain(facts, user, &mut status);
    status
}

/// Whether its status was written for another object.
pub fn is_just_restored(user: &Neo4jUser) -> bool {
    let origin = user.status.as_ref().and_then(|status| status.claim.as_ref());
    origin.is_some_and(|origin| Some(&origin.uid) != user.metadata.uid.as_ref())
}

fn desired(facts: &Facts, online: &Online, user: &Neo4jUser, side: Side) -> Desired {
    let spec = &user.spec;
    let alike = Desired {
        suspended: is_shut_out(spec, facts.now()),
        home: spec.effective_home_database().map(str::to_lowercase),
        password: Wanted::Unavailable,
        roles: online.roles.roles.clone(),
        grantable: online.roles.in_place.clone(),
        lapsed: &online.roles.temporary - &online.roles.roles,
        ..Desired::default()
    };
    if side == Side::Alternate {
        return Desired { name: user.alternate_username().unwrap_or_default(), ..alike };
    }
    let identities =
        spec.external_auth.iter().filter_map(|auth| Some((Provider::new(&auth.provider)?, auth.id.clone())));
    Desired {
        name: user.effective_username().to_owned(),
        change_required: spec.require_password_change && spec.password_secret_ref.is_some(),
        external: identities.collect(),
        ..alike
    }
}
