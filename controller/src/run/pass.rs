//! One pass over objects of one kind: read Neo4j once, then take each object on its own.

use std::rc::Rc;

use futures::stream::{self, StreamExt};
use kube::ResourceExt;
use neo4j_user_shared::target::{Target, TargetKind};

use super::desk::Desk;
use super::handle::Handle;
use super::link::Access;
use super::queue::Priority;
use super::{Env, deletion};
use crate::managed::Managed;
use crate::neo4j::Session;
use crate::scene::{Scene, paused};
use crate::status::{CONNECTION_FAILED, Phase, Verdict};
use crate::{kubernetes, neo4j};

/// Objects in flight. Neo4j takes their statements one at a time; this hides the API server's latency.
const CONCURRENCY: usize = 8;
/// A failure that may pass stays out of the status until it has happened this often in a row.
const QUIET_FAILURES: u32 = 5;

/// Why an object has to be tried again.
#[derive(Debug, thiserror::Error)]
pub enum Trouble {
    #[error(transparent)]
    Neo4j(#[from] neo4j::Error),
    #[error(transparent)]
    Kubernetes(#[from] kubernetes::Error),
    /// The status tells of it already.
    #[error(transparent)]
    Reported(kubernetes::Error),
}

/// The part of a pass that differs between users and roles.
pub trait Reconcile: Managed {
    /// Makes Neo4j match the object, and saves its status.
    async fn reconcile(handle: &mut Handle<'_, Self>, scene: &Scene<'_>) -> Result<(), Trouble>;
    /// Drops `name`, which is the object's own.
    async fn drop_owned(handle: &mut Handle<'_, Self>, name: &str, scene: &Scene<'_>) -> Result<(), Trouble>;
    /// Prepares what the object owns in Neo4j for outliving it.
    async fn let_live(_handle: &mut Handle<'_, Self>) -> Result<(), Trouble> {
        Ok(())
    }
    /// Passes on to the next owner what we made for this object in Kubernetes.
    async fn bequeath(_handle: &mut Handle<'_, Self>, _heir: &Self) -> Result<(), Trouble> {
        Ok(())
    }
}

pub struct Pass<'a> {
    pub env: &'a Env,
    pub desk: &'a Desk,
    pub access: &'a Access,
    pub target: Option<&'a Target>,
    /// There may be one to a target that is gone, for deletions.
    pub session: Option<&'a Session>,
}

impl Pass<'_> {
    pub async fn run<K: Reconcile>(&self, objects: Vec<(Priority, Rc<K>)>) {
        if objects.is_empty() {
            return;
        }
        let admin_secret = self.target.and_then(|target| target.admin_secret.as_deref());
        let scene = match self.session {
            Some(session) => Some(
                Scene::observe(session, &self.desk.rosters, admin_secret, objects.iter().map(|(_, object)| &**object))
                    .await,
            ),
            None => None,
        };
        let crd = deletion::CrdCheck::default();
        let take = async |(priority, object): (Priority, Rc<K>)| {
            // The pass gives way to anything more urgent that has come since it began, and to an edit of this object.
            let latest = K::roster(&self.desk.rosters.borrow()).get(&object.name_any()).cloned();
            let is_outdated = latest.is_none_or(|latest| latest.resource_version() != object.resource_version());
            if is_outdated || self.desk.queue.borrow().head().is_some_and(|(first, _)| first < priority) {
                return self.desk.queue_up(&*object, priority);
            }
            let mut handle = Handle::new(self.env, self.desk, object);
            let result = self.one(&mut handle, scene.as_ref(), &crd).await;
            self.conclude(&mut handle, result).await;
            handle.publish().await;
        };
        stream::iter(objects).for_each_concurrent(CONCURRENCY, take).await;
    }

    async fn one<K: Reconcile>(
        &self,
        handle: &mut Handle<'_, K>,
        scene: Option<&Result<Scene<'_>, neo4j::Error>>,
        crd: &deletion::CrdCheck,
    ) -> Result<(), Trouble> {
        let object = handle.object.clone();
        let scene = scene.map(|scene| scene.as_ref().map_err(Clone::clone));
        if object.is_deleting() {
            if deletion::drops_nothing(handle, scene.clone().and_then(Result::ok), crd).await? {
                return deletion::release(handle).await;
            }
            if paused(&*object).is_none() {
                return deletion::finalize(self, handle, scene).await;
            }
        }
        match (self.access.verdict(), scene) {
            (None, Some(scene)) => K::reconcile(handle, scene?).await,
            (waiting, _) => {
                let own = Verdict::invalid(&object.findings()).or_else(|| paused(&*object));
                self.wait(handle, own.or(waiting)).await
            }
        }
    }

    /// Reports a verdict that was reached because the target cannot be used.
    pub async fn wait<K: Managed>(&self, handle: &mut Handle<'_, K>, verdict: Option<Verdict>) -> Result<(), Trouble> {
        // One of the Go operator's kinds is ready when it says so, even if we cannot log in.
        let says_ready = matches!(self.access, Access::Failed(_))
            && self.target.is_some_and(|target| target.kind != TargetKind::Connection);
        let trouble = self.access.verdict().filter(|_| !says_ready).map(|verdict| verdict.message);
        match verdict {
            Some(verdict) => Ok(handle.report(&verdict, trouble.as_deref()).await?),
            None => Ok(()),
        }
    }

    async fn conclude<K: Managed>(&self, handle: &mut Handle<'_, K>, result: Result<(), Trouble>) {
        let item = (K::KIND, handle.object.name_any());
        let Err(trouble) = result else { return self.desk.queue.borrow_mut().forget_failures(&item) };
        let is_conflict = matches!(&trouble, Trouble::Kubernetes(error) if error.is_conflict());
        match is_conflict {
            true => tracing::debug!(kind = %K::kind(&()), object = item.1, error = %trouble, "trying again"),
            false => tracing::warn!(kind = %K::kind(&()), object = item.1, error = %trouble, "trying again"),
        }
        let priority = if handle.object.is_urgent() { Priority::Urgent } else { Priority::Change };
        let failures = self.desk.queue.borrow_mut().retry(item, priority);
        let verdict = match &trouble {
            Trouble::Neo4j(error) if let Some(verdict) = refusal::<K>(error) => verdict,
            Trouble::Reported(_) => return,
            _ if failures >= QUIET_FAILURES && !is_conflict => {
                Phase::Pending.because(K::SYNC_FAILED, format!("Trying again: {trouble}"))
            }
            _ => return,
        };
        if let Err(error) = self.wait(handle, Some(verdict)).await {
            tracing::debug!(%error, "the failure is not in the status");
        }
    }
}

/// The verdict for a statement that will fail until a person acts.
pub fn refusal<K: Managed>(error: &neo4j::Error) -> Option<Verdict> {
    match error {
        neo4j::Error::Refused(message) => {
            Some(Phase::Failed.because(K::SYNC_FAILED, format!("Neo4j refused the change: {message}")))
        }
        neo4j::Error::Forbidden(message) => {
            let failure = neo4j::Cause::MissingPrivilege.because(message);
            Some(
                Phase::Failed
                    .because(CONNECTION_FAILED, format!("The admin account cannot make the change: {failure}")),
            )
        }
        _ => None,
    }
}
