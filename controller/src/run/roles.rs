//! Carrying a role's plan out, and writing the outcome into its status.

use neo4j_user_shared::api::Neo4jRole;

use super::handle::{Handle, Tone};
use super::pass::{Reconcile, Trouble};
use crate::managed::Managed;
use crate::neo4j::{Ending, Error, Rows, cypher};
use crate::role::change::Change;
use crate::role::examine::{Examination, digest_of, examine, refused};
use crate::role::plan::{self, Goal};
use crate::scene::Scene;
use crate::status::{Phase, Summarised, Verdict};
use crate::user::step::list;

impl Reconcile for Neo4jRole {
    async fn reconcile(handle: &mut Handle<'_, Self>, scene: &Scene<'_>) -> Result<(), Trouble> {
        let role = handle.object.clone();
        let mut state = examine(&role, scene).await?;
        if state.status.name.is_some() || state.goal.is_ok() {
            handle.set_finalizer(true).await?;
        }
        if state.adopted {
            handle.event(Tone::Normal, "RoleAdopted", &format!("Took over the role {}.", role.wanted()));
        }
        let obstacle = match state.goal.clone() {
            Ok(goal) => pursue(handle, scene, &mut state, &goal).await?,
            Err(verdict) => Some(verdict),
        };
        if obstacle.is_some() {
            for change in state.restrictions(&role) {
                match send(handle, scene, &mut state, &change, true).await {
                    Err(Error::Refused(message)) => {
                        tracing::debug!(role = role.wanted(), message, "cannot undo a change")
                    }
                    other => other?,
                }
            }
        }
        handle.stamp(&mut state.status, &scene.session.server.id);
        conclude(&role, &mut state, obstacle);
        Ok(handle.save(&state.status).await?)
    }

    async fn drop_owned(_handle: &mut Handle<'_, Self>, name: &str, scene: &Scene<'_>) -> Result<(), Trouble> {
        Ok(scene.session.execute(vec![cypher::drop_role(name)], Ending::Commit).await?)
    }
}

/// Takes the role to its goal. Returns the verdict if Neo4j refuses.
async fn pursue(
    handle: &mut Handle<'_, Neo4jRole>,
    scene: &Scene<'_>,
    state: &mut Examination,
    goal: &Goal,
) -> Result<Option<Verdict>, Trouble> {
    let name = handle.object.wanted().to_owned();
    let (digest, before) = (Some(digest_of(&name, &goal.privileges)), state.observed.clone());
    if let Some(change) = plan::plan(goal, before.as_ref()) {
        if state.status.name.is_none() {
            state.status.intent = Some(name.clone());
            handle.stamp(&mut state.status, &scene.session.server.id);
            handle.note(&state.status).await?;
        }
        let is_drift = state.status.applied_digest == digest;
        let result = send(handle, scene, state, &change, is_drift).await;
        if !matches!(result, Err(Error::Connection(_) | Error::Transient(_))) {
            state.status.intent = None;
        }
        match result {
            Ok(()) => state.status.name = Some(name),
            Err(Error::Refused(message)) => return Ok(Some(refused(&message))),
            // Someone else made the role first, unless an earlier attempt of ours did.
            Err(error @ Error::Stale(_)) if scene.record(&*handle.object).intent.is_none() => {
                handle.stamp(&mut state.status, &scene.session.server.id);
                handle.save(&state.status).await?;
                return Err(error.into());
            }
            Err(error) => return Err(error.into()),
        }
    }
    let after = state.observed.clone().unwrap_or_default();
    state.status.applied_privileges = plan::applied(goal, before.as_ref(), &after).into_iter().collect();
    state.status.applied_digest = digest;
    Ok(None)
}

async fn send(
    handle: &mut Handle<'_, Neo4jRole>,
    scene: &Scene<'_>,
    state: &mut Examination,
    change: &Change,
    is_drift: bool,
) -> Result<(), Error> {
    let name = state.status.name.clone().unwrap_or_else(|| handle.object.wanted().to_owned());
    let after = change.send(&name, scene.session, Ending::Commit).await?;
    let before = state.observed.replace(after.clone()).unwrap_or_default();
    let part =
        |verb: &str, rows: Rows| if rows.is_empty() { String::new() } else { format!(" {verb}: {}.", list(rows)) };
    let (action, reason, opening) = if change.create {
        ("create", "RoleCreated", "Created")
    } else {
        ("privileges", "PrivilegesApplied", "Changed")
    };
    let note =
        format!("{opening} the role {name}.{}{}", part("Removed", &before - &after), part("Added", &after - &before));
    handle.changed(action, reason, is_drift, &note);
    Ok(())
}

fn conclude(role: &Neo4jRole, state: &mut Examination, obstacle: Option<Verdict>) {
    let (applied, was_applied) = (state.applied(), state.status.applied_digest.is_some());
    let observed = state.observed.clone().unwrap_or_default();
    let differences = list(observed.symmetric_difference(&applied));
    let drifted = was_applied && !differences.is_empty();
    state.status.privilege_drift = drifted;
    state.status.unlisted_privileges = observed.difference(&applied).cloned().collect();

    let is_synced = obstacle.is_none() && !drifted;
    let verdict =
        obstacle.unwrap_or_else(|| Phase::Ready.because("RoleReady", format!("The role {} is ready.", role.wanted())));
    let mut summary = state.status.summary(role.metadata.generation);
    summary.conclude(&verdict);
    let (reason, message) = match (is_synced, drifted) {
        (true, _) => ("PrivilegesMatch", "The role holds exactly the listed and copied privileges.".to_owned()),
        (_, true) => ("PrivilegesDrifted", format!("Neo4j and appliedPrivileges differ in: {differences}.")),
        _ => ("PrivilegesDrifted", verdict.message),
    };
    summary.set("PrivilegesSynced", is_synced, reason, &message);
    summary.target(None);
}
