//! The rules for a Neo4jRole.

use std::collections::HashSet;

use super::{
    Claim, Facts, Finding, Needs, Validate,
    catalog::*,
    finding::suggest,
    names::{is_role_name, repair},
    policy::{self, Policy},
    quoted, references,
    rivals::{self, Wish},
    share,
};
use crate::{
    api::Neo4jRole,
    privilege::Privilege,
    role_names::{ADMIN, is_built_in},
};

const NAME: &str = "spec.name";
const COPY_OF: &str = "spec.copyOf";

/// The findings that need no lookup.
pub fn object_findings(role: &Neo4jRole) -> Vec<Finding> {
    let name = role.effective_name();
    let mut findings = Vec::new();
    findings.extend(references::cluster_ref(&role.spec.cluster_ref));
    let origin = if role.spec.name.as_deref() == Some(name) { "" } else { " (from metadata.name)" };
    findings.extend(malformed(NAME, name, origin));
    if name == ADMIN {
        let message = "the admin role cannot be managed, lest nobody be left in charge; use another name, with copyOf";
        findings.push(Finding::new(ROLE_NAME_ADMIN, NAME, message));
    } else if is_built_in(name) && !role.spec.adopt_builtin {
        let message = format!("{}{origin} is a built-in role; use another name, or set adoptBuiltin", quoted(name));
        findings.push(Finding::new(ROLE_NAME_BUILTIN, NAME, message));
    }
    match role.spec.effective_copy_of() {
        Some(source) if source == name => {
            findings.push(Finding::new(ROLE_COPIES_ITSELF, COPY_OF, "is the role's own name; name another role"));
        }
        Some(source) => findings.extend(malformed(COPY_OF, source, "")),
        None => {}
    }
    privileges(role, &mut findings);
    findings
}

fn malformed(field: &str, name: &str, origin: &str) -> Option<Finding> {
    (!is_role_name(name)).then(|| {
        let problem = "must start with a letter, and hold only ASCII letters, digits and '_'";
        let remedy = suggest(repair(name, "_", is_role_name));
        Finding::new(ROLE_NAME_PATTERN, field, format!("{}{origin} {problem}{remedy}", quoted(name)))
    })
}

fn privileges(role: &Neo4jRole, findings: &mut Vec<Finding>) {
    // The author of a Neo4jRole sales-reader with no name has usually written TO sales_reader, and made one mistake.
    let name = role.effective_name();
    let repaired = if is_role_name(name) { None } else { repair(name, "_", is_role_name) };
    let mut seen = HashSet::new();
    for (index, text) in role.spec.privileges.iter().enumerate() {
        let field = format!("spec.privileges[{index}]");
        let grantee = repaired.as_deref().unwrap_or(name);
        match Privilege::parse_printable(text, grantee).map(|privilege| seen.insert(privilege)) {
            Ok(true) => {}
            Ok(false) => findings.push(Finding::new(PRIVILEGE_REPEATED, field, "is listed twice; remove one")),
            Err(error) => {
                let rule = if Privilege::parse(text, grantee).is_ok() { PRIVILEGE_VALUE } else { PRIVILEGE_INVALID };
                findings.push(Finding::new(rule, field, error.to_string()).about_part(text, error.span));
            }
        }
    }
}

impl Validate for Neo4jRole {
    fn needs(&self, old: Option<&Self>, policies: &[Policy]) -> Needs {
        let custom_source = self.spec.effective_copy_of().filter(|source| !is_built_in(source));
        let takes_name = old.is_none_or(|old| starts_adopting(self, old) && !old.owns(&claim(self)));
        Needs {
            claims: if takes_name { vec![claim(self)] } else { Vec::new() },
            roles: custom_source.is_some() && policies.iter().any(Policy::lists_roles),
            own_roles: custom_source.is_some(),
            role_entries: Vec::from_iter(custom_source.map(str::to_owned)),
            ..Needs::for_target(&self.spec.cluster_ref)
        }
    }

    fn findings(&self, facts: &Facts) -> Vec<Finding> {
        let mut findings = object_findings(self);
        if let Some(target) = references::target(&self.spec.cluster_ref, facts, &mut findings)
            && target.community
        {
            findings.push(references::needs_enterprise("spec.clusterRef", target, "roles", "use Neo4j Enterprise"));
        }
        let adopts = self.spec.adopt_existing;
        let wish = Wish { rule: ROLE_NAME_TAKEN, kind: "Neo4jRole", field: NAME, claim: claim(self), adopts };
        findings.extend(rivals::name_taken(&wish, facts));
        findings.extend(policy::role_findings(self, facts));
        findings.extend(share::role_findings(self, facts));
        findings
    }

    fn is_exempt(&self, old: &Self) -> bool {
        self.spec == old.spec
    }

    fn change_findings(&self, old: &Self) -> Vec<Finding> {
        let mut findings = Vec::new();
        findings.extend(references::cluster_ref_change(&self.spec.cluster_ref, &old.spec.cluster_ref, "name"));
        if self.effective_name() != old.effective_name() {
            let message = format!(
                "cannot change from {} to {}; create a second Neo4jRole, move the users to it, then delete this one",
                quoted(old.effective_name()),
                quoted(self.effective_name())
            );
            findings.push(Finding::new(ROLE_NAME_CHANGED, NAME, message));
        }
        findings.extend(references::paused(&self.metadata));
        findings
    }

    fn revives(&self, old: &Self, rule: &Rule) -> bool {
        (rule == ROLE_NAME_TAKEN && starts_adopting(self, old)) || share::revives_role(self, old, rule)
    }

    fn claims(&self) -> Option<(&str, Vec<Claim>)> {
        Some((&self.spec.cluster_ref, vec![claim(self)]))
    }

    fn owned(&self) -> Option<(Claim, &str)> {
        let status = self.status.as_ref()?;
        Some((Claim::RoleName(status.name.clone()?), status.server_id.as_deref()?))
    }
}

fn starts_adopting(role: &Neo4jRole, old: &Neo4jRole) -> bool {
    let adopts = |role: &Neo4jRole| role.spec.adopt_existing || role.spec.adopt_builtin;
    adopts(role) && !adopts(old)
}

fn claim(role: &Neo4jRole) -> Claim {
    Claim::RoleName(role.effective_name().to_owned())
}
