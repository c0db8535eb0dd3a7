//! Gathers from the cluster the facts that an object needs.
//!
//! An ordinary create costs two requests, sent together: may the requester read the Secret, and what is in it.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, anyhow};
use futures::future::try_join_all;
use k8s_openapi::api::{
    authorization::v1::{ResourceAttributes, SubjectAccessReview, SubjectAccessReviewSpec},
    core::v1::{Namespace, Secret},
};
use k8s_openapi::jiff::Timestamp;
use kube::{
    Api, Client, Resource,
    api::{ListParams, PostParams},
};
use neo4j_user_shared::{
    api::{GENERATED_FOR, Neo4jRole, Neo4jUserPolicy, annotation},
    password::AdminLogin,
    rules::{
        Facts, Lookup, Needs, RoleFacts, SecretData, SecretUse, Validate, Verb, names::is_object_name, policy::Policy,
    },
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

/// Spares a burst of creates from reading one admin Secret each time. The controller makes the same check, uncached.
const ADMIN_NAME_LIFETIME: Duration = Duration::from_secs(2);

/// Each request in flight has a connection to the API server, so this bounds the memory that a burst takes.
const CONCURRENT_REVIEWS: usize = 16;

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
        let allowance = lookups.allowance(&needs, &target).await?;
        let roles = match roles {
            None if allowance.is_some() && needs.own_roles => lookups.list_roles(&needs).await?,
            roles => roles,
        };
        let mut facts = Facts {
            now: Some(Timestamp::now()),
            allowance,
            target,
            admin_username,
            roles_are_complete: roles.is_some(),
            roles: roles.unwrap_or_default().into(),
            policies,
            ..rivals
        };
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

/// The API server's refusal of the webhook itself, which trying again does not cure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Forbidden(String);

/// The lookups of one review.
pub struct Lookups<'a> {
    cluster: &'a Cluster,
    pub request: &'a Request,
    deadline: Instant,
}

impl Lookups<'_> {
    pub fn cache(&self) -> &Cache {
        &self.cluster.cache
    }

    pub fn client(&self) -> Client {
        self.cluster.client.clone()
    }

    /// `None` if there is no such object, or no such kind. `what` completes "could not".
    pub async fn ask<T>(&self, what: &str, call: impl Future<Output = kube::Result<T>>) -> anyhow::Result<Option<T>> {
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

    pub async fn labels(&self) -> anyhow::Result<BTreeMap<String, String>> {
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

    async fn admin_username(&self, secret: &str) -> anyhow::Result<Option<String>> {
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
    async fn secret_for_requester(&self, usage: &SecretUse) -> anyhow::Result<Option<Lookup<SecretData>>> {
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

    /// Read afresh: few reviews need them, to decide on a policy or to say which role was meant.
    async fn roles(&self, needs: &Needs) -> anyhow::Result<Option<Vec<RoleFacts>>> {
        let Some(target) = &needs.target else { return Ok(None) };
        let is_known = |entry: &String| self.cache().claims.lock().knows_role(&self.request.namespace, target, entry);
        if !needs.roles && needs.role_entries.iter().all(is_known) {
            return Ok(None);
        }
        self.list_roles(needs).await
    }

    /// Those of the target, and the owners in other namespaces of the roles that the object names.
    async fn list_roles(&self, needs: &Needs) -> anyhow::Result<Option<Vec<RoleFacts>>> {
        let Some(target) = &needs.target else { return Ok(None) };
        let namespace = &self.request.namespace;
        let api = Api::<Neo4jRole>::namespaced(self.client(), namespace);
        let list = self.ask("list the Neo4jRoles", api.list(&ListParams::default())).await?;
        let share_of = |target: &str| self.cache().target(namespace, target)?.share;
        let share = share_of(target);
        let is_beside = |role: &&Neo4jRole| {
            role.spec.cluster_ref == *target || (share.is_some() && share_of(&role.spec.cluster_ref) == share)
        };
        let mut roles: Vec<_> = list.iter().flatten().filter(is_beside).map(RoleFacts::from).collect();
        for owner in self.foreign_role_owners(target, &needs.role_entries, &roles).await {
            RoleFacts::add_foreign_owner(&mut roles, &owner);
        }
        Ok(Some(roles))
    }
}
