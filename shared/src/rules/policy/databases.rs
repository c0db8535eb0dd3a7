//! `allowedDatabases`, which means what a grant's `databases` does.

use super::Compiled;
use crate::{
    api::{Neo4jRole, Neo4jUser},
    privilege::Privilege,
    role_names::is_built_in,
    rules::{
        Facts, Finding, RoleFacts,
        catalog::POLICY_DATABASE,
        finding::listed,
        namespaces::{database_in, listed_by_name, reach_beyond},
        quoted,
        user::role_entries,
    },
};

impl Compiled {
    fn databases_in(&self, namespace: Option<&str>) -> Option<Vec<String>> {
        let entries = self.spec.allowed_databases.as_ref()?;
        let by_name = listed_by_name(entries);
        Some(entries.iter().filter_map(|entry| database_in(entry, namespace.unwrap_or_default(), &by_name)).collect())
    }

    /// The home database, and the Neo4jRoles that are older than the policy, unless it allows those by name.
    pub(super) fn user_databases(&self, user: &Neo4jUser, facts: &Facts, findings: &mut Vec<Finding>) {
        let Some(allowed) = self.databases_in(user.metadata.namespace.as_deref()) else { return };
        if let Some(home) = user.spec.effective_home_database().filter(|home| !allowed.contains(&home.to_lowercase())) {
            let objection = format!("does not allow database {}; it allows {}", quoted(home), listed(&allowed));
            findings.push(self.breach(POLICY_DATABASE, "spec.homeDatabase", objection).about(home));
        }
        for (field, entry) in role_entries(user).filter(|(_, entry)| !is_built_in(entry)) {
            let mut meant = facts.roles.iter().filter(|role| role.is_named(entry));
            if let Some(role) = meant.find(|role| !self.allows_by_name(&role.name) && !is_within(role, &allowed)) {
                let objection = format!(
                    "allows only the databases {}, and role {} reaches further",
                    listed(&allowed),
                    quoted(&role.name)
                );
                findings.push(self.breach(POLICY_DATABASE, &field, objection).about(entry));
            }
        }
    }

    pub(super) fn role_databases(&self, role: &Neo4jRole, facts: &Facts, findings: &mut Vec<Finding>) {
        let Some(allowed) = self.databases_in(role.metadata.namespace.as_deref()) else { return };
        let allows = format!("it allows those on the contents of these databases, by name: {}", listed(&allowed));
        if let Some(source) = role.spec.effective_copy_of() {
            let is_refused = match facts.roles.iter().find(|known| known.name == source) {
                Some(known) => !is_within(known, &allowed),
                None => facts.roles_are_complete,
            };
            if is_refused || is_built_in(source) {
                let objection =
                    format!("does not allow the privileges that a copy of {} could bring; {allows}", quoted(source));
                findings.push(self.breach(POLICY_DATABASE, "spec.copyOf", objection).about(source));
            }
        }
        for (index, text) in role.spec.privileges.iter().enumerate() {
            if let Some(reach) = reach_of(text, role.effective_name(), &allowed) {
                let objection = format!("does not allow a privilege on {reach}; {allows}");
                findings
                    .push(self.breach(POLICY_DATABASE, &format!("spec.privileges[{index}]"), objection).about(text));
            }
        }
    }
}

fn reach_of(privilege: &str, role: &str, allowed: &[String]) -> Option<String> {
    reach_beyond(&Privilege::parse(privilege, role).ok()?, allowed)
}

fn is_within(role: &RoleFacts, allowed: &[String]) -> bool {
    !role.sources.iter().any(|source| is_built_in(source))
        && role.privileges.iter().all(|text| reach_of(text, &role.name, allowed).is_none())
}
