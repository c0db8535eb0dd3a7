//! The API server's audit log, which tells what the webhook and the controller asked for.

use serde_json::{Value, json};

use crate::host::process::read_log;
use crate::{CONTROLLER, Cluster, INSTALL_NAMESPACE};

/// One request by a ServiceAccount.
#[derive(Clone, Debug)]
pub struct Request {
    /// The name of the requester.
    pub user: String,
    /// `get`, `list`, `watch`, `create`, `update`, `patch` or `delete`.
    pub verb: String,
    /// The plural, such as `secrets`.
    pub resource: String,
    /// Such as `status`; or empty.
    pub subresource: String,
    /// Empty for a cluster-wide request.
    pub namespace: String,
    /// Empty for a collection.
    pub name: String,
    /// The HTTP status of the answer.
    pub code: u64,
}

impl Request {
    /// Whether it asked for a change, even one that was refused or changed nothing.
    pub fn is_write(&self) -> bool {
        !matches!(self.verb.as_str(), "get" | "list" | "watch")
    }

    /// Whether the controller's ServiceAccount sent it.
    pub fn by_controller(&self) -> bool {
        self.user == format!("system:serviceaccount:{INSTALL_NAMESPACE}:{CONTROLLER}")
    }

    fn from_event(event: &Value) -> Self {
        let text = |pointer| event.pointer(pointer).and_then(Value::as_str).unwrap_or_default().to_owned();
        Self {
            user: text("/user/username"),
            verb: text("/verb"),
            resource: text("/objectRef/resource"),
            subresource: text("/objectRef/subresource"),
            namespace: text("/objectRef/namespace"),
            name: text("/objectRef/name"),
            code: event["responseStatus"]["code"].as_u64().unwrap_or_default(),
        }
    }
}

impl Cluster {
    /// Every finished request by a ServiceAccount, oldest first.
    pub fn audit(&self) -> Vec<Request> {
        let log = read_log(&self.audit_log);
        // The last line may be half written.
        log.lines()
            .filter_map(|line| serde_json::from_str(line).ok())
            .map(|event| Request::from_event(&event))
            .collect()
    }
}

/// Logs no bodies, so that no Secret reaches the file.
pub(crate) fn policy() -> Value {
    json!({
        "apiVersion": "audit.k8s.io/v1",
        "kind": "Policy",
        "omitStages": ["RequestReceived", "ResponseStarted"],
        "rules": [{"level": "Metadata", "userGroups": ["system:serviceaccounts"]}],
    })
}
