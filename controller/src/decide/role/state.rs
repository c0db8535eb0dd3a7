//! What a pass over a role has found and done so far, and the status that comes of it.

use neo4j_user_shared::api::{Neo4jRole, Neo4jRoleStatus};
use neo4j_user_shared::role_names::is_built_in;

use super::editing::Held;
use crate::decide::facts::{Facts, Online};
use crate::decide::ownership::Source;
use crate::model::claim::{Claim, Claiming};
use crate::model::object::{Kind, Status};
use crate::model::role::Rows;
use crate::model::rotation::Side;
use crate::model::server::Right;
use crate::model::status::{CONNECTION_FAILED, Phase, Summarised, VALIDATION_FAILED, Verdict};
use crate::model::text::list;

pub struct State<'a> {
    pub facts: &'a Facts,
    pub online: &'a Online,
    pub role: &'a Neo4jRole,
    /// The next status, apart from its claim.
    pub status: Neo4jRoleStatus,
    pub claim: Claim,
    /// The privileges of the role that the object owns.
    pub held: Held,
    pub is_adopted: bool,
}

/// The object's claim, with its intent resolved.
pub fn settled_claim(online: &Online) -> Claim {
    let mut claim = online.ownership.claim.clone();
    if let Some(name) = claim.holding(Side::Primary).fulfilled(|name| online.observation.snapshot.has(Kind::Role, name))
    {
        claim.owned = Some(name.to_owned());
    }
    claim.intent = None;
    claim
}

/// What the status remembers was about another role, or about another object's list.
pub fn forget_applied(status: &mut Neo4jRoleStatus) {
    status.applied_digest = None;
    status.applied_privileges.clear();
}

impl<'a> State<'a> {
    pub fn new(facts: &'a Facts, online: &'a Online, role: &'a Neo4jRole) -> Self {
        let (mut status, claim) = (role.status.clone().unwrap_or_default(), settled_claim(online));
        status.orphaned = facts.is_orphaning;
        let is_adopted = claim.owned.is_some() && online.ownership.source != Source::Status;
        if is_adopted || claim.owned.is_none() {
            forget_applied(&mut status);
        }
        let rows = claim.owned.as_ref().and_then(|name| online.observation.snapshot.privileges.get(name)).cloned();
        Self { facts, online, role, status, claim, held: Held { rows, ..Held::default() }, is_adopted }
    }

    pub fn stored(&self) -> Status {
        let mut status = self.status.clone();
        status.set_claim(self.claim.clone());
        if self.claim.owned.is_none() {
            status.summary(None, self.facts.now()).begin("Creating the role.");
        }
        status.into()
    }

    pub fn name(&self) -> &str {
        self.claim.owned.as_deref().unwrap_or(self.role.effective_name())
    }

    pub fn applied(&self) -> Rows {
        self.status.applied_privileges.iter().cloned().collect()
    }

    pub fn unfit(&self) -> Option<Verdict> {
        let (name, observation) = (self.name(), &self.online.observation);
        if self.online.unfit.is_some() {
            return self.online.unfit.clone();
        }
        let (reason, message) = if name != self.role.effective_name() {
            let remedy = format!("Set it back to {name}, and make a new Neo4jRole for the new name.");
            (VALIDATION_FAILED, format!("spec.name cannot change. {remedy}"))
        } else if observation.snapshot.immutable_roles.contains(name) {
            let message =
                format!("Neo4j marks the role {name} as one that cannot be changed. Use another name, with copyOf.");
            (Kind::Role.sync_failed(), message)
        } else if !observation.server.allows(Right::ReadPrivileges) {
            let message = "The admin account cannot manage roles: missing privilege: SHOW PRIVILEGE. Grant it that; on \
                           Aura, roles need the tier Business Critical.";
            (CONNECTION_FAILED, message.to_owned())
        } else {
            return None;
        };
        Some(Phase::Failed.because(reason, message))
    }

    /// Takes over the wanted name if that exists and may be taken. Otherwise says what is in the way, if anything.
    pub fn extend_claim(&mut self) -> Option<Verdict> {
        let (object, name) = (&self.facts.object, self.role.effective_name());
        if self.claim.owned.is_some() {
            return None;
        }
        if self.online.ownership.obstacle.is_some() {
            return self.online.ownership.obstacle.clone();
        }
        let existing = self.online.observation.snapshot.privileges.get(name)?;
        if !object.adopts() || object.is_deleting() {
            let field = if is_built_in(name) { "adoptBuiltin" } else { "adoptExisting" };
            let message =
                format!("The role {name} exists already and is not this object's. Set spec.{field} to take it over.");
            return Some(Phase::Failed.because(Kind::Role.sync_failed(), message));
        }
        self.claim.owned = Some(name.to_owned());
        self.held.rows = Some(existing.clone());
        self.is_adopted = true;
        None
    }

    /// The verdict for a role that holds what its list lacks, and cannot lose it.
    pub fn stuck(&self) -> Option<Verdict> {
        let why = self.held.complaint.as_ref().filter(|_| self.role.spec.enforce_privileges)?;
        let message = format!(
            "Cannot revoke {}: {why}. The rest of the list is applied. Revoke it by hand, or drop the role to have it made anew.",
            list(&self.held.stuck)
        );
        Some(Phase::Failed.because(Kind::Role.sync_failed(), message))
    }

    pub fn conclude(&mut self, obstacle: Option<Verdict>) {
        let applied = self.applied();
        let is_readable = self.online.observation.server.allows(Right::ReadPrivileges);
        let observed = if is_readable { self.held.all() } else { applied.clone() };
        let differences = list(observed.symmetric_difference(&applied));
        let has_drifted = self.status.applied_digest.is_some() && !differences.is_empty();
        self.status.privilege_drift = has_drifted;
        self.status.unlisted_privileges = observed.difference(&applied).cloned().collect();

        let is_synced = obstacle.is_none() && !has_drifted;
        let ready = || Phase::Ready.because("RoleReady", format!("The role {} is ready.", self.name()));
        let verdict = obstacle.unwrap_or_else(ready);
        let mut summary = self.status.summary(self.role.metadata.generation, self.facts.now());
        summary.conclude(&verdict);
        let (reason, message) = if is_synced {
            ("PrivilegesMatch", "The role holds exactly the listed and copied privileges.".to_owned())
        } else if has_drifted {
            ("PrivilegesDrifted", format!("Neo4j and appliedPrivileges differ in: {differences}."))
        } else {
            ("PrivilegesDrifted", verdict.message)
        };
        summary.set("PrivilegesSynced", is_synced, reason, &message);
        summary.target(self.facts.target.fault().as_deref());
    }
}
