//! The facts about shares. They are read afresh, so that a grant counts from the moment that it is stored.

use std::collections::BTreeMap;

use kube::Api;
use neo4j_user_shared::{
    api::Neo4jShare,
    rules::{
        Facts, Lookup, Needs, Verb,
        names::is_object_name,
        share::{Allowance, Share},
    },
    target::Target,
    watch::Key,
};

use super::Lookups;

impl Lookups<'_> {
    /// Fills in what the request's namespace is allowed, if the object or its target uses a share.
    pub async fn add_allowance(&self, needs: &Needs, facts: &mut Facts) -> anyhow::Result<()> {
        let name = match &facts.target {
            Lookup::Found(target) => target.share.as_deref(),
            Lookup::Missing | Lookup::Unknown => needs.share.as_deref(),
        };
        let Some(name) = name else { return Ok(()) };
        let mut share = None;
        if is_object_name(name) {
            share = self.ask("read the share", Api::<Neo4jShare>::all(self.client()).get(name)).await?;
        }
        let Some(share) = share.as_ref().map(Share::new) else {
            facts.allowance = Some(Allowance::nothing(name));
            return Ok(());
        };
        let labels = if share.needs_labels() { self.labels().await? } else { BTreeMap::new() };
        facts.allowance = Some(share.allowance(&self.request.namespace, &labels));
        let Key { namespace, name } = share.target();
        facts.is_community_shared = self.cache().target(namespace, name).is_some_and(|target| target.community);
        Ok(())
    }

    /// For a Neo4jShare of this target. A requester who may not share it learns nothing of it.
    pub async fn for_share(&self, key: &Key, is_watched: bool) -> anyhow::Result<Facts> {
        let mut target = Lookup::Unknown;
        if is_watched {
            let found =
                self.ask("look for the target", Target::lookup(&self.client(), &key.namespace, &key.name)).await?;
            target = found.flatten().into();
        }
        // A target that names no Secret, or is not there yet, may come to name any of its namespace.
        let secret = match &target {
            Lookup::Found(target) => target.admin_secret.as_deref().filter(|name| is_object_name(name)),
            Lookup::Missing | Lookup::Unknown => None,
        };
        if !self.is_allowed(Verb::Get, &key.namespace, secret).await? {
            return Ok(Facts { is_sharing_refused: true, ..Facts::default() });
        }
        Ok(Facts { target, is_target_unwatched: !is_watched, ..Facts::default() })
    }
}
