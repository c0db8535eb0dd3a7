//! The rules for a Neo4jUser: `object` has those that need nothing else, `lifetime` those on time, `cluster` those that
//! need facts, and this file those about an update.

mod cluster;
mod lifetime;
mod object;

use super::{
    Claim, Facts, Finding, NamedSecret, Needs, Validate, Verb, catalog::*, policy, policy::Policy, quoted, references,
    share,
};
use crate::{
    api::{Generate, Neo4jUser, Neo4jUserSpec, PasswordSecretRef},
    role_names::is_built_in,
};

const USERNAME: &str = "spec.username";
const PASSWORD_REF: &str = "spec.passwordSecretRef";
const PASSWORD_NAME: &str = "spec.passwordSecretRef.name";
const CONNECTION_SECRET_NAME: &str = "spec.connectionSecret.name";

/// The findings that need no lookup, and that keep the controller from acting on a stored user.
pub fn object_findings(user: &Neo4jUser) -> Vec<Finding> {
    let mut findings = object::findings(user, &[]);
    lifetime::check(user, None, &mut findings);
    findings
}

impl Validate for Neo4jUser {
    fn needs(&self, old: Option<&Self>, policies: &[Policy]) -> Needs {
        let mut needs = Needs::for_target(&self.spec.cluster_ref);
        needs.admin_username = old.is_none_or(|old| has_new_name(self, old));

        // Its labels and annotations are a write to that Secret too.
        let binding = self.spec.connection_secret.as_ref();
        let new_binding = binding.filter(|_| old.is_none_or(|old| old.spec.connection_secret.as_ref() != binding));
        if let Some(reference) = &self.spec.password_secret_ref {
            let is_new = old.is_none_or(|old| password_source(old) != password_source(self));
            // A connection Secret is a copy of the password, in a place that the requester chooses.
            if is_new || new_binding.is_some() {
                needs.add_secret(Verb::Get, PASSWORD_NAME, &reference.name);
            }
            if is_new && reference.generate.is_some() {
                needs.add_secret(Verb::Create, PASSWORD_NAME, &reference.name);
            }
        }
        if let Some(binding) = new_binding {
            needs.add_secret(Verb::Create, CONNECTION_SECRET_NAME, &binding.name);
        }

        needs.claims = claims(self);
        needs.named_secrets = self.named_secrets();
        if let Some(old) = old {
            let wanted = if starts_adopting(self, old) { Vec::new() } else { claims(old) };
            needs.claims.retain(|claim| !wanted.contains(claim) && !old.owns(claim));
            let named = old.named_secrets();
            needs.named_secrets.retain(|secret| !named.contains(secret));
        }

        let judges_roles = policies.iter().any(|policy| policy.lists_roles() || policy.refuses_dbms());
        needs.role_entries = self.spec.all_roles().filter(|entry| !is_built_in(entry)).cloned().collect();
        needs.roles = needs.role_entries.iter().any(|entry| judges_roles || object::near_miss(entry).is_some());
        needs.own_roles = !needs.role_entries.is_empty();
        needs
    }

    fn findings(&self, facts: &Facts) -> Vec<Finding> {
        let mut findings = object::findings(self, &facts.roles);
        lifetime::check(self, facts.now, &mut findings);
        findings.extend(self.spec.generate().into_iter().flat_map(lifetime::ambiguous_durations));
        let password = cluster::check(self, facts, &mut findings);
        findings.extend(policy::user_findings(self, password.as_ref(), facts));
        findings.extend(share::user_findings(self, facts));
        findings
    }

    fn is_exempt(&self, old: &Self) -> bool {
        let mut before = with_defaults(old);
        if self.spec.is_suspended() {
            before.account_status = self.spec.account_status;
        }
        before == with_defaults(self)
    }

    fn change_findings(&self, old: &Self) -> Vec<Finding> {
        let mut findings = Vec::new();
        findings.extend(references::cluster_ref_change(&self.spec.cluster_ref, &old.spec.cluster_ref, "username"));
        if is_renamed(self, old) {
            let (from, to) = (quoted(old.effective_username()), quoted(self.effective_username()));
            let message = format!("this renames account {from} to {to} and ends its connections; update its clients");
            findings.push(Finding::new(ACCOUNT_RENAMED, USERNAME, message));
        }
        if old.spec.password_secret_ref.is_some() && self.spec.password_secret_ref.is_none() {
            findings.push(Finding::new(PASSWORD_REMOVED, PASSWORD_REF, "removing it ends login by password"));
        }
        findings.extend(references::paused(&self.metadata));
        findings
    }

    /// A user that is older than a policy keeps what it has, but cannot hand that to someone new.
    fn revives(&self, old: &Self, rule: &Rule) -> bool {
        let is_active = !self.spec.is_suspended();
        let is_extended = old.spec.expiry().is_some_and(|before| self.spec.expiry().is_none_or(|now| now > before));
        let is_reactivated = is_active && (old.spec.is_suspended() || is_extended);
        let has_new_password = password_place(self).is_some_and(|place| Some(place) != password_place(old));
        let has_new_identity = self.spec.external_auth.iter().any(|auth| !old.spec.external_auth.contains(auth));
        match rule {
            POLICY_ADOPTION => has_new_name(self, old),
            // Only a new use of a Secret is looked into.
            SECRET_TAKEN => true,
            USERNAME_TAKEN => starts_adopting(self, old),
            POLICY_ROLE | POLICY_DBMS_PRIVILEGE | POLICY_DATABASE | POLICY_LIFETIME | POLICY_TEMPORARY_ROLE => {
                is_reactivated || (is_active && (has_new_password || has_new_identity))
            }
            POLICY_PASSWORD_AGE => is_reactivated || has_new_password || rotates_less_often(self, old),
            POLICY_USERNAME | POLICY_PROVIDER => is_reactivated,
            SHARE_ADOPTION => has_new_name(self, old),
            // One that is outside its grant can be suspended, rotated and narrowed, and gains nothing.
            SHARE_NOT_GRANTED | SHARE_NAME | SHARE_ROLE | SHARE_DATABASE | SHARE_PROVIDER => {
                is_reactivated || has_new_identity || has_new_name(self, old) || reaches_further(self, old)
            }
            _ => false,
        }
    }

    fn claims(&self) -> Option<(&str, Vec<Claim>)> {
        Some((&self.spec.cluster_ref, claims(self)))
    }

    fn owned(&self) -> Option<(Claim, &str)> {
        let status = self.status.as_ref()?;
        Some((Claim::Username(status.username.clone()?), status.server_id.as_deref()?))
    }

    fn owned_names(&self) -> Vec<Claim> {
        let Some(status) = self.status.as_ref().filter(|status| status.server_id.is_some()) else { return Vec::new() };
        let alternate = status.alternate.iter().filter_map(|alternate| alternate.username.clone());
        status.username.clone().into_iter().chain(alternate).map(Claim::Username).collect()
    }

    fn named_secrets(&self) -> Vec<NamedSecret> {
        let password = self.spec.password_secret_ref.iter().map(|secret| (&secret.name, secret.generate.is_some()));
        let binding = self.spec.connection_secret.iter().map(|secret| (&secret.name, true));
        password.chain(binding).map(|(name, is_written)| NamedSecret { name: name.clone(), is_written }).collect()
    }

    fn hands_over(&self, other: &Self) -> bool {
        self.effective_username() == other.effective_username()
            && (self.spec.adopt_existing || other.spec.adopt_existing)
    }
}

fn claims(user: &Neo4jUser) -> Vec<Claim> {
    let identities =
        user.spec.external_auth.iter().map(|auth| Claim::ExternalId(auth.provider.clone(), auth.id.clone()));
    user.account_names().map(Claim::Username).chain(identities).collect()
}

fn is_renamed(user: &Neo4jUser, old: &Neo4jUser) -> bool {
    user.effective_username() != old.effective_username()
}

fn has_new_name(user: &Neo4jUser, old: &Neo4jUser) -> bool {
    user.account_names().any(|name| old.account_names().all(|before| before != name))
}

fn reaches_further(user: &Neo4jUser, old: &Neo4jUser) -> bool {
    let home = user.spec.effective_home_database();
    user.spec.roles.iter().any(|role| !old.spec.roles.contains(role))
        || user.spec.temporary_roles.iter().any(|role| !old.spec.temporary_roles.contains(role))
        || (home.is_some() && home != old.spec.effective_home_database())
}

/// Each entry of its roles and its temporary roles, with its field.
pub(super) fn role_entries(user: &Neo4jUser) -> impl Iterator<Item = (String, &str)> {
    let lasting = user.spec.roles.iter().enumerate().map(|(index, entry)| (format!("spec.roles[{index}]"), entry));
    let temporary = user.spec.temporary_roles.iter().enumerate();
    let temporary = temporary.map(|(index, role)| (format!("spec.temporaryRoles[{index}].name"), &role.name));
    lasting.chain(temporary).map(|(field, entry)| (field, entry.as_str()))
}

fn rotates_less_often(user: &Neo4jUser, old: &Neo4jUser) -> bool {
    let every = |user: &Neo4jUser| user.spec.generate()?.effective_rotate_every();
    every(old).is_some_and(|before| every(user).is_none_or(|now| now > before))
}

fn starts_adopting(user: &Neo4jUser, old: &Neo4jUser) -> bool {
    user.spec.adopt_existing && !old.spec.adopt_existing
}

/// Where the password comes from. How the next one will be generated gives it to nobody new.
fn password_place(user: &Neo4jUser) -> Option<PasswordSecretRef> {
    let source = password_source(user)?;
    Some(PasswordSecretRef { generate: source.generate.as_ref().map(|_| Generate::default()), ..source })
}

fn password_source(user: &Neo4jUser) -> Option<PasswordSecretRef> {
    user.spec.password_secret_ref.as_ref().map(|reference| PasswordSecretRef {
        key: Some(reference.effective_key().to_owned()),
        format: Some(reference.format.unwrap_or_default()),
        ..reference.clone()
    })
}

/// An object stored while the mutator was away gets its defaults with the next update, which is no change.
fn with_defaults(user: &Neo4jUser) -> Neo4jUserSpec {
    Neo4jUserSpec {
        username: Some(user.effective_username().to_owned()),
        password_secret_ref: password_source(user),
        ..user.spec.clone()
    }
}
