//! Judging a `Neo4jUser`, without changing anything: `run` and `plan` both start here.
//!
//! `claim` decides which account is the object's, [`examine`] gathers what is asked for and what stands in the way,
//! and [`plan`] turns that into [`step`]s, whose effects are in `effect`.

pub mod account;
mod claim;
mod effect;
pub mod examine;
pub mod plan;
pub mod step;
#[cfg(test)]
mod tests;

use neo4j_user_shared::api::{DeletionPolicy, Neo4jUser, Neo4jUserStatus, USER_FINALIZER};
use neo4j_user_shared::rules::{self, Finding};

use crate::managed::{Kind, Managed, Record};
use crate::neo4j::Error;
use crate::roster::{Roster, Rosters};
use crate::scene::Scene;
use crate::secrets::Secrets;

impl Managed for Neo4jUser {
    type Status = Neo4jUserStatus;
    const KIND: Kind = Kind::User;
    const FINALIZER: &str = USER_FINALIZER;
    const NOUN: &str = "account";
    const SYNC_FAILED: &str = "UserSyncFailed";
    const DROPPED: &str = "UserDropped";

    fn roster(rosters: &Rosters) -> &Roster<Self> {
        &rosters.users
    }

    fn roster_mut(rosters: &mut Rosters) -> &mut Roster<Self> {
        &mut rosters.users
    }

    fn cluster_ref(&self) -> &str {
        &self.spec.cluster_ref
    }

    fn wanted(&self) -> &str {
        self.effective_username()
    }

    fn adopts(&self) -> bool {
        self.spec.adopt_existing
    }

    fn deletion_policy(&self) -> DeletionPolicy {
        self.spec.deletion_policy
    }

    fn findings(&self) -> Vec<Finding> {
        rules::user::object_findings(self)
    }

    fn is_fit(&self, scene: &Scene<'_>) -> bool {
        examine::unfit(self, scene).is_none()
    }

    fn status(&self) -> Option<&Neo4jUserStatus> {
        self.status.as_ref()
    }

    fn recorded(status: &Neo4jUserStatus) -> Record<'_> {
        Record {
            owned: status.username.as_deref(),
            intent: status.intent.as_ref().map(|intent| intent.username.as_str()),
            server: status.server_id.as_deref(),
        }
    }

    fn set_owned(status: &mut Neo4jUserStatus, name: &str) {
        status.username = Some(name.to_owned());
    }

    fn set_server(status: &mut Neo4jUserStatus, server: Option<String>) {
        status.server_id = server;
    }

    async fn droppable(&self, scene: &Scene<'_>, secrets: &Secrets) -> Result<Option<String>, Error> {
        let mut credential = None;
        if let Some(reference) = self.spec.password_secret_ref.as_ref().filter(|_| self.record().intent.is_some()) {
            credential = examine::read(reference, secrets.get(&reference.name).await.ok().flatten().as_deref()).ok();
        }
        Ok(claim::settle(self, credential.as_ref(), scene).await?.status.username)
    }

    fn secrets(&self) -> Vec<&str> {
        let password = self.spec.password_secret_ref.as_ref().map(|reference| reference.name.as_str());
        password.into_iter().chain(self.spec.connection_secret.as_ref().map(|secret| secret.name.as_str())).collect()
    }

    fn is_urgent(&self) -> bool {
        self.is_deleting() || self.spec.is_suspended()
    }
}
