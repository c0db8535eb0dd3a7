//! Gathers from the cluster the facts that an object needs.
//!
//! An ordinary create costs two requests, sent together: may the requester read the Secret, and what is in it.
//! Policies and the target are looked up here; `secrets`, `rivals`, `roles` and `shares` have the rest.

mod rivals;
mod roles;
mod secrets;
mod shares;

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::Duration,
};

use anyhow::anyhow;
use futures::future::try_join_all;
use k8s_openapi::{api::core::v1::Namespace, jiff::Timestamp};
use kube::{Api, Client, Resource, api::ListParams};
use neo4j_user_shared::{
    api::Neo4jUserPolicy,
    rules::{Facts, Lookup, Needs, Validate, Verb, names::is_object_name, policy::Policy},
    target::{Target, is_absent},
    watch::Key,
};
use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use tokio::{
    sync::Semaphore,
    time::{Instant, timeout_at},
};

use super::{cache::Cache, review::Request};

/// For all of a review's lookups: half of what the API server allows us, so that a denial can still give the cause.
const DEADLINE: Duration = Duration::from_secs(5);

/// Each request in flight has a connection to the API server, so this bounds the memory that a burst takes.
const CONCURRENT_REVIEWS: usize = 16;

/// The API server may close an idle connection just as we use it. No lookup changes anything, so all can be made again.
const ATTEMPTS: usize = 3;

pub struct Cluster {
    client: Client,
    turns: Semaphore,
    pub cache: Arc<Cache>,
    admin_names: Mutex<HashMap<Key, (String, Instant)>>,
    /// Those that this install works in; none for all.
    namespaces: Vec<String>,
}

impl Cluster {
    pub fn new(client: Client, cache: Arc<Cache>, namespaces: Vec<String>) -> Self {
        Self { client, turns: Semaphore::new(CONCURRENT_REVIEWS), cache, admin_names: Mutex::default(), namespaces }
    }

    pub async fn facts<K>(&self, object: &K, old: Option<&K>, request: &Request) -> anyhow::Result<Facts>
    where
        K: Validate + Resource<DynamicType = ()> + DeserializeOwned,
    {
        let lookups = Lookups { cluster: self, request, deadline: Instant::now() + DEADLINE };
        // Those ahead in the queue have earlier deadlines, so the wait ends before this one's.
        let _turn = self.turns.acquire().await?;
        for _ in 1..ATTEMPTS {
            match self.gather(&lookups, object, old).await {
                Err(error) if has_lost_connection(&error) => tracing::debug!("looking up again: {error:#}"),
                result => return result,
            }
        }
        self.gather(&lookups, object, old).await
    }

    async fn gather<K>(&self, lookups: &Lookups<'_>, object: &K, old: Option<&K>) -> anyhow::Result<Facts>
    where
        K: Validate + Resource<DynamicType = ()> + DeserializeOwned,
    {
        // Policies bind the kinds that claim something on a target: users and roles.
        let policies = if object.claims().is_some() { lookups.policies().await? } else { Vec::new() };
        let needs = object.needs(old, &policies);
        if let Some(target) = &needs.shared_target {
            let is_watched = self.namespaces.is_empty() || self.namespaces.contains(&target.namespace);
            return lookups.for_share(target, is_watched).await;
        }
        let ((target, admin_username), secrets, rivals, roles) = tokio::try_join!(
            lookups.target(&needs),
            try_join_all(needs.secrets.iter().map(|usage| lookups.secret_for_requester(usage))),
            lookups.rivals(object, &needs),
            lookups.roles(&needs),
        )?;
        let mut facts = Facts { now: Some(Timestamp::now()), target, admin_username, policies, ..rivals };
        lookups.add_allowance(&needs, &mut facts).await?;
        let roles = match roles {
            None if facts.allowance.is_some() && needs.own_roles => lookups.list_roles(&needs).await?,
            roles => roles,
        };
        facts.roles_are_complete = roles.is_some();
        facts.roles = roles.unwrap_or_default().into();
        for (usage, answer) in needs.secrets.into_iter().zip(secrets) {
            match answer {
                None => facts.refused.push(usage),
                Some(secret) if usage.verb == Verb::Get => drop(facts.secrets.insert(usage.name, secret)),
                Some(_) => {}
            }
        }
        Ok(facts)
    }
}

fn has_lost_connection(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(kube::Error::Service(_) | kube::Error::HyperError(_)))
}

/// The API server's refusal of the webhook itself, which trying again does not cure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Forbidden(String);

/// The lookups of one review.
struct Lookups<'a> {
    cluster: &'a Cluster,
    request: &'a Request,
    deadline: Instant,
}

impl Lookups<'_> {
    fn cache(&self) -> &Cache {
        &self.cluster.cache
    }

    fn client(&self) -> Client {
        self.cluster.client.clone()
    }

    /// `None` if there is no such object, or no such kind. `what` completes "could not".
    async fn ask<T>(&self, what: &str, call: impl Future<Output = kube::Result<T>>) -> anyhow::Result<Option<T>> {
        let cause = match timeout_at(self.deadline, call).await {
            Ok(Ok(answer)) => return Ok(Some(answer)),
            Ok(Err(error)) if is_absent(&error) => return Ok(None),
            Ok(Err(kube::Error::Api(status))) if status.code == 403 => Forbidden(status.message).into(),
            Ok(Err(kube::Error::Api(status))) => anyhow!(status.message),
            Ok(Err(error)) => error.into(),
            Err(_) => anyhow!("the API server gave no answer in {DEADLINE:?}"),
        };
        Err(cause.context(format!("could not {what}")))
    }

    async fn policies(&self) -> anyhow::Result<Vec<Policy>> {
        let mut policies = match self.cluster.cache.policies() {
            Some(policies) => policies,
            None => {
                let api = Api::<Neo4jUserPolicy>::all(self.client());
                let list = self.ask("list the policies", api.list(&ListParams::default())).await?;
                list.iter().flatten().map(Policy::new).collect()
            }
        };
        let mut labels = BTreeMap::new();
        if policies.iter().any(Policy::needs_labels) {
            labels = self.labels().await?;
        }
        policies.retain(|policy| policy.selects(&self.request.namespace, &labels));
        Ok(policies)
    }

    async fn labels(&self) -> anyhow::Result<BTreeMap<String, String>> {
        let api = Api::<Namespace>::all(self.client());
        let namespace = self.ask("read the namespace's labels", api.get_metadata(&self.request.namespace)).await?;
        Ok(namespace.and_then(|namespace| namespace.metadata.labels).unwrap_or_default())
    }

    async fn target(&self, needs: &Needs) -> anyhow::Result<(Lookup<Target>, Option<String>)> {
        let Some(name) = &needs.target else { return Ok((Lookup::Unknown, None)) };
        let namespace = &self.request.namespace;
        let target = match self.cluster.cache.target(namespace, name) {
            Some(target) => Some(target),
            // It may have been stored a moment ago.
            None => self.ask("look for the target", Target::lookup(&self.client(), namespace, name)).await?.flatten(),
        };
        let admin_username = match target.as_ref().and_then(|target| target.admin_secret.as_deref()) {
            Some(secret) if needs.admin_username && is_object_name(secret) => self.admin_username(secret).await?,
            _ => None,
        };
        Ok((target.into(), admin_username))
    }
}
