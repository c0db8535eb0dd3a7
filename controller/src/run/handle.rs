//! Writing to one object during a pass: its status, its finalizer and its events.

use std::rc::Rc;

use k8s_openapi::api::events::v1::Event;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use k8s_openapi::jiff::Timestamp;
use kube::api::{ObjectMeta, Patch, PatchParams, PostParams};
use kube::{Api, Resource, ResourceExt};
use neo4j_user_shared::watch::slim;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::desk::{Desk, Source};
use super::{Env, NAME};
use crate::kubernetes::{Error, call};
use crate::managed::Managed;
use crate::status::{CONNECTION_FAILED, Summarised, Verdict, one_line, shortened};

/// How often a status is written again after someone else's edit of the object got in between.
const CONFLICT_RETRIES: usize = 3;

pub struct Handle<'a, K> {
    pub env: &'a Env,
    pub desk: &'a Desk,
    /// The object as the pass found it: the one to decide on.
    pub object: Rc<K>,
    /// The object after our writes: the one to write on.
    pub latest: Rc<K>,
    /// Someone else has written the status, so what this pass concluded from the old one must not replace it.
    overtaken: bool,
    api: Api<K>,
    events: Vec<Event>,
}

/// Whether an event tells of something that went wrong.
#[derive(Clone, Copy, Debug)]
pub enum Tone {
    Normal,
    Warning,
}

impl<'a, K: Managed> Handle<'a, K> {
    pub fn new(env: &'a Env, desk: &'a Desk, object: Rc<K>) -> Self {
        let api = Api::namespaced(env.client.clone(), &desk.key.namespace);
        Self { env, desk, latest: object.clone(), object, overtaken: false, api, events: Vec::new() }
    }

    /// Writes the status, unless the object has changed in any way. For what must be on record before we act.
    pub async fn note(&mut self, status: &K::Status) -> Result<(), Error> {
        if self.overtaken {
            return Err(Error::conflict("write the status"));
        }
        if self.latest.status() == Some(status) {
            return Ok(());
        }
        let reply = patch_status(&self.api, &*self.latest, status).await;
        self.take(reply).await
    }

    /// Writes the status, unless someone else has written it. For what we have done already.
    pub async fn save(&mut self, status: &K::Status) -> Result<(), Error> {
        for _ in 0..CONFLICT_RETRIES {
            match self.note(status).await {
                Err(error) if error.is_conflict() && !self.overtaken => {}
                other => return other,
            }
        }
        self.note(status).await
    }

    /// Saves a verdict that was reached without a look at Neo4j, with what is wrong with the target, if anything.
    pub async fn report(&mut self, verdict: &Verdict, target_trouble: Option<&str>) -> Result<(), Error> {
        let mut status = self.latest.draft();
        let mut summary = status.summary(self.object.meta().generation);
        summary.conclude(verdict);
        summary.target(target_trouble);
        self.save(&status).await
    }

    /// Readies a status for saving: ownership names its server, and nothing is Ready that owns nothing.
    pub fn stamp(&self, status: &mut K::Status, server: &str) {
        let record = K::recorded(status);
        let (owns, intends) = (record.owned.is_some(), record.intent.is_some());
        K::set_server(status, (owns || intends).then(|| server.to_owned()));
        if !owns {
            status.summary(None).begin(&format!("Creating the {}.", K::NOUN));
        }
    }

    /// Whether the last attempt failed. Such an object rehearses before it notes an intent, or it would write its
    /// status twice at every resync.
    pub fn failed_before(&self) -> bool {
        let reason = self.object.status().and_then(Summarised::reason);
        self.object.is_observed()
            && matches!(reason, Some(reason) if reason == K::SYNC_FAILED || reason == CONNECTION_FAILED)
    }

    pub async fn set_finalizer(&mut self, present: bool) -> Result<(), Error> {
        if self.latest.has_finalizer() == present {
            return Ok(());
        }
        let others = self.latest.finalizers().iter().map(String::as_str).filter(|finalizer| *finalizer != K::FINALIZER);
        let finalizers: Vec<_> = others.chain(present.then_some(K::FINALIZER)).collect();
        let patch = Patch::Merge(
            json!({"metadata": {"resourceVersion": self.latest.resource_version(), "finalizers": finalizers}}),
        );
        let reply =
            call("change the finalizer", self.api.patch(&self.latest.name_any(), &patch_params(), &patch)).await;
        self.take(reply).await
    }

    /// Takes in the reply to a write. After a conflict it reads what we missed.
    async fn take(&mut self, reply: Result<K, Error>) -> Result<(), Error> {
        let (object, result) = match reply {
            Ok(object) => (object, Ok(())),
            Err(error) if error.is_conflict() => {
                (call("read the object", self.api.get(&self.latest.name_any())).await?, Err(error))
            }
            Err(error) => return Err(error),
        };
        self.overtaken |=
            result.is_err() && (object.uid() != self.object.uid() || object.status() != self.latest.status());
        // A namesake that replaced the object must get none of its status.
        if object.uid() == self.object.uid() {
            self.latest = Rc::new(slim(object));
            self.desk.put(self.latest.clone(), Source::Reply);
        }
        result
    }

    /// Logs an event, and keeps it for [`Self::publish`].
    pub fn event(&mut self, tone: Tone, reason: &str, note: &str) {
        let (kind, object) = (K::kind(&()), self.object.name_any());
        match tone {
            Tone::Normal => tracing::info!(%kind, object, reason, "{}", one_line(note)),
            Tone::Warning => tracing::warn!(%kind, object, reason, "{}", one_line(note)),
        }
        let now = Timestamp::now();
        let prefix = object[..object.len().min(200)].trim_end_matches(['.', '-']);
        self.events.push(Event {
            metadata: ObjectMeta { name: Some(format!("{prefix}.{:x}", now.as_nanosecond())), ..ObjectMeta::default() },
            event_time: Some(MicroTime(now)),
            type_: Some(format!("{tone:?}")),
            action: Some("Reconcile".to_owned()),
            reason: Some(reason.to_owned()),
            note: Some(shortened(note)),
            regarding: Some(self.object.object_ref(&())),
            reporting_controller: Some(format!("neo4j.com/{NAME}")),
            reporting_instance: Some(self.env.identity.clone()),
            ..Event::default()
        });
    }

    /// Counts and reports a change that was made in Neo4j: as repaired drift, or under `reason`.
    pub fn changed(&mut self, action: &'static str, reason: &str, is_drift: bool, note: &str) {
        self.env.metrics.changed::<K>(action, is_drift);
        match is_drift {
            true => {
                self.event(Tone::Warning, "DriftRepaired", &format!("Undid a change made outside Kubernetes. {note}"))
            }
            false => self.event(Tone::Normal, reason, note),
        }
    }

    /// Sends the events. One that cannot be sent is in the log all the same.
    pub async fn publish(&mut self) {
        let api = Api::<Event>::namespaced(self.env.client.clone(), &self.desk.key.namespace);
        for event in std::mem::take(&mut self.events) {
            if let Err(error) = call("create an event", api.create(&PostParams::default(), &event)).await {
                tracing::warn!(%error, "an event is lost");
            }
        }
    }
}

/// Replaces the whole status, on the condition that `object` is the latest version.
pub async fn patch_status<K>(api: &Api<K>, object: &K, status: &impl Serialize) -> Result<K, Error>
where
    K: Resource + Clone + DeserializeOwned + std::fmt::Debug,
{
    let request = async {
        let operations = json!([
            {"op": "replace", "path": "/metadata/resourceVersion", "value": object.resource_version()},
            {"op": "add", "path": "/status", "value": status},
        ]);
        let patch = Patch::<()>::Json(serde_json::from_value(operations).map_err(kube::Error::SerdeError)?);
        api.patch_status(&object.name_any(), &patch_params(), &patch).await
    };
    call("write the status", request).await
}

fn patch_params() -> PatchParams {
    PatchParams { field_manager: Some(NAME.to_owned()), ..PatchParams::default() }
}
