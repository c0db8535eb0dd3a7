//! The loop of one target. Each target has its own, so a slow one delays no other.

use std::rc::Rc;
use std::time::Duration;

use neo4j_user_shared::api::{Neo4jRole, Neo4jUser};
use tokio::time::Instant;
use tracing::Instrument;

use super::desk::Desk;
use super::link::{Access, Link};
use super::pass::Pass;
use super::queue::{Item, Priority};
use super::resync::Resync;
use super::router::Desks;
use super::{Env, connection};
use crate::managed::Managed;

/// How many objects share one read of Neo4j. With more, that read would be stale before the last of them is taken.
const PASS_SIZE: usize = 64;
/// How long new objects are left to gather, since a read costs as much for one as for a full pass.
const LINGER: Duration = Duration::from_millis(250);
const API_RETRY: Duration = Duration::from_secs(1);

struct Worker {
    env: Rc<Env>,
    desk: Rc<Desk>,
    link: Link,
    access: Option<Access>,
    resync: Resync,
    /// The Neo4jConnection's status may be out of date.
    unreported: bool,
    last_pass: Option<Instant>,
}

/// Works until the desk is empty, or until shutdown.
pub async fn work(env: Rc<Env>, desk: Rc<Desk>, desks: Desks) {
    let span = tracing::info_span!("target", name = %desk.key);
    let resync = Resync::new(&env);
    let mut worker = Worker {
        env: env.clone(),
        desk: desk.clone(),
        link: Link::default(),
        access: None,
        resync,
        unreported: true,
        last_pass: None,
    };
    while !desk.is_empty() && !env.stopping.is_cancelled() {
        if let Some(until) = worker.turn().instrument(span.clone()).await {
            tokio::select! {
                () = desk.bell.notified() => {}
                () = tokio::time::sleep_until(until) => {}
                () = env.stopping.cancelled() => {}
            }
        }
    }
    desks.borrow_mut().remove(&desk.key);
}

impl Worker {
    /// Does the next piece of work, or returns until when there is none.
    async fn turn(&mut self) -> Option<Instant> {
        let (env, desk) = (&self.env.clone(), &self.desk.clone());
        let access = match self.link.refresh(env, desk).await {
            Ok(access) => access,
            Err(error) => {
                tracing::warn!(%error, "trying again");
                tokio::time::sleep(API_RETRY).await;
                return None;
            }
        };
        self.note(&access);
        if self.resync.due_at() <= Instant::now() {
            self.resync.run(env, desk, &access, self.link.target.as_ref()).await;
            self.unreported = true;
            return None;
        }
        let report = connection::report(env, desk, self.link.target.as_ref(), &access, self.unreported).await;
        self.unreported = report.inspect_err(|error| tracing::warn!(%error, "trying again")).is_err();

        let gathered_at = self.last_pass.map(|last| last + LINGER).filter(|at| *at > Instant::now());
        if gathered_at.is_some()
            && matches!(desk.queue.borrow().head(), Some((Priority::New, count)) if count < PASS_SIZE)
        {
            return gathered_at;
        }
        let items = desk.queue.borrow_mut().take(PASS_SIZE);
        if items.is_empty() {
            let others = [
                desk.queue.borrow().next_retry(),
                self.link.retry_at(),
                self.unreported.then(|| Instant::now() + API_RETRY),
            ];
            return Some(others.into_iter().flatten().fold(self.resync.due_at(), Instant::min));
        }
        self.pass(&items, &access).await;
        None
    }

    fn note(&mut self, access: &Access) {
        let known = self.access.replace(access.clone());
        if known.as_ref().is_some_and(|known| known.is_like(access)) {
            return;
        }
        match (access, access.verdict()) {
            (Access::Open(session), _) => {
                tracing::info!(version = session.server.version, edition = session.server.edition.name(), "connected")
            }
            (_, verdict) => tracing::warn!(why = verdict.map(|verdict| verdict.message), "the target cannot be used"),
        }
        self.desk.health.set(Some(match access {
            Access::Open(_) => "ready",
            Access::NotReady(_) | Access::Gone(_) => "not_ready",
            Access::Failed(_) => "failing",
        }));
        self.unreported = true;
        // At first, every object is queued already.
        if known.is_some() {
            self.desk.wake_all();
        }
    }

    async fn pass(&mut self, items: &[(Priority, Item)], access: &Access) {
        let started = Instant::now();
        let (roles, users) = (self.objects::<Neo4jRole>(items), self.objects::<Neo4jUser>(items));
        let session = match access {
            Access::Open(session) => {
                // A failure ends the session, and with it every attempt below, which are then tried again.
                session.verify(false).await.ok();
                Some(session.clone())
            }
            Access::Gone(_)
                if roles.iter().any(|(_, role)| role.is_deleting())
                    || users.iter().any(|(_, user)| user.is_deleting()) =>
            {
                self.link.last_resort(&self.env, &self.desk).await
            }
            _ => None,
        };
        let pass = Pass {
            env: &self.env,
            desk: &self.desk,
            access,
            target: self.link.target.as_ref(),
            session: session.as_deref(),
        };
        // Roles first, so that their users find them in place.
        pass.run(roles).await;
        pass.run(users).await;
        self.last_pass = Some(Instant::now());
        self.env.metrics.pass_duration.observe(started.elapsed().as_secs_f64());
    }

    fn objects<K: Managed>(&self, items: &[(Priority, Item)]) -> Vec<(Priority, Rc<K>)> {
        let rosters = self.desk.rosters.borrow();
        let of_kind = items.iter().filter(|(_, (kind, _))| *kind == K::KIND);
        of_kind.filter_map(|(priority, (_, name))| Some((*priority, K::roster(&rosters).get(name)?.clone()))).collect()
    }
}
