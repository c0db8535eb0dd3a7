//! The Secret with the key of the statuses' digests. It is in the controller's namespace, and is made once.

use std::future::ready;
use std::time::Duration;

use futures::StreamExt;
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::Api;
use kube::runtime::watcher::Event;
use neo4j_user_shared::watch;
use tokio::sync::mpsc::UnboundedSender;

use super::request::{ApiServer, Class, own_metadata, post_params};
use super::secret_writes::random_password;
use crate::model::digest::DigestKey;
use crate::model::error::KubernetesError;

pub const SECRET: &str = "neo4j-user-digest-key";
const ENTRY: &str = "key";
/// In letters and digits, which makes over 256 bits.
const LENGTH: usize = 44;
/// A shorter value could be guessed, and is taken for none.
const LEAST_LENGTH: usize = 32;
const RETRY: Duration = Duration::from_secs(2);

/// The value of a new key.
pub fn random() -> Vec<u8> {
    random_password(LENGTH).into_bytes()
}

/// None if there is no key in this namespace.
pub async fn read(server: &ApiServer, namespace: &str) -> Result<Option<DigestKey>, KubernetesError> {
    let secret = get(server, &Api::namespaced(server.client.clone(), namespace)).await?;
    Ok(secret.as_ref().and_then(value).map(DigestKey::new))
}

/// Sends the key whenever it may have changed, or none if that cannot be told, and keeps it in its Secret. It never
/// returns.
pub async fn keep(server: &ApiServer, namespace: &str, keys: UnboundedSender<Option<DigestKey>>) {
    let api = Api::<Secret>::namespaced(server.client.clone(), namespace);
    // The watch only says when to look again.
    let is_news = |event: &Event<Secret>| ready(!matches!(event, Event::Init | Event::InitApply(_)));
    let mut changes = watch::events_of_one(api.clone(), SECRET).filter(is_news);
    let mut key = random();
    loop {
        match look(server, &api, &mut key, &keys).await {
            Ok(()) => drop(changes.next().await),
            // Someone else has just written one.
            Err(error) if error.is_conflict() => {}
            Err(error) => {
                tracing::warn!(%error, secret = SECRET, "trying again");
                keys.send(None).ok();
                tokio::time::sleep(RETRY).await;
            }
        }
    }
}

/// Takes the Secret's key in place of `key`, or else stores that. It is sent first, since the write may hang or fail.
async fn look(
    server: &ApiServer,
    api: &Api<Secret>,
    key: &mut Vec<u8>,
    keys: &UnboundedSender<Option<DigestKey>>,
) -> Result<(), KubernetesError> {
    let secret = get(server, api).await?;
    let stored = secret.as_ref().and_then(value).map(<[u8]>::to_vec);
    let is_stored = stored.is_some();
    if let Some(stored) = stored {
        *key = stored;
    }
    keys.send(Some(DigestKey::new(key))).ok();
    if !is_stored {
        store(server, api, secret, key).await?;
        tracing::info!(secret = SECRET, "stored the key of the password digests");
    }
    Ok(())
}

async fn get(server: &ApiServer, api: &Api<Secret>) -> Result<Option<Secret>, KubernetesError> {
    server.call(Class::Reads, "read the key of the password digests", api.get_opt(SECRET)).await
}

async fn store(server: &ApiServer, api: &Api<Secret>, old: Option<Secret>, key: &[u8]) -> Result<(), KubernetesError> {
    let (exists, params) = (old.is_some(), post_params());
    let mut secret = old.unwrap_or_else(|| Secret { metadata: own_metadata(SECRET), ..Secret::default() });
    secret.data.get_or_insert_default().insert(ENTRY.to_owned(), ByteString(key.to_vec()));
    let write =
        async { if exists { api.replace(SECRET, &params, &secret).await } else { api.create(&params, &secret).await } };
    server.call(Class::SecretWrites, "store the key of the password digests", write).await.map(drop)
}

fn value(secret: &Secret) -> Option<&[u8]> {
    let value = &secret.data.as_ref()?.get(ENTRY)?.0;
    (value.len() >= LEAST_LENGTH).then_some(value)
}
