//! What a pass over a user has found and done so far.

use std::rc::Rc;

use neo4j_user_shared::api::{Neo4jUser, Neo4jUserStatus, RECONCILE_ANNOTATION, UserIntent, annotation};

use super::planner::{Scope, Situation};
use crate::decide::facts::{Facts, Online};
use crate::model::account::{Desired, Provider, Wanted};
use crate::model::claim::{Claim, Claiming};
use crate::model::error::Error;
use crate::model::object::Status;
use crate::model::password::PasswordState;
use crate::model::secret::SecretContent;
use crate::model::status::{Summarised, Verdict};

pub struct State<'a> {
    pub facts: &'a Facts,
    pub online: &'a Online,
    pub user: &'a Neo4jUser,
    /// The next status, apart from its claim and its password's state.
    pub status: Neo4jUserStatus,
    pub claim: Claim,
    /// The digest of the password with which the intended account is made.
    pub intended_digest: Option<String>,
    pub situation: Situation,
    /// The old name of a rename that a crash cut short: its connections are still to be ended.
    pub former_name: Option<String>,
    /// Why the account became ours just now, if it did.
    pub adoption: Option<&'static str>,
    /// The Secret that the password comes from, if it could be read and exists.
    pub secret: Option<Rc<SecretContent>>,
    /// Why that Secret gives no password.
    pub unusable_secret: Option<Verdict>,
    /// The first refusal of a step, by Neo4j or by the API server.
    pub refusal: Option<Verdict>,
    /// The first error that may pass. What takes access away goes on, and the pass then fails with it.
    pub passing_error: Option<Error>,
    /// A reason to try again that the status tells of.
    pub reported_error: Option<Error>,
    pub has_ended_connections: bool,
}

impl<'a> State<'a> {
    /// It has no account and no password yet.
    pub fn new(facts: &'a Facts, online: &'a Online, user: &'a Neo4jUser) -> Self {
        let mut status = user.status.clone().unwrap_or_default();
        let is_just_restored = status.claim.as_ref().is_some_and(|origin| origin.uid != facts.object.uid());
        status.restored |= is_just_restored;
        let password = PasswordState::load(&status);
        // One that was locked since the restore is known, though its Secret may still be awaited.
        let is_unchecked = is_just_restored || (status.restored && !password.is_locked());
        let requested = annotation(&user.metadata, RECONCILE_ANNOTATION);
        let is_requested = requested.is_some() && requested != status.last_handled_reconcile_at.as_deref();
        // Setting a hash again changes the account each time, so that is done on request only.
        let is_hash = user.spec.password_secret_ref.as_ref().is_some_and(|reference| reference.is_hash());
        let situation = Situation {
            desired: desired(user, online),
            account: None,
            password,
            edition: online.observation.server.edition,
            scope: Scope::Restrict,
            audit: is_requested || is_unchecked || (facts.circumstances.is_audit_due && !is_hash),
            refused: Vec::new(),
        };
        Self {
            facts,
            online,
            user,
            claim: online.ownership.claim.clone(),
            intended_digest: status.intent.as_ref().and_then(|intent| intent.password_secret_hash.clone()),
            status,
            situation,
            former_name: None,
            adoption: None,
            secret: None,
            unusable_secret: None,
            refusal: None,
            passing_error: None,
            reported_error: None,
            has_ended_connections: false,
        }
    }

    /// The status as it is to be stored now.
    pub fn stored(&self) -> Status {
        let mut status = self.status.clone();
        status.set_claim(self.claim.clone());
        let intent = |username| UserIntent { username, password_secret_hash: self.intended_digest.clone() };
        status.intent = self.claim.intent.clone().map(intent);
        self.situation.password.store(&mut status);
        if self.claim.owned.is_none() {
            status.summary(None, self.facts.now()).begin("Creating the account.");
        }
        status.into()
    }
}

fn desired(user: &Neo4jUser, online: &Online) -> Desired {
    let spec = &user.spec;
    let identities =
        spec.external_auth.iter().filter_map(|auth| Some((Provider::new(&auth.provider)?, auth.id.clone())));
    Desired {
        name: user.effective_username().to_owned(),
        suspended: spec.is_suspended(),
        home: spec.effective_home_database().map(str::to_lowercase),
        password: if spec.password_secret_ref.is_some() { Wanted::Unavailable } else { Wanted::NoPassword },
        change_required: spec.require_password_change && spec.password_secret_ref.is_some(),
        external: identities.collect(),
        roles: online.roles.roles.clone(),
        grantable: online.roles.in_place.clone(),
        ..Desired::default()
    }
}
