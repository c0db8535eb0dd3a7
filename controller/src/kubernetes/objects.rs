//! Writing an object's status and its finalizer. Each write is conditional on the version that was read, so a crash or
//! a second writer loses nothing.

use std::fmt::Debug;

use kube::api::{ObjectMeta, Patch};
use kube::core::NamespaceResourceScope;
use kube::{Api, Resource};
use neo4j_user_shared::api::{
    Neo4jConnection, Neo4jConnectionStatus, Neo4jRole, Neo4jShare, Neo4jShareStatus, Neo4jUser,
};
use neo4j_user_shared::watch::slim;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use super::request::{ApiServer, Class, patch_params};
use crate::model::error::KubernetesError;
use crate::model::object::{Kind, Object, Status};

/// How often a status is written again after someone else's edit of the object got in between.
const CONFLICT_RETRIES: usize = 3;
const WRITE_STATUS: &str = "write the status";
const CHANGE_FINALIZER: &str = "change the finalizer";

/// The writes of one pass to one object.
pub struct ObjectWriter<'a> {
    server: &'a ApiServer,
    class: Class,
    /// The object after our writes.
    pub latest: Object,
    /// Someone else has changed the object since the pass began.
    is_edited: bool,
    /// Someone else has written the status, so what this pass concluded from the old one must not replace it.
    is_overtaken: bool,
    /// A status may have been stored that `latest` does not show.
    pub is_in_doubt: bool,
}

enum Request {
    Get,
    Patch(Patch<serde_json::Value>),
    PatchStatus(Patch<serde_json::Value>),
}

impl<'a> ObjectWriter<'a> {
    pub fn new(server: &'a ApiServer, class: Class, object: Object) -> Self {
        Self { server, class, latest: object, is_edited: false, is_overtaken: false, is_in_doubt: false }
    }

    /// Fails if the object has changed in any way.
    pub async fn write_status_if_unchanged(&mut self, status: &Status) -> Result<(), KubernetesError> {
        if self.is_edited {
            return Err(KubernetesError::conflict(WRITE_STATUS));
        }
        self.try_status(status).await
    }

    /// Fails if someone else has written the status.
    pub async fn write_status(&mut self, status: &Status) -> Result<(), KubernetesError> {
        for _ in 0..CONFLICT_RETRIES {
            match self.try_status(status).await {
                Err(error) if error.is_conflict() && !self.is_overtaken => {}
                other => return other,
            }
        }
        self.try_status(status).await
    }

    /// Fails if the object has changed in any way.
    pub async fn set_finalizer(&mut self, is_present: bool) -> Result<(), KubernetesError> {
        if self.is_edited {
            return Err(KubernetesError::conflict(CHANGE_FINALIZER));
        }
        if self.latest.has_finalizer() == is_present {
            return Ok(());
        }
        let (ours, metadata) = (self.latest.kind().finalizer(), self.latest.metadata());
        let others = metadata.finalizers.iter().flatten().map(String::as_str).filter(|finalizer| *finalizer != ours);
        let finalizers: Vec<_> = others.chain(is_present.then_some(ours)).collect();
        let patch = json!({"metadata": {"resourceVersion": metadata.resource_version, "finalizers": finalizers}});
        self.write(CHANGE_FINALIZER, Request::Patch(Patch::Merge(patch))).await
    }

    async fn try_status(&mut self, status: &Status) -> Result<(), KubernetesError> {
        if self.is_overtaken {
            return Err(KubernetesError::conflict(WRITE_STATUS));
        }
        let patch = status_patch(self.latest.metadata(), status)?;
        let result = self.write(WRITE_STATUS, Request::PatchStatus(patch)).await;
        self.is_in_doubt = result.as_ref().is_err_and(|error| self.is_in_doubt || error.is_outcome_unknown());
        result
    }

    /// After a conflict it reads what we missed.
    async fn write(&mut self, action: &'static str, request: Request) -> Result<(), KubernetesError> {
        let conflict = match self.send(action, request).await {
            Ok(object) => {
                self.latest = object;
                return Ok(());
            }
            Err(error) if error.is_conflict() => error,
            Err(error) => return Err(error),
        };
        self.is_edited = true;
        let found = self.send("read the object", Request::Get).await?;
        // A namesake that replaced the object must get none of its status.
        let is_namesake = found.uid() != self.latest.uid();
        self.is_overtaken |= is_namesake || found.status() != self.latest.status();
        if !is_namesake {
            self.latest = found;
        }
        Err(conflict)
    }

    async fn send(&self, action: &'static str, request: Request) -> Result<Object, KubernetesError> {
        let (server, class, metadata) = (self.server, self.class, self.latest.metadata());
        match self.latest.kind() {
            Kind::User => send::<Neo4jUser>(server, class, action, metadata, request).await.map(Object::from),
            Kind::Role => send::<Neo4jRole>(server, class, action, metadata, request).await.map(Object::from),
        }
    }
}

pub async fn write_connection_status(
    server: &ApiServer,
    connection: &Neo4jConnection,
    status: &Neo4jConnectionStatus,
) -> Result<Neo4jConnection, KubernetesError> {
    let request = Request::PatchStatus(status_patch(&connection.metadata, status)?);
    send(server, Class::Background, WRITE_STATUS, &connection.metadata, request).await
}

pub async fn write_share_status(
    server: &ApiServer,
    share: &Neo4jShare,
    status: &Neo4jShareStatus,
) -> Result<(), KubernetesError> {
    let (api, patch) = (Api::<Neo4jShare>::all(server.client.clone()), status_patch(&share.metadata, status)?);
    let name = share.metadata.name.as_deref().unwrap_or_default();
    // It must not wait behind the statuses of all its connections.
    server.call(Class::Objects, WRITE_STATUS, api.patch_status(name, &patch_params(), &patch)).await.map(drop)
}

/// Replaces the whole status, on the condition that this is the latest version.
fn status_patch(metadata: &ObjectMeta, status: &impl Serialize) -> Result<Patch<serde_json::Value>, KubernetesError> {
    let operations = json!([
        {"op": "replace", "path": "/metadata/resourceVersion", "value": metadata.resource_version},
        {"op": "add", "path": "/status", "value": status},
    ]);
    let malformed = |error: serde_json::Error| KubernetesError {
        action: WRITE_STATUS,
        message: error.to_string(),
        code: Some(400),
    };
    serde_json::from_value(operations).map(Patch::Json).map_err(malformed)
}

async fn send<K>(
    server: &ApiServer,
    class: Class,
    action: &'static str,
    metadata: &ObjectMeta,
    request: Request,
) -> Result<K, KubernetesError>
where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned,
{
    let api = Api::<K>::namespaced(server.client.clone(), metadata.namespace.as_deref().unwrap_or_default());
    let name = metadata.name.as_deref().unwrap_or_default();
    let reply = async {
        match &request {
            Request::Get => api.get(name).await,
            Request::Patch(patch) => api.patch(name, &patch_params(), patch).await,
            Request::PatchStatus(patch) => api.patch_status(name, &patch_params(), patch).await,
        }
    };
    server.call(class, action, Box::pin(reply)).await.map(slim)
}
