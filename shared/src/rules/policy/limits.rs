//! Holds a user or a role to the policies of its namespace.

use super::{Compiled, Policy};
use crate::{
    api::{Neo4jRole, Neo4jUser, PasswordSecretRef, PolicyAction},
    password::Password,
    role_names::PUBLIC,
    rules::{
        Facts, Finding, Lookup, Severity,
        catalog::*,
        finding::listed,
        names::{NATIVE, is_native},
        namespaces::{names_namespace, pattern_in, whole_match},
        quoted,
    },
};

const PASSWORD_REF: &str = "spec.passwordSecretRef";
const USE_LONGER: &str = "use a longer password";

pub fn user_findings(user: &Neo4jUser, password: Option<&Password>, facts: &Facts) -> Vec<Finding> {
    let spec = &user.spec;
    let mut findings = Vec::new();
    for policy in facts.policies.iter().map(|policy| &*policy.0) {
        findings
            .extend(user.account_names().find_map(|name| policy.username(&name, user.metadata.namespace.as_deref())));
        findings.extend(policy.lifetime(spec, facts));
        findings.extend(policy.password_age(user, facts));
        policy.user_databases(user, facts, &mut findings);
        if let Some(reference) = &spec.password_secret_ref {
            findings.extend(policy.provider(PASSWORD_REF, NATIVE));
            let finding = policy.password_length(reference, password);
            findings.extend(finding.map(|finding| until_rotation(finding, reference, facts)));
        }
        for (index, auth) in spec.external_auth.iter().enumerate() {
            findings.extend(policy.provider(&format!("spec.externalAuth[{index}].provider"), &auth.provider));
        }
        for (index, entry) in spec.roles.iter().enumerate().filter(|(_, entry)| *entry != PUBLIC) {
            let field = format!("spec.roles[{index}]");
            findings.extend(policy.role_entry(&field, entry, facts));
        }
        for (index, role) in spec.temporary_roles.iter().enumerate().filter(|(_, role)| role.name != PUBLIC) {
            findings.extend(policy.temporary_role(index, role, facts));
        }
        findings.extend(policy.adoption("spec.adoptExisting", spec.adopt_existing && !facts.is_hand_over));
    }
    findings
}

/// A password that we generated earlier is no reason to refuse the `generate.length` that will replace it.
fn until_rotation(mut finding: Finding, reference: &PasswordSecretRef, facts: &Facts) -> Finding {
    let secret = facts.secrets.get(&reference.name);
    let was_generated = matches!(secret, Some(Lookup::Found(data)) if data.generated_for.is_some());
    if !was_generated || reference.generate.is_none() || finding.field != PASSWORD_REF {
        return finding;
    }
    finding.message = finding.message.replace(USE_LONGER, "the new length applies at the next rotation");
    finding.with_severity(Severity::Warning)
}

/// What the policies that select the user's namespace say of the value in its Secret.
///
/// Admission cannot measure a Secret that arrives after its user, so the controller asks here.
pub fn password_findings(policies: &[Policy], user: &Neo4jUser, password: &Password) -> Vec<Finding> {
    let Some(reference) = &user.spec.password_secret_ref else { return Vec::new() };
    policies.iter().filter_map(|policy| policy.0.password_length(reference, Some(password))).collect()
}

pub fn role_findings(role: &Neo4jRole, facts: &Facts) -> Vec<Finding> {
    let mut findings = Vec::new();
    for policy in facts.policies.iter().map(|policy| &*policy.0) {
        findings.extend(policy.role("spec.name", role.effective_name(), &[]));
        if let Some(source) = role.spec.effective_copy_of() {
            findings.extend(policy.listed_role("spec.copyOf", source, &facts.roles));
        }
        policy.role_databases(role, facts, &mut findings);
        if policy.refuses_dbms() {
            policy.dbms_privileges(role, &mut findings);
        }
        findings.extend(policy.adoption("spec.adoptExisting", role.spec.adopt_existing && !facts.is_hand_over));
        findings.extend(policy.adoption("spec.adoptBuiltin", role.spec.adopt_builtin && !facts.is_hand_over));
    }
    findings
}

impl Compiled {
    pub(super) fn breach(&self, rule: &'static Rule, field: &str, objection: impl AsRef<str>) -> Finding {
        let severity = if self.spec.action == PolicyAction::Deny { Severity::Error } else { Severity::Warning };
        let message = format!("Neo4jUserPolicy {} {}", quoted(&self.name), objection.as_ref());
        Finding::new(rule, field, message).with_severity(severity)
    }

    fn username(&self, name: &str, namespace: Option<&str>) -> Option<Finding> {
        let written = self.spec.username_pattern.as_deref()?;
        let pattern = pattern_in(written, namespace.unwrap_or_default());
        let compiled_here = names_namespace(written).then(|| whole_match(&pattern).ok());
        let objection = match compiled_here.as_ref().unwrap_or(&self.username_pattern) {
            Some(compiled) if compiled.is_match(name) => return None,
            Some(_) => format!("does not allow {}; the whole username must match {pattern}", quoted(name)),
            None => "has a usernamePattern that is not valid, so no name matches; ask its owner to correct it".into(),
        };
        Some(self.breach(POLICY_USERNAME, "spec.username", objection).about(name))
    }

    fn provider(&self, field: &str, provider: &str) -> Option<Finding> {
        let allowed = self.spec.allowed_providers.as_ref()?;
        let what = if is_native(provider) { "passwords".into() } else { format!("provider {}", quoted(provider)) };
        let is_allowed = allowed.iter().any(|name| name == provider || (is_native(name) && is_native(provider)));
        let objection = format!("does not allow {what}; it allows {}", listed(allowed));
        (!is_allowed).then(|| self.breach(POLICY_PROVIDER, field, objection).about(provider))
    }

    fn password_length(&self, reference: &PasswordSecretRef, password: Option<&Password>) -> Option<Finding> {
        let least = self.spec.min_password_length.filter(|least| *least > 0)?;
        let source = format!("key {} of Secret {}", quoted(reference.effective_key()), quoted(&reference.name));
        let generated = reference.generate.as_ref().map(|generate| generate.effective_length());
        let (field, problem) = if reference.is_hash() {
            (".format", format!("the hash in {source} cannot be measured; use a plaintext password"))
        } else if let Some(length) = generated.filter(|length| *length < least) {
            (".generate.length", format!("only {length} would be generated; set length: {least}"))
        } else if password?.expose().chars().count() < least.unsigned_abs() as usize {
            ("", format!("{source} has fewer; {USE_LONGER}"))
        } else {
            return None;
        };
        let objection = format!("needs passwords of at least {least} characters, and {problem}");
        Some(self.breach(POLICY_PASSWORD_LENGTH, &format!("{PASSWORD_REF}{field}"), objection).about(&source))
    }

    fn adoption(&self, field: &str, is_asked: bool) -> Option<Finding> {
        let objection = "does not allow taking over what exists, except from an object of this namespace that owns it; \
                         remove this field";
        (is_asked && self.spec.allow_adoption == Some(false)).then(|| self.breach(POLICY_ADOPTION, field, objection))
    }
}
