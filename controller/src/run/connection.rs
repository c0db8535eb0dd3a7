//! The status of a `Neo4jConnection`.

use kube::{Api, ResourceExt};
use neo4j_user_shared::api::Neo4jConnection;
use neo4j_user_shared::target::{Target, TargetKind};

use super::Env;
use super::desk::{Desk, Source};
use super::handle::patch_status;
use super::link::Access;
use crate::kubernetes;
use crate::neo4j::Cause;
use crate::status::{CONNECTION_FAILED, Phase, Summarised};

/// Writes the status if the spec is new, or if it is `due` and differs. Someone else's write alone does not make it due.
pub async fn report(
    env: &Env,
    desk: &Desk,
    target: Option<&Target>,
    access: &Access,
    due: bool,
) -> Result<(), kubernetes::Error> {
    let (Some(connection), Some(target)) = (desk.connection.borrow().clone(), target) else { return Ok(()) };
    let (generation, mut status) = (connection.metadata.generation, connection.status.clone().unwrap_or_default());
    let is_ours = target.kind == TargetKind::Connection;
    if (is_ours && target.generation != generation) || (!due && generation == Some(status.observed_generation)) {
        return Ok(());
    }
    let verdict = match (access, access.verdict()) {
        _ if !is_ours => {
            let message = format!(
                "A {} of the same name comes first, so this object is not used. Give it another name.",
                target.kind.name()
            );
            Phase::Failed.because("Shadowed", message)
        }
        (Access::Open(session), _) => {
            let server = &session.server;
            (status.version, status.edition) = (Some(server.version.clone()), Some(server.edition.name().to_owned()));
            Phase::Ready
                .because("Connected", format!("Connected to Neo4j {} {}.", server.version, server.edition.name()))
        }
        (Access::Failed(failure), Some(verdict))
            if !matches!(failure.cause, Cause::Unreachable | Cause::LockedOut | Cause::Configuration) =>
        {
            Phase::Failed.because(CONNECTION_FAILED, verdict.message)
        }
        (_, Some(verdict)) => verdict,
        (_, None) => return Ok(()),
    };
    status.summary(generation).conclude(&verdict);
    if connection.status.as_ref().is_none_or(|stored| *stored != status) {
        let api = Api::<Neo4jConnection>::namespaced(env.client.clone(), &desk.key.namespace);
        match patch_status(&api, &*connection, &status).await {
            Ok(saved) => desk.put_connection(saved, Source::Reply),
            Err(error) if error.is_absent() => tracing::debug!(connection = connection.name_any(), "deleted meanwhile"),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
