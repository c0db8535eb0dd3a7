//! One look at the server behind each target that is asked about, and what is known of the other targets.

use std::collections::BTreeMap;
use std::rc::Rc;

use anyhow::{Context, anyhow, bail, ensure};
use futures::future::join_all;
use futures::{StreamExt, stream};
use neo4j_user_shared::api::{Neo4jConnection, condition_holds};
use neo4j_user_shared::target::TargetKind;
use neo4j_user_shared::watch::Key;

use super::consent::{Unconfirmed, Unreviewed};
use super::inventory::Inventory;
use super::route::Route;
use crate::commands::cli::ClusterArgs;
use crate::decide::peers::Observation;
use crate::kubernetes::logins;
use crate::kubernetes::request::ApiServer;
use crate::model::login::Login;
use crate::model::server::{Authorization, Snapshot};
use crate::model::status::READY;
use crate::model::target::{Access, Described, TargetState, last_said};
use crate::model::text::list;
use crate::neo4j::cypher::Names;
use crate::neo4j::pool::Lane;
use crate::neo4j::session::Session;

/// Each takes a connection to the API server, and so an open file.
const CONCURRENT_LOOKUPS: usize = 16;

/// What a command needs of its look.
pub struct Purpose<'a> {
    /// The roles whose privileges it wants in the snapshot.
    pub roles: &'a [String],
    /// Whether it wants those of all roles, and all else that decides who may do what.
    pub reads_authorization: bool,
    /// Whether it keeps away from a target that `run` would wait for.
    pub needs_ready: bool,
    /// Set if files have been laid over the inventory.
    pub unreviewed: Option<&'a Unreviewed>,
}

/// What one login found.
pub struct Look {
    pub session: Session,
    pub snapshot: Rc<Snapshot>,
    /// Empty unless it was wanted.
    pub authorization: Rc<Authorization>,
}

impl Look {
    /// With the target's own address, whichever one was dialled: claims and connection Secrets hold that.
    pub fn observation(&self, target: &TargetState) -> Observation {
        let login = target.login.clone().unwrap_or_else(|| self.session.login.clone());
        Observation { login, server: self.session.server.clone(), snapshot: self.snapshot.clone() }
    }
}

/// For each target that is asked about: the look, or why there is none.
pub type Servers = BTreeMap<Key, Result<Rc<Look>, String>>;

/// What the looks found.
pub struct Found {
    pub servers: Servers,
    /// The targets whose namespace's stored Secrets may not be sent to their server.
    pub unconfirmed: BTreeMap<Key, Unconfirmed>,
}

struct Way {
    route: Route,
    /// As `run` has it.
    login: Login,
    /// As it works from here.
    dialled: Login,
    /// Set if the Secrets of the target's own namespace may not go there.
    unconfirmed: Option<Unconfirmed>,
}

/// Also tells the store how each target stands.
pub async fn look(
    api: &ApiServer,
    args: &ClusterArgs,
    inventory: &mut Inventory,
    purpose: Purpose<'_>,
) -> anyhow::Result<Found> {
    for (key, _) in &args.connect {
        // That of a share's target, which is not known yet.
        let is_shared = inventory.connections.values().any(|connection| connection.spec.effective_share().is_some());
        let is_known = inventory.targets.contains(key) || (is_shared && inventory.connections.contains_key(key));
        ensure!(
            is_known,
            "--connect names {key}, which is not one of the targets: {}",
            list(inventory.targets.iter().map(Key::to_string))
        );
    }
    let ways = inventory.targets.iter().map(|key| find_way(api, args, inventory, key, &purpose));
    let ways: Vec<_> = stream::iter(ways).buffered(CONCURRENT_LOOKUPS).collect().await;
    // Equal logins share one attempt, so that a stale password does not lock the admin account.
    let mut logins: Vec<&Login> = Vec::new();
    for way in ways.iter().flatten() {
        if !logins.contains(&&way.dialled) {
            logins.push(&way.dialled);
        }
    }
    let looks = join_all(logins.iter().map(|login| open(login, &purpose))).await;

    let look_through = |way: &Way| {
        let found = logins.iter().zip(&looks).find(|(login, _)| ***login == way.dialled).context("no login")?.1;
        let mut attempt = way.dialled.address().to_owned();
        if way.dialled == way.login {
            attempt += &format!(" (through a port-forward, add --connect {}=bolt://localhost:PORT)", way.route.owner);
        }
        found.as_ref().cloned().map_err(|error| anyhow!("cannot connect to {attempt}: {error:#}"))
    };
    let mut servers = Servers::new();
    for (key, way) in inventory.targets.iter().zip(&ways) {
        let look = way.as_ref().map_err(|error| anyhow!("{error:#}")).and_then(look_through);
        if let (Ok(way), Ok(look)) = (way, &look) {
            let identity = Some(look.session.server.identity.clone());
            let mut state = state(&way.route.described, Access::Open, Some(way.login.clone()));
            state.identity = identity;
            state.share.clone_from(&way.route.share);
            state.admin_secret.take_if(|_| way.route.described.target.namespace != key.namespace);
            inventory.store.set_target(key.clone(), state);
        }
        servers.insert(key.clone(), look.map_err(|error| error.to_string()));
    }
    describe_others(api, inventory, &servers).await;
    let unconfirmed = |(key, way): (&Key, anyhow::Result<Way>)| Some((key.clone(), way.ok()?.unconfirmed?));
    Ok(Found { servers, unconfirmed: inventory.targets.iter().zip(ways).filter_map(unconfirmed).collect() })
}

async fn find_way(
    api: &ApiServer,
    args: &ClusterArgs,
    inventory: &Inventory,
    key: &Key,
    purpose: &Purpose<'_>,
) -> anyhow::Result<Way> {
    let route = Route::of(api, inventory, key).await?;
    let (target, bolt_address) = (&route.described.target, &args.bolt.bolt_address);
    let is_ready = !target.terminating && (target.kind == TargetKind::Connection || target.ready);
    if purpose.needs_ready && !is_ready {
        bail!("the {} is not ready, so run would wait", target.kind.name());
    }
    let login = logins::of(target, &target.uri(bolt_address), api, &inventory.secrets).await??;
    let (mut is_linked, is_shared) = (true, *key != route.owner);
    if let Some(files) = purpose.unreviewed {
        is_linked = files.is_stored_link(api, inventory, key, &route).await;
    }
    // A pipeline passes the same flags whatever the files say, so a link that only they make needs both its ends named.
    let connect = args.connect.iter().rfind(|(found, _)| *found == route.owner || (found == key && is_linked));
    let has_consent = connect.is_some() && (is_linked || args.connect.iter().any(|(found, _)| found == key));
    let dialled = match connect {
        Some((_, uri)) => logins::of(target, uri, api, &inventory.secrets).await??,
        None => login.clone(),
    };

    let mut unconfirmed = None;
    if let Some(files) = purpose.unreviewed.filter(|_| !has_consent) {
        let is_stored_for =
            async |key| files.is_stored_endpoint(api, inventory, key, &route, &login, bolt_address).await;
        let mut server = Unconfirmed { targets: vec![route.owner.clone()], address: login.address().to_owned() };
        server.targets.extend((!is_linked).then(|| key.clone()));
        let may_have_admin = connect.is_some() || is_stored_for(&route.owner).await;
        if !may_have_admin {
            files.permit_login(target, &server)?;
        }
        let may_have_users = if is_shared { is_stored_for(key).await } else { may_have_admin };
        unconfirmed = (!may_have_users).then_some(server);
    }
    Ok(Way { route, login, dialled, unconfirmed })
}

async fn open(login: &Login, purpose: &Purpose<'_>) -> anyhow::Result<Rc<Look>> {
    let session = Session::open(Rc::new(login.clone()), Default::default()).await?;
    let roles: Vec<_> = purpose.roles.iter().map(String::as_str).collect();
    let snapshot = Rc::new(session.snapshot(Lane::Normal, Names::All, &roles).await?);
    let mut authorization = Authorization::default();
    if purpose.reads_authorization {
        authorization = session.authorization().await?;
    }
    Ok(Rc::new(Look { session, snapshot, authorization: Rc::new(authorization) }))
}

/// Targets that are not asked about are never dialled. A connection's status says which server it leads to.
async fn describe_others(api: &ApiServer, inventory: &mut Inventory, servers: &Servers) {
    let named = inventory.store.objects().map(|(_, object)| object.target_key());
    let mut others: Vec<_> = named.chain(inventory.connections.keys().cloned()).collect();
    others.retain(|key| !servers.get(key).is_some_and(Result::is_ok));
    others.sort();
    others.dedup();
    let describe = async |key: &Key| match inventory.connections.get(key) {
        Some(connection) => of_connection(api, inventory, servers, connection).await,
        None => TargetState { access: unseen(), ..TargetState::default() },
    };
    let states = join_all(others.iter().map(describe)).await;
    for (key, state) in others.into_iter().zip(states) {
        inventory.store.set_target(key, state);
    }
}

async fn of_connection(
    api: &ApiServer,
    inventory: &Inventory,
    servers: &Servers,
    connection: &Neo4jConnection,
) -> TargetState {
    let (described, uri) = (Described::of_connection(connection), &connection.spec.uri);
    let mut login = Login::new(uri, None, None).ok();
    let identity = last_said(connection, login.as_ref().map(Login::address));
    let is_seen =
        |look: &Rc<Look>| identity.as_ref().is_some_and(|it| it.is_same_server(&look.session.server.identity));
    // Its admin account is nobody's to take. The name is in its Secret, for those who may read that.
    if servers.values().flatten().any(is_seen)
        && let Ok(Ok(found)) = logins::of(&described.target, uri, api, &inventory.secrets).await
    {
        login = Some(found);
    }
    let is_ready = connection.status.as_ref().is_some_and(|status| condition_holds(&status.conditions, READY));
    let clone_name = described.clone_name.clone().or(connection.status.as_ref().and_then(|it| it.clone_name.clone()));
    TargetState { identity, clone_name, ..state(&described, if is_ready { Access::Open } else { unseen() }, login) }
}

fn state(described: &Described, access: Access, login: Option<Login>) -> TargetState {
    TargetState {
        access,
        kind: Some(described.target.kind),
        login: login.map(Rc::new),
        identity: None,
        clone_name: described.clone_name.clone(),
        admin_secret: described.target.admin_secret.clone(),
        share: None,
    }
}

fn unseen() -> Access {
    Access::NotReady("The plan has not looked at this target.".to_owned())
}
