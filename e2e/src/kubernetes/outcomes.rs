//! Reading what is in a test's namespace, and waiting for it to change.

use anyhow::{Context, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use serde_json::Value;

use super::objects::to_json;
use crate::{Namespace, eventually};

/// A Kubernetes event.
#[derive(Clone, Debug, Deserialize)]
pub struct Event {
    /// `Normal` or `Warning`.
    #[serde(rename = "type")]
    pub kind: String,
    /// Such as `UserCreated`.
    pub reason: String,
    /// The message.
    #[serde(default)]
    pub note: String,
}

/// The condition of this type in an object's status, or `Null`.
pub fn condition<'a>(object: &'a Value, kind: &str) -> &'a Value {
    let mut conditions = object["status"]["conditions"].as_array().into_iter().flatten();
    conditions.find(|condition| condition["type"] == kind).unwrap_or(&Value::Null)
}

/// Whether this condition was written for the object's current generation, and has `value` in `field`.
fn currently(object: &Value, kind: &str, field: &str, value: &str) -> bool {
    let condition = condition(object, kind);
    condition[field] == value && condition["observedGeneration"] == object["metadata"]["generation"]
}

/// Whether `Ready` is true at the object's current generation.
pub fn is_ready(object: &Value) -> bool {
    currently(object, "Ready", "status", "True")
}

impl Namespace {
    /// The object, which must exist.
    pub async fn get(&self, kind: &str, name: &str) -> Value {
        self.find(kind, name).await.unwrap_or_else(|| panic!("there is no {kind} {name}"))
    }

    /// The object, if it exists.
    pub async fn find(&self, kind: &str, name: &str) -> Option<Value> {
        let found = self.api(kind).get_opt(name).await;
        found.unwrap_or_else(|error| panic!("cannot get {kind} {name}: {error}")).map(to_json)
    }

    /// All objects of a kind.
    pub async fn list(&self, kind: &str) -> Vec<Value> {
        let listed = self.api(kind).list(&Default::default()).await;
        listed.unwrap_or_else(|error| panic!("cannot list {kind}: {error}")).into_iter().map(to_json).collect()
    }

    /// One value of a Secret, if both exist.
    pub async fn secret_value(&self, name: &str, key: &str) -> Option<String> {
        let secret = self.find("Secret", name).await?;
        let bytes = BASE64_STANDARD.decode(secret["data"][key].as_str()?).expect("a Secret's data is base64");
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Waits until the object exists and passes `test`, and returns it.
    pub async fn wait_until(&self, kind: &str, name: &str, what: &str, test: impl Fn(&Value) -> bool) -> Value {
        let api = self.api(kind);
        eventually(&format!("{kind} {}/{name}: {what}", self.name), async || {
            let object = to_json(api.get(name).await?);
            ensure!(test(&object), "generation {}, status {:#}", object["metadata"]["generation"], object["status"]);
            Ok(object)
        })
        .await
    }

    /// Waits until `Ready` is true at the object's current generation.
    pub async fn wait_ready(&self, kind: &str, name: &str) -> Value {
        self.wait_until(kind, name, "Ready", is_ready).await
    }

    /// Waits until a condition has this reason at the object's current generation.
    pub async fn wait_reason(&self, kind: &str, name: &str, condition: &str, reason: &str) -> Value {
        let what = format!("{condition} with reason {reason}");
        self.wait_until(kind, name, &what, |object| currently(object, condition, "reason", reason)).await
    }

    /// Waits until the object no longer exists.
    pub async fn wait_gone(&self, kind: &str, name: &str) {
        let api = self.api(kind);
        eventually(&format!("{kind} {}/{name} to be gone", self.name), async || match api.get_opt(name).await? {
            None => Ok(()),
            Some(object) => bail!("finalizers {:?}, status {:#}", object.metadata.finalizers, object.data["status"]),
        })
        .await;
    }

    /// The events about an object, oldest first.
    pub async fn events(&self, kind: &str, name: &str) -> Vec<Event> {
        let mut events = self.list("Event").await;
        events.retain(|event| event["regarding"]["kind"] == kind && event["regarding"]["name"] == name);
        events.sort_by(|a, b| a["eventTime"].as_str().cmp(&b["eventTime"].as_str()));
        events
            .into_iter()
            .map(|event| serde_json::from_value(event).expect("an event has a type and a reason"))
            .collect()
    }

    /// Waits for an event about an object, and returns the newest with this reason.
    pub async fn wait_event(&self, kind: &str, name: &str, reason: &str) -> Event {
        eventually(&format!("an event {reason} about {kind} {}/{name}", self.name), async || {
            let events = self.events(kind, name).await;
            events.iter().rfind(|event| event.reason == reason).cloned().with_context(|| format!("{events:#?}"))
        })
        .await
    }
}
