//! Where a target leads: to its own server, or through a share to another target's.

use std::rc::Rc;

use anyhow::Context;
use kube::api::DynamicObject;
use neo4j_user_shared::target::{TargetKind, is_object_name};
use neo4j_user_shared::watch::Key;

use super::inventory::Inventory;
use super::shares;
use crate::kubernetes::request::{ApiServer, call};
use crate::model::share::Shared;
use crate::model::target::Described;

pub struct Route {
    /// The target that has the address and the admin Secret.
    pub owner: Key,
    pub described: Described,
    /// Set if that is a share's target.
    pub share: Option<Rc<Shared>>,
}

impl Route {
    pub async fn of(api: &ApiServer, inventory: &Inventory, key: &Key) -> anyhow::Result<Self> {
        let described = find_target(api, inventory, key).await?.context("no such target")?;
        match &described.target.share {
            Some(share) => Self::through(api, inventory, share, &key.namespace).await,
            None => Ok(Self { owner: key.clone(), described, share: None }),
        }
    }

    pub async fn through(api: &ApiServer, inventory: &Inventory, share: &str, namespace: &str) -> anyhow::Result<Self> {
        let (owner, shared) = shares::find(&api.client, inventory, share, namespace).await?;
        let found = find_target(api, inventory, &owner).await.context("through the share")?;
        let described = found.filter(|it| it.target.share.is_none()).context("the share has no target with a login")?;
        Ok(Self { owner, described, share: Some(Rc::new(shared)) })
    }
}

/// A namespace's admin need not have any right to the Go operator's kinds, so a refusal counts only if none is found.
async fn find_target(api: &ApiServer, inventory: &Inventory, key: &Key) -> anyhow::Result<Option<Described>> {
    let mut refusal = None;
    for kind in TargetKind::ALL.into_iter().filter(|_| is_object_name(&key.namespace) && is_object_name(&key.name)) {
        if let (TargetKind::Connection, Some(connection)) = (kind, inventory.connections.get(key)) {
            return Ok(Some(Described::of_connection(connection)));
        }
        let objects = kind.api::<DynamicObject>(&api.client, Some(&key.namespace));
        match call("look up the target", objects.get(&key.name)).await {
            Err(error) if error.is_absent() => {}
            Err(error) if error.is_forbidden() => refusal = Some(error),
            found => return Ok(Some(Described::new(kind, &found?))),
        }
    }
    refusal.map_or(Ok(None), |error| Err(error.into()))
}
