//! What must hold of a password that a person chose.

use super::{Actor, Checked, Invariant, Oracle, Place, stored};
use crate::model::account_change::AccountChange;
use crate::model::object::Object;
use crate::simulation::controller::targets::Targets;
use crate::simulation::coverage::Case;
use crate::simulation::script::{Id, Target};
use crate::simulation::world::World;

impl Oracle {
    /// The account of a Ready user, if the controller would see a change to it.
    pub fn watched_account(&self, id: Id, world: &World, targets: &Targets) -> Option<Place> {
        let object = world.cluster.objects.get(&id).filter(|object| object.is_ready())?;
        let server = targets.stage(id.0, Target::named(object.cluster_ref())).session()?.server();
        stored::owned(id.0, object).into_iter().find(|(at, name)| *at == server && *name == name.primary())
    }

    pub fn note_choice(&mut self, object: &Object, first: String, chosen: String) {
        self.coverage.note(Case::ChosenPassword);
        // A new first password ends an overlap, as a new Secret does.
        self.rotations.is_upset = true;
        self.chosen.insert(chosen, first.clone());
        self.replaced.insert(stored::uid(object), first);
    }

    pub(super) fn pass_choice_on(&mut self, owner: &Actor, heir: &Object) {
        if let Some(first) = self.replaced.get(&owner.uid()).cloned() {
            self.replaced.insert(stored::uid(heir), first);
            self.has_exchanged_secret |= owner.object.secrets().first() != heir.secrets().first();
        }
    }

    /// Whether a person has chosen the account's password in place of `given`.
    pub(super) fn was_chosen_for(&self, password: Option<&str>, given: Option<&str>) -> bool {
        password.and_then(|password| self.chosen.get(password)).is_some_and(|first| Some(first.as_str()) == given)
    }

    /// This also holds a chosen password against a lost key, for which the Secret's would take its place.
    pub(super) fn check_first_password(&self, actor: &Actor, change: &AccountChange) -> Checked {
        // With the key goes all memory of passwords that the Secret does not hold just then.
        if self.has_lost_key && self.has_exchanged_secret {
            return Ok(());
        }
        let credential = match change {
            AccountChange::Create(new) => new.credential.as_ref(),
            AccountChange::SetPassword { credential, .. } => Some(credential),
            _ => None,
        };
        match (credential, self.replaced.get(&actor.uid())) {
            (Some(credential), Some(first)) if credential.value.expose() == first => {
                Invariant::FirstPasswordGone.broken(format!("{:?} sets {first:?} again", actor.id))
            }
            _ => Ok(()),
        }
    }
}
