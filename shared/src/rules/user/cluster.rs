//! What can be said of a Neo4jUser given its target, its Secret and the other users.

use super::{CONNECTION_SECRET_NAME, PASSWORD_NAME, PASSWORD_REF, USERNAME};
use crate::{
    api::{Neo4jUser, PasswordSecretRef},
    password::{Password, PasswordError},
    role_names::PUBLIC,
    rules::{
        Claim, Facts, Finding, Lookup,
        catalog::*,
        quoted, references,
        rivals::{Wish, name_taken, secret_taken},
    },
    target::Target,
};

/// The default of `dbms.security.auth_minimum_password_length`.
const NEO4J_MIN_PASSWORD_LENGTH: usize = 8;

/// Returns the plaintext password, if it is known, for policies to measure.
pub fn check(user: &Neo4jUser, facts: &Facts, findings: &mut Vec<Finding>) -> Option<Password> {
    if let Some(target) = references::target(&user.spec.cluster_ref, facts, findings) {
        admin(user, target, facts, findings);
        if target.community {
            community(user, target, findings);
        }
    }
    rivals(user, facts, findings);
    let reference = user.spec.password_secret_ref.as_ref()?;
    if will_be_generated(user, reference, facts) { None } else { password(reference, facts, findings) }
}

/// The controller makes a missing Secret, and fills a missing value into one that it made for this object.
fn will_be_generated(user: &Neo4jUser, reference: &PasswordSecretRef, facts: &Facts) -> bool {
    reference.generate.is_some()
        && match facts.secrets.get(&reference.name) {
            Some(Lookup::Found(data)) => {
                let is_ours = data.generated_for.is_some() && data.generated_for == user.metadata.name;
                is_ours && data.get(reference.effective_key()).is_none_or(<[u8]>::is_empty)
            }
            _ => true,
        }
}

fn admin(user: &Neo4jUser, target: &Target, facts: &Facts, findings: &mut Vec<Finding>) {
    let described = references::described(target);
    if let Some(name) = user.account_names().find(|name| facts.admin_username.as_deref().map(str::trim) == Some(name)) {
        let message = format!("{} is the admin account of {described}; choose another username", quoted(&name));
        findings.push(Finding::new(ADMIN_ACCOUNT, USERNAME, message));
    }
    let Some(admin_secret) = &target.admin_secret else { return };
    let named = [
        (PASSWORD_NAME, user.spec.password_secret_ref.as_ref().map(|reference| &reference.name)),
        (CONNECTION_SECRET_NAME, user.spec.connection_secret.as_ref().map(|secret| &secret.name)),
    ];
    let is_refused = facts.refused.iter().any(|usage| usage.name == *admin_secret);
    for (field, _) in named.into_iter().filter(|(_, name)| *name == Some(admin_secret) && !is_refused) {
        let message = format!("{} is the admin Secret of {described}; use another Secret", quoted(admin_secret));
        findings.push(Finding::new(ADMIN_SECRET, field, message));
    }
}

fn community(user: &Neo4jUser, target: &Target, findings: &mut Vec<Finding>) {
    let spec = &user.spec;
    let has_roles = spec.roles.iter().any(|role| role != PUBLIC);
    for (is_asked, field, feature, remedy) in [
        (has_roles, "spec.roles", "roles", "remove them, knowing that every account there has full access"),
        (!spec.temporary_roles.is_empty(), "spec.temporaryRoles", "roles", "remove them, and use expiresAt"),
        (spec.effective_home_database().is_some(), "spec.homeDatabase", "home databases", "remove it"),
        (!spec.external_auth.is_empty(), "spec.externalAuth", "external providers", "use passwordSecretRef alone"),
    ] {
        if is_asked {
            findings.push(references::needs_enterprise(field, target, feature, remedy));
        }
    }
}

fn rivals(user: &Neo4jUser, facts: &Facts, findings: &mut Vec<Finding>) {
    let mut report = |rule, field: &str, claim| {
        let wish = Wish { rule, kind: "Neo4jUser", field, claim, adopts: user.spec.adopt_existing };
        findings.extend(name_taken(&wish, facts));
    };
    report(USERNAME_TAKEN, USERNAME, Claim::Username(user.effective_username().into()));
    if let Some(name) = user.alternate_username() {
        report(USERNAME_TAKEN, &format!("{PASSWORD_REF}.generate.overlap"), Claim::Username(name));
    }
    for (index, auth) in user.spec.external_auth.iter().enumerate() {
        let claim = Claim::ExternalId(auth.provider.clone(), auth.id.clone());
        report(EXTERNAL_ID_TAKEN, &format!("spec.externalAuth[{index}].id"), claim);
    }
    if let Some(secret) = &user.spec.password_secret_ref {
        findings.extend(secret_taken(PASSWORD_NAME, &secret.name, facts));
    }
    if let Some(secret) = &user.spec.connection_secret {
        findings.extend(secret_taken(CONNECTION_SECRET_NAME, &secret.name, facts));
    }
}

fn password(reference: &PasswordSecretRef, facts: &Facts, findings: &mut Vec<Finding>) -> Option<Password> {
    let (name, key) = (&reference.name, reference.effective_key());
    let remedy = if reference.is_hash() { "create it first" } else { "create it first, or add generate: {}" };
    let data = references::secret(PASSWORD_REF, name, remedy, facts, findings)?;
    let mut report = |rule, problem: &str| {
        let message = format!("key {} of Secret {} {problem}", quoted(key), quoted(name));
        findings.push(Finding::new(rule, PASSWORD_REF, message));
    };
    match Password::from_value(data.get(key)) {
        Err(PasswordError::Missing) => findings.push(references::missing_key(PASSWORD_REF, name, key, data)),
        Err(error) => report(SECRET_VALUE_INVALID, &format!("{error}; put a password there")),
        Ok(hash) if reference.is_hash() => {
            if !hash.is_neo4j_hash() {
                report(SECRET_VALUE_INVALID, "is not of the form version,hash,salt; correct it, or remove format");
            }
        }
        Ok(password) => {
            let text = password.expose();
            if text.chars().count() < NEO4J_MIN_PASSWORD_LENGTH {
                let problem =
                    format!("has under {NEO4J_MIN_PASSWORD_LENGTH} characters, which Neo4j refuses by default");
                report(PASSWORD_SHORT, &problem);
            }
            if let Some(problem) = references::stray_white_space(text) {
                report(PASSWORD_WHITESPACE, problem);
            }
            return Some(password);
        }
    }
    None
}
