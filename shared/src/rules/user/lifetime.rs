//! The rules on how long a password and an account last: rotation, expiry and temporary roles.

use k8s_openapi::jiff::Timestamp;

use super::{PASSWORD_REF, USERNAME};
use crate::{
    api::{ALTERNATE_SUFFIX, Generate, Neo4jUser},
    rules::{
        Finding,
        catalog::*,
        duration::{ambiguous, duration},
        names::MAX_USERNAME_LENGTH,
        quoted,
    },
    time::{parse_duration, parse_time},
};

/// `now` only bears on the warning about a time that has passed.
pub fn check(user: &Neo4jUser, now: Option<Timestamp>, findings: &mut Vec<Finding>) {
    if let Some(generate) = user.spec.generate() {
        rotation(user, generate, findings);
    }
    if let Some(text) = user.spec.effective_expires_at() {
        findings.extend(time("spec.expiresAt", text, "the account is suspended", now));
    }
    for (index, role) in user.spec.temporary_roles.iter().enumerate() {
        let field = format!("spec.temporaryRoles[{index}].expiresAt");
        findings.extend(time(&field, &role.expires_at, "this entry grants nothing", now));
    }
}

/// What only admission refuses.
pub fn ambiguous_durations(generate: &Generate) -> impl Iterator<Item = Finding> {
    let durations = [("rotateEvery", &generate.rotate_every), ("overlap", &generate.overlap)];
    durations
        .into_iter()
        .filter_map(|(name, text)| ambiguous(&format!("{PASSWORD_REF}.generate.{name}"), text.as_deref()))
}

fn time(field: &str, text: &str, consequence: &str, now: Option<Timestamp>) -> Option<Finding> {
    let shown = quoted(text);
    let (rule, message) = match parse_time(text) {
        Some(time) if now.is_some_and(|now| time <= now) => {
            (TIME_PAST, format!("{shown} has passed, so {consequence}; give a later time if that is not meant"))
        }
        Some(_) => return None,
        None if parse_duration(text).is_some() => {
            let why = "which would start again whenever the object is made anew";
            (TIME_INVALID, format!("{shown} is a duration, {why}; write a time like 2030-01-31T18:00:00Z"))
        }
        None => (TIME_INVALID, format!("{shown} is not a time with its zone; write it like 2030-01-31T18:00:00Z")),
    };
    Some(Finding::new(rule, field, message))
}

fn rotation(user: &Neo4jUser, generate: &Generate, findings: &mut Vec<Finding>) {
    let (spec, field) = (&user.spec, format!("{PASSWORD_REF}.generate.overlap"));
    findings.extend(duration(&format!("{PASSWORD_REF}.generate.rotateEvery"), generate.rotate_every.as_deref()));
    findings.extend(duration(&field, generate.overlap.as_deref()));
    let Some(overlap) = generate.effective_overlap() else { return };
    let is_too_long = generate.effective_rotate_every().is_some_and(|every| overlap >= every);
    for (applies, problem) in [
        (is_too_long, "must be shorter than rotateEvery, since a rotation waits for it to end; shorten it"),
        (spec.connection_secret.is_none(), "needs connectionSecret, which tells the username in use; set that too"),
        (!spec.external_auth.is_empty(), "needs two accounts, and an external id fits only one; remove one of them"),
        (spec.require_password_change, "is for applications, and requirePasswordChange for people; remove one of them"),
    ] {
        findings.extend(applies.then(|| Finding::new(OVERLAP_UNUSABLE, &field, problem)));
    }
    let (name, most) = (user.effective_username(), MAX_USERNAME_LENGTH - ALTERNATE_SUFFIX.len());
    if name.chars().count() > most {
        let message =
            format!("with overlap it gets {ALTERNATE_SUFFIX} added; set a username of at most {most} characters");
        findings.push(Finding::new(OVERLAP_UNUSABLE, USERNAME, message).about(name));
    }
}
