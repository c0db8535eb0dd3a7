//! The objects in the files that `-f` names.

use anyhow::{Context, anyhow, bail};
use k8s_openapi::api::core::v1::Secret;
use kube::Resource;
use neo4j_user_shared::api::{Neo4jConnection, Neo4jRole, Neo4jShare, Neo4jUser};
use neo4j_user_shared::manifest::{self, Manifest};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::commands::cli::PlanArgs;
use crate::model::object::Object;
use crate::model::text::one_line;

#[derive(Default)]
pub struct Manifests {
    pub objects: Vec<Object>,
    pub connections: Vec<Neo4jConnection>,
    pub shares: Vec<Neo4jShare>,
    pub secrets: Vec<Secret>,
}

impl Manifests {
    /// Other kinds are skipped. Every object gets a namespace.
    pub fn read(args: &PlanArgs, namespace: &str) -> anyhow::Result<Self> {
        let loaded = manifest::load(&args.paths, &args.exclude)?;
        if let Some(note) = &loaded.note {
            eprintln!("note: {}", one_line(note));
        }
        let mut manifests = Self::default();
        for manifest in &loaded.manifests {
            manifests.add(manifest, namespace).with_context(|| manifest.place.clone())?;
        }
        Ok(manifests)
    }

    fn add(&mut self, manifest: &Manifest, namespace: &str) -> anyhow::Result<()> {
        match manifest.kind {
            "Secret" => self.secrets.push(decode(manifest, namespace)?),
            "Neo4jUser" => self.objects.push(decode::<Neo4jUser>(manifest, namespace)?.into()),
            "Neo4jRole" => self.objects.push(decode::<Neo4jRole>(manifest, namespace)?.into()),
            "Neo4jConnection" => self.connections.push(decode(manifest, namespace)?),
            "Neo4jShare" => self.shares.push(decode(manifest, namespace)?),
            _ => {}
        }
        Ok(())
    }

    pub fn namespaces(&self) -> impl Iterator<Item = &str> {
        let objects = self.objects.iter().map(Object::metadata);
        let connections = self.connections.iter().map(Resource::meta);
        let all = objects.chain(connections).chain(self.secrets.iter().map(Resource::meta));
        all.filter_map(|metadata| metadata.namespace.as_deref())
    }
}

fn decode<K: Resource + DeserializeOwned>(manifest: &Manifest, namespace: &str) -> anyhow::Result<K> {
    let kind = manifest.kind;
    // The decoder's error would quote the value, which may be a password.
    let mut object: K = Deserialize::deserialize(&manifest.object).map_err(|_| {
        anyhow!("this {kind} has a missing or mistyped field; `neo4j-user-webhook check` says what is wrong")
    })?;
    let metadata = object.meta_mut();
    metadata.namespace.get_or_insert_with(|| namespace.to_owned());
    // The API server would add five random characters.
    metadata.name = metadata.name.take().or(metadata.generate_name.as_ref().map(|prefix| format!("{prefix}xxxxx")));
    if metadata.name.is_none() {
        bail!("this {kind} has no metadata.name");
    }
    Ok(object)
}
