//! What keeps an object from being acted on, whatever accounts and roles there are.

use neo4j_user_shared::api::{Neo4jUser, PAUSED_ANNOTATION, is_paused};
use neo4j_user_shared::role_names::PUBLIC;

use crate::model::object::Object;
use crate::model::server::Edition;
use crate::model::status::{EDITION_UNSUPPORTED, PAUSED, Phase, VALIDATION_FAILED, Verdict};
use crate::model::target::TargetState;
use crate::model::text::list;

/// Why the object is invalid, or asks for something that its target cannot give.
pub fn unfit(object: &Object, target: &TargetState, edition: Edition) -> Option<Verdict> {
    if let Some(verdict) = Verdict::invalid(&object.findings()) {
        return Some(verdict);
    }
    match (object, edition) {
        (Object::User(user), Edition::Community) => misuses_admin(object, target).or_else(|| needs_enterprise(user)),
        (Object::User(_), Edition::Enterprise) => misuses_admin(object, target),
        (Object::Role(_), Edition::Community) => {
            let message = "Neo4j Community has no roles. Delete this object, or use Enterprise.";
            Some(Phase::Failed.because(EDITION_UNSUPPORTED, message))
        }
        (Object::Role(_), Edition::Enterprise) => None,
    }
}

pub fn paused(object: &Object) -> Option<Verdict> {
    if !is_paused(object.metadata()) {
        return None;
    }
    let waiting = if object.is_deleting() { "Its deletion waits" } else { "Changes wait" };
    let message = format!("Paused. {waiting} until the annotation {PAUSED_ANNOTATION} is removed.");
    Some(Phase::Pending.because(PAUSED, message))
}

fn misuses_admin(user: &Object, target: &TargetState) -> Option<Verdict> {
    // A team is not told which account is the admin's. It is kept from it as from any that it may not take.
    let is_known_as_admin = |name: &&String| target.is_admin(name) && target.share.is_none();
    let message = if let Some(name) = user.wanted_names().iter().find(is_known_as_admin) {
        format!("{name} is the target's admin account, which is never managed. Choose another username.")
    } else {
        let secret = target.admin_secret.as_deref().filter(|secret| user.secrets().contains(secret))?;
        format!("{secret} is the target's admin Secret. Give this user a Secret of its own.")
    };
    Some(Phase::Failed.because(VALIDATION_FAILED, message))
}

fn needs_enterprise(user: &Neo4jUser) -> Option<Verdict> {
    let spec = &user.spec;
    let needs = [
        ("roles", spec.roles.iter().any(|role| role != PUBLIC)),
        ("temporaryRoles", !spec.temporary_roles.is_empty()),
        ("homeDatabase", spec.effective_home_database().is_some()),
        ("externalAuth", !spec.external_auth.is_empty()),
    ];
    let fields = list(needs.into_iter().filter(|(_, used)| *used).map(|(field, _)| field));
    if fields.is_empty() {
        return None;
    }
    let message = format!(
        "Neo4j Community does not support {fields}, and gives every account full access. Remove that, or use Enterprise."
    );
    Some(Phase::Failed.because(EDITION_UNSUPPORTED, message))
}
