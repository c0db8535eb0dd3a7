//! Writing and deleting our Secrets, each on the condition that it is still the version that was decided on.

use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::api::{DeleteParams, ObjectMeta, PostParams, Preconditions};
use kube::{Api, ResourceExt};
use rand::distr::{Alphanumeric, SampleString};

use super::request::{ApiServer, Class, own_metadata, post_params};
use crate::model::error::KubernetesError;
use crate::model::object::version;
use crate::model::secret::{SecretContent, SecretEdit, SecretWrite};
use crate::model::step::Ending;

pub struct SecretWriter<'a> {
    server: &'a ApiServer,
    api: Api<Secret>,
}

/// Letters and digits only, so that it needs no quoting in a URI, a shell or a properties file.
pub fn random_password(length: usize) -> String {
    Alphanumeric.sample_string(&mut rand::rng(), length)
}

impl<'a> SecretWriter<'a> {
    pub fn new(server: &'a ApiServer, namespace: &str) -> Self {
        Self { server, api: Api::namespaced(server.client.clone(), namespace) }
    }

    /// Returns the Secret as it is stored. A dry run passes through every admission policy, and stores nothing.
    pub async fn write(&self, write: &SecretWrite, ending: Ending) -> Result<Secret, KubernetesError> {
        let Some(expected) = write.version else { return self.create(&edited(blank(write), write), ending).await };
        let stored = self.server.call(Class::Reads, "read a Secret", self.api.get_opt(&write.name)).await?;
        let stored = stored.filter(|secret| version(&secret.metadata) == expected);
        let secret = edited(stored.ok_or_else(|| KubernetesError::conflict("update a Secret"))?, write);
        if secret.immutable == Some(true) && !matches!(write.edit, SecretEdit::Mark | SecretEdit::Note(_)) {
            return self.make_anew(secret, ending).await;
        }
        let params = params(ending);
        self.server.call(Class::SecretWrites, "update a Secret", self.api.replace(&write.name, &params, &secret)).await
    }

    pub async fn delete(&self, name: &str, version: u64, ending: Ending) -> Result<(), KubernetesError> {
        let unchanged = Preconditions { uid: None, resource_version: Some(version.to_string()) };
        let params = DeleteParams { dry_run: is_dry_run(ending), ..DeleteParams::default().preconditions(unchanged) };
        self.server.call(Class::SecretWrites, "delete a Secret", self.api.delete(name, &params)).await.map(drop)
    }

    async fn create(&self, secret: &Secret, ending: Ending) -> Result<Secret, KubernetesError> {
        self.server.call(Class::SecretWrites, "create a Secret", self.api.create(&params(ending), secret)).await
    }

    /// An immutable Secret's data can change in no other way. The old one goes only if the new one would be admitted.
    async fn make_anew(&self, old: Secret, ending: Ending) -> Result<Secret, KubernetesError> {
        let (name, old_version) = (old.name_any(), version(&old.metadata));
        let ObjectMeta { labels, annotations, owner_references, .. } = old.metadata;
        let metadata =
            ObjectMeta { name: Some(name.clone()), labels, annotations, owner_references, ..ObjectMeta::default() };
        let new = Secret { metadata, ..old };
        match self.create(&new, Ending::Rollback).await {
            // Admission has passed it by the time that its name is found to be taken.
            Err(error) if !error.is_conflict() => return Err(error),
            _ => self.delete(&name, old_version, ending).await?,
        }
        if is_dry_run(ending) { Ok(new) } else { self.create(&new, Ending::Commit).await }
    }
}

fn is_dry_run(ending: Ending) -> bool {
    ending == Ending::Rollback
}

fn params(ending: Ending) -> PostParams {
    PostParams { dry_run: is_dry_run(ending), ..post_params() }
}

fn blank(write: &SecretWrite) -> Secret {
    let metadata = own_metadata(&write.name);
    Secret { metadata, type_: Some(write.mark.purpose.secret_type().to_owned()), ..Secret::default() }
}

fn edited(mut secret: Secret, write: &SecretWrite) -> Secret {
    let content = write.applied_to(Some(&SecretContent::from(secret.clone())), random_password);
    secret.data = Some(content.data.iter().map(|(key, value)| (key.to_owned(), ByteString(value.into()))).collect());
    content.put_on(&mut secret.metadata);
    secret
}
