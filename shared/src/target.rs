//! What `clusterRef` names: one of three kinds, read into one shape.

use kube::api::{ApiResource, DynamicObject, GroupVersionKind};
use kube::core::DynamicResourceScope;
use kube::{Api, Client, Resource};
use serde_json::Value;

use crate::api::{CaSecretRef, GROUP, Neo4jConnectionSpec, RECONCILE_ANNOTATION, VERSION, annotation};

/// Where the Go operator's kinds listen.
pub const DEFAULT_BOLT_ADDRESS: &str = "{name}-client.{namespace}.svc.cluster.local:7687";
/// The admin Secret of one of the Go operator's kinds that names none.
const DEFAULT_ADMIN_SECRET: &str = "neo4j-admin-secret";

/// The kinds that can be a target.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum TargetKind {
    /// The Go operator's `Neo4jEnterpriseCluster`.
    Cluster,
    /// The Go operator's `Neo4jEnterpriseStandalone`.
    Standalone,
    /// Our `Neo4jConnection`.
    Connection,
}

impl TargetKind {
    /// In the order in which a name is looked for.
    pub const ALL: [Self; 3] = [Self::Cluster, Self::Standalone, Self::Connection];

    /// The `kind` of a manifest.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cluster => "Neo4jEnterpriseCluster",
            Self::Standalone => "Neo4jEnterpriseStandalone",
            Self::Connection => "Neo4jConnection",
        }
    }

    /// The kind of that name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    /// Its API in one namespace, or in all. Its objects are dynamic, since two of the kinds are not ours to describe.
    pub fn api<K>(self, client: &Client, scope: Option<&str>) -> Api<K>
    where
        K: Resource<DynamicType = ApiResource, Scope = DynamicResourceScope>,
    {
        let resource = ApiResource::from_gvk(&GroupVersionKind::gvk(GROUP, VERSION, self.name()));
        match scope {
            Some(namespace) => Api::namespaced_with(client.clone(), namespace, &resource),
            None => Api::all_with(client.clone(), &resource),
        }
    }
}

/// A Neo4j server, as its object describes it.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    /// Which kind describes it.
    pub kind: TargetKind,
    /// The object's namespace.
    pub namespace: String,
    /// The object's name.
    pub name: String,
    /// The object's `metadata.generation`.
    pub generation: Option<i64>,
    /// The object's `neo4j.com/reconcile-requested-at`.
    pub reconcile_requested_at: Option<String>,
    /// Whether the object's status says that it is ready.
    pub ready: bool,
    /// Whether the object is being deleted.
    pub terminating: bool,
    /// Whether it is known to be Neo4j Community.
    pub community: bool,
    /// The Secret with the admin login; none where authentication is disabled.
    pub admin_secret: Option<String>,
    /// The CA to trust, in place of the system's roots.
    pub ca_secret: Option<CaSecretRef>,
    /// The Secret whose `ca.crt` is trusted if `ca_secret` has none.
    pub second_ca_secret: Option<String>,
    /// The Secret with the certificate to show the server.
    pub client_cert_secret: Option<String>,
    /// Whether to replace the password `neo4j`.
    pub replace_default_password: bool,
    /// The Neo4jShare that a connection uses. It then has no address and no Secrets of its own.
    pub share: Option<String>,
    address: Address,
}

#[derive(Clone, Debug, PartialEq)]
enum Address {
    Uri(String),
    Service { tls: bool },
}

impl Target {
    /// Reads an object of that kind. Fields that are missing or of the wrong type count as unset.
    pub fn new(kind: TargetKind, object: &DynamicObject) -> Self {
        let text = |pointer| object.data.pointer(pointer).and_then(Value::as_str).filter(|text| !text.is_empty());
        let conditions = object.data.pointer("/status/conditions").and_then(Value::as_array);
        let name = object.metadata.name.clone().unwrap_or_default();
        let tls = text("/spec/tls/mode") == Some("cert-manager");
        let (trusted, issued) = (text("/spec/tls/trustedCASecret"), format!("{name}-tls-secret"));
        let operated = Self {
            kind,
            namespace: object.metadata.namespace.clone().unwrap_or_default(),
            generation: object.metadata.generation,
            reconcile_requested_at: annotation(&object.metadata, RECONCILE_ANNOTATION).map(str::to_owned),
            ready: match kind {
                TargetKind::Standalone => object.data.pointer("/status/ready") == Some(&Value::Bool(true)),
                _ => conditions.into_iter().flatten().any(|c| c["type"] == "Ready" && c["status"] == "True"),
            },
            terminating: object.metadata.deletion_timestamp.is_some(),
            community: false,
            admin_secret: Some(text("/spec/auth/adminSecret").unwrap_or(DEFAULT_ADMIN_SECRET).to_owned()),
            ca_secret: tls.then(|| CaSecretRef { name: trusted.unwrap_or(&issued).to_owned(), key: None }),
            second_ca_secret: (tls && trusted.is_some()).then_some(issued),
            client_cert_secret: None,
            replace_default_password: false,
            share: None,
            address: Address::Service { tls },
            name,
        };
        if kind != TargetKind::Connection {
            return operated;
        }
        let spec: Neo4jConnectionSpec = serde_json::from_value(object.data["spec"].clone()).unwrap_or_default();
        let share = spec.effective_share().map(str::to_owned);
        let spec = if share.is_some() { Neo4jConnectionSpec::default() } else { spec };
        Self {
            share,
            community: text("/status/edition") == Some("community"),
            admin_secret: spec.admin_secret_ref.map(|secret| secret.name),
            ca_secret: spec.ca_secret_ref,
            second_ca_secret: None,
            client_cert_secret: spec.client_cert_secret_ref.map(|secret| secret.name),
            replace_default_password: spec.replace_default_password,
            address: Address::Uri(spec.uri),
            ..operated
        }
    }

    /// Its Bolt URI. `bolt_address` is the template for the Go operator's kinds, like [`DEFAULT_BOLT_ADDRESS`].
    pub fn uri(&self, bolt_address: &str) -> String {
        match &self.address {
            Address::Uri(uri) => uri.clone(),
            Address::Service { tls } => {
                let address = bolt_address.replace("{name}", &self.name).replace("{namespace}", &self.namespace);
                format!("{}://{address}", if *tls { "neo4j+s" } else { "neo4j" })
            }
        }
    }

    /// Asks the API server what `name` means in `namespace`. A kind whose CRD is absent has no objects.
    pub async fn lookup(client: &Client, namespace: &str, name: &str) -> kube::Result<Option<Self>> {
        if !is_object_name(name) {
            return Ok(None);
        }
        let replies = futures::future::join_all(TargetKind::ALL.map(|kind| async move {
            kind.api(client, Some(namespace)).get(name).await.map(|object| Self::new(kind, &object))
        }));
        replies.await.into_iter().find(|reply| !reply.as_ref().is_err_and(is_absent)).transpose()
    }
}

/// Whether an object can have this name. Any other text must stay out of a request's path.
pub fn is_object_name(name: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty()
            && !label.starts_with('-')
            && !label.ends_with('-')
            && label.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-')
    };
    name.len() <= 253 && name.split('.').all(is_label)
}

/// Whether the API server has no such object, or no such kind.
pub fn is_absent(error: &kube::Error) -> bool {
    matches!(error, kube::Error::Api(status) if status.code == 404)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn target(kind: TargetKind, spec: Value, status: Value) -> Target {
        let object = json!({"metadata": {"name": "db", "namespace": "prod"}, "spec": spec, "status": status});
        Target::new(kind, &serde_json::from_value(object).unwrap())
    }

    #[test]
    fn a_cluster_is_reached_through_its_client_service() {
        let ready = json!({"conditions": [{"type": "Ready", "status": "True"}]});
        let cluster = target(TargetKind::Cluster, json!({}), ready);
        assert!(cluster.ready);
        assert_eq!(cluster.uri(DEFAULT_BOLT_ADDRESS), "neo4j://db-client.prod.svc.cluster.local:7687");
        assert_eq!((cluster.admin_secret.as_deref(), cluster.ca_secret), (Some("neo4j-admin-secret"), None));
        assert!(!target(TargetKind::Cluster, json!({}), json!({"ready": true})).ready);
    }

    #[test]
    fn cert_manager_mode_means_tls_with_a_ca_secret() {
        let own = target(TargetKind::Standalone, json!({"tls": {"mode": "cert-manager"}}), json!({"ready": true}));
        assert!(own.ready);
        assert_eq!(own.uri("{name}:1"), "neo4j+s://db:1");
        assert_eq!(own.ca_secret.unwrap().name, "db-tls-secret");
        let spec = json!({"tls": {"mode": "cert-manager", "trustedCASecret": "root"}});
        let trusting = target(TargetKind::Cluster, spec, json!({}));
        assert_eq!(trusting.ca_secret.unwrap().name, "root");
        assert_eq!((own.second_ca_secret, trusting.second_ca_secret.as_deref()), (None, Some("db-tls-secret")));
    }

    #[test]
    fn a_connection_says_everything_itself() {
        let connection = target(TargetKind::Connection, json!({"uri": "bolt://h"}), json!({"edition": "community"}));
        assert_eq!(connection.uri(DEFAULT_BOLT_ADDRESS), "bolt://h");
        assert!(connection.community && connection.admin_secret.is_none());
    }
}
