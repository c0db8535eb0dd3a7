//! The `caBundle` fields of a webhook configuration, which tell the API server whom to trust.

use k8s_openapi::{
    ByteString,
    api::admissionregistration::v1::{MutatingWebhookConfiguration, ValidatingWebhookConfiguration},
};
use kube::{
    Api, Client, ResourceExt,
    api::{ApiResource, DynamicObject, ObjectMeta, Patch, PatchParams},
};
use serde_json::{Value, json};
use tracing::info;

use super::FIELD_MANAGER;
use crate::Error;

/// A webhook configuration, of either kind, as it was read.
pub struct Configuration {
    api: Api<DynamicObject>,
    title: String,
    object: DynamicObject,
}

impl Configuration {
    /// Reads the validating and the mutating configuration of this name, where they exist.
    ///
    /// Deleting one is how an admin switches a webhook off, and that must not stop the other.
    pub async fn read_both(client: &Client, name: &str) -> Result<Vec<Self>, Error> {
        let kinds = [
            ApiResource::erase::<ValidatingWebhookConfiguration>(&()),
            ApiResource::erase::<MutatingWebhookConfiguration>(&()),
        ];
        let mut found = Vec::new();
        for kind in kinds {
            let api = Api::all_with(client.clone(), &kind);
            let title = format!("{} {name}", kind.kind);
            let object = api.get_opt(name).await.map_err(|error| Error::kubernetes(format!("read {title}"), &error))?;
            found.extend(object.map(|object| Self { api, title, object }));
        }
        Ok(found)
    }

    pub fn metadata(&self) -> &ObjectMeta {
        &self.object.metadata
    }

    /// What its first webhook trusts.
    pub fn bundle(&self) -> String {
        self.webhooks().next().map(bundle_of).unwrap_or_default()
    }

    pub fn trusts_exactly(&self, bundle: &str) -> bool {
        self.webhooks().all(|webhook| bundle_of(webhook) == bundle)
    }

    /// Sets every webhook's bundle, unless the configuration has changed since it was read.
    pub async fn publish(&self, bundle: &str) -> Result<(), Error> {
        let bundle = ByteString(bundle.into());
        let webhooks: Vec<_> = self
            .webhooks()
            .map(|webhook| json!({"name": webhook["name"], "clientConfig": {"caBundle": bundle}}))
            .collect();
        // Only these fields become ours, so whoever applied the rest can apply it again without a conflict.
        let patch = json!({"metadata": {"resourceVersion": self.object.resource_version()}, "webhooks": webhooks});
        let params = PatchParams { field_manager: Some(FIELD_MANAGER.to_owned()), ..PatchParams::default() };
        let written = self.api.patch(&self.object.name_any(), &params, &Patch::Strategic(patch)).await;
        written.map_err(|error| Error::kubernetes(format!("set caBundle in {}", self.title), &error))?;
        info!(configuration = self.title, "set caBundle");
        Ok(())
    }

    fn webhooks(&self) -> impl Iterator<Item = &Value> {
        self.object.data["webhooks"].as_array().into_iter().flatten()
    }
}

fn bundle_of(webhook: &Value) -> String {
    let bytes = serde_json::from_value::<ByteString>(webhook["clientConfig"]["caBundle"].clone()).unwrap_or_default();
    String::from_utf8_lossy(&bytes.0).into_owned()
}
