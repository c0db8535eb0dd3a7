//! Finds the other objects that have a name or a Secret which this one asks for.

use kube::{
    Api, Resource,
    api::{ApiResource, DynamicObject},
};
use neo4j_user_shared::rules::{Claim, Facts, ForeignOwner, NamedSecret, Needs, Validate, names::is_object_name};
use serde::de::DeserializeOwned;
use tracing::warn;

use super::Lookups;
use crate::serve::{cache::Server, claims::Hold};

impl Lookups<'_> {
    /// Only the facts about rivals are filled in.
    pub async fn rivals<K>(&self, object: &K, needs: &Needs) -> anyhow::Result<Facts>
    where
        K: Validate + Resource<DynamicType = ()> + DeserializeOwned,
    {
        let mut facts = Facts::default();
        for secret in &needs.named_secrets {
            let rival = self.secret_rival(object, secret).await?;
            facts.secret_rivals.extend(rival.map(|rival| (secret.name.clone(), rival)));
        }
        let Some(target) = needs.target.as_ref().filter(|_| !needs.claims.is_empty()) else { return Ok(facts) };
        let server = self.cache().server(&self.request.namespace, target);
        for claim in &needs.claims {
            if self.in_namespace::<K>(claim, target, &server, &mut facts).await? {
                facts.is_hand_over = true;
            } else if let Some((owner, _)) = self.foreign_owner::<K>(claim, &server).await {
                facts.foreign_owners.insert(claim.clone(), owner);
            }
        }
        Ok(facts)
    }

    /// Notes the rival, which is the owner if there is one. Returns whether there is.
    async fn in_namespace<K>(
        &self,
        claim: &Claim,
        own: &str,
        server: &Server,
        facts: &mut Facts,
    ) -> anyhow::Result<bool>
    where
        K: Validate + Resource<DynamicType = ()> + DeserializeOwned,
    {
        let namespace = &self.request.namespace;
        let peers = server.peers.iter().filter(|peer| peer.key.namespace == *namespace);
        for target in std::iter::once(own).chain(peers.map(|peer| peer.key.name.as_str())) {
            for name in self.suspects(namespace, &Hold::Wish(target, claim)) {
                let Some(stored) = self.stored::<K>(namespace, &name).await? else { continue };
                if !stored.claims().is_some_and(|(on, claims)| on == target && claims.contains(claim)) {
                    continue;
                }
                let is_owner = owns(&stored, claim, server);
                if !is_deleting(&stored) && (is_owner || !facts.rivals.contains_key(claim)) {
                    facts.rivals.insert(claim.clone(), name);
                    if target == own {
                        facts.rival_targets.remove(claim);
                    } else {
                        facts.rival_targets.insert(claim.clone(), target.to_owned());
                    }
                }
                if is_owner {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// To want a name counts for nothing here, or one team could reserve another's.
    pub async fn foreign_owner<K>(&self, claim: &Claim, server: &Server) -> Option<(ForeignOwner, K)>
    where
        K: Validate + Resource<DynamicType = ()> + DeserializeOwned,
    {
        for peer in server.peers.iter().filter(|peer| peer.key.namespace != self.request.namespace) {
            let namespace = &peer.key.namespace;
            for name in self.suspects(namespace, &Hold::Ownership(&peer.key.name, claim)) {
                match self.stored::<K>(namespace, &name).await {
                    Ok(Some(stored)) if owns(&stored, claim, server) && !is_deleting(&stored) => {
                        let has_same_address = peer.has_same_address;
                        return Some((ForeignOwner { namespace: namespace.clone(), has_same_address }, stored));
                    }
                    Ok(_) => {}
                    // A namespace that cannot be read holds up no other. The controller makes the same check.
                    Err(error) => warn!(namespace, "passing over a possible owner: {error:#}"),
                }
            }
        }
        None
    }

    async fn secret_rival<K>(&self, object: &K, secret: &NamedSecret) -> anyhow::Result<Option<String>>
    where
        K: Validate + Resource<DynamicType = ()> + DeserializeOwned,
    {
        let namespace = &self.request.namespace;
        for clash in secret.clashes() {
            for name in self.suspects(namespace, &Hold::Secret(&clash)) {
                if let Some(stored) = self.stored::<K>(namespace, &name).await?
                    && stored.named_secrets().contains(&clash)
                    && !is_deleting(&stored)
                    && !object.hands_over(&stored)
                {
                    return Ok(Some(name));
                }
            }
        }
        Ok(None)
    }

    fn suspects(&self, namespace: &str, hold: &Hold<'_>) -> Vec<String> {
        let is_other = |name: &&str| namespace != self.request.namespace || *name != self.request.name;
        let claims = self.cache().claims.lock();
        claims.suspects(namespace, hold).filter(is_other).filter(|name| is_object_name(name)).map(Into::into).collect()
    }

    async fn stored<K>(&self, namespace: &str, name: &str) -> anyhow::Result<Option<K>>
    where
        K: Resource<DynamicType = ()> + DeserializeOwned,
    {
        let api = Api::<DynamicObject>::namespaced_with(self.client(), namespace, &ApiResource::erase::<K>(&()));
        let stored = self.ask("look for an object with the same name in Neo4j", api.get(name)).await?;
        Ok(stored.and_then(|stored| stored.try_parse().ok()))
    }
}

fn owns(object: &impl Validate, claim: &Claim, server: &Server) -> bool {
    let Some((_, server_id)) = object.owned() else { return false };
    object.owns(claim) && server.id.as_deref().is_none_or(|id| id == server_id)
}

fn is_deleting(object: &impl Resource) -> bool {
    object.meta().deletion_timestamp.is_some()
}
