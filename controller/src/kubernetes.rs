//! Requests to the API server: each has a deadline, and its error names what we were doing.

use std::time::Duration;

use kube::api::ObjectMeta;

/// The client's own limits are minutes long, and it retries within them.
const DEADLINE: Duration = Duration::from_secs(20);

#[derive(Debug, thiserror::Error)]
#[error("cannot {action}: {message}")]
pub struct Error {
    action: &'static str,
    message: String,
    /// The HTTP status, if the API server answered.
    code: Option<u16>,
}

impl Error {
    /// A conflict that we can see without asking.
    pub fn conflict(action: &'static str) -> Self {
        Self { action, message: "someone else has changed it".to_owned(), code: Some(409) }
    }

    /// What we wrote was based on a version that is no longer the latest.
    pub fn is_conflict(&self) -> bool {
        self.code == Some(409)
    }

    pub fn is_forbidden(&self) -> bool {
        self.code == Some(403)
    }

    pub fn is_absent(&self) -> bool {
        self.code == Some(404)
    }
}

/// Makes one request. `action` completes "cannot ...".
pub async fn call<T>(action: &'static str, request: impl Future<Output = kube::Result<T>>) -> Result<T, Error> {
    let (message, code) = match tokio::time::timeout(DEADLINE, Box::pin(request)).await {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(kube::Error::Api(status))) => (status.message, Some(status.code)),
        // A decoder's error may quote what it read, and that may be a Secret.
        Ok(Err(kube::Error::SerdeError(_))) => ("the API server's reply cannot be decoded".to_owned(), None),
        Ok(Err(error)) => (error.to_string(), None),
        Err(_) => ("the API server does not answer".to_owned(), None),
    };
    Err(Error { action, message, code })
}

/// The `resourceVersion`. Within one resource, a later one is a greater number.
pub fn version(metadata: &ObjectMeta) -> u64 {
    metadata.resource_version.as_deref().and_then(|version| version.parse().ok()).unwrap_or(0)
}
