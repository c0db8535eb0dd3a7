//! Holds a user to a policy's limits on time: its own lifetime, its password's age, and its temporary roles.

use std::time::Duration;

use super::{Compiled, roles::aliased};
use crate::{
    api::{Neo4jUser, Neo4jUserSpec, TemporaryRole},
    rules::{Facts, Finding, Lookup, catalog::*, names::is_role_name, quoted},
    time::{after, ambiguity, in_days, parse_duration, parse_time},
};

/// A limit as the policy spells it. One that cannot be read allows no time at all.
fn limit(text: &str) -> Duration {
    parse_duration(text).unwrap_or_default()
}

fn is_beyond(time: &str, most: &str, facts: &Facts) -> bool {
    parse_time(time).zip(facts.now).is_some_and(|(time, now)| time > after(now, limit(most)))
}

impl Compiled {
    pub(super) fn lifetime(&self, spec: &Neo4jUserSpec, facts: &Facts) -> Option<Finding> {
        let most = self.spec.max_lifetime.as_deref().filter(|most| !most.is_empty())?;
        let objection = format!("allows an account for at most {}; set expiresAt no further off", quoted(most));
        let is_too_long = spec.effective_expires_at().is_none_or(|time| is_beyond(time, most, facts));
        is_too_long.then(|| self.breach(POLICY_LIFETIME, "spec.expiresAt", objection))
    }

    pub(super) fn password_age(&self, user: &Neo4jUser, facts: &Facts) -> Option<Finding> {
        let most = self.spec.max_password_age.as_deref().filter(|most| !most.is_empty())?;
        let reference = user.spec.password_secret_ref.as_ref()?;
        let every = reference.generate.as_ref().and_then(|generate| generate.effective_rotate_every());
        let is_often_enough = every.is_some_and(|every| every <= limit(most));
        // The remedy repeats it, so it must be one that a user may write.
        let most = quoted(&if ambiguity(most).is_some() { in_days(limit(most)) } else { most.to_owned() });
        if is_often_enough {
            let Some(Lookup::Found(secret)) = facts.secrets.get(&reference.name) else { return None };
            // An heir is given the Secret that was generated for the object before it.
            let is_rotated = secret.generated_for.is_some()
                && (secret.generated_for == user.metadata.name || user.spec.adopt_existing);
            let objection = format!(
                "allows a password for at most {most}, and Secret {} is never rotated, since it was not generated for \
                 this user; name one that does not exist",
                quoted(&reference.name)
            );
            return (!is_rotated).then(|| self.breach(POLICY_PASSWORD_AGE, "spec.passwordSecretRef.name", objection));
        }
        let objection = format!("allows a password for at most {most}; set generate, with rotateEvery: {most} or less");
        Some(self.breach(POLICY_PASSWORD_AGE, "spec.passwordSecretRef.generate.rotateEvery", objection))
    }

    /// Judged like an entry of `roles`, unless `allowedTemporaryRoles` has every refused role that it can mean.
    pub(super) fn temporary_role(&self, index: usize, role: &TemporaryRole, facts: &Facts) -> Option<Finding> {
        let (field, entry) = (format!("spec.temporaryRoles[{index}].name"), role.name.as_str());
        if parse_time(&role.expires_at).zip(facts.now).is_some_and(|(time, now)| time <= now) {
            return None;
        }
        let refusal = self.role_entry(&field, entry, facts)?;
        // With its time, so that no edit of it is excused as an old breach.
        let subject = format!("{entry} {}", role.expires_at);
        let Some(most) = self.longest_hold(&field, entry, facts) else {
            return Some(refusal.about(&subject));
        };
        let objection = format!("allows role {} for at most {}; give an earlier time", quoted(entry), quoted(most));
        let field = format!("spec.temporaryRoles[{index}].expiresAt");
        is_beyond(&role.expires_at, most, facts)
            .then(|| self.breach(POLICY_TEMPORARY_ROLE, &field, objection).about(&subject))
    }

    /// The shortest `maxDuration` of the refused roles that the entry can mean. None unless each of them has one.
    fn longest_hold(&self, field: &str, entry: &str, facts: &Facts) -> Option<&str> {
        let mut meanings = Vec::from_iter(aliased(entry, facts).map(|role| role.name.as_str()));
        if is_role_name(entry) {
            meanings.push(entry);
        }
        let mut limits = Vec::new();
        for name in meanings {
            if self.role(field, name, &facts.roles).is_some() || self.dbms_role(field, name, facts).is_some() {
                limits.push(self.temporary_limit(name)?);
            }
        }
        limits.into_iter().min_by_key(|most| limit(most))
    }

    fn temporary_limit(&self, role: &str) -> Option<&str> {
        let allowed = self.spec.allowed_temporary_roles.iter().flatten().find(|allowed| allowed.name == role)?;
        Some(&allowed.max_duration)
    }
}
