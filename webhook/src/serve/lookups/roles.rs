//! The Neo4jRoles that an object's entries may mean.

use kube::{Api, api::ListParams};
use neo4j_user_shared::{
    api::Neo4jRole,
    rules::{Claim, Needs, RoleFacts},
};

use super::Lookups;

impl Lookups<'_> {
    /// Read afresh: few reviews need them, to decide on a policy or to say which role was meant.
    pub async fn roles(&self, needs: &Needs) -> anyhow::Result<Option<Vec<RoleFacts>>> {
        let Some(target) = &needs.target else { return Ok(None) };
        let is_known = |entry: &String| self.cache().claims.lock().knows_role(&self.request.namespace, target, entry);
        if !needs.roles && needs.role_entries.iter().all(is_known) {
            return Ok(None);
        }
        self.list_roles(needs).await
    }

    /// Those of the target, and the owners in other namespaces of the roles that the object names.
    pub async fn list_roles(&self, needs: &Needs) -> anyhow::Result<Option<Vec<RoleFacts>>> {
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

    /// The Neo4jRoles of other namespaces that own what these entries mean.
    ///
    /// Only those at the same address count: a team can run a server that repeats this one's ids.
    async fn foreign_role_owners(&self, target: &str, entries: &[String], known: &[RoleFacts]) -> Vec<Neo4jRole> {
        let mut server = self.cache().server(&self.request.namespace, target);
        server.peers.retain(|peer| peer.has_same_address);
        let mut owners = Vec::new();
        for entry in entries {
            let claim = Claim::RoleName(RoleFacts::resolve(entry, known).to_owned());
            let Some((_, owner)) = self.foreign_owner::<Neo4jRole>(&claim, &server).await else { continue };
            let origin = owner.status.as_ref().and_then(|status| status.claim.as_ref());
            if origin.map(|origin| &origin.address) == server.address.as_ref() {
                owners.push(owner);
            }
        }
        owners
    }
}
