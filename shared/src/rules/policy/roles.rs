//! `allowedRoles`, `deniedRoles` and `allowDbmsPrivileges`: which roles may be held, defined and copied.

use super::Compiled;
use crate::{
    api::Neo4jRole,
    privilege::Privilege,
    role_names::{ADMIN, BUILT_IN, is_built_in},
    rules::{
        Facts, Finding, RoleFacts,
        catalog::*,
        finding::listed,
        names::{is_object_name, is_role_name},
        quoted,
        references::remedy_for_missing,
    },
};

impl Compiled {
    /// Judges an entry of a user's roles.
    pub(super) fn role_entry(&self, field: &str, entry: &str, facts: &Facts) -> Option<Finding> {
        self.listed_entry(field, entry, facts).or_else(|| self.dbms_role(field, entry, facts))
    }

    pub(super) fn allows_by_name(&self, role: &str) -> bool {
        self.spec.allowed_roles.iter().flatten().any(|allowed| allowed == role)
    }

    /// An entry can mean the role of that name, or the role of the Neo4jRole of that name, and creating or deleting
    /// a Neo4jRole switches between the two without any review of the user. So both must pass.
    fn listed_entry(&self, field: &str, entry: &str, facts: &Facts) -> Option<Finding> {
        let alias = aliased(entry, facts);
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
        let is_missing = alias.is_none() && facts.roles_are_complete && is_object_name(entry);
        if !is_missing {
            return None;
        }
        let remedy = remedy_for_missing(facts, "create it first");
        let objection = format!("allows {}, and there is no Neo4jRole {}; {remedy}", listed(allowed), quoted(entry));
        let finding = self.breach(POLICY_ROLE, field, objection);
        Some(if finding.is_error() { finding.with_severity(facts.missing_references) } else { finding })
    }

    /// Judges a role that is to be held or defined.
    pub(super) fn role(&self, field: &str, name: &str, roles: &[RoleFacts]) -> Option<Finding> {
        self.listed_role(field, name, roles).or_else(|| self.built_in_role(field, name))
    }

    /// Where no `allowedRoles` decides, a built-in role must not give what another limit withholds.
    fn built_in_role(&self, field: &str, name: &str) -> Option<Finding> {
        if self.spec.allowed_roles.is_some() || !BUILT_IN.contains(&name) {
            return None;
        }
        let limit = if name == ADMIN && self.refuses_dbms() {
            "does not allow DBMS privileges, and so denies"
        } else if self.spec.allowed_databases.is_some() {
            "allows only some databases, and so denies the built-in"
        } else {
            return None;
        };
        Some(self.breach(POLICY_ROLE, field, format!("{limit} role {}; use another role", quoted(name))).about(name))
    }

    /// Judges a role by the two lists alone.
    pub(super) fn listed_role(&self, field: &str, name: &str, roles: &[RoleFacts]) -> Option<Finding> {
        let shown = quoted(name);
        let objection = match (self.denied_origin(name, roles), &self.spec.allowed_roles) {
            (Some(origin), _) if origin == name => format!("denies role {shown}; use another role"),
            (Some(origin), _) => {
                format!("denies role {}, of which {shown} is a copy; use another role", quoted(origin))
            }
            (None, Some(allowed)) if !self.allows_by_name(name) => {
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
        let has_power = |role: &RoleFacts| {
            role.sources.iter().any(|source| source == ADMIN)
                || role.privileges.iter().any(|text| grants_dbms(text, &role.name))
        };
        let mut meant = facts.roles.iter().filter(|role| role.is_named(entry));
        let role = meant.find(|role| !self.allows_by_name(&role.name) && has_power(role))?;
        let objection =
            format!("does not allow DBMS privileges, which role {} holds; use another role", quoted(&role.name));
        Some(self.breach(POLICY_DBMS_PRIVILEGE, field, objection).about(&role.name))
    }

    pub(super) fn dbms_privileges(&self, role: &Neo4jRole, findings: &mut Vec<Finding>) {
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
}

/// The Neo4jRole whose object has this name. A built-in role's name always means that role.
pub(super) fn aliased<'a>(entry: &str, facts: &'a Facts) -> Option<&'a RoleFacts> {
    facts.roles.iter().find(|role| role.object_name == entry && !is_built_in(entry))
}

fn grants_dbms(privilege: &str, role: &str) -> bool {
    Privilege::parse(privilege, role).is_ok_and(|found| found.is_dbms() && !found.is_deny())
}
