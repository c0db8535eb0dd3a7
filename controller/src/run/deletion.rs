//! Letting a deleted object go: drop what it owns, hand it over, or say that it is left behind.

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::api::PartialObjectMeta;
use kube::{Api, ResourceExt};
use tokio::sync::OnceCell;

use super::handle::{Handle, Tone};
use super::link::Access;
use super::pass::{Pass, Reconcile, Trouble};
use crate::kubernetes::call;
use crate::managed::Managed;
use crate::neo4j;
use crate::scene::{Scene, Spared, spared};

/// Whether a kind's CRD is being deleted. Asked once in a pass, and never taken from a cache: a late answer would drop
/// every account.
pub type CrdCheck = OnceCell<bool>;

/// Whether the object can be released as it is.
pub async fn drops_nothing<K: Reconcile>(
    handle: &mut Handle<'_, K>,
    scene: Option<&Scene<'_>>,
    crd: &CrdCheck,
) -> Result<bool, Trouble> {
    let object = handle.object.clone();
    match spared(&*object, scene) {
        Some(Spared::Untouched) if object.record().owned.is_some() => return K::let_live(handle).await.map(|()| true),
        Some(Spared::Untouched) => return Ok(true),
        Some(Spared::HandedTo(heir)) => return hand_over(handle, &*heir).await.map(|()| true),
        None => {}
    }
    let ask = async || {
        let api = Api::<PartialObjectMeta<CustomResourceDefinition>>::all(handle.env.client.clone());
        let name = format!("{}.{}", K::plural(&()), K::group(&()));
        let crd = call("read the CRD", api.get_opt(&name)).await?;
        Ok::<_, Trouble>(crd.is_none_or(|crd| crd.metadata.deletion_timestamp.is_some()))
    };
    let is_uninstall = *crd.get_or_try_init(ask).await?;
    if is_uninstall {
        leave_behind(handle, "its CRD is being deleted").await?;
    }
    Ok(is_uninstall)
}

/// Drops what the object owns and releases it, or says why that has to wait.
pub async fn finalize<K: Reconcile>(
    pass: &Pass<'_>,
    handle: &mut Handle<'_, K>,
    scene: Option<Result<&Scene<'_>, neo4j::Error>>,
) -> Result<(), Trouble> {
    let result = match scene {
        Some(Ok(scene)) => Some(dispose(handle, scene).await),
        Some(Err(error)) => Some(Err(error.into())),
        None => None,
    };
    match (result, pass.access) {
        (Some(Ok(())), _) => {}
        (Some(Err(trouble @ Trouble::Neo4j(neo4j::Error::Transient(_) | neo4j::Error::Stale(_)))), _) => {
            return Err(trouble);
        }
        (_, Access::Gone(_)) => leave_behind(handle, "its target is gone and cannot be reached").await?,
        (Some(Err(trouble)), _) => return Err(trouble),
        (None, access) => {
            let verdict = access.verdict().map(|mut verdict| {
                verdict.message += &format!(
                    " The deletion waits for it; set deletionPolicy to Retain to leave the {} behind.",
                    K::NOUN
                );
                verdict
            });
            return pass.wait(handle, verdict).await;
        }
    }
    release(handle).await
}

pub async fn release<K: Managed>(handle: &mut Handle<'_, K>) -> Result<(), Trouble> {
    match handle.set_finalizer(false).await {
        Err(error) if !error.is_absent() => Err(error.into()),
        _ => Ok(()),
    }
}

async fn dispose<K: Reconcile>(handle: &mut Handle<'_, K>, scene: &Scene<'_>) -> Result<(), Trouble> {
    let Some(name) = handle.object.droppable(scene, &handle.desk.secrets).await? else { return Ok(()) };
    match scene.heir::<K>(&name) {
        Some(heir) => hand_over(handle, &*heir).await?,
        None => {
            K::drop_owned(handle, &name, scene).await?;
            handle.changed("drop", K::DROPPED, false, &format!("Dropped the {} {name}.", K::NOUN));
        }
    }
    Ok(())
}

async fn hand_over<K: Reconcile>(handle: &mut Handle<'_, K>, heir: &K) -> Result<(), Trouble> {
    K::bequeath(handle, heir).await?;
    handle.event(
        Tone::Normal,
        "HandedOver",
        &format!("The {} {} goes to {}.", K::NOUN, heir.wanted(), heir.name_any()),
    );
    Ok(())
}

async fn leave_behind<K: Reconcile>(handle: &mut Handle<'_, K>, why: &str) -> Result<(), Trouble> {
    K::let_live(handle).await?;
    let object = handle.object.clone();
    let record = object.record();
    let names: Vec<_> = record.owned.into_iter().chain(record.intent).collect();
    let note = format!(
        "The {} {} is left behind in Neo4j, since {why}. Drop it by hand if it is not wanted.",
        K::NOUN,
        names.join(" or ")
    );
    handle.env.metrics.left_behind::<K>();
    handle.event(Tone::Warning, "LeftBehind", &note);
    Ok(())
}
