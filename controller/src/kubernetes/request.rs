//! Requests to the API server: each has a deadline, and its error names what we were doing.

use std::time::Duration;

use kube::Client;
use kube::api::{ObjectMeta, PatchParams, PostParams};
use tokio::sync::Semaphore;

use crate::model::error::KubernetesError;

/// Our name as a field manager, and in events and labels.
pub const NAME: &str = env!("CARGO_PKG_NAME");
/// The client's own limits are minutes long, and it retries within them.
const DEADLINE: Duration = Duration::from_secs(20);
/// For each class. A request takes a connection of its own, and so an open file.
const CONCURRENT_REQUESTS: usize = 8;

/// Requests of one class wait only behind each other. The Lease is in none.
#[derive(Clone, Copy)]
pub enum Class {
    /// Writes for a suspension or a deletion.
    Urgent,
    Objects,
    Reads,
    /// Other admission webhooks see these, and may hang.
    SecretWrites,
    /// Events, and the statuses of connections.
    Background,
}

pub struct ApiServer {
    pub client: Client,
    limits: [Semaphore; 5],
}

impl ApiServer {
    pub fn new(client: Client) -> Self {
        Self { client, limits: std::array::from_fn(|_| Semaphore::new(CONCURRENT_REQUESTS)) }
    }

    /// Like [`call`], in its turn.
    pub async fn call<T>(
        &self,
        class: Class,
        action: &'static str,
        request: impl Future<Output = kube::Result<T>>,
    ) -> Result<T, KubernetesError> {
        let _turn = self.limits[class as usize].acquire().await;
        match call(action, request).await {
            // An API server that is starting answers before it has read the RBAC rules, and forbids everything.
            Err(error) if error.is_forbidden() && !self.is_ready().await => {
                Err(KubernetesError { action, message: "the API server is not ready".to_owned(), code: Some(503) })
            }
            other => other,
        }
    }

    async fn is_ready(&self) -> bool {
        let Ok(request) = kube::core::Request::new("").get("readyz", &Default::default()) else { return false };
        call("ask whether the API server is ready", self.client.request_text(request)).await.is_ok()
    }
}

/// Makes one request. `action` completes "cannot ...".
pub async fn call<T>(
    action: &'static str,
    request: impl Future<Output = kube::Result<T>>,
) -> Result<T, KubernetesError> {
    let (message, code) = match tokio::time::timeout(DEADLINE, Box::pin(request)).await {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(kube::Error::Api(status))) => (status.message, Some(status.code)),
        // A decoder's error may quote what it read, and that may be a Secret.
        Ok(Err(kube::Error::SerdeError(_))) => ("the API server's reply cannot be decoded".to_owned(), None),
        Ok(Err(error)) => (error.to_string(), None),
        Err(_) => ("the API server does not answer".to_owned(), None),
    };
    Err(KubernetesError { action, message, code })
}

pub fn patch_params() -> PatchParams {
    PatchParams { field_manager: Some(NAME.to_owned()), ..PatchParams::default() }
}

pub fn post_params() -> PostParams {
    PostParams { field_manager: Some(NAME.to_owned()), ..PostParams::default() }
}

/// The metadata of a Secret or a ConfigMap that we make.
pub fn own_metadata(name: &str) -> ObjectMeta {
    let labels = Some([("app.kubernetes.io/managed-by".to_owned(), NAME.to_owned())].into());
    ObjectMeta { name: Some(name.to_owned()), labels, ..ObjectMeta::default() }
}
