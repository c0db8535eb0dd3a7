//! The objects in the files that `-f` names.

use std::path::PathBuf;

use anyhow::{Context, anyhow, bail};
use k8s_openapi::api::core::v1::Secret;
use kube::Resource;
use kube::api::DynamicObject;
use neo4j_user_shared::api::{API_VERSION, Neo4jRole, Neo4jUser};
use neo4j_user_shared::manifest::{source, yaml};
use neo4j_user_shared::target::TargetKind;
use serde::de::DeserializeOwned;
use serde_json::Value;

const HINT: &str = "`neo4j-user-webhook check` says what is wrong";

#[derive(Default)]
pub struct Manifests {
    pub users: Vec<Neo4jUser>,
    pub roles: Vec<Neo4jRole>,
    pub connections: Vec<DynamicObject>,
    pub secrets: Vec<Secret>,
}

impl Manifests {
    /// Other kinds are skipped. Every object gets a namespace.
    pub fn read(paths: &[PathBuf], namespace: &str) -> anyhow::Result<Self> {
        let mut manifests = Self::default();
        for origin in source::find(paths)? {
            let name = origin.name();
            let text = origin.read()?.map_err(|_| anyhow!("{name} is too large, or not text; {HINT}"))?;
            for (range, document) in yaml::documents(&text) {
                let place = |offset: usize| format!("{name}:{}", text[..offset].matches('\n').count() + 1);
                match document {
                    Ok(node) => manifests.add(node.to_json(), namespace).with_context(|| place(range.start))?,
                    // A folder may hold chart templates and other tools' files.
                    Err(_) if origin.found_in_folder && !text.contains("Neo4j") => {}
                    Err(broken) => bail!("{}: this is not valid YAML; {HINT}", place(broken.offset)),
                }
            }
        }
        Ok(manifests)
    }

    fn add(&mut self, mut object: Value, namespace: &str) -> anyhow::Result<()> {
        let kind = object["kind"].as_str().unwrap_or_default().to_owned();
        match (object["apiVersion"].as_str(), kind.as_str()) {
            (_, list) if list.ends_with("List") => {
                let items = object["items"].as_array_mut().map(std::mem::take).unwrap_or_default();
                items.into_iter().try_for_each(|item| self.add(item, namespace))?;
            }
            (Some("v1"), "Secret") => self.secrets.push(decode(object, namespace)?),
            (Some(API_VERSION), "Neo4jUser") => self.users.push(decode(object, namespace)?),
            (Some(API_VERSION), "Neo4jRole") => self.roles.push(decode(object, namespace)?),
            (Some(API_VERSION), _) if TargetKind::from_name(&kind) == Some(TargetKind::Connection) => {
                self.connections.push(decode(object, namespace)?);
            }
            (_, "Neo4jUser" | "Neo4jRole" | "Neo4jConnection") => {
                bail!("the apiVersion of a {kind} must be {API_VERSION}")
            }
            _ => {}
        }
        Ok(())
    }
}

fn decode<K: Resource + DeserializeOwned>(mut object: Value, namespace: &str) -> anyhow::Result<K> {
    let kind = object["kind"].as_str().unwrap_or_default().to_owned();
    // Applying a manifest does not set its status.
    object.as_object_mut().map(|fields| fields.remove("status"));
    // The decoder's error would quote the value, which may be a password.
    let mut object: K =
        serde_json::from_value(object).map_err(|_| anyhow!("this {kind} has a missing or mistyped field; {HINT}"))?;
    let metadata = object.meta_mut();
    metadata.namespace.get_or_insert_with(|| namespace.to_owned());
    // The API server would add five random characters.
    metadata.name = metadata.name.take().or(metadata.generate_name.as_ref().map(|prefix| format!("{prefix}xxxxx")));
    if metadata.name.is_none() {
        bail!("this {kind} has no metadata.name");
    }
    Ok(object)
}
