//! The ConfigMap that records what is left behind. It is in the controller's namespace, since a namespace that is being
//! deleted takes no events.

use std::cell::{Cell, Ref, RefCell};

use k8s_openapi::api::core::v1::ConfigMap;
use kube::Api;
use kube::api::Patch;
use serde_json::{Map, Value, json};
use tokio::sync::Mutex;

use super::request::{ApiServer, Class, own_metadata, patch_params, post_params};
use crate::model::error::KubernetesError;
use crate::model::left_behind::{LeftBehind, Record};
use crate::model::object::version;

pub const CONFIG_MAP: &str = "neo4j-user-left-behind";
const ACTION: &str = "record what is left behind";

pub struct LeftBehindMap {
    api: Api<ConfigMap>,
    record: RefCell<Record>,
    version: Cell<u64>,
    /// Each addition must see the one before it, to keep to the bounds.
    turn: Mutex<()>,
}

impl LeftBehindMap {
    pub fn new(server: &ApiServer, namespace: &str) -> Self {
        let (record, version, turn) = Default::default();
        Self { api: Api::namespaced(server.client.clone(), namespace), record, version, turn }
    }

    pub fn api(&self) -> Api<ConfigMap> {
        self.api.clone()
    }

    pub fn record(&self) -> Ref<'_, Record> {
        self.record.borrow()
    }

    /// Takes in a version of the ConfigMap, or none if there is none.
    pub fn observe(&self, map: Option<ConfigMap>) {
        let Some(map) = map else { return drop(self.record.take()) };
        if version(&map.metadata) > self.version.get() {
            self.version.set(version(&map.metadata));
            self.record.replace(Record(map.data.unwrap_or_default()));
        }
    }

    pub async fn add(&self, server: &ApiServer, entry: &LeftBehind) -> Result<(), KubernetesError> {
        let _turn = self.turn.lock().await;
        let Some((key, value)) = self.record.borrow().addition(entry) else { return Ok(()) };
        let mut result = self.patch(server, [(key.clone(), value.clone().into())].into_iter().collect()).await;
        if result.as_ref().is_err_and(KubernetesError::is_absent) {
            result = self.create(server, key, value).await;
        }
        match result {
            // The event and the log still tell of it, and a deletion must not hang for good.
            Err(error) if error.is_refusal() || error.is_absent() => {
                tracing::error!(%error, "what is left behind is not on record");
                Ok(())
            }
            other => other,
        }
    }

    pub async fn remove(&self, server: &ApiServer, keys: Vec<String>) -> Result<(), KubernetesError> {
        if keys.is_empty() {
            return Ok(());
        }
        let _turn = self.turn.lock().await;
        self.patch(server, keys.into_iter().map(|key| (key, Value::Null)).collect()).await
    }

    async fn patch(&self, server: &ApiServer, data: Map<String, Value>) -> Result<(), KubernetesError> {
        let (params, patch) = (patch_params(), Patch::Merge(json!({"data": data})));
        self.observe(Some(server.call(Class::Urgent, ACTION, self.api.patch(CONFIG_MAP, &params, &patch)).await?));
        Ok(())
    }

    async fn create(&self, server: &ApiServer, key: String, value: String) -> Result<(), KubernetesError> {
        let metadata = own_metadata(CONFIG_MAP);
        let map = ConfigMap { metadata, data: Some([(key, value)].into()), ..ConfigMap::default() };
        self.observe(Some(server.call(Class::Urgent, ACTION, self.api.create(&post_params(), &map)).await?));
        Ok(())
    }
}
