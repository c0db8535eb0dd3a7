//! The Secret in which the replicas keep their shared state.

use std::collections::BTreeMap;

use k8s_openapi::{ByteString, api::core::v1::Secret};
use kube::{
    Api, Client, ResourceExt,
    api::{ObjectMeta, Patch, PatchParams, PostParams},
};
use serde_json::json;

use super::{
    FIELD_MANAGER, RENEWAL_ANNOTATION,
    renewal::{Issued, State},
};
use crate::{Error, Pair};

/// The keys of a certificate, its private key and its authority.
const SERVING: [&str; 3] = ["tls.crt", "tls.key", "ca.crt"];
const STAGED: [&str; 3] = ["next-tls.crt", "next-tls.key", "next-ca.crt"];
const RETIRING: &str = "previous-ca.crt";
const ANSWERED_REQUEST: &str = "renewed-for";

/// The metadata of an empty Secret, with what tells Helm that `sibling` is its own. Without that, an uninstall leaves the
/// Secret, and a new install refuses it.
fn metadata(name: &str, sibling: Option<&ObjectMeta>) -> ObjectMeta {
    let ObjectMeta { labels, annotations, .. } = sibling.cloned().unwrap_or_default();
    let only = |entries: Option<BTreeMap<String, String>>, prefix| {
        let mut entries = entries?;
        entries.retain(|key, _| key.starts_with(prefix));
        // To apply an empty map is to claim all of it, which conflicts with Helm's next apply.
        (!entries.is_empty()).then_some(entries)
    };
    ObjectMeta {
        name: Some(name.to_owned()),
        labels: only(labels, "app.kubernetes.io/managed-by"),
        annotations: only(annotations, "meta.helm.sh/"),
        ..ObjectMeta::default()
    }
}

/// The Secret as it was read.
pub struct Stored {
    api: Api<Secret>,
    secret: Secret,
}

impl Stored {
    /// Reads the Secret from the client's own namespace. If it is missing, makes an empty one that belongs to the same
    /// Helm release as `sibling`.
    pub async fn read(client: &Client, name: &str, sibling: Option<&ObjectMeta>) -> Result<Self, Error> {
        let api = Api::<Secret>::default_namespaced(client.clone());
        let failed = |verb, error| Error::kubernetes(format!("{verb} Secret {name}"), &error);
        let secret = match api.get_opt(name).await.map_err(|error| failed("read", error))? {
            Some(secret) => secret,
            // RBAC can limit an apply to one name, which it cannot do for a plain create.
            None => {
                let empty = json!({"apiVersion": "v1", "kind": "Secret", "metadata": metadata(name, sibling)});
                let params = PatchParams::apply(FIELD_MANAGER);
                api.patch(name, &params, &Patch::Apply(empty)).await.map_err(|error| failed("create", error))?
            }
        };
        Ok(Self { api, secret })
    }

    pub fn request(&self) -> &str {
        self.secret.annotations().get(RENEWAL_ANNOTATION).map_or("", String::as_str)
    }

    pub fn state(&self) -> State {
        let text = |key: &str| Some(String::from_utf8_lossy(&self.secret.data.as_ref()?.get(key)?.0).into_owned());
        let issued = |[cert, key, authority]: [&str; 3]| {
            Some(Issued { pair: Pair { cert_pem: text(cert)?, key_pem: text(key)? }, authority: text(authority)? })
        };
        State {
            serving: issued(SERVING),
            staged: issued(STAGED),
            retiring: text(RETIRING).unwrap_or_default(),
            answered_request: text(ANSWERED_REQUEST).unwrap_or_default(),
        }
    }

    /// Stores `state`, unless the Secret has changed since it was read.
    pub async fn replace(mut self, state: &State) -> Result<(), Error> {
        let mut entries = vec![(RETIRING, &state.retiring), (ANSWERED_REQUEST, &state.answered_request)];
        for (keys, issued) in [(SERVING, &state.serving), (STAGED, &state.staged)] {
            if let Some(Issued { pair, authority }) = issued {
                entries.extend(keys.into_iter().zip([&pair.cert_pem, &pair.key_pem, authority]));
            }
        }
        let data: BTreeMap<_, _> = entries
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(key, value)| (key.to_owned(), ByteString(value.clone().into_bytes())))
            .collect();
        self.secret.data = Some(data);

        let name = self.secret.name_any();
        let params = PostParams { field_manager: Some(FIELD_MANAGER.to_owned()), ..PostParams::default() };
        let written = self.api.replace(&name, &params, &self.secret).await;
        written.map(drop).map_err(|error| Error::kubernetes(format!("update Secret {name}"), &error))
    }
}
