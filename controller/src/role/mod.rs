//! Judging a `Neo4jRole`, without changing anything: `run` and `plan` both start here.
//!
//! [`examine`] decides ownership and gathers what is asked for, and [`plan`] turns that into a [`change`].

pub mod change;
pub mod examine;
pub mod plan;

use neo4j_user_shared::api::{DeletionPolicy, Neo4jRole, Neo4jRoleStatus, ROLE_FINALIZER};
use neo4j_user_shared::role_names;
use neo4j_user_shared::rules::{self, Finding};

use crate::managed::{Kind, Managed, Record};
use crate::neo4j::Error;
use crate::roster::{Roster, Rosters};
use crate::scene::Scene;
use crate::secrets::Secrets;

impl Managed for Neo4jRole {
    type Status = Neo4jRoleStatus;
    const KIND: Kind = Kind::Role;
    const FINALIZER: &str = ROLE_FINALIZER;
    const NOUN: &str = "role";
    const SYNC_FAILED: &str = "RoleSyncFailed";
    const DROPPED: &str = "RoleDropped";

    fn roster(rosters: &Rosters) -> &Roster<Self> {
        &rosters.roles
    }

    fn roster_mut(rosters: &mut Rosters) -> &mut Roster<Self> {
        &mut rosters.roles
    }

    fn cluster_ref(&self) -> &str {
        &self.spec.cluster_ref
    }

    fn wanted(&self) -> &str {
        self.effective_name()
    }

    fn adopts(&self) -> bool {
        if role_names::is_built_in(self.wanted()) { self.spec.adopt_builtin } else { self.spec.adopt_existing }
    }

    /// A built-in role is never dropped.
    fn deletion_policy(&self) -> DeletionPolicy {
        let record = self.record();
        let is_built_in = record.owned.into_iter().chain(record.intent).any(role_names::is_built_in);
        if is_built_in { DeletionPolicy::Retain } else { self.spec.deletion_policy }
    }

    fn findings(&self) -> Vec<Finding> {
        rules::role::object_findings(self)
    }

    fn is_fit(&self, scene: &Scene<'_>) -> bool {
        examine::unfit(self, None, scene).is_none()
    }

    fn status(&self) -> Option<&Neo4jRoleStatus> {
        self.status.as_ref()
    }

    fn recorded(status: &Neo4jRoleStatus) -> Record<'_> {
        Record { owned: status.name.as_deref(), intent: status.intent.as_deref(), server: status.server_id.as_deref() }
    }

    fn set_owned(status: &mut Neo4jRoleStatus, name: &str) {
        status.name = Some(name.to_owned());
    }

    fn set_server(status: &mut Neo4jRoleStatus, server: Option<String>) {
        status.server_id = server;
    }

    async fn droppable(&self, scene: &Scene<'_>, _secrets: &Secrets) -> Result<Option<String>, Error> {
        Ok(examine::owned(self, scene).map(str::to_owned))
    }
}
