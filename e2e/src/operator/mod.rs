//! The product itself: its manifests on a control plane, and its two binaries as child processes.

pub(crate) mod endpoint;
pub(crate) mod install;
pub(crate) mod program;
pub(crate) mod released;
pub(crate) mod start;

/// The namespace of `install.yaml`.
pub const INSTALL_NAMESPACE: &str = "neo4j-user-system";
/// The name of the webhook's binary, ServiceAccount, Service and configurations.
pub const WEBHOOK: &str = "neo4j-user-webhook";
/// The name of the controller's binary, ServiceAccount and Lease.
pub const CONTROLLER: &str = "neo4j-user-controller";
