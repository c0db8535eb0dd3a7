//! One target's plan: connect, read it once, and go through its objects in the order in which they take effect.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use anyhow::{Context, bail};
use kube::{Client, ResourceExt};
use neo4j_user_shared::api::{Neo4jRole, Neo4jUser};
use neo4j_user_shared::target::{Target, TargetKind};
use neo4j_user_shared::watch::Key;

use super::entries::{role_entry, user_entry};
use super::inputs::{Input, Selection};
use super::report::{Entry, Forecast};
use crate::cli::PlanArgs;
use crate::endpoint;
use crate::managed::{Kind, Managed};
use crate::neo4j::{Error, Names, Session};
use crate::scene::{Scene, Spared, paused, spared};
use crate::secrets::Secrets;

pub async fn target(client: &Client, args: &PlanArgs, key: Key, input: Input) -> Forecast {
    let mut forecast = Forecast { target: key.to_string(), ..Forecast::default() };
    if let Err(error) = fill(&mut forecast, client, args, &key, input).await {
        forecast.error = Some(format!("{error:#}"));
    }
    forecast
}

async fn fill(
    forecast: &mut Forecast,
    client: &Client,
    args: &PlanArgs,
    key: &Key,
    input: Input,
) -> anyhow::Result<()> {
    let secrets = Secrets::new(client, &key.namespace);
    for secret in input.secrets {
        secrets.learn(&secret.name_any(), async { Ok(Some(secret)) }).await?;
    }
    let stored = Target::lookup(client, &key.namespace, &key.name).await.context("cannot look up the target")?;
    let written = input.connection.map(|connection| Target::new(TargetKind::Connection, &connection));
    let target = stored.into_iter().chain(written).rev().min_by_key(|target| target.kind).context("no such target")?;
    if target.terminating || (target.kind != TargetKind::Connection && !target.ready) {
        bail!("the {} is not ready, so run would wait", target.kind.name());
    }
    let uri = args.connect.iter().rfind(|(found, _)| found == key).map(|(_, uri)| uri.clone());
    let endpoint =
        endpoint::of(&target, &uri.unwrap_or_else(|| target.uri(&args.bolt.bolt_address)), &secrets).await??;
    let session = Session::open(endpoint, Default::default()).await.with_context(|| {
        format!("cannot connect (through a port-forward, add --connect {key}=bolt://localhost:PORT)")
    })?;

    let rosters = RefCell::new(input.rosters);
    let role_names: Vec<_> = rosters.borrow().roles.iter().flat_map(|role| role.names()).map(str::to_owned).collect();
    let snapshot = session.observe(Names::All, &role_names.iter().map(String::as_str).collect::<Vec<_>>()).await?;
    let mut scene =
        Scene { session: &session, snapshot, rosters: &rosters, admin_secret: target.admin_secret.as_deref() };

    forecast.objects.extend(deletions::<Neo4jRole>(&mut scene, &input.selected, &secrets).await?);
    forecast.objects.extend(deletions::<Neo4jUser>(&mut scene, &input.selected, &secrets).await?);
    let mut roles = selected::<Neo4jRole>(&scene, &input.selected);
    roles.sort_by_key(|role| role.spec.effective_copy_of().is_some());
    for role in roles {
        forecast.objects.push(role_entry(&role, &mut scene).await?);
    }
    let mut adopted = BTreeSet::new();
    for user in selected::<Neo4jUser>(&scene, &input.selected) {
        let entry = user_entry(&user, &secrets, &scene).await?;
        adopted.extend(entry.changes.iter().any(|change| change.action == "adopt").then(|| user.wanted().to_owned()));
        forecast.objects.push(entry);
    }
    let is_owned =
        |name: &str| rosters.borrow().users.claiming(name).any(|user| scene.record(&**user).owned == Some(name));
    let names = scene.snapshot.accounts.keys().filter(|name| !is_owned(name) && !adopted.contains(*name));
    forecast.unowned = names.filter(|name| !session.endpoint.is_admin(name)).cloned().collect();
    Ok(())
}

fn selected<K: Managed>(scene: &Scene<'_>, selected: &Selection) -> Vec<Rc<K>> {
    K::roster(&scene.rosters.borrow())
        .iter()
        .filter(|object| selected.contains(&(K::KIND, object.name_any())))
        .cloned()
        .collect()
}

/// The entries of the objects that are being deleted. They come first, and leave the scene, so that those who wait for
/// their names are planned for as `run` will find them.
async fn deletions<K: Managed>(
    scene: &mut Scene<'_>,
    chosen: &Selection,
    secrets: &Secrets,
) -> Result<Vec<Entry>, Error> {
    let mut entries = Vec::new();
    for object in
        selected::<K>(scene, chosen).iter().filter(|object| object.is_deleting() && paused(&***object).is_none())
    {
        let mut entry = Entry::of(&**object);
        let fate = spared(&**object, Some(scene));
        if let Some(Spared::HandedTo(heir)) = &fate {
            entry.notes.push(format!("Being deleted; the {} goes to {}.", K::NOUN, heir.name_any()));
        } else if fate.is_none()
            && let Some(name) = object.droppable(scene, secrets).await?
        {
            entry.add("drop", format!("drop {name}"));
            match K::KIND {
                Kind::User => drop(scene.snapshot.accounts.remove(&name)),
                Kind::Role => {
                    scene.snapshot.roles.remove(&name);
                    scene.snapshot.accounts.values_mut().for_each(|account| account.roles.retain(|held| *held != name));
                }
            }
        }
        K::roster_mut(&mut scene.rosters.borrow_mut()).remove(&object.name_any());
        entries.push(entry);
    }
    Ok(entries)
}
