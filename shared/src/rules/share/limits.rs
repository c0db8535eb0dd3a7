//! Holds a user or a role to what its share allows.

use super::Allowance;
use crate::{
    api::{Neo4jRole, Neo4jUser},
    privilege::Privilege,
    role_names::is_built_in,
    rules::{
        Facts, Finding, RoleFacts, Validate,
        catalog::*,
        names::{NATIVE, is_role_name},
        quoted,
        references::remedy_for_missing,
        user::role_entries,
    },
};

const CLUSTER_REF: &str = "spec.clusterRef";
const COPY_OF: &str = "spec.copyOf";

/// What a role is to a namespace.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Standing {
    /// Its grant lists it.
    Granted,
    /// One of its Neo4jRoles owns it through the share, and all that it holds is within the grant.
    Own,
    /// It may yet become its own. Until then it is given to nobody.
    Awaited,
    /// Anything else.
    Foreign,
}

impl Allowance {
    /// What the user asks for beyond the grant. `standing` is asked about each entry of its roles.
    pub fn user_findings(&self, user: &Neo4jUser, standing: impl Fn(&str) -> Standing) -> Vec<Finding> {
        if let Some(finding) = self.not_granted(CLUSTER_REF) {
            return vec![finding];
        }
        let (spec, mut findings) = (&user.spec, Vec::new());
        findings.extend(user.account_names().find_map(|name| self.name("spec.username", &name)));
        if spec.password_secret_ref.is_some() {
            findings.extend(self.provider("spec.passwordSecretRef", NATIVE));
        }
        for (index, auth) in spec.external_auth.iter().enumerate() {
            findings.extend(self.provider(&format!("spec.externalAuth[{index}].provider"), &auth.provider));
        }
        findings.extend(spec.effective_home_database().and_then(|home| self.home_database("spec.homeDatabase", home)));
        for (field, entry) in role_entries(user).filter(|(_, entry)| standing(entry) == Standing::Foreign) {
            findings.push(self.foreign_role(&field, entry));
        }
        findings
    }

    /// What the role asks for beyond the grant. `standing` is asked about a role that is still to be copied.
    pub fn role_findings(&self, role: &Neo4jRole, standing: impl Fn(&str) -> Standing) -> Vec<Finding> {
        if let Some(finding) = self.not_granted(CLUSTER_REF) {
            return vec![finding];
        }
        let (name, mut findings) = (role.effective_name(), Vec::new());
        findings.extend(self.name("spec.name", name));
        if let Some(source) = still_to_copy(role)
            && matches!(standing(source), Standing::Granted | Standing::Foreign)
        {
            let objection = format!(
                "does not allow a copy of {}; it allows copies of this namespace's Neo4jRoles that are within the grant",
                quoted(source)
            );
            findings.push(self.breach(SHARE_ROLE, COPY_OF, &objection).about(source));
        }
        for (index, text) in role.spec.privileges.iter().enumerate() {
            // One that cannot be read has a finding already, and is never sent.
            let Ok(privilege) = Privilege::parse(text, name) else { continue };
            let finding = self.privilege(&format!("spec.privileges[{index}]"), &privilege);
            findings.extend(finding.map(|finding| finding.about(text)));
        }
        findings
    }

    /// As far as objects can tell. Whether a Neo4jRole comes to own its role is for the controller to find.
    fn standing_among(&self, role: &str, known: &[RoleFacts]) -> Standing {
        if self.grants_role(role) {
            return Standing::Granted;
        }
        // What is no role's name can only be that of a Neo4jRole which is not there.
        if is_built_in(role) || (is_role_name(role) && self.name("", role).is_some()) {
            return Standing::Foreign;
        }
        let is_beyond = |text: &String| {
            Privilege::parse(text, role).is_ok_and(|privilege| self.privilege("", &privilege).is_some())
        };
        match known.iter().find(|known| known.name == role) {
            Some(known) if known.is_foreign || known.privileges.iter().any(is_beyond) => Standing::Foreign,
            Some(_) => Standing::Own,
            None => Standing::Awaited,
        }
    }

    fn awaited(&self, field: &str, entry: &str, facts: &Facts) -> Finding {
        let mut finding = self.foreign_role(field, entry);
        finding.message += &format!("; there is no such Neo4jRole: {}", remedy_for_missing(facts, "create it first"));
        finding.with_severity(facts.missing_references)
    }

    fn adoption(&self, adopts: bool, facts: &Facts) -> Option<Finding> {
        let objection = "does not allow taking over what exists, except from an object of this namespace that owns it";
        let is_refused = adopts && !facts.is_hand_over && self.granted().is_some() && !self.allows_adoption();
        is_refused.then(|| self.breach(SHARE_ADOPTION, "spec.adoptExisting", objection))
    }
}

/// What has been copied is judged by its privileges, whatever has become of the source.
fn still_to_copy(role: &Neo4jRole) -> Option<&str> {
    let copied = role.status.as_ref().and_then(|status| status.copied_from.as_deref());
    role.spec.effective_copy_of().filter(|source| Some(*source) != copied)
}

/// A grant may come after the object, as a target may.
fn graded(mut findings: Vec<Finding>, facts: &Facts) -> Vec<Finding> {
    for finding in findings.iter_mut().filter(|finding| finding.rule == SHARE_NOT_GRANTED) {
        finding.severity = facts.missing_references;
    }
    findings
}

pub fn user_findings(user: &Neo4jUser, facts: &Facts) -> Vec<Finding> {
    let Some(allowance) = &facts.allowance else { return Vec::new() };
    let standing = |entry: &str| allowance.standing_among(RoleFacts::resolve(entry, &facts.roles), &facts.roles);
    let mut findings = allowance.user_findings(user, standing);
    if allowance.granted().is_some() && facts.roles_are_complete {
        for (field, entry) in role_entries(user).filter(|(_, entry)| standing(entry) == Standing::Awaited) {
            findings.push(allowance.awaited(&field, entry, facts));
        }
    }
    findings.extend(allowance.adoption(user.spec.adopt_existing, facts));
    if facts.is_community_shared && !facts.is_hand_over && user.owned().is_none() {
        findings.extend(allowance.account_on_community(CLUSTER_REF));
    }
    graded(findings, facts)
}

pub fn role_findings(role: &Neo4jRole, facts: &Facts) -> Vec<Finding> {
    let Some(allowance) = &facts.allowance else { return Vec::new() };
    let standing = |source: &str| allowance.standing_among(source, &facts.roles);
    let mut findings = allowance.role_findings(role, standing);
    if allowance.granted().is_some()
        && facts.roles_are_complete
        && let Some(source) = still_to_copy(role).filter(|source| standing(source) == Standing::Awaited)
    {
        findings.push(allowance.awaited(COPY_OF, source, facts));
    }
    findings.extend(allowance.adoption(role.spec.adopt_existing, facts));
    graded(findings, facts)
}

/// A role outside its grant can lose privileges, and gains none.
pub fn revives_role(role: &Neo4jRole, old: &Neo4jRole, rule: &Rule) -> bool {
    let has_new_privilege = role.spec.privileges.iter().any(|text| !old.spec.privileges.contains(text));
    let source = role.spec.effective_copy_of();
    let has_new_source = source.is_some() && source != old.spec.effective_copy_of();
    matches!(rule, SHARE_NOT_GRANTED | SHARE_NAME | SHARE_ROLE | SHARE_DATABASE)
        && (has_new_privilege || has_new_source)
}
