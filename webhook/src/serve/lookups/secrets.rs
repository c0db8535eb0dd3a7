//! Reading Secrets, and asking whether the requester may use them.

use std::time::Duration;

use anyhow::Context;
use k8s_openapi::api::{
    authorization::v1::{ResourceAttributes, SubjectAccessReview, SubjectAccessReviewSpec},
    core::v1::Secret,
};
use kube::{Api, api::PostParams};
use neo4j_user_shared::{
    api::{GENERATED_FOR, annotation},
    password::AdminLogin,
    rules::{Lookup, SecretData, SecretUse, Verb},
    watch::Key,
};
use tokio::time::Instant;

use super::Lookups;

/// Spares a burst of creates from reading one admin Secret each time. The controller makes the same check, uncached.
const ADMIN_NAME_LIFETIME: Duration = Duration::from_secs(2);

impl Lookups<'_> {
    pub async fn admin_username(&self, secret: &str) -> anyhow::Result<Option<String>> {
        let key = Key::new(&self.request.namespace, secret);
        let is_fresh = |read: &Instant| read.elapsed() < ADMIN_NAME_LIFETIME;
        if let Some((name, _)) = self.cluster.admin_names.lock().get(&key).filter(|(_, read)| is_fresh(read)) {
            return Ok(Some(name.clone()));
        }
        let data = self.secret(secret).await?.unwrap_or_default();
        let Ok(login) = AdminLogin::from_secret(|key| data.get(key)) else { return Ok(None) };
        let mut names = self.cluster.admin_names.lock();
        names.retain(|_, (_, read)| is_fresh(read));
        names.insert(key, (login.username.clone(), Instant::now()));
        Ok(Some(login.username))
    }

    async fn secret(&self, name: &str) -> anyhow::Result<Option<SecretData>> {
        let api = Api::<Secret>::namespaced(self.client(), &self.request.namespace);
        let secret = self.ask("read a Secret", api.get(name)).await?;
        Ok(secret.map(|Secret { data, metadata, .. }| {
            let values = data.into_iter().flatten().map(|(key, value)| (key, value.0));
            SecretData::new(values, annotation(&metadata, GENERATED_FOR))
        }))
    }

    /// `None` if the requester may not use the Secret. A refusal abandons the read, so that neither its result, nor
    /// its failure, nor the time that it takes can show in the reply.
    pub async fn secret_for_requester(&self, usage: &SecretUse) -> anyhow::Result<Option<Lookup<SecretData>>> {
        let permission = async {
            match self.is_allowed(usage.verb, &self.request.namespace, Some(&usage.name)).await {
                Ok(true) => Ok(()),
                Ok(false) => Err(None),
                Err(error) => Err(Some(error)),
            }
        };
        let read = async {
            Ok(if usage.verb == Verb::Get {
                self.secret(&usage.name).await.map(Lookup::from)
            } else {
                Ok(Lookup::Unknown)
            })
        };
        match tokio::try_join!(permission, read) {
            Ok(((), secret)) => secret.map(Some),
            Err(error) => error.map_or(Ok(None), Err),
        }
    }

    /// Whether the requester may do this with one Secret of a namespace, or with all of them.
    pub async fn is_allowed(&self, verb: Verb, namespace: &str, secret: Option<&str>) -> anyhow::Result<bool> {
        let user = self.request.user_info.clone();
        let attributes = ResourceAttributes {
            verb: Some(verb.as_str().into()),
            version: Some("v1".into()),
            resource: Some("secrets".into()),
            namespace: Some(namespace.to_owned()),
            name: secret.map(str::to_owned),
            ..ResourceAttributes::default()
        };
        let spec = SubjectAccessReviewSpec {
            user: user.username,
            uid: user.uid,
            groups: user.groups,
            extra: user.extra,
            resource_attributes: Some(attributes),
            ..SubjectAccessReviewSpec::default()
        };
        let (api, review) = (Api::all(self.client()), SubjectAccessReview { spec, ..SubjectAccessReview::default() });
        let answer = self.ask("check your rights", api.create(&PostParams::default(), &review)).await?;
        Ok(answer.and_then(|answer| answer.status).context("could not check your rights: no status came back")?.allowed)
    }
}
