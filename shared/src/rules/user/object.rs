//! What can be said of a Neo4jUser by looking at it alone.

use std::{collections::HashSet, ops::RangeInclusive};

use super::{CONNECTION_SECRET_NAME, PASSWORD_REF, USERNAME};
use crate::{
    api::{ConnectionSecret, ExternalAuth, Neo4jUser, Neo4jUserSpec},
    role_names::{BUILT_IN, PUBLIC, is_built_in},
    rules::{Finding, RoleFacts, catalog::*, finding::suggest, names::*, quoted, references},
};

const MAX_ROLES: usize = 256;
const MAX_PROVIDERS: usize = 32;
/// Half of what Kubernetes allows an object, which leaves room for ours.
const MAX_ANNOTATION_BYTES: usize = 128 * 1024;
/// An alias is bound by little else.
const MAX_ALIAS_LENGTH: usize = 65_534;
/// From Neo4j's default minimum to far more than adds any strength.
const GENERATED_LENGTHS: RangeInclusive<i32> = 8..=1024;

/// `known_roles` only bear on the warning about an entry that looks misspelt.
pub fn findings(user: &Neo4jUser, known_roles: &[RoleFacts]) -> Vec<Finding> {
    let spec = &user.spec;
    let mut findings = Vec::new();
    findings.extend(references::cluster_ref(&spec.cluster_ref));
    username(user, &mut findings);
    password(spec, &mut findings);
    providers(&spec.external_auth, &mut findings);
    findings.extend(spec.effective_home_database().and_then(home_database));
    roles("spec.roles", "", spec.roles.iter(), known_roles, &mut findings);
    let temporary = spec.temporary_roles.iter().map(|role| &role.name);
    roles("spec.temporaryRoles", ".name", temporary, known_roles, &mut findings);
    connection_secret(spec, &mut findings);
    findings
}

fn username(user: &Neo4jUser, findings: &mut Vec<Finding>) {
    let name = user.effective_username();
    let is_default = user.metadata.name.as_deref() == Some(name);
    let mut report = |rule, problem: String| {
        let origin = if is_default { " (from metadata.name)" } else { "" };
        findings.push(Finding::new(rule, USERNAME, format!("{}{origin} {problem}", quoted(name))).about(name));
    };
    if !has_username_pattern(name) {
        let remedy = suggest(repair(name, "_", is_username));
        let problem = "must start with a letter, and hold only ASCII letters, digits, '_', '.' and '-'";
        report(USERNAME_PATTERN, format!("{problem}{remedy}"));
    }
    let length = name.chars().count();
    if length > MAX_USERNAME_LENGTH {
        report(USERNAME_LENGTH, format!("has {length} characters; set a username of at most {MAX_USERNAME_LENGTH}"));
    }
    if is_reserved_username(name) {
        report(USERNAME_RESERVED, "is reserved; choose another username".into());
    }
}

fn password(spec: &Neo4jUserSpec, findings: &mut Vec<Finding>) {
    let Some(reference) = &spec.password_secret_ref else {
        if spec.external_auth.is_empty() {
            let message = "the user has no way to log in; set passwordSecretRef, externalAuth, or both";
            findings.push(Finding::new(AUTH_MISSING, PASSWORD_REF, message));
        }
        if spec.require_password_change {
            let message = "has no effect without passwordSecretRef; remove it";
            findings.push(Finding::new(PASSWORD_CHANGE_UNUSED, "spec.requirePasswordChange", message));
        }
        return;
    };
    findings.extend(references::secret_name(PASSWORD_REF, &reference.name));
    findings.extend(references::secret_key(PASSWORD_REF, reference.effective_key()));
    let Some(length) = reference.generate.as_ref().map(|generate| generate.effective_length()) else { return };
    if !GENERATED_LENGTHS.contains(&length) {
        let (least, most) = GENERATED_LENGTHS.into_inner();
        let message = format!("{length} is out of range; ask for {least} to {most} characters, or leave it out");
        findings.push(Finding::new(GENERATE_LENGTH, format!("{PASSWORD_REF}.generate.length"), message));
    }
    if reference.is_hash() {
        let message = "a generated password is plaintext; remove format: Neo4jHash, or remove generate";
        findings.push(Finding::new(GENERATE_WITH_HASH, format!("{PASSWORD_REF}.format"), message));
    }
}

fn providers(entries: &[ExternalAuth], findings: &mut Vec<Finding>) {
    findings.extend(too_many("spec.externalAuth", entries.len(), MAX_PROVIDERS));
    let mut seen = HashSet::new();
    for (index, ExternalAuth { provider, id }) in entries.iter().enumerate() {
        let mut report = |rule, field: &str, message: String| {
            findings.push(Finding::new(rule, format!("spec.externalAuth[{index}].{field}"), message));
        };
        let shown = quoted(provider);
        if is_native(provider) {
            let message = format!("{shown} is not an external provider; use spec.passwordSecretRef for a password");
            report(PROVIDER_NATIVE, "provider", message);
        } else if provider.trim().is_empty() {
            report(PROVIDER_INVALID, "provider", "is blank; name a provider, such as ldap or oidc-okta".into());
        } else if !is_provider(provider) {
            let message = format!("{shown} holds a quote, a backslash or a control character; remove it");
            report(PROVIDER_INVALID, "provider", message);
        } else if !seen.insert(provider) {
            report(PROVIDER_REPEATED, "provider", format!("{shown} is listed twice; keep one id for each provider"));
        }
        if id.trim().is_empty() {
            report(PROVIDER_ID_BLANK, "id", format!("is blank; give the OIDC subject or LDAP DN at provider {shown}"));
        }
    }
}

fn home_database(name: &str) -> Option<Finding> {
    let (rule, problem) = if is_database_name(name) {
        if !name.starts_with(|first: char| first.is_ascii_digit()) {
            return None;
        }
        (HOME_DATABASE_DIGIT, "starts with a digit, which needs Neo4j 2025.01 or later".into())
    } else if name.to_lowercase().starts_with("system") {
        (HOME_DATABASE_INVALID, "starts with \"system\", which Neo4j reserves; name another database".into())
    } else if name.trim().is_empty() || name.contains(char::is_control) || name.chars().count() > MAX_ALIAS_LENGTH {
        (HOME_DATABASE_INVALID, "can name neither a database nor an alias; correct it, or remove it".into())
    } else {
        let problem = "can only be an alias: a database has 3 to 63 letters and digits, with '.' or '-' between them";
        (HOME_DATABASE_ALIAS, format!("{problem}{}", suggest(repair(name, "-", is_database_name))))
    };
    Some(Finding::new(rule, "spec.homeDatabase", format!("{} {problem}", quoted(name))))
}

/// `part` ends the path of an entry's name.
fn roles<'a>(
    list: &str,
    part: &str,
    entries: impl ExactSizeIterator<Item = &'a String>,
    known: &[RoleFacts],
    findings: &mut Vec<Finding>,
) {
    findings.extend(too_many(list, entries.len(), MAX_ROLES));
    let mut seen = HashSet::new();
    for (index, entry) in entries.enumerate() {
        let is_known = || known.iter().any(|role| role.is_named(entry));
        let (rule, problem) = if !is_role_name(entry) && !is_object_name(entry) {
            let remedy = match near_miss(entry) {
                _ if entry.contains(',') => "; give each role an entry of its own".into(),
                Some(built_in) => suggest(Some(built_in.into())),
                None => suggest(repair(entry, "_", is_role_name)),
            };
            (ROLE_INVALID, format!("is not a role's name (ASCII letters, digits and '_'), nor a Neo4jRole's{remedy}"))
        } else if !seen.insert(entry) {
            (ROLE_REPEATED, "is listed twice; remove one".into())
        } else if entry == PUBLIC {
            (ROLE_PUBLIC, "is held by every account; remove it".into())
        } else if let Some(built_in) = near_miss(entry).filter(|_| !is_known()) {
            (ROLE_NEAR_MISS, format!("is not a built-in role; did you mean {}?", quoted(built_in)))
        } else if !is_built_in(entry)
            && !is_known()
            && let Some(meant) = nearest_role(entry, known)
        {
            (ROLE_NEAR_MISS, format!("is no Neo4jRole of this target; did you mean {}?", quoted(meant)))
        } else {
            continue;
        };
        findings.push(Finding::new(rule, format!("{list}[{index}]{part}"), format!("{} {problem}", quoted(entry))));
    }
}

/// The built-in role that `entry` is probably a misspelling of.
pub fn near_miss(entry: &str) -> Option<&'static str> {
    if is_built_in(entry) { None } else { closest(entry, BUILT_IN.into_iter().chain([PUBLIC])) }
}

/// The name of a Neo4jRole that `entry` is probably a misspelling of. `team2` beside `team1` is another role.
fn nearest_role<'a>(entry: &str, known: &'a [RoleFacts]) -> Option<&'a str> {
    let is_digit = |character: char| character.is_ascii_digit();
    let is_numbered_alike =
        |name: &str| name.chars().filter(|c| is_digit(*c)).eq(entry.chars().filter(|c| is_digit(*c)));
    let names = known.iter().flat_map(|role| [role.name.as_str(), role.object_name.as_str()]);
    closest(entry, names.filter(|name| is_numbered_alike(name)))
}

fn too_many(field: &str, count: usize, limit: usize) -> Option<Finding> {
    (count > limit).then(|| Finding::new(TOO_MANY_ENTRIES, field, format!("has {count} entries; list at most {limit}")))
}

fn connection_secret(spec: &Neo4jUserSpec, findings: &mut Vec<Finding>) {
    const FIELD: &str = "spec.connectionSecret";
    let Some(secret) = &spec.connection_secret else { return };
    findings.extend(references::secret_name(FIELD, &secret.name));
    secret_metadata(secret, findings);
    let (rule, field, message) = match &spec.password_secret_ref {
        None => (CONNECTION_SECRET_NEEDS_PASSWORD, FIELD, "needs a password to hold; set passwordSecretRef".into()),
        Some(reference) if reference.is_hash() => {
            let message = "an application cannot log in with a hash; use a plaintext or generated password";
            (CONNECTION_SECRET_NEEDS_PASSWORD, FIELD, message.into())
        }
        Some(reference) if reference.name == secret.name => {
            let message = format!("{} is the password's Secret; choose another name", quoted(&secret.name));
            (CONNECTION_SECRET_CLASH, CONNECTION_SECRET_NAME, message)
        }
        Some(_) if spec.require_password_change => {
            let message =
                "an application that logs in from connectionSecret gets CredentialsExpired; remove one of them";
            (PASSWORD_CHANGE_LOCKS_OUT, "spec.requirePasswordChange", message.into())
        }
        Some(_) => return,
    };
    findings.push(Finding::new(rule, field, message));
}

fn secret_metadata(secret: &ConnectionSecret, findings: &mut Vec<Finding>) {
    let mut report = |map: &str, message: String| {
        findings.push(Finding::new(SECRET_METADATA_INVALID, format!("spec.connectionSecret.{map}"), message));
    };
    for (map, entries) in [("labels", &secret.labels), ("annotations", &secret.annotations)] {
        for (key, value) in entries {
            let (shown, is_label) = (quoted(key), map == "labels");
            if !is_label_key(&if is_label { key.clone() } else { key.to_ascii_lowercase() }) {
                report(
                    map,
                    format!("{shown} cannot be a key; use letters, digits, '-', '_' and '.', after any prefix/"),
                );
            } else if key.starts_with("neo4j.com/") || key == "app.kubernetes.io/managed-by" {
                report(map, format!("{shown} is the controller's own; use another key"));
            } else if is_label && !is_label_value(value) {
                report(
                    map,
                    format!("{shown} cannot have that value; use at most 63 letters, digits, '-', '_' and '.'"),
                );
            }
        }
    }
    if secret.annotations.iter().map(|(key, value)| 2 * key.len() + value.len()).sum::<usize>() > MAX_ANNOTATION_BYTES {
        report("annotations", format!("take more than {} KiB; shorten them", MAX_ANNOTATION_BYTES / 1024));
    }
}
