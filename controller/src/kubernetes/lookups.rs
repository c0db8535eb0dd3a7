//! What a pass asks about the cluster as a whole. The objects of one batch share the answers, which are never older
//! than the batch.

use k8s_openapi::api::core::v1::Namespace;
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceDefinition;
use kube::Api;
use kube::api::{ListParams, PartialObjectMeta};
use neo4j_user_shared::api::{GROUP, Neo4jUserPolicy};
use neo4j_user_shared::rules::policy::Policy;
use tokio::sync::OnceCell;

use super::request::{ApiServer, Class};
use crate::model::error::KubernetesError;
use crate::model::object::Kind;

#[derive(Default)]
pub struct Lookups {
    /// By kind.
    crd_is_deleted: [OnceCell<bool>; 2],
    policies: OnceCell<Vec<Policy>>,
}

impl Lookups {
    pub async fn is_crd_deleted(&self, server: &ApiServer, kind: Kind) -> Result<bool, KubernetesError> {
        let ask = async || {
            let api = Api::<PartialObjectMeta<CustomResourceDefinition>>::all(server.client.clone());
            let name = format!("{}s.{GROUP}", kind.name().to_lowercase());
            let crd = server.call(Class::Urgent, "read the CRD", api.get_opt(&name)).await?;
            Ok(crd.is_none_or(|crd| crd.metadata.deletion_timestamp.is_some()))
        };
        self.crd_is_deleted[kind as usize].get_or_try_init(ask).await.copied()
    }

    /// The policies that select this namespace.
    pub async fn policies(&self, server: &ApiServer, namespace: &str) -> Result<Vec<Policy>, KubernetesError> {
        let list = async || {
            let api = Api::<Neo4jUserPolicy>::all(server.client.clone());
            match server.call(Class::Reads, "list the policies", api.list(&ListParams::default())).await {
                Ok(policies) => Ok(policies.iter().map(Policy::new).collect()),
                Err(error) if error.is_absent() => Ok(Vec::new()),
                Err(error) => Err(error),
            }
        };
        let all = self.policies.get_or_try_init(list).await?;
        let mut labels = None;
        if all.iter().any(Policy::needs_labels) {
            let api = Api::<PartialObjectMeta<Namespace>>::all(server.client.clone());
            let found = server.call(Class::Reads, "read the namespace", api.get_opt(namespace)).await?;
            labels = found.and_then(|namespace| namespace.metadata.labels);
        }
        let labels = labels.unwrap_or_default();
        Ok(all.iter().filter(|policy| policy.selects(namespace, &labels)).cloned().collect())
    }
}
