//! What one share allows one namespace. Each question gets a finding, or none if the answer is yes.
//!
//! A finding says what is allowed and whom to ask. It says nothing of any other namespace's grants.

use std::{collections::BTreeSet, sync::Arc};

use super::Compiled;
use crate::{
    api::Granted,
    privilege::Privilege,
    role_names::{BUILT_IN, PUBLIC},
    rules::{
        Finding,
        catalog::*,
        finding::listed,
        names::NATIVE,
        namespaces::{reach_beyond, whole_match},
        quoted,
    },
};

/// What a namespace may do through a share.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Allowance {
    share: String,
    /// The namespace of the share's target.
    owner: String,
    /// None if no grant selects the namespace.
    granted: Option<Granted>,
    /// The roles that any grant lists, in lower case.
    listed_roles: Arc<BTreeSet<String>>,
    every_team_is_admin: bool,
}

impl Allowance {
    pub(super) fn new(share: &Compiled, granted: Granted) -> Self {
        Self {
            share: share.name.clone(),
            owner: share.target.namespace.clone(),
            granted: Some(granted),
            listed_roles: share.listed_roles.clone(),
            every_team_is_admin: share.every_team_is_admin,
        }
    }

    /// For a share that grants the namespace nothing, or does not exist. A team cannot tell which.
    pub fn nothing(share: &str) -> Self {
        Self { share: share.to_owned(), ..Self::default() }
    }

    /// The share's name.
    pub fn share(&self) -> &str {
        &self.share
    }

    /// None if no grant selects the namespace.
    pub fn granted(&self) -> Option<&Granted> {
        self.granted.as_ref()
    }

    /// Whether users may hold this role of the server.
    pub fn grants_role(&self, role: &str) -> bool {
        role == PUBLIC || self.roles().iter().any(|granted| granted == role)
    }

    /// Whether accounts and roles that exist may be taken over at all.
    pub fn allows_adoption(&self) -> bool {
        self.granted().is_some_and(|granted| granted.allow_adoption)
    }

    /// The finding, if no grant selects the namespace.
    pub fn not_granted(&self, field: &str) -> Option<Finding> {
        self.granted.is_none().then(|| {
            let share = quoted(&self.share);
            let message = format!("no Neo4jShare {share} grants this namespace anything; ask the server's owner");
            Finding::new(SHARE_NOT_GRANTED, field, message)
        })
    }

    /// Judges giving a user its first account, where the server is Neo4j Community.
    pub fn account_on_community(&self, field: &str) -> Option<Finding> {
        let objection = "gives no new account, since on Neo4j Community every account is an admin, and the share does \
                         not have everyTeamIsAdmin: true";
        (self.granted.is_some() && !self.every_team_is_admin).then(|| self.breach(SHARE_COMMUNITY, field, objection))
    }

    /// Judges the name of an account or a role.
    pub fn name(&self, field: &str, name: &str) -> Option<Finding> {
        let patterns = self.granted().map_or(&[][..], |granted| &granted.name_patterns);
        let matches = |pattern: &String| whole_match(pattern).is_ok_and(|pattern| pattern.is_match(name));
        // Neo4j tells Admin from admin; someone who reads a list of roles may not.
        let is_built_in = BUILT_IN.into_iter().chain([PUBLIC]).any(|role| role.eq_ignore_ascii_case(name));
        let objection = if !patterns.iter().any(matches) {
            format!("does not allow the name {}; the whole name must match {}", quoted(name), patterns.join(" or "))
        } else if is_built_in || self.listed_roles.contains(&name.to_lowercase()) {
            format!("keeps the name {} for one of the server's roles; choose another", quoted(name))
        } else {
            return None;
        };
        Some(self.breach(SHARE_NAME, field, &objection).about(name))
    }

    /// Judges a user's home database.
    pub fn home_database(&self, field: &str, name: &str) -> Option<Finding> {
        (!self.databases().contains(&name.to_lowercase())).then(|| {
            let objection = format!("does not allow database {}; it allows {}", quoted(name), listed(self.databases()));
            self.breach(SHARE_DATABASE, field, &objection).about(name)
        })
    }

    /// Judges rows that Neo4j printed for `role`. One that cannot be read may reach anywhere.
    pub fn rows<'a>(&self, field: &str, role: &str, rows: impl IntoIterator<Item = &'a String>) -> Option<Finding> {
        rows.into_iter().find_map(|row| {
            let reach = match Privilege::parse(row, role) {
                Ok(privilege) => reach_beyond(&privilege, self.databases())?,
                Err(_) => "something that cannot be judged".to_owned(),
            };
            Some(self.beyond(field, &format!("{reach}, which the role has in Neo4j as {}", quoted(row))).about(row))
        })
    }

    /// For an account or a role that exists and may not be taken. It gives no reason, which would describe that.
    pub fn not_adoptable(&self, field: &str, name: &str) -> Finding {
        let allowed = if self.allows_adoption() {
            "it allows taking over only what is within the grant, and no role that others hold"
        } else {
            "it allows no adoption"
        };
        let objection = format!("does not let this object take {}, which exists; {allowed}", quoted(name));
        self.breach(SHARE_ADOPTION, field, &objection).about(name)
    }

    /// For a role that is neither granted nor the namespace's own.
    pub fn foreign_role(&self, field: &str, role: &str) -> Finding {
        let objection = format!(
            "does not allow role {}; use a Neo4jRole of this namespace that is within the grant, or a role that the \
             grant lists ({})",
            quoted(role),
            listed(self.roles())
        );
        self.breach(SHARE_ROLE, field, &objection).about(role)
    }

    pub(super) fn privilege(&self, field: &str, privilege: &Privilege) -> Option<Finding> {
        Some(self.beyond(field, &reach_beyond(privilege, self.databases())?))
    }

    pub(super) fn provider(&self, field: &str, provider: &str) -> Option<Finding> {
        let allowed = self.granted().map_or(&[][..], |granted| &granted.providers);
        (!allowed.iter().any(|name| name == provider)).then(|| {
            let what = if provider == NATIVE { "passwords".into() } else { format!("provider {}", quoted(provider)) };
            let objection = format!("does not allow {what}; it allows {}", listed(allowed));
            self.breach(SHARE_PROVIDER, field, &objection).about(provider)
        })
    }

    pub(super) fn breach(&self, rule: &'static Rule, field: &str, objection: &str) -> Finding {
        let (share, owner) = (quoted(&self.share), quoted(&self.owner));
        Finding::new(
            rule,
            field,
            format!("Neo4jShare {share} {objection}; for more, ask its owner in namespace {owner}"),
        )
    }

    fn beyond(&self, field: &str, reach: &str) -> Finding {
        let objection = format!(
            "does not allow a privilege on {reach}; it allows those on the contents of these databases, by name: {}",
            listed(self.databases())
        );
        self.breach(SHARE_DATABASE, field, &objection)
    }

    fn databases(&self) -> &[String] {
        self.granted().map_or(&[], |granted| &granted.databases)
    }

    fn roles(&self) -> &[String] {
        self.granted().map_or(&[], |granted| &granted.roles)
    }
}
