//! What a grant means for one pass. The rules are those of admission; here they get what only the server can tell.
//!
//! An object outside its grant is treated as one whose way is blocked: access is still taken away, and nothing is
//! added. `user::grant` and `role::grant` apply this to each kind.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use neo4j_user_shared::rules::names::is_role_name;
use neo4j_user_shared::rules::share::{Allowance, Standing};

use super::journal::{Decision, Journal};
use super::ownership;
use super::peers::Viewpoint;
use super::role_names::Resolved;
use crate::model::object::{Kind, Object};
use crate::model::role::readdress;
use crate::model::share::Shared;
use crate::model::status::{NOT_ALLOWED, Phase};
use crate::model::step::Neo4jStep;
use crate::model::store::Store;

/// An object's grant, and what the store says of the roles that it names or holds.
pub struct Limits {
    shared: Rc<Shared>,
    /// [`Standing::Own`] here says only who owns the role. [`Self::standings`] reads what it holds.
    roles: BTreeMap<String, Standing>,
    /// For a role that may be adopted: the accounts that the namespace owns through the share.
    pub own_accounts: BTreeSet<String>,
}

#[derive(Default)]
pub struct Standings(BTreeMap<String, Standing>);

impl Standings {
    pub fn of(&self, role: &str) -> Standing {
        self.0.get(role).copied().unwrap_or(Standing::Foreign)
    }

    pub fn may_be_held(&self, role: &str) -> bool {
        matches!(self.of(role), Standing::Granted | Standing::Own)
    }
}

impl Limits {
    /// None unless the object's target goes through a share.
    pub fn gather(store: &Store, object: &Object, listed: &Resolved, here: &Viewpoint<'_>) -> Option<Self> {
        let shared = here.target.share.clone()?;
        let mut names = listed.roles.clone();
        let mut own_accounts = BTreeSet::new();
        match object.kind() {
            Kind::User => {
                let accounts = object.names().into_iter().filter_map(|it| here.observation.snapshot.accounts.get(&it));
                names.extend(accounts.flat_map(|account| account.roles.iter().cloned()));
            }
            Kind::Role if object.adopts() && object.claim().is_empty() => own_accounts = accounts_of(store, here),
            Kind::Role => {}
        }
        let with_standing = |role: String| {
            let standing = standing(store, &role, &shared.allowance, here);
            (role, standing)
        };
        let roles = names.into_iter().map(with_standing).collect();
        Some(Self { shared, roles, own_accounts })
    }

    pub fn allowance(&self) -> &Allowance {
        &self.shared.allowance
    }

    /// What these roles are to the namespace. Each of its own is read afresh, since anyone may have added to it.
    pub fn standings<'a>(
        &self,
        roles: impl IntoIterator<Item = &'a String>,
        journal: &mut Journal<'_>,
    ) -> Decision<Standings> {
        let mut standings = Standings::default();
        for role in roles {
            let standing = match self.roles.get(role).copied().unwrap_or(Standing::Foreign) {
                Standing::Own if !self.holds_only_what_is_granted(role, journal)? => Standing::Foreign,
                other => other,
            };
            standings.0.insert(role.clone(), standing);
        }
        Ok(standings)
    }

    /// Immutable privileges count too.
    pub fn holds_only_what_is_granted(&self, role: &str, journal: &mut Journal<'_>) -> Decision<bool> {
        let rows = journal.rows(Neo4jStep::ReadPrivileges { role: role.to_owned() })?;
        let rows: Vec<_> = rows.iter().map(|row| readdress(row, role)).collect();
        Ok(self.allowance().rows("", role, &rows).is_none())
    }
}

fn standing(store: &Store, role: &str, allowance: &Allowance, here: &Viewpoint<'_>) -> Standing {
    if allowance.grants_role(role) {
        return Standing::Granted;
    }
    // What is no role's name can only be that of a Neo4jRole which is not there.
    if is_role_name(role) && allowance.name("", role).is_some() {
        return Standing::Foreign;
    }
    if !here.observation.snapshot.has(Kind::Role, role) {
        return Standing::Awaited;
    }
    let is_neighbour = |object: &&Object| object.namespace() == here.namespace;
    let owner = ownership::owner(store, Kind::Role, role, here).filter(is_neighbour);
    if owner.is_some_and(|owner| here.target.counts(&owner.claim())) && is_role_name(role) {
        return Standing::Own;
    }
    // To name a role gives no right to it. That only spares its users a failure while it is being made or adopted.
    let has_failed = |object: &Object| {
        object.is_observed() && object.summary().and_then(|status| status.phase()) == Some(Phase::Failed.name())
    };
    if store.naming(Kind::Role, role).filter(is_neighbour).all(has_failed) {
        Standing::Foreign
    } else {
        Standing::Awaited
    }
}

fn accounts_of(store: &Store, here: &Viewpoint<'_>) -> BTreeSet<String> {
    let users = store.in_namespace(here.namespace).filter(|(key, _)| key.kind == Kind::User);
    let claims = users.map(|(_, user)| user.claim());
    let counted = claims.filter(|claim| claim.is_on(here.server_id()) && here.target.counts(claim));
    counted.flat_map(|claim| claim.owned_names().map(str::to_owned).collect::<Vec<_>>()).collect()
}

/// Whether its status says that it is outside its grant.
pub fn is_outside(object: &Object) -> bool {
    object.summary().is_some_and(|status| status.reason() == Some(NOT_ALLOWED))
}
