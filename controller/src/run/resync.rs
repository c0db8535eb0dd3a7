//! The periodic look at a whole target: one snapshot finds the users that have drifted or are due for an audit.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;
use std::time::Duration;

use kube::ResourceExt;
use neo4j_user_shared::api::Neo4jUser;
use neo4j_user_shared::target::Target;
use tokio::time::Instant;

use super::Env;
use super::desk::Desk;
use super::handle::Handle;
use super::link::Access;
use super::queue::Priority;
use super::users::warn_of_missed_members;
use crate::managed::Managed;
use crate::neo4j::{Error, Names, Session};
use crate::scene::Scene;
use crate::user::account::Account;

/// What the last pass over a user left behind, in memory only.
pub struct Memo {
    /// Of its account and its object. While that is unchanged, a Ready user needs no pass.
    fingerprint: u64,
    audit_at: Option<Instant>,
}

impl Memo {
    pub fn is_audit_due(desk: &Desk, user: &Neo4jUser) -> bool {
        desk.memos.borrow().get(&user.name_any()).and_then(|memo| memo.audit_at).is_some_and(|at| at <= Instant::now())
    }

    /// Notes the end of a pass over `user`.
    pub fn write(env: &Env, desk: &Desk, user: &Neo4jUser, account: Option<&Account>, audited: bool) {
        if desk.rosters.borrow().users.get(&user.name_any()).is_none() {
            return;
        }
        let interval = Some(env.args.password_audit_interval).filter(|interval| !interval.is_zero());
        // The first audit falls anywhere in the interval, which spreads them out for good.
        let first = || Self {
            fingerprint: 0,
            audit_at: interval.map(|interval| Instant::now() + interval.mul_f64(rand::random())),
        };
        let mut memos = desk.memos.borrow_mut();
        let memo = memos.entry(user.name_any()).or_insert_with(first);
        memo.fingerprint = fingerprint(user, account);
        if audited {
            memo.audit_at = interval.map(|interval| Instant::now() + interval);
        }
    }
}

fn fingerprint(user: &Neo4jUser, account: Option<&Account>) -> u64 {
    let mut hasher = DefaultHasher::new();
    (&user.metadata.resource_version, account).hash(&mut hasher);
    hasher.finish()
}

pub struct Resync {
    interval: Duration,
    due_at: Instant,
    /// How many members were missed last time, so that a lasting outage is not an event each time.
    missed: usize,
}

impl Resync {
    pub fn new(env: &Env) -> Self {
        // Audits are found due at a resync, so they cannot be more frequent than those.
        let audits = Some(env.args.password_audit_interval).filter(|interval| !interval.is_zero());
        let interval = audits.into_iter().fold(env.args.resync_interval, Duration::min);
        Self { interval, due_at: Instant::now() + interval, missed: 0 }
    }

    pub fn due_at(&self) -> Instant {
        self.due_at
    }

    pub async fn run(&mut self, env: &Env, desk: &Desk, access: &Access, target: Option<&Target>) {
        match access {
            Access::Open(session) => {
                if let Err(error) = self.survey(env, desk, session).await {
                    tracing::warn!(%error, "the resync failed");
                }
            }
            // In case we may see it again: no watch tells of restored rights.
            Access::Gone(_) => desk.target_changed.set(true),
            Access::NotReady(_) | Access::Failed(_) => {}
        }
        let is_targets = |name: &str| {
            target.is_some_and(|target| {
                target.admin_secret.as_deref() == Some(name)
                    || target.ca_secret.as_ref().is_some_and(|ca| ca.name == name)
            })
        };
        desk.secrets.retain(|name| is_targets(name) || desk.rosters.borrow().users.using(name).next().is_some());
        self.due_at = Instant::now() + self.interval;
    }

    async fn survey(&mut self, env: &Env, desk: &Desk, session: &Session) -> Result<(), Error> {
        session.verify(true).await?;
        // Roles are few, and their privileges are in no snapshot, so each gets a pass.
        desk.rosters.borrow().roles.iter().for_each(|role| desk.queue_up(&**role, Priority::Change));
        if desk.rosters.borrow().users.is_empty() {
            return Ok(());
        }
        let scene = Scene {
            session,
            snapshot: session.observe(Names::All, &[]).await?,
            rosters: &desk.rosters,
            admin_secret: None,
        };
        let mut suspended = Vec::new();
        for user in desk.rosters.borrow().users.iter() {
            let account = scene.record(&**user).owned.and_then(|name| scene.snapshot.accounts.get(name));
            let known = desk.memos.borrow().get(&user.name_any()).map(|memo| memo.fingerprint);
            if known.is_some_and(|known| known != fingerprint(user, account)) {
                desk.queue_up(&**user, Priority::Change);
            } else if known.is_none() || !user.is_ready() || Memo::is_audit_due(desk, user) {
                desk.queue_up(&**user, Priority::Routine);
            }
            let shut = account.filter(|account| user.spec.is_suspended() && !session.endpoint.is_admin(&account.name));
            suspended.extend(shut.map(|account| (user.clone(), account.name.as_str())));
        }
        self.shut_out(env, desk, session, suspended).await
    }

    /// A member may have been unreachable at the suspension, or slow to learn of it.
    async fn shut_out(
        &mut self,
        env: &Env,
        desk: &Desk,
        session: &Session,
        suspended: Vec<(Rc<Neo4jUser>, &str)>,
    ) -> Result<(), Error> {
        let names: BTreeSet<_> = suspended.iter().map(|(_, name)| *name).collect();
        let missed = if names.is_empty() { Vec::new() } else { session.end_connections(&names).await? };
        if missed.len() > self.missed {
            for (user, name) in suspended {
                let mut handle = Handle::new(env, desk, user);
                warn_of_missed_members(&mut handle, name, &missed);
                handle.publish().await;
            }
        }
        self.missed = missed.len();
        Ok(())
    }
}
