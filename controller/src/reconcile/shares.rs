//! Keeping the status of each share up to date.

use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use futures::future::join_all;
use k8s_openapi::jiff::Timestamp;
use neo4j_user_shared::api::Neo4jShare;
use neo4j_user_shared::role_names::PUBLIC;
use neo4j_user_shared::watch::Key;
use tokio::time::{Instant, sleep};

use super::context::Context;
use super::scheduler::LoginState;
use crate::decide;
use crate::kubernetes::objects::write_share_status;
use crate::model::role::Rows;
use crate::model::server::Edition;
use crate::model::step::{Neo4jStep, Reply};
use crate::neo4j::pool::Lane;
use crate::neo4j::session::Session;
use crate::neo4j::steps;

/// The counts change with every object, and this bounds how often they are written.
const INTERVAL: Duration = Duration::from_secs(1);
/// A write that has failed is tried again after this at the latest.
const INTERVAL_AT_REST: Duration = Duration::from_secs(30);

/// What PUBLIC held on a share's server. It is read once for each resync.
#[derive(Clone)]
struct Public {
    target: Key,
    read_at: Instant,
    /// None if the login may not read privileges.
    rows: Option<Rows>,
}

pub async fn report_forever(context: Rc<Context>) {
    let mut known: HashMap<Key, Public> = HashMap::new();
    let mut last = None;
    loop {
        let shares: Vec<_> = context.store.borrow().shares.objects().cloned().collect();
        let versions: Vec<_> = shares.iter().map(|share| share.metadata.resource_version.clone()).collect();
        let inputs = (context.store.borrow().revision(), versions);
        if last.as_ref().is_none_or(|(seen, due)| *seen != inputs || Instant::now() >= *due) {
            last = Some((inputs, Instant::now() + context.settings.resync_interval.min(INTERVAL_AT_REST)));
            let reports = shares.iter().map(|share| report(&context, share, known.get(&target_of(share)).cloned()));
            known = join_all(reports).await.into_iter().flatten().map(|it| (it.target.clone(), it)).collect();
        }
        sleep(INTERVAL).await;
    }
}

fn target_of(share: &Neo4jShare) -> Key {
    Key::new(&share.spec.target.namespace, &share.spec.target.name)
}

async fn report(context: &Context, share: &Neo4jShare, mut public: Option<Public>) -> Option<Public> {
    let target = target_of(share);
    let session = match context.scheduler.route(&target).map(|route| route.state.borrow().clone()) {
        Some(LoginState::Open(session)) => Some(session),
        _ => None,
    };
    let is_fresh = public.as_ref().is_some_and(|it| it.read_at.elapsed() < context.settings.resync_interval);
    if !is_fresh && let Some(session) = &session {
        public = Some(Public { target, read_at: Instant::now(), rows: read_public(session).await });
    }
    let (server, rows) = (session.as_ref().map(|it| &*it.server), public.as_ref().and_then(|it| it.rows.as_ref()));
    let status = decide::share::status(&context.store.borrow(), share, server, rows, Timestamp::now());
    if let Some(status) = status.filter(|status| share.status.as_ref() != Some(status))
        && let Err(error) = Box::pin(write_share_status(&context.api, share, &status)).await
    {
        tracing::debug!(share = share.metadata.name, %error, "trying again");
    }
    public
}

async fn read_public(session: &Session) -> Option<Rows> {
    if session.server.edition == Edition::Community {
        return Some(Rows::new());
    }
    match Box::pin(steps::take(session, Lane::Normal, &Neo4jStep::ReadPrivileges { role: PUBLIC.to_owned() })).await {
        Ok(Reply::Rows(rows)) => Some(rows),
        _ => None,
    }
}
