//! How the object that `clusterRef` names stands.

use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;
use kube::api::DynamicObject;
use neo4j_user_shared::api::{CLONE_ANNOTATION, Neo4jConnection, annotation};
use neo4j_user_shared::target::{Target, TargetKind};
use serde_json::json;

use super::claim::Claim;
use super::error::Failure;
use super::login::Login;
use super::server::Identity;
use super::share::Shared;
use super::status::{CLUSTER_NOT_READY, CONNECTION_FAILED, Phase, Verdict};

/// What a target's object says.
#[derive(Clone, Debug, PartialEq)]
pub struct Described {
    pub target: Target,
    pub clone_name: Option<String>,
}

impl Described {
    pub fn new(kind: TargetKind, object: &DynamicObject) -> Self {
        let target = Target::new(kind, object);
        let clone_name = annotation(&object.metadata, CLONE_ANNOTATION).filter(|_| target.share.is_none());
        Self { clone_name: clone_name.map(str::to_owned), target }
    }

    /// Without its status, which is only our own last word.
    pub fn of_connection(connection: &Neo4jConnection) -> Self {
        let object = DynamicObject {
            types: None,
            metadata: connection.metadata.clone(),
            data: json!({"spec": connection.spec}),
        };
        Self::new(TargetKind::Connection, &object)
    }
}

/// What a connection's server last said of itself, unless that was at another address than this.
pub fn last_said(connection: &Neo4jConnection, address: Option<&str>) -> Option<Identity> {
    let status =
        connection.status.as_ref().filter(|status| address.is_none() || status.address.as_deref() == address)?;
    Some(Identity { database_id: status.server_id.clone()?, member_ids: status.member_ids.iter().cloned().collect() })
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TargetState {
    pub access: Access,
    /// None if its object is missing.
    pub kind: Option<TargetKind>,
    /// The login in use. Where the target no longer gives one, the last that worked.
    pub login: Option<Rc<Login>>,
    /// What the server at that address last said.
    pub identity: Option<Identity>,
    /// Tells a clone of a disk from its original, whose ids it has.
    pub clone_name: Option<String>,
    /// No user may take its password from this Secret: the status would show a hash of it.
    pub admin_secret: Option<String>,
    /// Set if the login, the identity and the clone name are those of a share's target.
    pub share: Option<Rc<Shared>>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Access {
    /// Its Secrets are being read, or a login is under way.
    #[default]
    Connecting,
    Open,
    /// Its object says so.
    NotReady(String),
    /// Its object is missing, or being deleted.
    Gone {
        why: String,
        since: Timestamp,
    },
    Failed(Failure),
}

impl Access {
    /// The verdict for every object of the target, unless it can be used.
    pub fn verdict(&self) -> Option<Verdict> {
        match self {
            Self::Open | Self::Connecting => None,
            Self::NotReady(why) | Self::Gone { why, .. } => Some(Phase::Pending.because(CLUSTER_NOT_READY, why)),
            Self::Failed(failure) => {
                Some(Phase::Pending.because(CONNECTION_FAILED, format!("Cannot connect to Neo4j: {failure}.")))
            }
        }
    }
}

impl TargetState {
    pub fn address(&self) -> Option<&str> {
        self.login.as_deref().map(Login::address)
    }

    pub fn share_name(&self) -> Option<&str> {
        self.share.as_deref().map(Shared::name)
    }

    /// Whether a claim is worth anything through this target. Through a share it must have last held through that share
    /// or by an administrator's login at its target's address. A team can claim any name on a server of its own, which
    /// repeats the real ids, or with a login that only reads.
    pub fn counts(&self, claim: &Claim) -> bool {
        let Some(share) = self.share_name() else { return true };
        let Some(origin) = &claim.origin else { return false };
        origin.share.as_deref() == Some(share) || (Some(origin.address.as_str()) == self.address() && !origin.unproven)
    }

    pub fn is_admin(&self, name: &str) -> bool {
        self.login.as_ref().is_some_and(|login| login.is_admin(name))
    }

    /// The message of `ClusterNotReady`. One of the Go operator's kinds is ready when it says so, even if we cannot
    /// log in.
    pub fn fault(&self) -> Option<String> {
        let says_ready = matches!(self.access, Access::Failed(_)) && self.kind != Some(TargetKind::Connection);
        self.access.verdict().filter(|_| !says_ready).map(|verdict| verdict.message)
    }
}
