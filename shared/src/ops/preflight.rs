//! Checks at start-up, so that a broken install says what to apply instead of failing quietly later.

use anyhow::{Context, bail};
use k8s_openapi::api::authorization::v1::{ResourceAttributes, SelfSubjectAccessReview, SelfSubjectAccessReviewSpec};
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{
    CustomResourceDefinition, JSONSchemaProps, JSONSchemaPropsOrArray,
};
use kube::{Api, Client};

use crate::api::{API_VERSION, VERSION, crds};
use crate::target::is_absent;

/// Some verbs on one resource.
#[derive(Clone, Copy, Debug)]
pub struct Right {
    /// The API group; empty for the core group.
    pub group: &'static str,
    /// The plural, with `/status` or another subresource where it is one.
    pub resource: &'static str,
    /// The one object that it is needed for, if not all.
    pub name: Option<&'static str>,
    /// Each of them is needed.
    pub verbs: &'static [&'static str],
}

impl Right {
    /// The verbs on every object of a resource.
    pub const fn new(group: &'static str, resource: &'static str, verbs: &'static [&'static str]) -> Self {
        Self { group, resource, name: None, verbs }
    }
}

/// Fails unless the API server serves these resources of our group, such as `neo4jusers`.
pub async fn require_crds(client: &Client, plurals: &[&str]) -> anyhow::Result<()> {
    let served = match client.list_api_group_resources(API_VERSION).await {
        Ok(list) => list.resources,
        Err(error) if is_absent(&error) => Vec::new(),
        Err(error) => return Err(error).context("cannot reach the Kubernetes API server"),
    };
    let missing: Vec<_> = plurals.iter().copied().filter(|plural| served.iter().all(|r| r.name != *plural)).collect();
    if !missing.is_empty() {
        bail!(
            "the cluster has no CRD for {}: run `kubectl apply --server-side -f manifests/crds.yaml`",
            missing.join(", ")
        );
    }
    Ok(())
}

/// Fails if one of our CRDs lacks a field of its status, which the API server would drop from each write in silence.
pub async fn require_status_fields(client: &Client) -> anyhow::Result<()> {
    let (api, mut faults) = (Api::<CustomResourceDefinition>::all(client.clone()), Vec::new());
    for ours in crds() {
        let (Some(name), Some(wanted)) = (&ours.metadata.name, status_schema(&ours)) else { continue };
        let Some(installed) = api.get_opt(name).await.with_context(|| format!("cannot read the CRD {name}"))? else {
            continue;
        };
        let missing = missing_fields("status", wanted, status_schema(&installed));
        if !missing.is_empty() {
            faults.push(format!("the CRD {name} lacks {}", missing.join(", ")));
        }
    }
    if !faults.is_empty() {
        bail!(
            "{}: run `kubectl apply --server-side -f manifests/crds.yaml`, or upgrade the Helm release",
            faults.join("; ")
        );
    }
    Ok(())
}

fn status_schema(crd: &CustomResourceDefinition) -> Option<&JSONSchemaProps> {
    let version = crd.spec.versions.iter().find(|version| version.name == VERSION)?;
    version.schema.as_ref()?.open_api_v3_schema.as_ref()?.properties.as_ref()?.get("status")
}

fn missing_fields(path: &str, wanted: &JSONSchemaProps, installed: Option<&JSONSchemaProps>) -> Vec<String> {
    let Some(installed) = installed else { return vec![path.to_owned()] };
    if let Some(item) = item_schema(wanted) {
        return missing_fields(&format!("{path}[]"), item, item_schema(installed));
    }
    let of_field = |(name, field): (&String, &JSONSchemaProps)| {
        let found = installed.properties.as_ref().and_then(|fields| fields.get(name));
        missing_fields(&format!("{path}.{name}"), field, found)
    };
    wanted.properties.iter().flatten().flat_map(of_field).collect()
}

fn item_schema(list: &JSONSchemaProps) -> Option<&JSONSchemaProps> {
    match list.items.as_ref()? {
        JSONSchemaPropsOrArray::Schema(item) => Some(item),
        JSONSchemaPropsOrArray::Schemas(_) => None,
    }
}

/// Fails unless we hold these rights in that namespace, or in all for `None`.
pub async fn require_rights(client: &Client, namespace: Option<&str>, rights: &[Right]) -> anyhow::Result<()> {
    let asked = rights.iter().flat_map(|right| right.verbs.iter().map(move |verb| (right, *verb)));
    let answers = futures::future::try_join_all(asked.map(|(right, verb)| async move {
        let allowed = may(client, namespace, right, verb).await.context("cannot ask the API server for our rights")?;
        anyhow::Ok((!allowed).then(|| format!("{verb} {}", right.resource)))
    }));
    let missing: Vec<_> = answers.await?.into_iter().flatten().collect();
    if !missing.is_empty() {
        let scope = namespace.map_or_else(|| "cluster-wide".to_owned(), |name| format!("in namespace {name}"));
        bail!(
            "missing permissions {scope}: {}. Apply the RBAC of this version with \
             `kubectl apply -f manifests/install.yaml`, or upgrade the Helm release",
            missing.join(", ")
        );
    }
    Ok(())
}

/// Like [`require_rights`] for a `--namespace` list. It only warns while one namespace is in order: deleting a
/// namespace deletes its Roles, and that must not stop the work in the others.
pub async fn require_rights_in(client: &Client, namespaces: &[String], rights: &[Right]) -> anyhow::Result<()> {
    let scopes = crate::watch::scopes(namespaces);
    let mut failures = Vec::new();
    for scope in &scopes {
        failures.extend(require_rights(client, *scope, rights).await.err());
    }
    let all_failed = failures.len() == scopes.len();
    let fatal = if all_failed { failures.pop() } else { None };
    for failure in failures {
        tracing::warn!("{failure:#}");
    }
    fatal.map_or(Ok(()), Err)
}

async fn may(client: &Client, namespace: Option<&str>, right: &Right, verb: &str) -> kube::Result<bool> {
    let mut parts = right.resource.split('/').map(str::to_owned);
    let attributes = ResourceAttributes {
        group: Some(right.group.to_owned()),
        resource: parts.next(),
        subresource: parts.next(),
        name: right.name.map(str::to_owned),
        namespace: namespace.map(str::to_owned),
        verb: Some(verb.to_owned()),
        ..ResourceAttributes::default()
    };
    let review = SelfSubjectAccessReview {
        spec: SelfSubjectAccessReviewSpec { resource_attributes: Some(attributes), ..Default::default() },
        ..Default::default()
    };
    let answer = Api::<SelfSubjectAccessReview>::all(client.clone()).create(&Default::default(), &review).await?;
    Ok(answer.status.is_some_and(|status| status.allowed))
}
