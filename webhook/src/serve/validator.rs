//! From a request to its findings: decode, gather the facts, apply the rules.

use kube::Resource;
use neo4j_user_shared::{
    api::{Neo4jConnection, Neo4jRole, Neo4jShare, Neo4jUser, Neo4jUserPolicy, waits_for_references},
    rules::{self, Facts, Finding, Severity, Validate, catalog::*},
};
use serde::de::DeserializeOwned;
use tracing::warn;

use super::{
    lookups::{Cluster, Forbidden},
    review::Request,
    written,
};
use crate::kinds::{Kind, decode};

const RESTORE_RIGHTS: &str = "the webhook has no rights in this namespace, which happens when a listed namespace is \
    deleted and made again: ask a cluster admin to run `helm upgrade` on the release neo4j-user, or to apply its \
    manifests again";

pub struct Validator {
    pub cluster: Cluster,
    pub missing_references: Severity,
}

impl Validator {
    /// Takes the objects out of the request.
    pub async fn findings(&self, request: &mut Request) -> Vec<Finding> {
        match request.written_kind().and_then(Kind::from_name) {
            Some(Kind::User) => self.judge::<Neo4jUser>(request).await,
            Some(Kind::Role) => self.judge::<Neo4jRole>(request).await,
            Some(Kind::Connection) => self.judge::<Neo4jConnection>(request).await,
            Some(Kind::Policy) => {
                self.cluster.cache.expect_policy_change();
                self.judge::<Neo4jUserPolicy>(request).await
            }
            Some(Kind::Share) => self.judge::<Neo4jShare>(request).await,
            None => Vec::new(),
        }
    }

    async fn judge<K>(&self, request: &mut Request) -> Vec<Finding>
    where
        K: Validate + Resource<DynamicType = ()> + DeserializeOwned,
    {
        let (nulls, old_nulls) = written::null_findings::<K>(request);
        // A limit that was meant to be added, and has no value, changes no spec.
        let has_new_nulls = !nulls.is_empty() && nulls != old_nulls;
        // Before decoding, so that even an object that we cannot read can lose its finalizer.
        let has_old = request.is_update() && request.old_object.is_object();
        if has_old && !has_new_nulls && request.object.get("spec") == request.old_object.get("spec") {
            return Vec::new();
        }
        let object: K = match decode(request.object.take()) {
            Ok(object) => object,
            Err(finding) => return vec![finding],
        };
        let old: Option<K> = has_old.then(|| decode(request.old_object.take()).ok()).flatten();
        let old = old.as_ref();
        if !has_new_nulls && old.is_some_and(|old| object.is_exempt(old)) {
            return Vec::new();
        }

        let is_dry_run = request.dry_run == Some(true);
        let findings = match self.cluster.facts(&object, old, request).await {
            Ok(facts) => {
                let may_wait = is_dry_run || waits_for_references(object.meta());
                let missing_references = if may_wait { Severity::Warning } else { self.missing_references };
                rules::validate(&object, old, &Facts { missing_references, nulls, old_nulls, ..facts })
            }
            Err(error) => {
                warn!(namespace = request.namespace, name = request.name, "a lookup failed: {error:#}");
                let mut findings = rules::validate(&object, old, &Facts { nulls, old_nulls, ..Facts::default() });
                let remedy = if error.is::<Forbidden>() { RESTORE_RIGHTS } else { "try again" };
                findings.push(Finding::new(LOOKUP_FAILED, "spec", format!("the webhook {error:#}; {remedy}")));
                findings
            }
        };
        if !is_dry_run && !findings.iter().any(Finding::is_error) {
            self.cluster.cache.claims.lock().expect(&request.namespace, &object);
        }
        findings
    }
}
