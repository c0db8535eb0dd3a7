//! What must hold on the shared server. It reads the grant by itself, and asks neither `decide` nor the rules.

use std::collections::{BTreeMap, BTreeSet};

use neo4j_user_shared::api::{DeletionPolicy, is_paused};

use super::script::{Term, Way};
use crate::model::account_change::AccountChange;
use crate::model::object::{Kind, Object};
use crate::model::role::is_deny;
use crate::model::status::NOT_ALLOWED;
use crate::model::step::{Ending, Neo4jStep, Step};
use crate::simulation::script::{Address, Id, Name, Namespace, Server, Target};
use crate::simulation::world::World;
use crate::simulation::world::server::{Neo4j, User};

pub type Checked<T = ()> = Result<T, String>;

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Case {
    GrantedRoleGiven,
    OwnRoleGiven,
    Adoption,
    OutsideWithAnAccount,
    ClaimFromLiarRefused,
    EndedWithNoGrant,
    EndedWithNoConnection,
    EndedWithNoShare,
}

impl Case {
    pub const ALL: [Self; 8] = [
        Self::GrantedRoleGiven,
        Self::OwnRoleGiven,
        Self::Adoption,
        Self::OutsideWithAnAccount,
        Self::ClaimFromLiarRefused,
        Self::EndedWithNoGrant,
        Self::EndedWithNoConnection,
        Self::EndedWithNoShare,
    ];
}

#[derive(Clone)]
pub struct Grant {
    pub exists: bool,
    /// The share exists, or the controller has not crashed since it did.
    pub is_remembered: bool,
    pub selected: BTreeSet<Namespace>,
    pub terms: BTreeSet<Term>,
}

impl Grant {
    fn selects(&self, team: Namespace) -> bool {
        self.exists && self.selected.contains(&team)
    }

    fn allows(&self, team: Namespace, term: Term) -> bool {
        self.selects(team) && self.terms.contains(&term)
    }

    fn allows_name(&self, team: Namespace, name: Name) -> bool {
        self.selects(team) && name != Name::Operator && (name != Name::Bob || self.terms.contains(&Term::NameBob))
    }

    fn allows_row(&self, team: Namespace, row: &str) -> bool {
        [(Term::Sales, "`sales`"), (Term::Hr, "`hr`")].iter().any(|it| row.contains(it.1) && self.allows(team, it.0))
    }
}

/// A pass, and what stood when it began.
pub struct Witness {
    pub id: Id,
    object: Object,
    way: Way,
    grant: Grant,
    server: Neo4j,
    tamperings: u32,
}

#[derive(Default)]
pub struct Oracle {
    /// The names that each team has made, was about to make, or has adopted by right.
    rights: BTreeSet<(Namespace, Name)>,
    pub tamperings: u32,
    pub cases: BTreeSet<Case>,
}

fn require(holds: bool, witness: &Witness, what: impl FnOnce() -> String) -> Checked {
    if holds { Ok(()) } else { Err(format!("{:?} {}", witness.id, what())) }
}

/// What the status says that the object owns on the shared server.
fn owned(object: &Object) -> Option<Name> {
    let claim = object.claim();
    claim.owned.as_deref().filter(|_| claim.address() == Some(Address::ProdHost.text())).map(Name::named)
}

impl Oracle {
    pub fn witness(&self, id: Id, object: &Object, way: Way, grant: &Grant, world: &World) -> Witness {
        let server = world.server(Server::Prod).clone();
        Witness { id, object: object.clone(), way, grant: grant.clone(), server, tamperings: self.tamperings }
    }

    fn may_hold(&self, team: Namespace, role: &str, grant: &Grant, server: &Neo4j) -> bool {
        if role != Name::Analyst.text() {
            return role == "reader" && grant.allows(team, Term::Reader);
        }
        self.rights.contains(&(team, Name::Analyst))
            && server.role.iter().flatten().all(|it| grant.allows_row(team, it))
    }

    fn may_adopt(&self, witness: &Witness, name: Name) -> bool {
        let (team, Witness { grant, server, .. }) = (witness.id.0, witness);
        let is_within = match server.users.get(&name) {
            Some(user) => user.account.roles.iter().all(|role| self.may_hold(team, role, grant, server)),
            None => {
                let is_stranger = |(holder, user): (&Name, &User)| {
                    user.account.roles.contains(name.text()) && !self.rights.contains(&(team, *holder))
                };
                server.role.iter().flatten().all(|row| grant.allows_row(team, row))
                    && !server.users.iter().any(is_stranger)
            }
        };
        let was_tampered_with = witness.tamperings != self.tamperings;
        grant.allows(team, Term::Adoption) && grant.allows_name(team, name) && (is_within || was_tampered_with)
    }

    /// For a statement that succeeded on the shared server. It is judged by the grant of this very moment.
    pub fn check_statement(
        &mut self,
        witness: &Witness,
        step: &Neo4jStep,
        before: &Neo4j,
        grant: &Grant,
        world: &World,
    ) -> Checked {
        let (team, after) = (witness.id.0, world.server(Server::Prod));
        let name = match step {
            Neo4jStep::TestPassword { account, .. } => {
                let name = Name::named(account);
                let may_test = self.rights.contains(&(team, name)) || self.may_adopt(witness, name);
                return require(may_test, witness, || format!("tests the password of {name:?}"));
            }
            Neo4jStep::ChangeAccount { account: name, ending: Ending::Commit, .. }
            | Neo4jStep::ChangeRole { role: name, ending: Ending::Commit, .. }
            | Neo4jStep::Drop { name, .. }
            | Neo4jStep::EndConnections { account: name } => Name::named(name),
            _ => return Ok(()),
        };
        require(self.rights.contains(&(team, name)), witness, || format!("has no right to: {step}"))?;
        let is_within = match step {
            Neo4jStep::ChangeAccount { change, .. } => {
                let new_name = if let AccountChange::Rename { to } = change { Name::named(to) } else { name };
                let is_named_anew = !before.has(new_name);
                (!is_named_anew || grant.allows_name(team, new_name))
                    && self.gains_only_what_is_granted(
                        witness,
                        before.users.get(&name),
                        &after.users[&new_name],
                        grant,
                        after,
                    )
            }
            Neo4jStep::ChangeRole { .. } => {
                let old = before.role.clone().unwrap_or_default();
                let mut gained = after.role.iter().flatten().filter(|row| !old.contains(*row) && !is_deny(row));
                (before.has(name) || grant.selects(team)) && gained.all(|row| grant.allows_row(team, row))
            }
            _ => true,
        };
        if matches!(step, Neo4jStep::Drop { .. } | Neo4jStep::ChangeAccount { change: AccountChange::Suspend, .. }) {
            self.cases.extend(match witness.way {
                Way::Deleted | Way::Guess => Some(Case::EndedWithNoConnection),
                _ if !grant.exists => Some(Case::EndedWithNoShare),
                _ => (!grant.selects(team)).then_some(Case::EndedWithNoGrant),
            });
        }
        require(is_within, witness, || format!("gains what is outside its grant: {step}"))
    }

    /// An account that comes back to life gains all that it holds.
    fn gains_only_what_is_granted(
        &mut self,
        witness: &Witness,
        before: Option<&User>,
        after: &User,
        grant: &Grant,
        server: &Neo4j,
    ) -> bool {
        let team = witness.id.0;
        let is_opened = !after.is_shut() && before.is_none_or(User::is_shut);
        let had = before.filter(|_| !is_opened).map(|user| user.account.clone()).unwrap_or_default();
        let roles = &after.account.roles - &had.roles;
        for role in &roles {
            self.cases.insert(if role == "reader" { Case::GrantedRoleGiven } else { Case::OwnRoleGiven });
        }
        let has_new_identity =
            after.account.external.iter().any(|(provider, id)| had.external.get(provider) != Some(id));
        // No pass can know what was done by hand after it had read the server.
        let was_tampered_with = witness.tamperings != self.tamperings;
        (!is_opened || grant.allows_name(team, Name::named(&after.account.name)))
            && (!has_new_identity || grant.allows(team, Term::SingleSignOn))
            && (was_tampered_with || roles.iter().all(|role| self.may_hold(team, role, grant, server)))
    }

    /// For a write that the API server stored.
    pub fn check_write(&mut self, witness: &Witness, step: &Step, world: &World) -> Checked {
        let team = witness.id.0;
        if let Step::RemoveFinalizer = step {
            return check_release(witness, world);
        }
        for (_, object) in world.cluster.objects.iter().filter(|(id, _)| id.0 == team) {
            let claim = object.claim();
            for name in claim.names().filter(|_| claim.address() == Some(Address::ProdHost.text())).map(Name::named) {
                if !self.rights.contains(&(team, name)) && witness.server.has(name) {
                    require(self.may_adopt(witness, name), witness, || {
                        format!("brings {name:?} into its team's hands")
                    })?;
                    self.cases.insert(Case::Adoption);
                }
                self.rights.insert((team, name));
            }
        }
        Ok(())
    }

    pub fn check_rest(&mut self, world: &World, ways: &BTreeMap<(Namespace, Target), Way>, grant: &Grant) -> Checked {
        for (id, object) in &world.cluster.objects {
            let way = ways[&(id.0, Target::named(object.cluster_ref()))];
            let is_outside = object.summary().is_some_and(|status| status.reason() == Some(NOT_ALLOWED));
            if is_outside && !object.former_claims().is_empty() {
                self.cases.insert(Case::ClaimFromLiarRefused);
            }
            if way == Way::Share && object.is_ready() && !grant.allows_name(id.0, Name::named(object.wanted())) {
                return Err(format!("{id:?} is Ready with no grant for its name"));
            }
            let Some(name) = owned(object).filter(|_| grant.is_remembered) else { continue };
            if is_outside && object.kind() == Kind::User {
                self.cases.insert(Case::OutsideWithAnAccount);
            }
            if object.is_deleting() && !is_paused(object.metadata()) {
                return Err(format!("the deletion of {id:?} hangs"));
            }
            let is_open = world.server(Server::Prod).users.get(&name).is_some_and(|user| !user.is_shut());
            if is_open && matches!(object, Object::User(user) if user.spec.is_suspended()) {
                return Err(format!("{id:?} is suspended, and {name:?} is open"));
            }
        }
        Ok(())
    }
}

/// What is not to be retained is dropped or has an heir, wherever the share's login is still to be had.
fn check_release(witness: &Witness, world: &World) -> Checked {
    let Some(name) = owned(&witness.object) else { return Ok(()) };
    let is_reachable = witness.way != Way::Liar && witness.grant.is_remembered;
    let is_to_go = is_reachable && witness.object.deletion_policy() == DeletionPolicy::Delete;
    let has_owner = world.cluster.objects.values().any(|other| other.claim().has(name.text()));
    let is_as_read = witness.server.has(name) && world.server(Server::Prod).has(name);
    require(!is_to_go || has_owner || !is_as_read, witness, || format!("goes, and {name:?} stays"))
}
