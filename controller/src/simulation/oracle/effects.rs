//! What must hold of each step, checked just after it has taken effect.

use std::collections::BTreeMap;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::is_paused;

use super::ledger::Title;
use super::stored::Uid;
use super::{Actor, Checked, Invariant, Oracle, Place, rest, secrets, stored};
use crate::model::account_change::AccountChange;
use crate::model::object::Object;
use crate::model::secret::{SecretContent, SecretEdit};
use crate::model::server::Edition;
use crate::model::step::{Ending, Neo4jStep, Reply, Step};
use crate::simulation::controller::DELETION_GRACE;
use crate::simulation::controller::targets::Stage;
use crate::simulation::coverage::Case;
use crate::simulation::script::{Id, Name, Server};
use crate::simulation::world::World;
use crate::simulation::world::server::User;

impl Oracle {
    /// For a statement that succeeded. `before` are the server's accounts as it found them.
    pub fn check_statement(
        &mut self,
        actor: &mut Actor,
        server: Server,
        step: &Neo4jStep,
        reply: &Reply,
        before: &BTreeMap<Name, User>,
        world: &World,
    ) -> Checked {
        match step {
            Neo4jStep::TestPassword { account, .. } if matches!(reply, Reply::Answer(true)) => {
                actor.proved = Some(Name::named(account).primary());
            }
            Neo4jStep::ChangeAccount { account, change, ending: Ending::Commit } => {
                let name = Name::named(account);
                self.check_change(actor, (server, name), change, before.get(&name), world)?;
                if !matches!(change, AccountChange::Rename { .. }) {
                    self.check_logins_survive(actor, server, before, world)?;
                }
            }
            Neo4jStep::ChangeRole { change, ending: Ending::Commit, .. } => {
                check_unpaused(actor)?;
                self.coverage.note(Case::RoleChange);
                if change.create {
                    self.make(actor, (server, Name::Analyst))?;
                } else {
                    self.act_as_owner(actor, (server, Name::Analyst), world)?;
                }
            }
            Neo4jStep::Drop { name, .. } => {
                self.check_drop(actor, (server, Name::named(name)), world)?;
                self.check_logins_survive(actor, server, before, world)?;
            }
            Neo4jStep::EndConnections { account } => {
                let place = (server, Name::named(account));
                if world.server(server).has(place.1) && !self.is_disturbed(actor) {
                    if actor.has_found_rename_from(place) {
                        self.note_meeting(actor, place);
                        self.ledger.check_free(actor, place)?;
                    } else {
                        self.act_as_owner(actor, place, world)?;
                    }
                }
                self.open_connections.remove(&place);
            }
            _ => {}
        }
        Ok(())
    }

    /// For a write that the API server stored. `secret` is the Secret that it replaced or deleted.
    pub fn check_write(
        &mut self,
        actor: &Actor,
        step: &Step,
        secret: Option<&SecretContent>,
        world: &World,
    ) -> Checked {
        if secret.is_some_and(|secret| secret.mark.is_none()) {
            return Invariant::SecretKept.broken(format!("{:?} touches a Secret that is not ours", actor.id));
        }
        match (step, secret) {
            (Step::RecordIntent(_) | Step::WriteStatus(_), _) => self.check_status(actor, world),
            (Step::RemoveFinalizer, _) => self.check_release(actor, world),
            (Step::DeleteSecret { name, .. }, Some(secret)) => self.check_secret_deletion(actor, name, secret, world),
            (Step::WriteSecret { write, .. }, _) => {
                if matches!(write.edit, SecretEdit::Generate { .. }) {
                    self.check_generation(actor, secret)?;
                    self.generators.insert((actor.id.0, write.name.clone()), actor.uid());
                }
                self.check_rotation_step(actor, write, secret, world)
            }
            _ => Ok(()),
        }
    }

    pub fn check_hand_over(&mut self, actor: &mut Actor, id: Id, world: &World) -> Checked {
        actor.has_heir = true;
        let heir = &world.cluster.objects[&id];
        let Some(server) = actor.server.filter(|_| stored::adopts(heir) && heir.has_finalizer() && !heir.is_deleting())
        else {
            return Invariant::TakenByRight.broken(format!("{id:?} cannot be the heir of {:?}", actor.id));
        };
        for place in stored::owned(id.0, heir) {
            if place.0 != server || (place.1 == place.1.primary() && heir.wanted() != place.1.text()) {
                return Invariant::TakenByRight.broken(format!("{id:?} does not ask for {place:?}"));
            }
            self.act_as_owner(actor, place, world)?;
            self.check_access_ended(actor, place, actor.began, world)?;
            self.ledger.hand_over(place, actor.uid(), stored::uid(heir));
            self.pass_choice_on(actor, heir);
            self.coverage.note(if place.1 == Name::Analyst { Case::RoleHandOver } else { Case::AccountHandOver });
        }
        Ok(())
    }

    /// What a check found, unless two owners have met who could not know of each other.
    pub fn verdict(&self, checked: Checked) -> Checked {
        if self.has_two_owners { Ok(()) } else { checked }
    }

    fn note_meeting(&mut self, actor: &Actor, place: Place) {
        let is_unheeded = |owner: &Uid| self.unheeded.contains(&(actor.uid(), *owner));
        self.has_two_owners |= self.ledger.owners.get(&place).is_some_and(is_unheeded);
    }

    fn make(&mut self, actor: &Actor, place: Place) -> Checked {
        self.note_meeting(actor, place);
        self.ledger.make(actor, place)
    }

    fn act_as_owner(&mut self, actor: &Actor, place: Place, world: &World) -> Checked {
        self.note_meeting(actor, place);
        match self.ledger.act_as_owner(actor, place, world)? {
            Some(Title::Password) => self.coverage.note(Case::AdoptionByPassword),
            Some(Title::AdoptExisting) => self.coverage.note(Case::AdoptionByField),
            Some(Title::Earlier) => self.coverage.note(Case::EarlierClaimHeld),
            Some(Title::Intent) | None => {}
        }
        Ok(())
    }

    fn check_change(
        &mut self,
        actor: &Actor,
        place: Place,
        change: &AccountChange,
        before: Option<&User>,
        world: &World,
    ) -> Checked {
        let (id, (server, name)) = (actor.id, place);
        let is_shut_out = stored::is_shut_out(&actor.object, actor.began);
        let shuts = matches!(change, AccountChange::Suspend | AccountChange::LockPassword)
            && stored::is_shut_out(&actor.object, stored::horizon(&actor.object, actor.began));
        let was_lent = |role: &String| {
            stored::user_spec(&actor.object).is_some_and(|spec| stored::lists(spec, role, Timestamp::MIN))
                || stored::user_status(&actor.object).is_some_and(|status| status.temporary_roles.contains(role))
        };
        let is_expiry =
            matches!(change, AccountChange::Roles { revoke, grant } if grant.is_empty() && revoke.iter().all(was_lent));
        // No later pass will come for one that is being deleted.
        if !shuts && !is_expiry && !actor.object.is_deleting() {
            check_unpaused(actor)?;
        }
        self.check_first_password(actor, change)?;
        let mut new_name = name;
        match change {
            AccountChange::Create(_) => {
                self.make(actor, place)?;
                secrets::check_password_not_shared(actor, place, world)?;
            }
            AccountChange::Rename { to } => {
                new_name = Name::named(to);
                self.act_as_owner(actor, place, world)?;
                self.make(actor, (server, new_name))?;
                self.open_connections.insert(place, actor.uid());
                self.coverage.note(Case::Rename);
            }
            _ => self.act_as_owner(actor, place, world)?,
        }
        let after = &world.server(server).users[&new_name];
        let was_open = before.is_some_and(|before| !before.is_shut());
        if !after.is_shut() {
            self.open_connections.remove(&(server, new_name));
            // The pass cannot know that the suspension which it read was lifted by hand.
            let is_misled = self.is_disturbed(actor) && world.server(server).edition == Edition::Enterprise;
            if !was_open && is_shut_out && !is_misled {
                return Invariant::StaysSuspended.broken(format!("{id:?} opens {place:?}"));
            }
        } else if was_open && shuts {
            // After a reactivation by hand, it is the resync that makes sure of it.
            if !stored::user_status(&actor.object).is_some_and(|status| status.suspended) {
                self.open_connections.insert(place, actor.uid());
            }
            let is_suspended = stored::is_shut_out(&actor.object, Timestamp::MIN);
            self.coverage.note(if is_suspended { Case::Suspension } else { Case::Expiry });
        }
        if let (AccountChange::Roles { revoke, .. }, Some(spec)) = (change, stored::user_spec(&actor.object))
            && let Some(status) =
                stored::user_status(&actor.object).filter(|_| actor.object.is_ready() && !actor.object.is_deleting())
            && revoke.iter().any(|role| stored::lists(spec, role, actor.began) && status.current_roles.contains(role))
        {
            return Invariant::ListedRoleKept.broken(format!("{id:?} was Ready, and revokes {revoke:?}"));
        }
        if self.is_disturbed(actor) {
            return Ok(());
        }
        secrets::check_login_survives(actor, server, before, after, world)
    }

    fn check_drop(&mut self, actor: &Actor, place: Place, world: &World) -> Checked {
        self.act_as_owner(actor, place, world)?;
        check_unpaused(actor)?;
        let is_to_stay = stored::retains(&actor.object) || actor.is_uninstalling || actor.awaited.contains(&place.1);
        let is_spent = place.1 != place.1.primary() && !stored::has_overlap(&actor.object);
        if !is_spent && (!actor.object.is_deleting() || is_to_stay) {
            return Invariant::DroppedByRight.broken(format!("{:?} drops {place:?}", actor.id));
        }
        if place.1 != Name::Analyst {
            self.open_connections.insert(place, actor.uid());
        }
        let is_imitated = place.0 == Server::Prod && self.ledger.owners.contains_key(&(Server::Liar, place.1));
        self.coverage.note(if is_imitated { Case::DropBesideLiar } else { Case::Drop });
        Ok(())
    }

    fn check_status(&mut self, actor: &Actor, world: &World) -> Checked {
        let object = &world.cluster.objects[&actor.id];
        let claims = stored::claims(actor.id.0, object);
        let owned_before = stored::owned(actor.id.0, &actor.object);
        for place in stored::owned(actor.id.0, object) {
            if actor.server == Some(place.0) && !owned_before.contains(&place) {
                self.act_as_owner(actor, place, world)?;
            }
        }
        if let Some(place) = actor.undisputed.filter(|place| world.server(place.0).has(place.1))
            && claims.is_empty()
        {
            return Invariant::NeverForgotten.broken(format!("{:?} gives {place:?} up to nobody", actor.id));
        }
        if actor.secret.iter().flatten().next().is_some() {
            self.awaiting_secret.remove(&actor.uid());
        }
        if self.ledger.note_status(actor, &claims, world)? {
            self.open_connections.retain(|_, owner| *owner != actor.uid());
            self.coverage.note(Case::Move);
        }
        Ok(())
    }

    fn check_release(&mut self, actor: &Actor, world: &World) -> Checked {
        for place in self.ledger.owned_by(actor.uid()) {
            let is_at_hand = actor.server == Some(place.0);
            if self.ledger.is_misled(actor.uid()) {
                continue;
            }
            if is_at_hand && self.owes_end_of_connections(&actor.object, place, world) && !is_grace_over(actor) {
                return Invariant::ConnectionsEnd
                    .broken(format!("{:?} goes, and {place:?} keeps its connections", actor.id));
            }
            if !world.server(place.0).has(place.1) {
                continue;
            }
            if stored::retains(&actor.object) || world.cluster.is_crd_deleted {
                self.coverage.note(Case::Retention);
                if is_at_hand {
                    // Nobody will be there when a time comes.
                    self.check_access_ended(actor, place, Timestamp::MAX, world)?;
                }
            } else if actor.server.is_none_or(|server| server == place.0) && !is_grace_over(actor) {
                return Invariant::DropNotGivenUp.broken(format!("{:?} goes, and {place:?} stays", actor.id));
            }
        }
        if actor.has_heir && !self.is_disturbed(actor) {
            secrets::check_passed_on(actor, world)?;
        }
        self.check_bequest(actor, world)?;
        self.note_departure(actor.id, &actor.object, world);
        Ok(())
    }

    /// A suspension that the spec has withdrawn need not be finished.
    pub(super) fn owes_end_of_connections(&self, object: &Object, place: Place, world: &World) -> bool {
        let time = stored::horizon(object, world.now);
        let is_withdrawn = world.server(place.0).has(place.1) && !stored::is_shut_out(object, time);
        self.open_connections.contains_key(&place) && !is_withdrawn
    }

    fn check_access_ended(&self, actor: &Actor, place: Place, time: Timestamp, world: &World) -> Checked {
        if self.is_disturbed(actor) {
            return Ok(());
        }
        rest::check_restrictions(actor.id, &actor.object, place, time, world)
    }
}

fn check_unpaused(actor: &Actor) -> Checked {
    if is_paused(actor.object.metadata()) {
        return Invariant::PauseHolds.broken(format!("{:?} is paused", actor.id));
    }
    Ok(())
}

fn is_grace_over(actor: &Actor) -> bool {
    let Stage::Gone { since, login, .. } = actor.stage else { return false };
    let deleted = actor.object.metadata().deletion_timestamp.as_ref().map_or(since, |time| time.0);
    login.is_none() || actor.began >= since.max(deleted) + DELETION_GRACE
}
