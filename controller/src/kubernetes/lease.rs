//! Leader election on a Lease.
//!
//! A replica has to stop when it cannot reach the API server, before another may start. That takes the time of our last
//! renewal, which the lease crates keep to themselves. Only this process's own clock is ever compared.
//!
//! An uninstall takes our rights away before it stops us, so we cannot release the Lease then. It belongs to our
//! ServiceAccount instead, and is collected with it.

use std::time::Duration;

use k8s_openapi::api::authentication::v1::{SelfSubjectReview, UserInfo};
use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{MicroTime, OwnerReference};
use k8s_openapi::jiff::Timestamp;
use kube::Api;
use kube::api::{ObjectMeta, PostParams};
use tokio::time::{Instant, sleep, timeout_at};

use super::request::call;
use crate::model::error::KubernetesError as Error;

pub struct Election {
    api: Api<Lease>,
    name: String,
    identity: String,
    duration: Duration,
    owner: Option<OwnerReference>,
    /// The version of another holder's Lease, and since when we have seen it unchanged.
    seen: Option<(Option<String>, Instant)>,
}

/// How leadership ended.
pub enum Loss {
    TakenBy(String),
    Unrenewed,
}

impl Election {
    pub fn new(api: Api<Lease>, name: &str, identity: &str, duration: Duration) -> Self {
        Self { api, name: name.to_owned(), identity: identity.to_owned(), duration, owner: None, seen: None }
    }

    /// Waits until the Lease is ours. Returns when it was asked for.
    pub async fn win(&mut self) -> Instant {
        if self.owner.is_none() {
            self.owner = self.service_account().await;
        }
        loop {
            let asked = Instant::now();
            match self.attempt().await {
                Ok(None) => return asked,
                Ok(Some(holder)) => tracing::debug!(holder, "waiting for the lease"),
                Err(error) => tracing::warn!(%error, "waiting for the lease"),
            }
            sleep(self.duration / 10).await;
        }
    }

    /// Renews the Lease for as long as it can. Others wait a whole duration, so giving up after two thirds leaves a margin.
    pub async fn hold(&mut self, mut renewed: Instant) -> Loss {
        loop {
            let (deadline, pause) = (renewed + self.duration * 2 / 3, self.duration / 7);
            let renewal = async {
                sleep(pause).await;
                (Instant::now(), self.attempt().await)
            };
            match timeout_at(deadline, renewal).await {
                Ok((asked, Ok(None))) if Instant::now() < deadline => renewed = asked,
                Ok((_, Ok(Some(holder)))) => return Loss::TakenBy(holder),
                Ok((_, Err(error))) if Instant::now() < deadline => tracing::warn!(%error, "the lease is not renewed"),
                _ => return Loss::Unrenewed,
            }
        }
    }

    /// Lets the next replica start without waiting.
    pub async fn resign(&self) -> Result<(), Error> {
        let mut lease = call("read the lease", self.api.get(&self.name)).await?;
        let spec = lease.spec.get_or_insert_default();
        if spec.holder_identity.as_ref() == Some(&self.identity) {
            spec.holder_identity = None;
            call("release the lease", self.api.replace(&self.name, &PostParams::default(), &lease)).await?;
        }
        Ok(())
    }

    /// Who we are, if that is a ServiceAccount in the Lease's namespace, as an owner must be.
    async fn service_account(&self) -> Option<OwnerReference> {
        let reviews = Api::<SelfSubjectReview>::all(self.api.clone().into_client());
        let review =
            call("ask who we are", reviews.create(&PostParams::default(), &SelfSubjectReview::default())).await;
        let review = review.inspect_err(|error| tracing::debug!(%error, "the lease gets no owner")).ok()?;
        let UserInfo { username, uid, .. } = review.status?.user_info?;
        let name = username?.strip_prefix(&format!("system:serviceaccount:{}:", self.api.namespace()?))?.to_owned();
        Some(OwnerReference {
            api_version: "v1".to_owned(),
            kind: "ServiceAccount".to_owned(),
            name,
            uid: uid?,
            ..OwnerReference::default()
        })
    }

    /// Takes or renews the Lease, or returns who holds it.
    async fn attempt(&mut self) -> Result<Option<String>, Error> {
        let blank =
            || Lease { metadata: ObjectMeta { name: Some(self.name.clone()), ..ObjectMeta::default() }, spec: None };
        let mut lease = call("read the lease", self.api.get_opt(&self.name)).await?.unwrap_or_else(blank);
        let (version, old) = (lease.metadata.resource_version.clone(), lease.spec.take().unwrap_or_default());
        let is_ours = old.holder_identity.as_ref() == Some(&self.identity);
        if let Some(holder) = old.holder_identity.filter(|holder| !is_ours && !holder.is_empty()) {
            self.seen.take_if(|(seen, _)| *seen != version);
            let since = self.seen.get_or_insert((version.clone(), Instant::now())).1;
            let theirs = old.lease_duration_seconds.map(|seconds| Duration::from_secs(seconds.unsigned_abs().into()));
            if since.elapsed() < theirs.unwrap_or(self.duration) {
                return Ok(Some(holder));
            }
        }
        // Also a former owner must go: it may be deleted while we lead.
        lease.metadata.owner_references = self.owner.clone().map(|owner| vec![owner]);
        let changes_hands = !is_ours && version.is_some();
        let now = Some(MicroTime(Timestamp::now()));
        lease.spec = Some(LeaseSpec {
            holder_identity: Some(self.identity.clone()),
            lease_duration_seconds: Some(self.duration.as_secs_f64().ceil() as i32),
            acquire_time: if is_ours { old.acquire_time } else { now.clone() },
            renew_time: now,
            lease_transitions: Some(old.lease_transitions.unwrap_or(0) + i32::from(changes_hands)),
            ..LeaseSpec::default()
        });
        match version {
            None => call("create the lease", self.api.create(&PostParams::default(), &lease)).await?,
            Some(_) => call("renew the lease", self.api.replace(&self.name, &PostParams::default(), &lease)).await?,
        };
        Ok(None)
    }
}
