//! One target: the objects of its name, the login that they give, and the last one that worked.

use std::collections::BTreeMap;
use std::rc::Rc;

use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::target::{Target, TargetKind};

use super::connection::StoredConnection;
use super::logins::SharedLogin;
use super::scheduler::LoginState;
use crate::model::error::{Cause, Failure};
use crate::model::server::Server;
use crate::model::target::{Access, Described, TargetState, last_said};

#[derive(Default)]
pub struct Binding {
    /// The first is the one that `clusterRef` means.
    pub objects: BTreeMap<TargetKind, Described>,
    pub connection: StoredConnection,
    /// What the object and its Secrets give. None if there is no object.
    pub current: Option<Result<Rc<SharedLogin>, Failure>>,
    /// It outlives the target's object and Secrets, to take access away.
    last_working: Option<Rc<SharedLogin>>,
    /// What its objects last learnt of it.
    seen: Option<(TargetState, Option<Rc<Server>>)>,
    /// Counts the reads of its Secrets, so that only the last one's result is used.
    pub reads: u64,
    pub is_reading: bool,
}

/// How a target stands, and which login its objects go through.
pub struct Standing {
    pub state: TargetState,
    pub login: Option<Rc<SharedLogin>>,
    /// Why the current login fails, while the one before it is in use.
    pub refused: Option<Failure>,
}

impl Binding {
    pub fn target(&self) -> Option<&Target> {
        self.objects.values().next().map(|described| &described.target)
    }

    /// The share that its object names.
    pub fn share(&self) -> Option<&str> {
        self.target()?.share.as_deref()
    }

    /// Lets go of its own logins, once it has moved to a share.
    pub fn release_logins(&mut self) {
        self.current = None;
        self.last_working = None;
    }

    pub fn uses(&self, is_it: impl Fn(&SharedLogin) -> bool) -> bool {
        self.current.iter().flatten().chain(&self.last_working).any(|shared| is_it(shared))
    }

    pub fn standing(&mut self, name: &str, before: &TargetState, now: Timestamp) -> Standing {
        self.note_what_works();
        let gone = |why: String| {
            let since = if let Access::Gone { since, .. } = before.access { since } else { now };
            Access::Gone { why, since }
        };
        let current = self.current.clone().and_then(Result::ok);
        let mut refused = None;
        let (access, login) = match (self.target(), &self.current) {
            (None, _) => {
                let kinds = "Neo4jEnterpriseCluster, Neo4jEnterpriseStandalone or Neo4jConnection";
                (gone(format!("No {kinds} is named {name} in this namespace.")), self.last_working.clone())
            }
            (Some(target), _) if target.terminating => {
                let why = format!("The {} {name} is being deleted.", target.kind.name());
                (gone(why), self.last_working.clone().or(current.filter(|shared| !is_refused(shared))))
            }
            // A cluster is not ready while any one member is down. If it answers, access can still be taken away.
            (Some(target), _) if target.kind != TargetKind::Connection && !target.ready => {
                let why = format!("The {} {name} is not ready.", target.kind.name());
                let earlier = current.as_ref().and_then(|shared| self.stand_in_for(shared));
                let usable = current.filter(|shared| !is_refused(shared));
                (Access::NotReady(why), earlier.or(usable).or(self.last_working.clone()))
            }
            (Some(_), None) => (Access::Connecting, None),
            (Some(_), Some(Err(failure))) => (Access::Failed(failure.clone()), self.last_working.clone()),
            (Some(_), Some(Ok(shared))) => match (shared.state(), self.stand_in_for(shared)) {
                (LoginState::Open(_), _) => (Access::Open, current),
                (LoginState::Failed(failure), Some(earlier)) if failure.cause.is_refused_login() => {
                    refused = Some(failure);
                    (Access::Open, Some(earlier))
                }
                // A CA that went missing must not keep access from being taken away.
                (LoginState::Failed(failure), Some(earlier)) if failure.cause == Cause::Tls => {
                    (Access::Failed(failure), Some(earlier))
                }
                (LoginState::Failed(failure), _) => (Access::Failed(failure), current),
                (LoginState::Connecting | LoginState::Absent, _) => (Access::Connecting, current),
            },
        };
        Standing { state: self.state(access, login.as_deref(), before), login, refused }
    }

    /// Returns whether this is other than what the target's objects last learnt.
    pub fn note_seen(&mut self, state: &TargetState, server: Option<&Rc<Server>>) -> bool {
        let seen = Some((state.clone(), server.cloned()));
        let is_news = self.seen != seen;
        self.seen = seen;
        is_news
    }

    /// Until its Secrets have been read, a target is known only by what its objects say.
    pub fn unread_state(&self) -> TargetState {
        self.state(Access::Connecting, None, &TargetState::default())
    }

    fn state(&self, access: Access, shared: Option<&SharedLogin>, before: &TargetState) -> TargetState {
        let login = shared.map(|shared| shared.login.clone());
        let address = login.as_ref().map(|login| login.address());
        let has_moved = address.is_some() && before.address().is_some() && address != before.address();
        let identity = match shared.map(SharedLogin::state) {
            Some(LoginState::Open(session)) => Some(session.server.identity.clone()),
            _ if has_moved => None,
            _ if before.identity.is_some() && before.address().is_some() => before.identity.clone(),
            _ => self.connection.object.as_deref().and_then(|connection| last_said(connection, address)),
        };
        let described = self.objects.values().next();
        TargetState {
            access,
            kind: described.map(|described| described.target.kind),
            clone_name: described.map_or(before.clone_name.clone(), |described| described.clone_name.clone()),
            admin_secret: described
                .map_or(before.admin_secret.clone(), |described| described.target.admin_secret.clone()),
            login,
            identity,
            share: None,
        }
    }

    fn note_what_works(&mut self) {
        if let Some(Ok(shared)) = &self.current
            && matches!(shared.state(), LoginState::Open(_))
        {
            self.last_working = Some(shared.clone());
        }
        // To go on trying it would only lock the admin account.
        self.last_working.take_if(|shared| is_refused(shared));
    }

    /// The earlier login of the same admin at the same address, if it still works.
    fn stand_in_for(&self, current: &SharedLogin) -> Option<Rc<SharedLogin>> {
        self.last_working.clone().filter(|earlier| {
            earlier.login.uri() == current.login.uri()
                && earlier.login.admin_name() == current.login.admin_name()
                && matches!(earlier.state(), LoginState::Open(_))
        })
    }
}

fn is_refused(shared: &SharedLogin) -> bool {
    matches!(shared.state(), LoginState::Failed(failure) if failure.cause.is_refused_login())
}
