//! What must hold of each step that bears on a Secret.

use std::collections::BTreeMap;

use neo4j_user_shared::api::{ROTATE_ANNOTATION, annotation};

use super::{Actor, Checked, Invariant, Oracle, rest, stored};
use crate::model::object::Object;
use crate::model::secret::{Purpose, SecretContent};
use crate::simulation::coverage::Case;
use crate::simulation::script::Server;
use crate::simulation::world::World;
use crate::simulation::world::cluster::{PASSWORD_KEY, login, value};
use crate::simulation::world::manifests::{connection_secret, password_secret};
use crate::simulation::world::server::User;

impl Oracle {
    pub(super) fn check_secret_deletion(
        &mut self,
        actor: &Actor,
        name: &str,
        secret: &SecretContent,
        world: &World,
    ) -> Checked {
        self.coverage.note(Case::SecretDeletion);
        // A connection Secret is a copy, which a live user may stop asking for.
        let is_copy = secret.mark.as_ref().is_some_and(|mark| mark.purpose == Purpose::Connection);
        let password = password_in(secret);
        let mut others = world.cluster.secrets.iter().flat_map(BTreeMap::values);
        if (is_copy && !actor.object.is_deleting()) || others.any(|other| password_in(other) == password) {
            return Ok(());
        }
        let is_its_own = self.ledger.has_owned_any(actor.uid())
            || self.generators.get(&(actor.id.0, name.to_owned())) == Some(&actor.uid());
        for server in Server::ALL {
            for (account, _) in
                world.server(server).users.iter().filter(|(_, user)| user.password.as_deref() == password)
            {
                // An object cannot tell that its own password lives on in an account that another made or took.
                let last_owner = self.ledger.last_owner((server, *account));
                let is_unknowable = is_its_own && last_owner != Some(actor.uid());
                let is_needed =
                    |other: &Object| Some(stored::uid(other)) == last_owner && password_secret(other) == Some(name);
                let neighbours = world.cluster.objects.iter().filter(|(id, _)| id.0 == actor.id.0 && **id != actor.id);
                if !is_unknowable || (neighbours.map(|(_, other)| other).any(is_needed)) {
                    return Invariant::SecretKept
                        .broken(format!("{name} had the only password of {:?}", (server, account)));
                }
            }
        }
        Ok(())
    }

    pub(super) fn check_generation(&mut self, actor: &Actor) -> Checked {
        self.coverage.note(Case::Generation);
        let is_requested = annotation(actor.object.metadata(), ROTATE_ANNOTATION).is_some();
        if self.awaiting_secret.contains(&actor.uid()) && !is_requested {
            return Invariant::GeneratedByRight.broken(format!("{:?} does not wait for its restored Secret", actor.id));
        }
        let has_a_right = stored::adopts(&actor.object) || self.ledger.holds_anything(actor.uid());
        if actor.found_wanted && !has_a_right {
            return Invariant::GeneratedByRight
                .broken(format!("{:?} generates a password for another's account", actor.id));
        }
        Ok(())
    }
}

pub fn check_passed_on(actor: &Actor, world: &World) -> Checked {
    let is_still_its = |name: &&str| {
        let mark = world.cluster.secret(actor.id.0, name).and_then(|secret| secret.mark.as_ref());
        mark.is_some_and(|mark| mark.user == actor.id.1.text())
    };
    let named = password_secret(&actor.object).into_iter().chain(connection_secret(&actor.object));
    match named.filter(is_still_its).find(|name| actor.wanted_secrets.iter().any(|wanted| wanted == name)) {
        Some(name) if !world.cluster.refuses_connection_secrets => {
            Invariant::SecretPassedOn.broken(format!("{name} stays marked for {:?}", actor.id))
        }
        _ => Ok(()),
    }
}

/// Only a suspension, or the loss of a generated Secret, may end a login whose Secret cannot be written.
pub fn check_login_survives(
    actor: &Actor,
    server: Server,
    before: Option<&User>,
    after: &User,
    world: &World,
) -> Checked {
    let Some(spec) = stored::user_spec(&actor.object).filter(|_| world.cluster.refuses_connection_secrets) else {
        return Ok(());
    };
    let is_given = spec.password_secret_ref.as_ref().is_some_and(|reference| reference.generate.is_none());
    let published = connection_secret(&actor.object).and_then(|name| world.cluster.secret(actor.id.0, name));
    let Some(published) = published.filter(|secret| secret.is_for(Purpose::Connection, actor.id.1.text())) else {
        return Ok(());
    };
    let works = |user: &User| rest::logs_in(published, server, user);
    // After a crash in a rotation, nobody knows whether the login still works.
    let is_in_doubt = stored::user_status(&actor.object).is_some_and(|status| status.password_unsettled);
    if is_given
        && !is_in_doubt
        && !stored::is_shut_out(&actor.object, stored::horizon(&actor.object, actor.began))
        && before.is_some_and(works)
        && !works(after)
    {
        return Invariant::PublishedLoginWorks
            .broken(format!("{:?} ends a login that it cannot publish anew", actor.id));
    }
    Ok(())
}

fn password_in(secret: &SecretContent) -> Option<&str> {
    value(secret, PASSWORD_KEY).or_else(|| Some(login(secret)?.2))
}
