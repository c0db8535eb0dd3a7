//! The cluster as an earlier release would have left it.

use std::collections::BTreeMap;
use std::rc::Rc;

use neo4j_user_shared::api::{ClaimOrigin, Neo4jUserStatus, PasswordDigest};

use super::World;
use crate::decide::user::digests::digest_fields;
use crate::model::object::Object;
use crate::model::text::digest;
use crate::simulation::script::Namespace;

impl World {
    /// No claim says how it came about, each digest is plain, and no Secret names its account.
    pub fn downgrade(&mut self) {
        for id in self.cluster.ids() {
            let mut object = self.cluster.objects[&id].clone();
            match &mut object {
                Object::User(user) => {
                    Rc::make_mut(user).status.iter_mut().for_each(|it| self.downgrade_status(id.0, it))
                }
                Object::Role(role) => Rc::make_mut(role).status.iter_mut().for_each(|it| forget_origin(&mut it.claim)),
            }
            self.cluster.store(id, object);
        }
        for secret in self.cluster.secrets.iter_mut().flat_map(BTreeMap::values_mut) {
            Rc::make_mut(secret).mark.iter_mut().for_each(|mark| mark.account = None);
        }
    }

    fn downgrade_status(&self, namespace: Namespace, status: &mut Neo4jUserStatus) {
        forget_origin(&mut status.claim);
        for (hash, key) in digest_fields(status) {
            if let Some(plain) = hash.as_deref().and_then(|hash| self.plain_digest(namespace, hash)) {
                (*hash, *key) = (Some(plain), None);
            }
        }
        // No earlier release had these. They are kept, so that the oracle can go on holding the object to them.
        for digest in &mut status.replaced_passwords {
            if let Some(hash) = self.plain_digest(namespace, &digest.hash) {
                *digest = PasswordDigest { hash, key: None };
            }
        }
    }

    /// None if its password or its key is gone.
    fn plain_digest(&self, namespace: Namespace, keyed: &str) -> Option<String> {
        let passwords = self.cluster.secrets[namespace as usize].values().flat_map(|secret| secret.data.iter());
        let mut plain = passwords.map(|(_, password)| digest(password));
        plain.find(|plain| self.digest_key.digest_of_hash(namespace.text(), plain).hash == keyed)
    }
}

/// Without it, a hand-over that is under way would be no state that any release could leave.
fn forget_origin(origin: &mut Option<ClaimOrigin>) {
    origin.take_if(|origin| origin.handed_over_by.is_none());
}
