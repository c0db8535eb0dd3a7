//! One seed's namespaces: its edits as they are made, and what the API server has admitted of them.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use neo4j_user_e2e::{Namespace, Neo4j, eventually};
use serde_json::{Value, json};

use super::script::{CONNECTIONS, Edit, NAMESPACES, Script, User};
use super::world::World;
use crate::fixtures::{CONNECTION, PASSWORD, USER};

pub struct Team {
    pub script: Script,
    pub namespaces: Vec<Namespace>,
    pub neo4j: Neo4j,
    /// The server as each connection reaches it.
    pub addresses: BTreeMap<&'static str, Neo4j>,
    /// The objects that were admitted and not deleted, by name.
    pub users: BTreeMap<String, User>,
    /// The passwords that the team has put in Secrets, by the Secret's name.
    pub supplied: BTreeMap<String, String>,
    /// The generated passwords that have been seen. Only deleting its Secret may change one.
    generated: BTreeMap<String, String>,
    pub refusals: usize,
}

impl Team {
    pub async fn set_up(world: &World, seed: u64) -> Self {
        let script = Script::from_seed(seed);
        let addresses: BTreeMap<_, _> = CONNECTIONS.into_iter().zip(world.addresses()).collect();
        let mut namespaces = Vec::new();
        for index in 0..NAMESPACES {
            let ns = world.plane.namespace_named(&format!("seed{seed}-{index}")).await;
            for (connection, address) in &addresses {
                ns.put_connection(connection, address).await;
            }
            namespaces.push(ns);
        }
        for name in &script.hand_made {
            world.server.create_user(name, PASSWORD).await;
        }
        let (users, supplied, generated, refusals) = Default::default();
        Self { script, namespaces, neo4j: world.server.clone(), addresses, users, supplied, generated, refusals }
    }

    pub async fn play(&mut self, round: usize) -> Result<()> {
        for edit in self.script.rounds[round].clone() {
            match edit {
                Edit::Apply(user) => self.apply(user).await?,
                Edit::Delete(user) => self.delete(&user).await?,
                Edit::DeleteGeneratedSecret(user) => self.delete_generated_secret(&user).await?,
                // If Neo4j is down, or this collides with the controller's transaction, there is no drift to repair.
                Edit::DropByHand(name) => {
                    drop(self.neo4j.try_run("DROP USER $name IF EXISTS", json!({"name": name})).await);
                }
            }
        }
        Ok(())
    }

    pub async fn delete_users(&mut self) -> Result<()> {
        for user in self.users.clone().values() {
            self.delete(user).await?;
        }
        Ok(())
    }

    pub async fn delete_connections(&self) {
        for ns in &self.namespaces {
            for connection in CONNECTIONS {
                ns.delete(CONNECTION, connection).await;
            }
        }
    }

    async fn apply(&mut self, user: User) -> Result<()> {
        self.note_generated(&user).await?;
        let ns = &self.namespaces[user.namespace];
        if let Some(password) = &user.password
            && self.supplied.insert(user.password_secret.clone(), password.clone()).as_ref() != Some(password)
        {
            ns.put_secret(&user.password_secret, &[("password", password)]).await;
        }
        let may_be_refused = self.script.is_contested(&user.username) && !self.users.contains_key(&user.name);
        let manifest = manifest(&user).to_string();
        // After a restart of the API server, the webhook takes a moment to catch up.
        let is_admitted = eventually(&format!("{user:?} to be admitted"), async || match ns.try_put(&manifest).await {
            Ok(()) => Ok(true),
            Err(refusal) if may_be_refused && refusal.to_string().contains("[username-taken]") => Ok(false),
            Err(error) => Err(error.into()),
        })
        .await;
        if is_admitted {
            self.users.insert(user.name.clone(), user);
        } else {
            self.refusals += 1;
        }
        Ok(())
    }

    async fn delete(&mut self, user: &User) -> Result<()> {
        self.note_generated(user).await?;
        if self.users.remove(&user.name).is_some() {
            self.namespaces[user.namespace].delete(USER, &user.name).await;
        }
        if !self.is_named(&user.password_secret) {
            self.generated.remove(&user.password_secret);
        }
        Ok(())
    }

    async fn delete_generated_secret(&mut self, user: &User) -> Result<()> {
        self.note_generated(user).await?;
        if self.generated.remove(&user.password_secret).is_some() {
            self.namespaces[user.namespace].delete("Secret", &user.password_secret).await;
        }
        Ok(())
    }

    /// Fails if the password is no longer the one that was last seen, as after a hand-over that lost its Secret.
    async fn note_generated(&mut self, user: &User) -> Result<()> {
        let secret = &user.password_secret;
        if user.password.is_some() || !self.is_named(secret) {
            return Ok(());
        }
        let now = self.namespaces[user.namespace].secret_value(secret, "password").await;
        let before = self.generated.get(secret);
        ensure!(before.is_none() || before == now.as_ref(), "the password in {secret} went from {before:?} to {now:?}");
        self.generated.extend(now.map(|password| (secret.clone(), password)));
        Ok(())
    }

    fn is_named(&self, secret: &str) -> bool {
        self.users.values().any(|user| user.password_secret == secret)
    }
}

fn manifest(user: &User) -> Value {
    let mut spec = json!({
        "clusterRef": user.connection,
        "username": user.username,
        "passwordSecretRef": {"name": user.password_secret},
        "accountStatus": if user.suspended { "suspended" } else { "active" },
        "adoptExisting": user.is_heir,
    });
    if user.password.is_none() {
        spec["passwordSecretRef"]["generate"] = json!({});
    }
    if let Some(name) = &user.connection_secret {
        spec["connectionSecret"] = json!({"name": name});
    }
    json!({"apiVersion": "neo4j.neo4j.com/v1beta1", "kind": USER, "metadata": {"name": user.name}, "spec": spec})
}
