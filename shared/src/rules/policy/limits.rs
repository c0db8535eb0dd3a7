//! Holds a user or a role to the policies of its namespace.

use super::{Compiled, Policy};
use crate::{
    api::{Neo4jRole, Neo4jUser, PasswordSecretRef, PolicyAction},
    password::Password,
    privilege::Privilege,
    role_names::{ADMIN, BUILT_IN, PUBLIC, is_built_in},
    rules::{
        Facts, Finding, Lookup, RoleFacts, Severity,
        catalog::*,
        finding::listed,
        names::{is_native, is_object_name, is_role_name},
        namespaces::{names_namespace, pattern_in, whole_match},
        quoted,
        references::remedy_for_missing,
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
            findings.extend(policy.provider(PASSWORD_REF, "native"));
            let finding = policy.password_length(reference, password);
            findings.extend(finding.map(|finding| until_rotation(finding, reference, facts)));
        }
        for (index, auth) in spec.external_auth.iter().enumerate() {
            findings.extend(policy.provider(&format!("spec.externalAuth[{index}].provider"), &auth.provider));
        }
        for (index, entry) in spec.roles.iter().enumerate().filter(|(_, entry)| *entry != PUBLIC) {
            let field = format!("spec.roles[{index}]");
            findings.extend(policy.role_entry(&field, entry, facts).or_else(|| policy.dbms_role(&field, entry, facts)));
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
            findings.extend(policy.role("spec.copyOf", source, &facts.roles));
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

    /// An entry can mean the role of that name, or the role of the Neo4jRole of that name, and creating or deleting
    /// a Neo4jRole switches between the two without any review of the user. So both must pass.
    pub(super) fn role_entry(&self, field: &str, entry: &str, facts: &Facts) -> Option<Finding> {
        let alias = facts.roles.iter().find(|role| role.object_name == entry && !is_built_in(entry));
        if let Some(mut finding) = alias.and_then(|role| self.role(field, &role.name, &facts.roles)) {
            finding.message = format!("{} is a Neo4jRole, and {}", quoted(entry), finding.message);
            return Some(finding);
        }
        if is_role_name(entry) {
            let mut finding = self.role(field, entry, &facts.roles)?;
            if let Some(role) = alias {
                finding.message += &format!("; list that Neo4jRole as {}", quoted(&role.name));
            }
            return Some(finding);
        }
        let allowed = self.spec.allowed_roles.as_ref()?;
        (alias.is_none() && facts.roles_are_complete && is_object_name(entry)).then(|| {
            let remedy = remedy_for_missing(facts, "create it first");
            let objection =
                format!("allows {}, and there is no Neo4jRole {}; {remedy}", listed(allowed), quoted(entry));
            let finding = self.breach(POLICY_ROLE, field, objection);
            if finding.is_error() { finding.with_severity(facts.missing_references) } else { finding }
        })
    }

    pub(super) fn role(&self, field: &str, name: &str, roles: &[RoleFacts]) -> Option<Finding> {
        let shown = quoted(name);
        let objection = match (self.denied_origin(name, roles), &self.spec.allowed_roles) {
            (Some(origin), _) if origin == name => format!("denies role {shown}; use another role"),
            (Some(origin), _) => {
                format!("denies role {}, of which {shown} is a copy; use another role", quoted(origin))
            }
            (None, Some(allowed)) if !allowed.iter().any(|role| role == name) => {
                format!("does not allow role {shown}; it allows {}", listed(allowed))
            }
            _ => return None,
        };
        Some(self.breach(POLICY_ROLE, field, objection).about(name))
    }

    /// The denied role that `name` is, or descends from through Neo4jRoles that are older than the policy.
    fn denied_origin<'a>(&self, name: &'a str, roles: &'a [RoleFacts]) -> Option<&'a str> {
        let denied = self.spec.denied_roles.as_ref()?;
        let mut lineage = vec![name];
        let mut next = 0;
        while let Some(&ancestor) = lineage.get(next) {
            // Neo4j tells Admin from admin; someone who reads a manifest may not.
            if denied.iter().any(|role| role.eq_ignore_ascii_case(ancestor)) {
                return Some(ancestor);
            }
            for source in roles.iter().filter(|role| role.name == ancestor).flat_map(|role| &role.sources) {
                if !lineage.contains(&source.as_str()) {
                    lineage.push(source);
                }
            }
            next += 1;
        }
        None
    }

    /// A Neo4jRole that is older than the policy keeps its power, which must not reach new users unless the policy
    /// itself allows that role by name.
    pub(super) fn dbms_role(&self, field: &str, entry: &str, facts: &Facts) -> Option<Finding> {
        if !self.refuses_dbms() || is_built_in(entry) {
            return None;
        }
        let is_named = |role: &&RoleFacts| role.name == entry || role.object_name == entry;
        let is_allowed = |role: &RoleFacts| self.spec.allowed_roles.iter().flatten().any(|name| *name == role.name);
        let has_power = |role: &RoleFacts| {
            role.sources.iter().any(|source| source == ADMIN)
                || role.privileges.iter().any(|text| grants_dbms(text, &role.name))
        };
        let role = facts.roles.iter().filter(is_named).find(|role| !is_allowed(role) && has_power(role))?;
        let objection =
            format!("does not allow DBMS privileges, which role {} holds; use another role", quoted(&role.name));
        Some(self.breach(POLICY_DBMS_PRIVILEGE, field, objection).about(&role.name))
    }

    fn dbms_privileges(&self, role: &Neo4jRole, findings: &mut Vec<Finding>) {
        if let Some(source) = role.spec.effective_copy_of().filter(|name| *name == ADMIN || !BUILT_IN.contains(name)) {
            let objection = format!(
                "does not allow DBMS privileges, which a copy of {} could bring; \
                 copy reader, editor, publisher or architect",
                quoted(source)
            );
            findings.push(self.breach(POLICY_DBMS_PRIVILEGE, "spec.copyOf", objection).about(source));
        }
        for (index, text) in role.spec.privileges.iter().enumerate() {
            if grants_dbms(text, role.effective_name()) {
                let objection = "does not allow DBMS privileges, and this one gives power over the server; remove it";
                let finding = self.breach(POLICY_DBMS_PRIVILEGE, &format!("spec.privileges[{index}]"), objection);
                findings.push(finding.about(text));
            }
        }
    }

    fn adoption(&self, field: &str, is_asked: bool) -> Option<Finding> {
        let objection = "does not allow taking over what exists, except from an object of this namespace that owns it; \
                         remove this field";
        (is_asked && self.spec.allow_adoption == Some(false)).then(|| self.breach(POLICY_ADOPTION, field, objection))
    }
}

fn grants_dbms(privilege: &str, role: &str) -> bool {
    Privilege::parse(privilege, role).is_ok_and(|found| found.is_dbms() && !found.is_deny())
}
