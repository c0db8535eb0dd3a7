//! Carrying a user's plan out: `steps` sends it to Neo4j, `secrets` keeps the Secrets that we make, and `report`
//! writes the outcome into the status.

mod report;
mod secrets;
mod steps;

use neo4j_user_shared::api::{DeletionPolicy, Neo4jUser, RECONCILE_ANNOTATION, annotation};

use super::handle::{Handle, Tone};
use super::pass::{Reconcile, Trouble};
use super::resync::Memo;
use crate::managed::Managed;
use crate::neo4j::{self, Ending, cypher};
use crate::scene::Scene;
use crate::status::Phase;
use crate::user::account::Wanted;
use crate::user::examine::{self, SECRET_PENDING, examine};
use crate::user::plan::Scope;

impl Reconcile for Neo4jUser {
    async fn reconcile(handle: &mut Handle<'_, Self>, scene: &Scene<'_>) -> Result<(), Trouble> {
        let user = handle.object.clone();
        // A Secret that cannot be read must not hold up a suspension, so that error waits until the end.
        let (reading, mut late) = match &user.spec.password_secret_ref {
            None => (None, Ok(())),
            Some(reference) => match secrets::password_secret(handle, reference, scene).await {
                Ok(secret) => (Some(examine::read(reference, secret.as_deref())), Ok(())),
                Err(error) => {
                    let message = format!("Waiting for the Secret {}: {error}.", reference.name);
                    (Some(Err(Phase::Pending.because(SECRET_PENDING, message))), Err(error))
                }
            },
        };
        let audit = Memo::is_audit_due(handle.desk, &user);
        let examination = examine(&user, reading, audit, scene).await?;
        let mut situation = examination.situation;

        steps::prepare(handle, scene, &situation, examination.former_name).await?;
        let outcome = steps::carry_out(handle, scene, &mut situation, examination.adoption).await;
        handle.stamp(&mut situation.status, &scene.session.server.id);
        let mut obstacle = match outcome {
            Ok(refusal) => refusal.or(examination.obstacle),
            Err(trouble) => {
                // The steps that did succeed are remembered; if this fails too, the intents cover for it.
                handle.save(&situation.status).await.ok();
                return Err(trouble);
            }
        };
        match secrets::connection_secret(handle, &mut situation, scene).await {
            Ok(Some(conflict)) if obstacle.is_none() => {
                if !situation.status.message.as_ref().is_some_and(|message| message.contains(&conflict.message)) {
                    handle.event(Tone::Warning, "ConnectionSecretTaken", &conflict.message);
                }
                obstacle = Some(conflict);
            }
            Ok(_) => {}
            Err(error) => {
                obstacle
                    .get_or_insert_with(|| Phase::Pending.because(Self::SYNC_FAILED, format!("Trying again: {error}")));
                late = Err(error);
            }
        }
        let could_check =
            situation.scope != Scope::SuspendOnly && !matches!(situation.desired.password, Wanted::Unavailable);
        if could_check || situation.is_held_shut() {
            situation.status.last_handled_reconcile_at =
                annotation(&user.metadata, RECONCILE_ANNOTATION).map(str::to_owned);
        }
        report::conclude(handle, &mut situation, obstacle, scene);
        handle.save(&situation.status).await?;
        Memo::write(handle.env, handle.desk, &handle.latest, situation.account.as_ref(), audit);
        late.map_err(Trouble::Reported)
    }

    async fn drop_owned(handle: &mut Handle<'_, Self>, name: &str, scene: &Scene<'_>) -> Result<(), Trouble> {
        scene.session.execute(vec![cypher::drop_user(name)], Ending::Commit).await?;
        // Connections from before an interrupted rename go by the old name.
        let user = handle.object.clone();
        let former =
            scene.record(&*user).owned.filter(|owned| *owned != name && !scene.snapshot.accounts.contains_key(*owned));
        for name in former.into_iter().chain([name]) {
            end_connections(handle, name, scene).await?;
        }
        Ok(())
    }

    async fn let_live(handle: &mut Handle<'_, Self>) -> Result<(), Trouble> {
        Ok(secrets::disown(handle).await?)
    }

    async fn bequeath(handle: &mut Handle<'_, Self>, heir: &Self) -> Result<(), Trouble> {
        secrets::bequeath(handle, heir).await?;
        match handle.object.spec.deletion_policy {
            DeletionPolicy::Retain => Self::let_live(handle).await,
            DeletionPolicy::Delete => Ok(()),
        }
    }
}

async fn end_connections(
    handle: &mut Handle<'_, Neo4jUser>,
    name: &str,
    scene: &Scene<'_>,
) -> Result<(), neo4j::Error> {
    let missed = scene.session.end_connections(&[name].into()).await?;
    warn_of_missed_members(handle, name, &missed);
    Ok(())
}

pub fn warn_of_missed_members(handle: &mut Handle<'_, Neo4jUser>, name: &str, missed: &[String]) {
    if !missed.is_empty() {
        let note = format!("Connections of {name} may still be open on {}.", missed.join(", "));
        handle.event(Tone::Warning, "MemberUnreachable", &note);
    }
}
